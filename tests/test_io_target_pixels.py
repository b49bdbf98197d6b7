import gzip
import json

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from pytest import approx
from synthetic_files import DEC, RA, TESS_DEGREES, star, write_pixel_file

import pixica
from pixica import PixicaError, PixicaWarning
from pixica.io.reading import read_visits

REAL = [("kepler62", 2454833, "Kepler"), ("k2", 2454833, "K2"), ("tess", 2457000, "TESS")]
STEADY = np.broadcast_to(star((7, 7), 3, 3), (6, 7, 7))
CORE = 1 + 2 * (STEADY[0] > 1000)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("folder", "zero", "mission"), REAL)
def test_agrees_with_lightkurve(data, folder, zero, mission):
    lightkurve = pytest.importorskip("lightkurve")
    (path,) = (data / folder).glob("*.fits*")
    theirs = lightkurve.read(path)
    timed = np.isfinite(theirs.hdu[1].data["TIME"][theirs.quality_mask])
    for ours in (pixica.read(path), pixica.read(theirs), pixica.read(data / folder)):
        assert np.abs(ours.time - theirs.time.tdb.jd[timed]).max() * 86400 < 1e-3
        assert np.array_equal(ours.flux, theirs.flux.value[timed], equal_nan=True)
        assert np.array_equal(ours.flux_err, theirs.flux_err.value[timed], equal_nan=True)
        assert np.array_equal(ours.aperture, theirs.pipeline_mask)
        assert (ours.meta["mission"], ours.meta["source"]) == (mission, [path.name])
        assert json.loads(json.dumps(ours.meta)) == ours.meta
    assert ours.gain == approx(95.04 if mission == "TESS" else 270 * 6.0198, rel=1e-4)
    part = theirs[1:4]
    assert pixica.read(part).time == approx(part.time.value + zero, abs=1e-8)


def test_dilution_is_pointed_out(data):
    with pytest.warns(PixicaWarning, match="CROWDSAP = 0.9727"):
        pixica.read(data / "tess")


@pytest.mark.parametrize(("telescope", "kept"), [("TESS", [0, 3, 4]), ("Kepler", [0, 2, 4])])
def test_each_mission_has_its_own_flags(tmp_path, telescope, kept):
    time = np.array([0, 1, 2, 3, 4, np.nan]) + 1400
    options = {"telescope": telescope, "quality": [0, 32, 128, 256, 64, 0], "aperture": CORE}
    path = write_pixel_file(tmp_path / "star", STEADY, time=time, **options)
    series = pixica.read(path)
    zero = 2457000 if telescope == "TESS" else 2454833
    assert (series.time - zero - 1400).tolist() == kept
    assert "1 frame without a time" in series.meta["notes"][0]
    assert "2 frames with quality flags" in series.meta["notes"][1]
    assert (series.exposure_seconds, series.gain) == approx((1800, 1800 * 0.792))
    assert len(pixica.read(path, quality_mask=0)) == 5
    small = pixica.read(path, stamp=3)
    assert np.array_equal(small.flux, series.flux[:3, 2:5, 2:5]) and small.aperture.all()


def test_a_cutout_loses_its_sky_and_keeps_its_own_star(tmp_path):
    field = star((41, 41), 20, 20, 3000) + star((41, 41), 32, 20, 90_000)
    sky = np.linspace(100, 900, 30)[:, None, None]
    flux = np.random.default_rng(0).normal(field + sky, 0.3)
    path = write_pixel_file(tmp_path / "cut.fits", flux, aperture=3, CREATOR="astrocut")
    series = pixica.read(path)
    assert series.aperture is None and series.flux.shape == (30, 15, 15)
    assert series.flux.sum(axis=(1, 2)) == approx(np.full(30, 3000), rel=0.01)
    other = pixica.read(path, target=(RA, DEC + 12 * TESS_DEGREES), stamp=7)
    assert other.flux[0].sum() == approx(90_000, rel=0.001)
    with pytest.raises(PixicaError, match="outside the image"):
        pixica.read(path, target=(RA, DEC + 1))


def test_a_download_folder_gives_a_visit_per_pixel_file(tmp_path):
    for name in ("s1_tp.fits", "s2_tp.fits"):
        write_pixel_file(tmp_path / name, STEADY, aperture=CORE)
    curve = fits.BinTableHDU(Table({"TIME": [1.0, 2.0], "FLUX": [3.0, 4.0]}))
    curve.header["TELESCOP"] = "TESS"
    curve.writeto(tmp_path / "s1_lc.fits")
    (tmp_path / "MANIFEST.csv").write_text("a,b\n1,2\n")
    assert [v.meta["source"] for v in read_visits(tmp_path)] == [["s1_tp.fits"], ["s2_tp.fits"]]
    with pytest.raises(PixicaError, match="light curve"):
        pixica.read(tmp_path / "s1_lc.fits")


def test_all_frames_flagged(tmp_path):
    with pytest.raises(PixicaError, match="quality_mask=0"):
        pixica.read(write_pixel_file(tmp_path / "a.fits", STEADY, quality=1))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.7])
def test_a_truncated_file_is_refused(tmp_path, pack, share):
    path = write_pixel_file(tmp_path / "a.fits", STEADY)
    content = pack(path.read_bytes())
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(PixicaError, match=r"a\.fits is truncated"):
        pixica.read(path)
