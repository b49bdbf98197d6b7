"""Reading spectroscopic time series."""

import shutil

import astropy.units as u
import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from pytest import approx, raises
from stdatamodels.jwst import datamodels

import pixica
from pixica import PixicaError

MJD, MICRONS = 60000 + np.arange(12) / 1440, np.linspace(2.8, 0.9, 7)
FLUX = np.random.default_rng(0).normal(100, 1, (12, 7))
TIME = MJD + 2400000.5


def x1dints(path, frames, segment, *, is_current, orders=(1,), detector="NIS", days=0):
    """A segment as the pipeline's own data models write it. Its value [1, 2] is flagged."""
    model = datamodels.TSOMultiSpecModel() if is_current else datamodels.MultiSpecModel()
    model.meta.instrument.detector, model.meta.target.proposer_name = detector, "WASP-0"
    exposure, numbers = model.meta.exposure, np.arange(12)[frames] + 1
    exposure.segment_number, exposure.segment_total, exposure.integration_time = segment, 2, 55.0
    exposure.integration_start = int(numbers[0])
    names = [
        "integration_number",
        *(
            f"int_{at}_{clock}"
            for clock in ("MJD_UTC", "BJD_TDB")
            for at in ("start", "mid", "end")
        ),
    ]
    times = np.zeros(12, [(name, "i4" if name == names[0] else "f8") for name in names])
    times["integration_number"], times["int_mid_BJD_TDB"] = np.arange(12) + 1, MJD + days
    model.int_times = times
    kind = datamodels.TSOSpecModel if is_current else datamodels.SpecModel
    dtype = kind().get_dtype("spec_table")
    for order in orders:
        columns = {
            "WAVELENGTH": MICRONS / order + 0 * FLUX,
            "FLUX": FLUX * order,
            "FLUX_ERROR": FLUX / 100,
        }
        columns = {name: values[frames] for name, values in columns.items()}
        columns["DQ"] = np.full(columns["FLUX"].shape, 4)  # a flag that does no harm
        columns["DQ"][1, 2] = 1
        if is_current:
            scalars = ("INT_NUM", "N_ALONGDISP", "SEGMENT")
            shapes = {n: () if n in scalars or "-" in n else (7,) for n in dtype.names}
            table = np.zeros(len(numbers), [(n, dtype[n].base, shapes[n]) for n in dtype.names])
            for name, values in (columns | {"INT_NUM": numbers}).items():
                table[name] = values
            table["TDB-MID"] = (MJD[frames] + days) if segment == 1 else np.nan
            model.spec.append(kind(spec_table=table))
            model.spec[-1].spectral_order = order
            continue
        for row, number in enumerate(numbers):
            table = np.zeros(7, dtype)
            for name, values in columns.items():
                table[name] = values[row]
            model.spec.append(kind(spec_table=table))
            model.spec[-1].spectral_order, model.spec[-1].int_num = order, int(number)
    model.save(path)


@pytest.mark.parametrize("is_current", [True, False])
def test_x1dints_in_segments_and_orders(tmp_path, is_current):
    for segment, frames in ((1, slice(5)), (2, slice(5, None))):
        x1dints(
            tmp_path / f"{3 - segment}_x1dints.fits",
            frames,
            segment,
            is_current=is_current,
            orders=(1, 2),
        )
    spectra, expected = pixica.read_spectra(tmp_path), FLUX.copy()
    expected[[1, 6], 2] = np.nan
    assert spectra.time == approx(TIME, abs=1e-9) and spectra.exposure_seconds == 55
    assert spectra.flux == approx(np.hstack([expected, 2 * expected]), nan_ok=True)
    assert spectra.wavelength == approx(np.r_[MICRONS, MICRONS / 2])
    assert (
        list(spectra.label[[0, 7]]) == ["order 1", "order 2"] and spectra.meta["object"] == "WASP-0"
    )

    last = tmp_path / "1_x1dints.fits"
    twice = pixica.read_spectra([last, last])
    assert len(twice) == 7 and "these are missing: 1" in twice.meta["notes"][-2]
    with raises(PixicaError, match="read_spectra"):
        pixica.read(last)
    last.write_bytes(last.read_bytes()[:9000])
    with raises(PixicaError, match="truncated or damaged"):
        pixica.read_spectra(tmp_path)


