"""The JWST reader, on files written by STScI's stdatamodels."""

import shutil
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from stdatamodels.jwst import datamodels

import pixica
from pixica.core.errors import PixicaError, PixicaWarning
from pixica.core.files import data_path

RA, DEC, SCALE = 346.6, -5.04, 0.11 / 3600
TIME = 2460000.5 + np.arange(12) * 10 / 86400
MIRI = {"name": "MIRI", "detector": "MIRIMAGE", "filter": "F1500W"}


def star(row=30, column=34, peak=400.0, width=2.0, side=64):
    rows, columns = np.indices((side, side))
    return peak * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * width**2))


def frames(image, count=12):
    """`image` on a rising background, with noise."""
    noise = np.random.default_rng(0).normal(0, 0.1, (count, *image.shape))
    return image + np.linspace(100, 130, count)[:, None, None] + noise


def write(folder, cube, time=TIME, *, parts=1, visit=1, product="calints", **choices):
    """Write one exposure. `place` is the (row, column) that the header gives for the target."""
    folder.mkdir(exist_ok=True)
    instrument, paths = choices.get("instrument", MIRI), []
    for k, part in enumerate(np.array_split(np.arange(len(cube)), parts), start=1):
        model = datamodels.CubeModel(data=cube[part].astype("f4"))
        model.err = np.full(model.data.shape, 0.1, "f4")
        model.dq = choices.get("dq", np.zeros(cube.shape, "u4"))[part]
        rows = np.arange(len(cube)) if choices.get("whole_table", True) else part
        columns = [
            f"int_{at}_{clock}"
            for clock in ("MJD_UTC", "BJD_TDB")
            for at in ("start", "mid", "end")
        ]
        table = np.zeros(len(rows), [("integration_number", "i4"), *((c, "f8") for c in columns)])
        table["integration_number"], table["int_mid_BJD_TDB"] = rows + 1, time[rows] - 2400000.5
        model.int_times = table
        meta, exposure = model.meta, model.meta.exposure
        meta.telescope, meta.visit.tsovisit = "JWST", choices.get("tsovisit", True)
        meta.bunit_data = choices.get("unit", "MJy/sr" if product == "calints" else "DN/s")
        meta.observation.program_number, meta.observation.observation_number = (
            "01177",
            f"{visit:03}",
        )
        for key, value in instrument.items():
            setattr(meta.instrument, key, value)
        meta.target.proposer_name, meta.target.ra, meta.target.dec = "A star", RA, DEC
        exposure.type = choices.get("mode", "MIR_IMAGE" if instrument is MIRI else "NRC_TSIMAGE")
        exposure.nints, exposure.segment_number, exposure.segment_total = len(cube), k, parts
        exposure.integration_start, exposure.integration_end = int(part[0] + 1), int(part[-1] + 1)
        exposure.integration_time = float(np.median(np.diff(time)) * 86400)
        if place := choices.get("place"):
            wcs = meta.wcsinfo
            wcs.ctype1, wcs.ctype2, wcs.crval1, wcs.crval2 = "RA---TAN", "DEC--TAN", RA, DEC
            wcs.crpix1, wcs.crpix2, wcs.cdelt1, wcs.cdelt2 = (
                place[1] + 1,
                place[0] + 1,
                SCALE,
                SCALE,
            )
        detector = instrument["detector"].lower()
        paths.append(
            folder / f"jw01177{visit:03}001_03101_00001-seg{k:03}_{detector}_{product}.fits"
        )
        model.save(paths[-1])
    return paths


@pytest.fixture(scope="module")
def segments(tmp_path_factory):
    return write(tmp_path_factory.mktemp("jwst"), frames(star()), parts=3)


def test_segments_in_any_order_give_the_star_without_its_background(segments):
    series = pixica.read([segments[2], segments[0], segments[1], segments[0]])
    assert series.time == approx(TIME, abs=1e-8, rel=0)
    assert np.abs(series.flux - star()[23:38, 27:42]).max() < 0.5
    assert series.flux_err == approx(0.1) and series.exposure_seconds == approx(10, abs=1e-3)
    assert (series.band, series.gain, series.meta["object"]) == ("F1500W", None, "A star")
    assert series.meta["sky_removed"] and series.meta["target_pixel"] == [7, 7]
    assert pixica.read(segments, stamp=5).flux == approx(series.flux[:, 5:10, 5:10])


