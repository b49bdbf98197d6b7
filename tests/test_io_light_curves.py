"""Light curves as tables, arrays, mission files and lightkurve's objects."""

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from pytest import approx
from synthetic_files import star, write_aor, write_pixel_file

import pixica
from pixica import PixelSeries, PixicaError, PixicaWarning
from pixica.workflows.manifest import make_job

TIME = 1400 + np.arange(6) / 48
FLUX, X, Y, WIDTH = np.random.default_rng(0).normal([900, 7, 3, 2], 0.1, (6, 4)).T
PLACES = np.c_[X, Y]


@pytest.fixture
def table(tmp_path):
    def read(header, *columns, **options):
        rows = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns))
        (tmp_path / "star.csv").write_text(f"{header}\n{rows}")
        return pixica.read(tmp_path / "star.csv", **options)

    return read


@pytest.mark.parametrize(
    "header",
    [
        "time,flux,x,y,fwhm",
        "# time,flux,x,y,fwhm",
        "BJD,Raw Flux (e/s),centroid_col,centroid_row,fwhm",
        "time,sap_flux,mom_centr1,mom_centr2,fwhm",
        "time,flux,x,y,fwhm\nd,e/s,px,px,arcsec",
    ],
)
def test_four_columns_are_not_four_pixels(table, header):
    series = table(header, TIME, FLUX, X, Y, WIDTH, stamp=3)
    assert np.array_equal(series.time, TIME) and np.array_equal(series.flux.ravel(), FLUX)
    assert np.array_equal(series.centroids, PLACES)
    assert {k: list(v) for k, v in series.regressors.items()} == {"fwhm": list(WIDTH)}


def test_pixels_win_over_their_sum(table):
    series = table("time,flux,p0,p1,p2,p3", TIME, FLUX, X, Y, X, Y)
    assert np.array_equal(series.flux[:, 1], PLACES)


def test_harmful_columns_are_no_regressors(table):
    names = ["frame", "mjd", "phase", "x_err", "model", "sap_flux", "residuals", "in_transit"]
    header = ",".join(["time", *names, "flux", "flux_err", "k", "filter"])
    series = table(header, TIME, *[X] * len(names), FLUX, Y, range(6), "VVVVVV")
    assert not series.regressors and series.centroids is None
    assert np.array_equal(np.c_[series.flux[:, 0], series.flux_err[:, 0]], np.c_[FLUX, Y])
    assert all(repr(name) in series.meta["notes"][-1] for name in [*names, "k", "filter"])


def test_flags_are_honoured(table):
    flags = np.array([0, 4, 0, 1, 0, 0])
    for heading, column in (("quality", flags), ("good", flags == 0)):
        assert np.array_equal(
            table(f"time,flux,{heading}", TIME, FLUX, column).time, TIME[flags == 0]
        )
    assert len(table("time,flux,quality", TIME, FLUX, flags, quality_mask=4)) == 5
    with pytest.warns(PixicaWarning, match="'good' or 'bad'"):
        assert len(table("time,flux,mask", TIME, FLUX, flags)) == 6


def test_other_scales_are_converted_or_refused(table):
    series = table("time,mag,mag_err", TIME, [9] * 5 + [11.5], [0.01] * 6)
    assert series.flux.ravel() == approx([1] * 5 + [0.1])
    assert series.flux_err.ravel() == approx(0.0092103 * series.flux.ravel(), rel=1e-4)
    assert table("time,flux (ppm)", TIME, [0] * 5 + [-500]).flux[-1] == approx(0.9995)
    with pytest.raises(PixicaError, match="about zero"):
        table("time,flux", TIME, FLUX - FLUX.mean())
    with pytest.raises(PixicaError, match="no time column"):
        table("phase,flux", TIME, FLUX)


def test_wasp43(data):
    path = data / "wasp43" / "phase_curve.csv"
    series = pixica.read(path)
    ours = np.c_[
        series.time, series.flux[:, 0], series.centroids, series.regressors["noise_pixels"]
    ]
    assert np.array_equal(ours, np.loadtxt(path, delimiter=",", skiprows=1), equal_nan=True)


def test_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", time=TIME, flux=FLUX, X=X, Y=Y)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.update(time=TIME, flux=FLUX, centroids=PLACES)
    for name in ("a.npz", "b.h5"):
        series = pixica.read(tmp_path / name)
        assert np.array_equal(np.c_[series.flux[:, 0], series.centroids], np.c_[FLUX, PLACES])


