import gzip
import json

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from pytest import approx
from synthetic_files import DEC, RA, TESS_DEGREES, star, write_pixel_file

import pixica
from pixica import PixicaError
from pixica.io.reading import read_visits
from pixica.io.stamps import typical_image, window
from pixica.workflows.manifest import make_job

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
    late = 66.184 if folder == "kepler62" else 0  # lightkurve leaves old files in UTC
    for ours in (pixica.read(path), pixica.read(theirs), pixica.read(data / folder)):
        assert np.abs((ours.time - theirs.time.tdb.jd[timed]) * 86400 - late).max() < 1e-3
        assert np.array_equal(ours.flux, theirs.flux.value[timed], equal_nan=True)
        assert np.array_equal(ours.flux_err, theirs.flux_err.value[timed], equal_nan=True)
        assert np.array_equal(ours.aperture, theirs.pipeline_mask)
        assert (ours.meta["mission"], ours.meta["source"]) == (mission, [path.name])
        assert json.loads(json.dumps(ours.meta)) == ours.meta
    assert ours.gain == approx(95.04 if mission == "TESS" else 270 * 6.0198, rel=1e-4)
    part = theirs[1:4]
    assert pixica.read(part).time == approx(part.time.value + zero + late / 86400, abs=1e-8)


def test_the_files_dilution_goes_with_its_aperture(data):
    series = pixica.read(data / "tess")
    assert series.dilution == approx(1 - 0.97268403) and series.band == "TESS"
    assert series.meta["sky_removed"] and not series.meta["warnings"]
    assert series.replace(aperture=series.aperture, gain=1).dilution == series.dilution
    assert series.replace(aperture=None).dilution is None
    assert series.replace(aperture=~series.aperture).dilution is None
    assert series.replace(aperture=None, dilution=0.1).dilution == 0.1
    assert series.replace(dilution=0).replace(aperture=None).dilution == 0
    for source in (data / "tess", series):
        wide, narrow = (pixica.read(source, stamp=side) for side in (9, 3))
        assert wide.dilution == series.dilution and narrow.dilution is None
        assert wide.replace(aperture=None).dilution is None
        offset = np.subtract(series.meta["target_position"], series.meta["target_pixel"])
        assert narrow.meta["target_position"] == approx(1 + offset)


@pytest.mark.filterwarnings("ignore")
def test_a_stamp_cut_by_lightkurve_keeps_its_target(data):
    pixels = pytest.importorskip("lightkurve").read(next((data / "tess").glob("*.fits*")))
    whole, wide, narrow = map(pixica.read, (pixels, *(pixels.cutout((6, 5), n) for n in (7, 3))))
    corner = np.subtract(whole.meta["target_pixel"], wide.meta["target_pixel"])
    assert corner.any()
    assert wide.meta["target_position"] + corner == approx(whole.meta["target_position"], abs=0.01)
    assert wide.dilution == whole.dilution and narrow.dilution is None


def test_dilution_and_band_as_text(data):
    def read(**texts):
        return make_job([data / "tess"], data / "wasp126" / "planet.toml", texts).read()[0]

    assert read(aperture="ignore").dilution is None
    series = read(aperture="ignore", dilution="-0,02", band="Ic")
    assert (series.dilution, series.band) == (-0.02, "Ic") and read(band="4.50").band == "4.50"


@pytest.mark.parametrize("folder", ["kepler62", "k2", "tess"])
def test_the_target_position_is_on_the_real_star(data, folder):
    series = pixica.read(data / folder)
    core = window(series.meta["target_pixel"], 3, series.flux.shape[1:])
    light = typical_image(series.flux)[core]
    centroid = [np.average(axis, weights=light) for axis in np.mgrid[core]]
    assert series.meta["target_position"] == approx(centroid, abs=0.25)


@pytest.mark.parametrize(("telescope", "unit"), [("TESS", 1000), ("Kepler", 1)])
def test_the_target_position_follows_proper_motion(tmp_path, telescope, unit):
    motion = {"telescope": telescope, "PMRA": 1.0 * unit, "PMDEC": 0.5 * unit}
    series = pixica.read(write_pixel_file(tmp_path / "a.fits", STEADY, aperture=CORE, **motion))
    pixels = (series.time[0] - 2451545) / 365.25 / 21
    assert series.meta["target_position"] == approx([3 + pixels / 2, 3 - pixels], abs=1e-3)