def test_zips_and_a_folder_for_each_segment(segments, tmp_path):
    for k, path in enumerate(segments):
        (tmp_path / "mast" / str(k)).mkdir(parents=True)
        shutil.copy(path, tmp_path / "mast" / str(k))
    archive = shutil.make_archive(tmp_path / "download", "zip", tmp_path / "mast")
    for source in (archive, tmp_path / "mast", list((tmp_path / "mast").iterdir())):
        (series,) = pixica.read_visits(source)
        assert np.array_equal(series.flux, pixica.read(segments).flux)


def test_missing_and_damaged_segments_are_named(segments, tmp_path):
    with pytest.warns(PixicaWarning, match=f"missing 1 segment of 3: {segments[1].name}"):
        series = pixica.read(segments[::2])
    assert series.time == approx(np.delete(TIME, range(4, 8)), abs=1e-8, rel=0)
    (cut := tmp_path / segments[1].name).write_bytes(segments[1].read_bytes()[:40000])
    with pytest.raises(PixicaError, match=r"seg002.* is truncated"):
        pixica.read([segments[0], cut, segments[2]])


def test_visits_detectors_and_products_are_kept_apart(tmp_path):
    long = {"name": "NIRCAM", "detector": "NRCBLONG", "filter": "F444W", "pupil": "F405N"}
    short = {"name": "NIRCAM", "detector": "NRCB1", "filter": "F210M", "pupil": "CLEAR"}
    sharp = frames(star(width=0.7))
    write(tmp_path, frames(star()), TIME + 1, visit=2, parts=2, whole_table=False)
    write(tmp_path, frames(star()) * 3, TIME + 1, visit=2, product="rateints")
    write(tmp_path, sharp, instrument=long, product="rateints", unit="electron/s")
    write(tmp_path, sharp, instrument=short)
    write(tmp_path, sharp, visit=3, mode="MIR_TACQ")
    visits = pixica.read_visits(tmp_path)
    assert [visit.band for visit in visits] == ["F210M", "F405N", "F1500W"]
    assert [visit.flux.shape[1] for visit in visits] == [9, 9, 15]
    assert [visit.flux.max() for visit in visits] == approx([400] * 3, abs=1)
    assert visits[1].gain == approx(10, abs=1e-3)
    assert visits[2].time == approx(TIME + 1, abs=1e-8, rel=0)
    with pytest.raises(PixicaError, match="3 visits"):
        pixica.read(tmp_path)


@pytest.mark.parametrize(("field_peak", "place"), [(0, None), (40, None), (4000, (30, 34))])
def test_nircams_other_detector_is_passed_over(tmp_path, field_peak, place):
    nircam = {"name": "NIRCAM", "filter": "F210M", "pupil": "CLEAR"}
    field = frames(star(12, 50, field_peak, width=0.7))
    write(tmp_path, field, instrument=nircam | {"detector": "NRCA1"}, place=place and (30, 2000))
    write(tmp_path, frames(star(width=0.7)), instrument=nircam | {"detector": "NRCA3"}, place=place)
    series = pixica.read(tmp_path)
    assert series.meta["detector"] == "NRCA3" and series.flux.max() == approx(400, abs=1)
    assert "Passed over NRCA1" in " ".join(series.meta["notes"])


def peak_of(series):
    return np.add(series.meta["stamp_origin"], series.meta["target_pixel"]).tolist()


def test_the_star_is_the_headers_or_the_users_or_the_brightest(tmp_path):
    image = star() + star(12, 12, peak=2000)
    image[50, 50] = image[33, 40] = 1e6
    placed = write(tmp_path / "placed", frames(image), place=(31, 36))
    assert peak_of(pixica.read(placed)) == [30, 34]
    neighbour = (RA - 24 * SCALE / np.cos(np.radians(DEC)), DEC - 19 * SCALE)
    assert peak_of(pixica.read(placed, target=neighbour)) == [12, 12]
    with pytest.raises(PixicaError, match="no star at the target"):
        pixica.read(placed, target=(RA, DEC + 25 * SCALE))
    assert peak_of(pixica.read(write(tmp_path / "bare", frames(image)))) == [12, 12]
    with pytest.warns(PixicaWarning, match="no star at the header's coordinates"):
        pixica.read(write(tmp_path / "wrong", frames(image), place=(55, 10)))
    with pytest.raises(PixicaError, match="No star stands out"):
        pixica.read(write(tmp_path / "empty", frames(image * (image == 1e6))))