def test_detectors_are_joined_and_visits_are_not(tmp_path):
    for detector, days in (("NRS1", 0), ("NRS2", 0), ("NRS1", 4)):
        x1dints(
            tmp_path / f"{detector}{days}_x1dints.fits",
            slice(None),
            1,
            is_current=True,
            detector=detector,
            days=days,
        )
    first, second = pixica.read_spectra(shutil.make_archive(tmp_path / "all", "zip", tmp_path, "."))
    assert (set(first.label), set(second.label)) == ({"NRS1", "NRS2"}, {"NRS1"})
    assert second.time[0] - first.time[0] == approx(4)


def test_exotedrf(tmp_path):
    images = {
        "Wave": MICRONS + 0 * FLUX,
        "Wave Err": np.full(7, 0.1),
        "Flux": FLUX,
        "Flux Err": FLUX / 100,
        "Time": MJD,
    }
    fits.HDUList(
        [fits.PrimaryHDU(), *(fits.ImageHDU(v, name=k) for k, v in images.items())]
    ).writeto(tmp_path / "a.fits")
    spectra = pixica.read_spectra(tmp_path / "a.fits")
    assert np.array_equal(spectra.flux, FLUX) and spectra.time == approx(TIME, abs=1e-9)
    assert spectra.wavelength == approx(MICRONS) and spectra.width == approx(0.2)
    with raises(PixicaError, match="read_spectra"):
        pixica.read(tmp_path / "a.fits")


def test_eureka_with_two_orders_and_its_bins(tmp_path):
    with h5py.File(tmp_path / "SpecData.h5", "w") as file:
        file["time"], file["order"], file["wave_1d"] = MJD, [1, 2], np.c_[MICRONS, MICRONS / 2]
        file["optspec"], file["optmask"] = np.dstack([FLUX, 2 * FLUX]), np.dstack([FLUX > 101] * 2)
        file["time"].attrs["time_units"] = "BMJD_TDB"
    with h5py.File(tmp_path / "LCData.h5", "w") as file:
        file["time"], file["wavelength"], file["scandir"] = TIME, [1.1, 1.3], np.arange(12) % 2
        file["wave_low"], file["wave_hi"], file["data"] = [1.0, 1.2], [1.2, 1.6], FLUX.T[:2]
    native, binned = pixica.read_spectra(tmp_path), pixica.read_spectra(tmp_path / "LCData.h5")
    assert native.flux[:, 7:] == approx(np.where(FLUX > 101, np.nan, 2 * FLUX), nan_ok=True)
    assert native.time == approx(TIME, abs=1e-9) and native.label[-1] == "order 2"
    assert binned.width == approx([0.2, 0.4]) and list(binned.regressors) == ["scan_direction"]
    for name in ("SpecData.h5", "LCData.h5"):
        with raises(PixicaError, match="read_spectra"):
            pixica.read(tmp_path / name)


def test_eurekas_own_files(data):
    for path in (data / "spectra/eureka").glob("*/*.h5"):
        spectra = pixica.read_spectra(path)
        with h5py.File(path) as file:
            flux = file["data"][()].T if "data" in file else file["optspec"][()]
        kept = np.isfinite(spectra.flux)
        assert kept.mean() > 0.7 and np.array_equal(spectra.flux[kept], flux[kept])
        assert 2.455e6 < spectra.time[0] < 2.462e6 and 0.8 < np.nanmedian(spectra.wavelength) < 12


def test_arrays_in_any_order_and_unit(tmp_path):
    np.savez(
        tmp_path / "a.npz", time=TIME, wavelength=1e4 * MICRONS, flux=FLUX.T, error=FLUX.T / 100
    )
    with raises(PixicaError, match="not in microns"):
        pixica.read_spectra(tmp_path / "a.npz")
    spectra = pixica.read_spectra(tmp_path / "a.npz", wavelength_unit="angstrom")
    assert spectra.wavelength == approx(MICRONS) and np.array_equal(spectra.flux_err, FLUX / 100)
    assert pixica.SpectralSeries(TIME, 1e3 * MICRONS * u.nm, FLUX).wavelength == approx(MICRONS)