def test_a_brighter_neighbour_never_becomes_the_target(tmp_path):
    flux = np.broadcast_to(star((21, 21), 10, 10, 3000) + star((21, 21), 11, 11), (6, 21, 21))
    series = pixica.read(write_pixel_file(tmp_path / "cut.fits", flux, CREATOR="astrocut"))
    assert series.meta["target_pixel"] == [7, 7]
    assert pixica.read(series, stamp=5).meta["target_position"] == approx([2, 2])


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
    assert pixica.read(tmp_path / "s1_lc.fits").flux.ravel().tolist() == [3, 4]


@pytest.mark.filterwarnings("ignore")
def test_every_tess_flag_is_judged_as_lightkurve_does(tmp_path):
    lightkurve = pytest.importorskip("lightkurve")
    flux, flags = np.broadcast_to(STEADY[0], (16, 7, 7)), 2 ** np.arange(16)
    path = write_pixel_file(tmp_path / "a.fits", flux, quality=flags, aperture=CORE)
    series = pixica.read(path)
    assert np.round((series.time - 2458400) * 48).tolist() == [6, 8, 10, 11, 12, 13, 15]
    assert np.array_equal(pixica.read(lightkurve.TessTargetPixelFile(str(path))).time, series.time)


@pytest.mark.parametrize(("version", "late"), [("3.0", [66.184, 67.184]), ("5.0", [0, 0])])
def test_old_kepler_times_are_moved_from_utc(tmp_path, version, late):
    time = np.array([1276.4, 1276.6])  # either side of the leap second of 2012
    cards = {"telescope": "Kepler", "aperture": CORE, "FILEVER": version}
    series = pixica.read(write_pixel_file(tmp_path / "a.fits", STEADY[:2], time=time, **cards))
    assert (series.time - 2454833 - time) * 86400 == approx(late, abs=1e-3)


def test_a_cutouts_times_become_those_of_the_pipeline(data, tmp_path):
    with fits.open(next((data / "tess").glob("*.fits*"))) as hdus:
        hdus[0].header["CREATOR"] = "astrocut"
        for column in ("TIME", "TIMECORR"):  # as for a point some degrees from the star
            hdus[1].data[column] += 60 / 86400
        hdus.writeto(tmp_path / "cut.fits")
    cutout, pipeline = pixica.read(tmp_path / "cut.fits"), pixica.read(data / "tess")
    assert np.abs(cutout.time - pipeline.time).max() * 86400 < 1.3  # from TESS to the Earth


def test_an_eleanor_file(tmp_path):
    field = star((13, 13), 6, 6, 3000) + star((13, 13), 2, 10, 9000, width=0.5)
    images = field + np.linspace(100, 200, 6)[:, None, None]
    table = Table({"TIME": 1500 + np.arange(6) / 48, "TPF": images, "TPF_ERR": images**0.5})
    table["FLUX_ERR"], table["QUALITY"] = np.ones(6), [0, 32, 0, 2**17, 2**18, 0]
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "TESS", "SECTOR": 7}))
    fits.HDUList([primary, fits.BinTableHDU(table)]).writeto(tmp_path / "hlsp_eleanor_lc.fits")
    series = pixica.read(tmp_path, stamp=5)
    assert (series.time - 2458500) * 48 == approx([0, 2, 5], abs=1e-6)
    assert series.flux.sum(axis=(1, 2)) == approx([3000] * 3, rel=0.005)
    assert series.exposure_seconds == approx(1800) and series.band == "TESS"


def test_the_mispointed_days_of_campaign_10_warn(tmp_path):
    flux = np.broadcast_to(star((7, 7), 3, 3), (6, 7, 7))
    with pytest.warns(pixica.PixicaWarning, match="mispointed"):
        pixica.read(write_pixel_file(tmp_path / "ktwo1-c101_lpd-targ.fits", flux, telescope="K2"))


def test_a_tglc_file_gets_its_light_back(data, tmp_path):
    series = pixica.read(data / "toi519")
    assert (series.exposure_seconds, series.dilution, series.band) == (approx(600), 0, "TESS")
    assert series.meta["target_position"] == approx([1.61, 1.66], abs=0.01)
    assert series.replace(aperture=None).dilution is None
    with fits.open(next((data / "toi519").glob("*.fits"))) as hdus:
        table = hdus[1].data
        good = (table["TESS_flags"] == 0) & (table["TGLC_flags"] == 0)
        assert np.array_equal(series.time, table["time"][good] + 2457000)
        ratio = series.flux[:, series.aperture].sum(axis=1) / table["aperture_flux"][good]
        assert np.nanstd(ratio) < 1e-5
        table["aperture_flux"] = table["psf_flux"]
        hdus.writeto(tmp_path / "other.fits")
    with pytest.raises(PixicaError, match="lack a constant"):
        pixica.read(tmp_path / "other.fits")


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