def test_a_defocused_star_is_centred(tmp_path):
    rows, columns = np.indices((160, 160))
    distance = np.hypot(rows - 78, columns - 84)
    disc = 100.0 * ((distance < 30) & (distance > 8))
    lens = {"name": "NIRCAM", "detector": "NRCB1", "filter": "WLP4", "pupil": "CLEAR"}
    series = pixica.read(write(tmp_path, frames(disc), instrument=lens))
    assert series.flux.sum(axis=(1, 2)) == approx(disc.sum(), rel=1e-3)


def test_only_do_not_use_masks_a_pixel(tmp_path):
    dq = np.zeros((12, 64, 64), "u4")
    dq[3, 30, 34], dq[4, 30, 34], dq[5] = 1 + 2**31, 4, 1
    paths = write(tmp_path, frames(star()), dq=dq)
    for mask, expected in ((None, [3, 5]), (5, [3, 4, 5]), (0, [])):
        centre = pixica.read(paths, quality_mask=mask).flux[:, 7, 7]
        assert np.flatnonzero(np.isnan(centre)).tolist() == expected


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"mode": "MIR_LRS-SLITLESS"}, "spectroscopy .MIR_LRS"),
        ({"mode": "NRC_TSGRISM"}, "spectroscopy .NRC_TSGRISM"),
        ({"tsovisit": False}, "not from a JWST time series"),
        ({"time": np.full(12, 2400000.5)}, "lacks the times"),
    ],
)
def test_other_cubes_are_explained(tmp_path, choices, message):
    with pytest.raises(PixicaError, match=message):
        pixica.read(write(tmp_path, frames(star()), **choices))


@pytest.mark.parametrize(
    ("kind", "shape", "message"),
    [
        ("Level1bModel", (2, 3, 8, 8), "uncalibrated"),
        ("ImageModel", (8, 8), "single JWST image"),
        ("TSOMultiSpecModel", None, "spectroscopy"),
    ],
)
def test_other_products_are_explained(tmp_path, kind, shape, message):
    model = getattr(datamodels, kind)(shape)
    model.meta.telescope = "JWST"
    model.save(tmp_path / "renamed.fits")
    with pytest.raises(PixicaError, match=message):
        pixica.read(tmp_path)


def test_memory_follows_the_stamps(tmp_path, segments):
    cube = frames(star(side=200), 200)
    paths = write(tmp_path, cube, TIME[0] + np.arange(200) / 8640)
    pixica.read(segments)  # so that imports are not counted
    tracemalloc.start()
    pixica.read(paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cube.size * 4 / 3  # a third of the SCI cube alone


@pytest.mark.parametrize(
    ("name", "depth", "error"), [("trappist1b", 861e-6, 99e-6), ("lhs1140c", 273e-6, 43e-6)]
)
def test_real_pixels_give_the_published_depth(tmp_path, name, depth, error):
    try:
        folder = data_path(name)
    except PixicaError:
        pytest.skip("needs PIXICA_DATA")
    rng = np.random.default_rng(0)
    for number, path in enumerate(sorted(folder.glob("visit*.npz")), start=1):
        real = pixica.read(path)
        # The real frames are zero beyond 5 pixels. Those get the noise of the faintest real ones.
        is_real = np.any(real.flux != 0, axis=0)
        noise = np.diff(real.flux, axis=0).std(axis=0)[is_real].min() / np.sqrt(2)
        cube = rng.normal(0, noise, (len(real), 48, 48))
        cube[:, 18:29, 20:31][:, is_real] = real.flux[:, is_real]
        cube += np.linspace(150, 153, len(real))[:, None, None]
        write(tmp_path, cube, real.time, parts=2, visit=number, place=(23, 25))
    planet = pixica.read_planet(folder / "planet.toml")
    result = pixica.fit(pixica.read_visits(tmp_path), planet, event="eclipse", sampler="laplace")
    assert result["depth"].value == approx(depth, abs=error)
