"""Arrays in .npz, HDF5 and FITS; limits, archives and damage."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx
from synthetic_files import DEC, IRAC_DEGREES, RA, sky_cards, star, write_aor, write_pixel_file

import pixica
from pixica import PixelSeries, PixicaError, PixicaWarning
from pixica.core.files import data_path
from pixica.io import sources

TIME, FLUX = np.arange(5) / 8, np.arange(45.0).reshape(5, 3, 3)


def write_npz(path, time, flux):
    with path.open("wb") as file:
        np.savez(file, Time=time, FLUX=flux)


def write_hdf5(path, time, flux):
    with h5py.File(path, "w") as file:
        file["visit/time"], file["visit/flux"] = time, flux


def write_cube(path, time, flux):
    hdus = [fits.PrimaryHDU(flux), fits.BinTableHDU(Table({"time": time}))]
    fits.HDUList(hdus).writeto(path, overwrite=True)


def write_images(path, time, flux):
    hdus = [fits.PrimaryHDU(), fits.ImageHDU(time, name="BJD"), fits.ImageHDU(flux, name="SCI")]
    fits.HDUList(hdus).writeto(path, overwrite=True)


def write_fits_table(path, time, flux):
    Table({"TIME": time, "FLUX": flux}).write(path, format="fits", overwrite=True)


def write_saved(path, time, flux):
    PixelSeries(time, flux).save(path, overwrite=True)


WRITERS = [write_npz, write_hdf5, write_cube, write_images, write_fits_table, write_saved]


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "no-extension"


@pytest.mark.parametrize("write", WRITERS)
@settings(max_examples=15)
@given(
    flux=arrays(
        st.sampled_from(["f4", ">f8", "i2", "u2"]),
        st.tuples(st.integers(1, 5), st.integers(2, 4), st.integers(2, 4)),
    ),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress, partial(lzma.compress, preset=0)]),
)
def test_arrays_round_trip(scratch, write, flux, pack):
    time = 2455000.5 + np.arange(len(flux)) / 7
    write(scratch, time, flux.copy())
    scratch.write_bytes(pack(scratch.read_bytes()))
    series = pixica.read(scratch)
    assert np.array_equal(series.time, time) and np.array_equal(series.flux, flux, equal_nan=True)


def write_tess(path, time, flux):
    path.unlink(missing_ok=True)
    write_pixel_file(path, flux, time=time + 1400)


def write_frame(path, time, flux):
    write_aor(path.parent, 1, planes=2)[0].replace(path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("write", [*WRITERS, write_tess, write_frame])
@given(where=st.floats(0, 1), junk=st.binary(max_size=12) | st.sampled_from([b"9", b"-", b"'"]))
def test_a_damaged_file_reads_or_gives_one_line(scratch, write, where, junk):
    write(scratch, TIME, FLUX)
    whole = scratch.read_bytes()
    at = int(where * len(whole))
    for content in (whole[:at], whole[:at] + junk + whole[at + len(junk) :]):
        scratch.write_bytes(content)
        try:
            assert len(pixica.read(scratch)) <= 5
        except PixicaError as error:
            assert "\n" not in str(error)


def test_a_saved_series_comes_back_whole(tmp_path):
    made = pixica.simulate("inter-narrow", time=TIME)
    meta = {"object": "<b>é</b>", "notes": ["One."], "source": ["a.fits"]}
    series = made.replace(flux_err=made.flux / 9, aperture=np.eye(5), gain=2.5, meta=meta)
    series.save(tmp_path / "a.npz")
    back = pixica.read(tmp_path / "a.npz")
    for name in ("time", "flux", "flux_err", "aperture", "gain", "exposure_seconds", "meta"):
        assert np.array_equal(getattr(back, name), getattr(series, name))
    for name in ("planet", "flux", "pointing"):
        assert np.array_equal(getattr(back.truth, name), getattr(series.truth, name))

    np.savez(tmp_path / "b.npz", **{**np.load(tmp_path / "a.npz"), "format_version": 99})
    with pytest.raises(PixicaError, match="Upgrade pixica"):
        pixica.read(tmp_path / "b.npz")


def test_other_layouts_of_plain_arrays(tmp_path):
    path = tmp_path / "a.npz"
    for flux in (FLUX.reshape(5, 9), FLUX.reshape(5, 9).T, np.moveaxis(FLUX, 0, -1)):
        np.savez(path, time=TIME[:, None], flux=flux, Flux_Err=flux / 2, gain=3, extra=[None])
        series = pixica.read(path)
        assert np.array_equal(series.flux, FLUX) and np.array_equal(series.flux_err, FLUX / 2)
        assert series.gain == 3
    np.savez(path, time=(TIME + 2455000).astype("float32"), flux=FLUX)
    with pytest.warns(PixicaWarning, match="32-bit"):
        pixica.read(path)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({"times": TIME, "flux": FLUX}, "no array named 'time'; it holds 'times', 'flux'"),
        ({"time": TIME[:4], "flux": FLUX}, "for 4 times"),
        ({"time": TIME, "flux": np.ones(5), "x": TIME}, "an x and a y"),
        ({"time": TIME, "flux": FLUX.reshape(5, 9)[:, :8]}, "not a square"),
        ({"time": TIME.astype(str), "flux": FLUX}, "plain numbers"),
        ({"time": TIME * np.nan, "flux": FLUX}, "no frame with a time"),
        ({"time": TIME, "flux": FLUX, "gain": TIME}, "not one number"),
    ],
)
def test_wrong_arrays_are_named(tmp_path, stored, message):
    np.savez(tmp_path / "a.npz", **stored)
    with pytest.raises(PixicaError, match=message):
        pixica.read(tmp_path / "a.npz")


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    np.savez(tmp_path / "a.npz", time=TIME, flux=np.array([Marker()]))
    with pytest.raises(PixicaError, match="pickled"):
        pixica.read(tmp_path / "a.npz")
    assert not (tmp_path / "unpickled").exists()


def test_hdf5_does_not_reach_into_other_files(tmp_path):
    (tmp_path / "other").write_bytes(FLUX.tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"] = TIME
        file.create_dataset("flux", FLUX.shape, "f8", external=str(tmp_path / "other"))
    with pytest.raises(PixicaError, match="another file"):
        pixica.read(tmp_path / "a.h5")
    write_hdf5(tmp_path / "other.h5", TIME, FLUX)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"] = TIME
        file["flux"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "visit/flux")
    with pytest.raises(PixicaError, match="no array named 'flux'"):
        pixica.read(tmp_path / "a.h5")


def test_a_cube_with_coordinates_errors_and_a_zero_point(tmp_path):
    field = star((30, 30), 8, 20, 900) + star((30, 30), 22, 9, 5000)
    cube = np.tile(field, (5, 1, 1))
    header = fits.Header(sky_cards(8, 20, IRAC_DEGREES) | {"EXPTIME": 30.0})
    times = fits.BinTableHDU(Table({"TIME": TIME}), fits.Header({"BJDREFI": 2457000}))
    hdus = [fits.PrimaryHDU(cube, header), fits.ImageHDU(cube / 2, name="ERR"), times]
    fits.HDUList(hdus).writeto(tmp_path / "a.fits")
    series = pixica.read(tmp_path / "a.fits", target=(RA, DEC))
    assert series.flux[0].sum() == approx(900, rel=1e-3) and series.exposure_seconds == 30
    assert np.array_equal(series.flux_err, series.flux / 2) and series.time[0] == 2457000
    assert pixica.read(tmp_path / "a.fits", stamp=7).flux[0].sum() == approx(5000, rel=1e-3)


def test_declared_sizes_are_refused_unread(tmp_path):
    """None of these files holds the data that it declares, so only its header can be the cause."""
    shape = (10**7, 100, 100)
    header = fits.PrimaryHDU(FLUX).header
    header.update(NAXIS1=100, NAXIS2=100, NAXIS3=10**7)
    (tmp_path / "a.fits").write_bytes(header.tostring().encode())
    (tmp_path / "a.fits.gz").write_bytes(gzip.compress(header.tostring().encode()))
    np.savez(tmp_path / "a.npz", time=TIME)
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as npz, npz.open("flux.npy", "w") as member:
        described = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, described)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"] = TIME
        file.create_dataset("flux", shape, "f8", chunks=(1, 100, 100))
    with (tmp_path / "a.csv").open("wb") as file:
        file.write(b"1,2,3,4,5\n" * 1000)
        file.truncate(sources.MAX_TEXT_BYTES + 1)
    for path in tmp_path.iterdir():
        with pytest.raises(PixicaError, match=r"too large.*limit of"):
            pixica.read(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_the_limit_is_on_the_unpacked_size(tmp_path, pack):
    (tmp_path / "planet").write_bytes(pack(b"# a comment\n" * 100_000))
    with pytest.raises(PixicaError, match="limit of 1 MiB"):
        pixica.read_planet(tmp_path / "planet")


def test_archives_write_nowhere_and_leave_nothing(tmp_path, monkeypatch):
    temporary = tmp_path / "deep" / "temporary"
    temporary.mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    monkeypatch.chdir(temporary)
    content = io.BytesIO()
    np.savez(content, time=TIME, flux=FLUX)
    for name in ("../../out.npz", "..\\..\\out.npz", str(tmp_path / "out.npz")):
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.writestr(name, content.getvalue())
        assert pixica.read(tmp_path / "a.zip").meta["source"] == ["out.npz"]
        assert {path.name for path in tmp_path.rglob("*")} == {"a.zip", "deep", "temporary"}


def test_wrong_inputs_are_named(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "empty" / "loop").symlink_to(tmp_path / "empty")
    (tmp_path / "picture").write_bytes(b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR")
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04 and no more")
    np.save(tmp_path / "a.npy", FLUX)
    fits.writeto(tmp_path / "cube.fits", FLUX)
    write_npz(tmp_path / "a.npz", TIME, FLUX)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    messages = {"absent": "does not exist", "empty": "no pixel data", "picture": "not text"}
    messages |= {"cut.zip": "truncated", "a.npy": "no times", "cube.fits": "no times"}
    for name, message in (messages | {"a.xlsx": "as CSV", "x" * 300: "Cannot read"}).items():
        with pytest.raises(PixicaError, match=message):
            pixica.read(tmp_path / name)
    for given_, message in (([], "empty"), (FLUX, "PixelSeries"), (None, "Give a path")):
        with pytest.raises(PixicaError, match=message):
            pixica.read(given_)
    for option in ({"stamp": 0}, {"stamp": 2.5}, {"target": "HD 1"}, {"target": (RA, DEC)}):
        with pytest.raises(PixicaError, match=next(iter(option))):
            pixica.read(tmp_path / "a.npz", **option)


def test_an_npz_needs_no_heavy_library(tmp_path):
    write_npz(tmp_path / "a.npz", TIME, FLUX)
    heavy = "{'astropy', 'h5py', 'lightkurve', 'matplotlib'}"
    code = f"import sys, pixica; pixica.read('a.npz'); assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_missing_real_data_are_explained(tmp_path, monkeypatch):
    monkeypatch.delenv("PIXICA_DATA", raising=False)
    with pytest.raises(pixica.PixicaError, match="set PIXICA_DATA"):
        data_path("xo3")
    monkeypatch.setenv("PIXICA_DATA", str(tmp_path))
    with pytest.raises(pixica.PixicaError, match="xo3"):
        data_path("xo3")
    (tmp_path / "xo3").mkdir()
    assert data_path("xo3") == tmp_path / "xo3"