@pytest.mark.filterwarnings("ignore:Joined")
def test_saving_cropping_and_joining_keep_centroids_and_regressors(tmp_path):
    for k in range(2):
        write_aor(tmp_path / str(k), 1, start=86400.0 * k, AORKEY=1000 + k)
        series = pixica.read(tmp_path / str(k))[:6]
        series.replace(centroids=PLACES + k, regressors={"w": WIDTH + k}).save(
            tmp_path / f"{k}.npz"
        )
    joined = pixica.read([tmp_path / "0.npz", tmp_path / "1.npz"], stamp=3)
    assert joined.flux.shape == (12, 3, 3)
    assert np.array_equal(joined.centroids, np.r_[PLACES, PLACES + 1])
    assert np.array_equal(joined.regressors["w"], np.r_[WIDTH, WIDTH + 1])


def write_curve(path, telescope):
    rows = Table({"TIME": TIME, "SAP_FLUX": FLUX, "PDCSAP_FLUX": 800 + WIDTH})
    rows["SAP_FLUX"].unit = rows["PDCSAP_FLUX"].unit = "electron/s"
    rows["MOM_CENTR1"], rows["MOM_CENTR2"] = X, Y
    rows["QUALITY" if telescope == "TESS" else "SAP_QUALITY"] = [32, 0, 0, 0, 0, 0]
    zero = 2457000 if telescope == "TESS" else 2454833
    curve = fits.BinTableHDU(rows)
    curve.header.update(BJDREFI=zero, TIMEDEL=1 / 48, DEADC=0.8, CROWDSAP=0.9, TIMESYS="TDB")
    header = fits.Header({"TELESCOP": telescope, "FILEVER": "4.0"})
    fits.HDUList([fits.PrimaryHDU(header=header), curve]).writeto(path)
    return zero + TIME[1:] + (telescope == "Kepler") * 67.184 / 86400


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("telescope", ["Kepler", "TESS"])
def test_mission_files_and_lightkurve(tmp_path, telescope):
    time = write_curve(path := tmp_path / "lc.fits", telescope)
    reader = getattr(pytest.importorskip("lightkurve"), f"{telescope.capitalize()}LightCurve")
    theirs = reader.read(str(path), format=telescope.lower())
    texts = {"period": "2", "t0": "0", "rp": "0.1", "a": "9", "inc": "89", "aperture": "ignore"}
    (ours,) = make_job([tmp_path], None, texts).read()
    assert (ours.gain, ours.exposure_seconds, ours.band) == (approx(1440), approx(1800), telescope)
    swapped = theirs.copy()
    swapped.flux = swapped.sap_flux
    for source, flux, dilution in (
        (ours, FLUX, 0.1),
        (theirs, 800 + WIDTH, 0),
        (swapped, FLUX, 0.1),
    ):
        series = pixica.read(source)
        assert series.time == approx(time, abs=1e-8, rel=0) and series.dilution == approx(dilution)
        assert np.array_equal(np.c_[series.flux[:, 0], series.centroids], np.c_[flux, PLACES][1:])
    with pytest.raises(PixicaError, match="before folding"):
        pixica.read(theirs.fold(0.05))


def test_pixels_win_over_their_light_curve(tmp_path):
    write_curve(tmp_path / "lc.fits", "TESS")
    write_pixel_file(tmp_path / "tp.fits", np.broadcast_to(star((7, 7), 3, 3), (6, 7, 7)))
    for source in (tmp_path, sorted(tmp_path.iterdir())):
        assert pixica.read(source).meta["source"] == ["tp.fits"]


@pytest.mark.parametrize("method", ["pcd-joint", "none"])
def test_methods_for_light_curves_have_names(method):
    made = pixica.simulate("inter-wide")
    curve = PixelSeries(made.time, made.flux.sum(axis=(1, 2)), centroids=made.truth.pointing)
    result = pixica.fit(
        curve,
        made.truth.planet,
        method=method,
        sampler="laplace",
        free=("rp",),
        noise="white",
        baseline="constant",
    )
    assert result.method == method
    assert result["rp"].value == approx(made.truth.planet.rp, abs=0.005)
