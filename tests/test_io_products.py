"""Light curves from K2SFF, EVEREST, QLP, TGLC and CHEOPS, in their documented layouts."""

import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from pytest import approx

import pixica
from pixica import PixicaError, PixicaWarning

TIME = 2000 + np.arange(12) / 144
FLUX, OTHER = np.random.default_rng(0).normal([900, 1], [1, 1e-3], (12, 2)).T
FIRST = np.arange(12) == 0
LAYOUTS = {
    "K2SFF": (
        {"TELESCOP": "Kepler", "MISSION": "K2"},
        {"T": TIME, "FRAW": OTHER, "FCOR": FLUX, "ARCLENGTH": OTHER, "MOVING": 1 * FIRST},
    ),
    "EVEREST": (
        {"TELESCOP": "Kepler", "MISSION": "K2", "COMMENT": "* EVEREST INFO *", "P01T0": 2000.0},
        {"TIME": TIME, "FLUX": FLUX, "FRAW": OTHER, "CADN": np.arange(12), "QUALITY": 32 * FIRST},
    ),
    "QLP": (
        {"TELESCOP": "TESS", "ORIGIN": "MIT/QLP", "SECTOR": 27},
        {"TIME": TIME, "SAP_FLUX": FLUX, "KSPSAP_FLUX": OTHER, "KSPSAP_FLUX_ERR": OTHER}
        | {"QUALITY": 32 * FIRST},
    ),
    "TGLC": (
        {"TELESCOP": "TESS", "ORIGIN": "UCSB/TGLC", "TICID": "1", "XPTIME": 600, "TIMEDEL": 0.008},
        {"time": TIME, "aperture_flux": FLUX, "cal_psf_flux": OTHER, "TESS_flags": 0 * FIRST}
        | {"TGLC_flags": 1 * FIRST},
    ),
}


def write(folder, product, without=None):
    cards, columns = LAYOUTS[product]
    header = fits.Header({key: value for key, value in cards.items() if key != without})
    table = fits.BinTableHDU(Table(columns), name="BESTAPER" if product == "K2SFF" else "CURVE")
    masks = fits.ImageHDU(np.ones((3, 4, 4)))  # K2SFF's apertures are a cube, but no time series
    fits.HDUList([fits.PrimaryHDU(header=header), table, masks]).writeto(folder / f"{product}.fits")


@pytest.mark.parametrize("product", LAYOUTS)
def test_the_unfiltered_flux_is_read_and_dilution_is_stated(tmp_path, product):
    pytest.importorskip("lightkurve")
    write(tmp_path, product)
    series, is_tess = pixica.read(tmp_path), product in ("QLP", "TGLC")
    assert series.time == approx(TIME[1:] + (2457000 if is_tess else 2454833), abs=1e-8, rel=0)
    assert series.flux.ravel() == approx(FLUX[1:]) and series.meta["format"] == product
    assert (series.band, series.dilution) == (("TESS", 0) if is_tess else ("Kepler", None))
    assert "dilution" in " ".join(series.meta["notes"])
    assert series.exposure_seconds == (approx(600) if product == "TGLC" else None)
    assert len(pixica.read(tmp_path, quality_mask=0)) == 12


def test_everest_warns_of_unmasked_transits(tmp_path):
    pytest.importorskip("lightkurve")
    write(tmp_path, "EVEREST", without="P01T0")
    with pytest.warns(PixicaWarning, match="without masking the transits"):
        pixica.read(tmp_path)


def test_without_lightkurve(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "lightkurve", None)
    for product in LAYOUTS:
        write(tmp_path, product)
    for product in ("K2SFF", "TGLC"):
        with pytest.raises(PixicaError, match=f"{product} light curve.*pip install lightkurve"):
            pixica.read(tmp_path / f"{product}.fits")
    for product in ("QLP", "EVEREST"):
        assert pixica.read(tmp_path / f"{product}.fits").flux.ravel() == approx(FLUX[1:])


def test_real_products(data, tmp_path):
    pytest.importorskip("lightkurve")
    rows = fits.getdata(next((data / "light_curves/k2-3").glob("*.fits")))
    series = pixica.read(data / "light_curves/k2-3")
    assert np.array_equal(series.flux.ravel(), rows["FCOR"][rows["MOVING"] == 0])
    with fits.open(next((data / "toi519").glob("*.fits"))) as hdus:
        hdus[0].data = None
        hdus.writeto(tmp_path / "bare.fits")
    curve, pixels = pixica.read(tmp_path), pixica.read(data / "toi519")
    assert curve.time == approx(pixels.time, abs=1e-8, rel=0)
    assert np.nanstd(pixels.flux[:, pixels.aperture].sum(axis=1) / curve.flux.ravel()) < 1e-5


@pytest.mark.parametrize(
    ("columns", "dilution"),
    [
        ({"EVENT": 110 * FIRST, "CONTA_LC": 0.25, "ROLL_ANGLE": OTHER, "CENTROID_X": OTHER}, 0.2),
        ({"FLAG": 1 * FIRST, "ROLL": OTHER, "XC": OTHER}, 0),
    ],
)
def test_cheops(tmp_path, columns, dilution):
    rows = Table({"UTC_TIME": ["2021"] * 12, "BJD_TIME": 2457000 + TIME, "FLUX": FLUX})
    for name, values in (columns | {"FLUXERR": 1.0, "YC": FLUX, "CENTROID_Y": FLUX}).items():
        rows[name] = values
    header = fits.Header({"TEXPTIME": 36.0, "RA_TARG": 294.66, "DEC_TARG": 31.22})
    fits.HDUList([fits.PrimaryHDU(), fits.BinTableHDU(rows, header)]).writeto(tmp_path / "a.fits")
    series = pixica.read(tmp_path, target=(294.661, 31.22))
    assert (series.band, series.exposure_seconds, series.dilution) == (
        "CHEOPS",
        36,
        approx(dilution),
    )
    assert np.array_equal(np.c_[series.regressors["roll"], series.flux[:, 0]], series.centroids)
    assert np.array_equal(series.time, 2457000 + TIME[1:])
    with pytest.raises(PixicaError, match="light curve of one star"):
        pixica.read(tmp_path, target=(10, 10))