def test_a_saved_series_comes_back(tmp_path):
    spectra = pixica.simulate_spectra(channels=4, frames=12)
    spectra = spectra.replace(flux_err=1e-3, label="a", band="H", regressors={"x/y": MJD})
    spectra.save(tmp_path / "a.npz")
    again = pixica.read_spectra(tmp_path / "a.npz")
    for name in (
        "time",
        "wavelength",
        "flux",
        "flux_err",
        "label",
        "exposure_seconds",
        "band",
        "true_depth",
    ):
        assert np.array_equal(getattr(again, name), getattr(spectra, name))
    assert np.array_equal(again.regressors["x/y"], MJD) and again.meta["seed"] == 0


def long_table():
    columns = {
        "time": np.repeat(TIME, 7),
        "wavelength": np.tile(1e3 * MICRONS, 12),
        "flux": FLUX.ravel(),
    }
    return Table(columns, units={"wavelength": "nm"})[np.random.default_rng(0).permutation(84)]


def test_long_tables(tmp_path):
    long_table().write(tmp_path / "a.ecsv")
    rows = [";".join(map(str, row)).replace(".", ",") for row in long_table().iterrows()]
    lines = ["My star", "BJD_TDB;Wavelength [nm];Flux", *rows, rows[0]]
    (tmp_path / "b.csv").write_text("\r\n".join(lines), encoding="utf-16")
    for name in ("a.ecsv", "b.csv"):
        spectra = pixica.read_spectra(tmp_path / name)
        assert spectra.flux == approx(FLUX[:, ::-1]) and spectra.wavelength == approx(MICRONS[::-1])
        with raises(PixicaError, match="read_spectra"):
            pixica.read(tmp_path / name)


def test_a_light_curve_may_name_its_wavelength(tmp_path):
    Table({"time": TIME, "wavelength": [4.5] * 12, "flux": FLUX[:, 0]}).write(tmp_path / "a.csv")
    assert pixica.read(tmp_path / "a.csv").flux.shape == (12, 1, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "needs rows"),
        ("time,flux\n1,2\n", "pixica.read"),
        ("time,wavelength,flux\n1,1.1,5\n1,1.1,6\n", "two fluxes"),
        ("time,wavelength,flux\n1,1.1,5\n2,1.1\n", "line 3"),
        ("time,wavelength,flux\n1,1.1,5\n2,1.1,bright\n", "line 3"),
        ("time,wavelength,flux\n" + "".join(f"{k},1.{k},5\n" for k in range(9)), "same wavelength"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with raises(PixicaError, match=words):
        pixica.read_spectra(tmp_path / "a.csv")


def test_other_bad_input_is_refused(tmp_path):
    with raises(PixicaError, match="holds no spectra"):
        pixica.read_spectra(tmp_path)
    np.save(tmp_path / "a.rainbow.npy", np.array([{"flux": 1}], object))
    np.savez(tmp_path / "square.npz", time=TIME[:7], wavelength=MICRONS, flux=FLUX[:7])
    np.savez(tmp_path / "short.npz", time=TIME[:5], wavelength=MICRONS, flux=FLUX)
    np.savez(tmp_path / "pixels.npz", time=TIME, flux=np.ones((12, 3, 3)))
    fits.writeto(tmp_path / "image.fits", FLUX)
    for name, words in {
        "a.rainbow.npy": "not safe to load",
        "square.npz": "time axis is not known",
        "short.npz": "for 5 times",
        "pixels.npz": "no array named wavelength",
        "image.fits": "no extracted spectra",
        "absent.h5": "does not exist",
    }.items():
        with raises(PixicaError, match=words):
            pixica.read_spectra(tmp_path / name)
    with raises(PixicaError, match="SpectralSeries"):
        pixica.read_spectra(FLUX)
    with raises(PixicaError, match="wavelength_unit"):
        pixica.read_spectra(tmp_path, wavelength_unit="furlong")
