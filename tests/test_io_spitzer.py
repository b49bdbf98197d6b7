import gzip
import json
import shutil
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from pytest import approx
from synthetic_files import BMJD, DEC, IRAC_DEGREES, RA, TDB_MINUS_UTC, star, write_aor, write_bcd

import pixica
from pixica import PixicaError, PixicaWarning
from pixica.io.reading import read_visits
from pixica.workflows.manifest import make_job

pytestmark = pytest.mark.filterwarnings("error::pixica.core.errors.PixicaWarning")


def zip_of(folder, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.rglob("*.*"):
            archive.write(file, file.relative_to(folder))
    return path


def header_times(paths):
    times = []
    for header in map(fits.getheader, paths):
        seconds = (np.arange(header.get("NAXIS3", 1)) + 0.5) * header["FRAMTIME"]
        seconds += header["ET_OBS"] - header["UTCS_OBS"]
        times.append(2400000.5 + header["BMJD_OBS"] + seconds / 86400)
    return np.concatenate([time[1:] if len(time) > 1 else time for time in times])


def test_a_simulated_visit_reads_back_and_fits_the_same(tmp_path):
    seconds = (np.arange(31 * 64) + 0.5) * 8.4
    made = pixica.simulate("inter-narrow", time=(seconds - seconds.mean()) / 86400, poisson=1.0)
    sky = 30 + 5 * np.sin(seconds / 500)[:, None, None]
    cubes = (np.pad(made.flux, ((0, 0), (13, 14), (13, 14))) + sky).reshape(31, 64, 32, 32)
    for k, cube in enumerate(cubes):
        write_bcd(tmp_path, cube, k, seconds=k * 64 * 8.4, FRAMTIME=8.4, EXPTIME=8.4)
    series = pixica.read(tmp_path, stamp=5, quality_mask=0)

    zero = 2400000.5 + BMJD + (seconds.mean() + TDB_MINUS_UTC) / 86400
    assert np.abs(series.time - zero - made.time).max() * 86400 < 1e-3
    assert np.allclose(series.flux, made.flux, rtol=2e-7, atol=1e-5)
    assert (series.gain, series.exposure_seconds) == (1, 8.4)
    assert json.loads(json.dumps(series.meta)) == series.meta

    planet, how = made.truth.planet, {"method": "pld", "sampler": "laplace"}
    arrays = pixica.PixelSeries(made.time, made.flux, exposure_seconds=8.4)
    expected = pixica.fit(arrays, planet, **how)["rp"]
    found = pixica.fit(series, planet.replace(t0=zero), **how)["rp"]
    assert found.value == approx(expected.value, abs=0.1 * expected.error)


def test_every_way_of_giving_an_aor_reads_the_same(tmp_path):
    tree = tmp_path / "tree"
    folder = tree / "r1000" / "ch2" / "bcd"
    paths = write_aor(folder)
    for k in range(3):
        write_bcd(folder, np.full((64, 32, 32), 7.0), k, seconds=130 * k, product="bunc")
        write_bcd(folder, np.ones((32, 32)), k, seconds=130 * k, product="sub2d")
    (tree / "README.txt").write_text("From the archive.")
    (folder / f"._{paths[0].name}").write_bytes(b"\x00\x05\x16\x07")
    packed = tmp_path / "packed"
    packed.mkdir()
    for path in folder.glob("S*"):
        (packed / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
    (tmp_path / "downloads").mkdir()
    archive = zip_of(tree, tmp_path / "downloads" / "aor.zip")

    first = pixica.read(tree)
    assert first.flux.shape == (189, 7, 7) and np.allclose(first.flux_err, 7)
    assert first.flux.sum(axis=(1, 2)) == approx(np.full(189, 50_000), rel=1e-4)
    assert first.meta["source"] == [path.name for path in paths]
    globbed = [str(path) for path in folder.glob("S*")]
    for given in (folder, archive, archive.parent, packed, paths[::-1], globbed, [folder, *paths]):
        series = pixica.read(given)
        for name in ("time", "flux", "flux_err"):
            assert np.array_equal(getattr(series, name), getattr(first, name))


def test_renamed_frames_are_known_by_their_headers(tmp_path):
    for k, path in enumerate(write_aor(tmp_path)):
        path.rename(tmp_path / f"frame {9 - k}")
    series = pixica.read(tmp_path)
    assert len(series) == 189 and (np.diff(series.time) > 0).all()


def test_masks_blank_fatal_pixels_but_not_the_latent_image(tmp_path):
    write_aor(tmp_path, 1)
    bits = np.zeros((64, 32, 32))
    bits[:, 15, 15], bits[3, 14, 16], bits[4, 14, 16] = 1024, 512, 2
    write_bcd(tmp_path, bits, 0, seconds=0, product="bimsk")
    assert np.argwhere(np.isnan(pixica.read(tmp_path).flux)).tolist() == [[2, 2, 4]]
    assert np.isfinite(pixica.read(tmp_path, quality_mask=0).flux).all()
    with pytest.warns(PixicaWarning, match="peak in 100%"):
        pixica.read(tmp_path, quality_mask=32520)


@pytest.mark.parametrize("size", [0, 5, 1000, 2880, 100_000])
@pytest.mark.parametrize("which", [0, 2])
def test_a_truncated_file_is_named_and_skipped(tmp_path, size, which):
    broken = write_aor(tmp_path, 5)[which]
    broken.write_bytes(broken.read_bytes()[:size])
    with pytest.warns(PixicaWarning, match=broken.name):
        series = pixica.read(tmp_path)
    assert len(series) == 4 * 63 and len(series.meta["warnings"]) == 1
    assert broken.name not in series.meta["source"]
    with pytest.raises(PixicaError, match="truncated"):
        pixica.read(broken)


def test_a_truncated_companion_does_not_cost_its_frames(tmp_path):
    write_aor(tmp_path, 2)
    ones = np.ones((64, 32, 32))
    broken, _ = (write_bcd(tmp_path, ones, k, seconds=0, product="bunc") for k in range(2))
    broken.write_bytes(broken.read_bytes()[:9000])
    with pytest.warns(PixicaWarning, match=broken.name):
        series = pixica.read(tmp_path)
    assert np.isfinite(series.flux).all()
    assert np.isnan(series.flux_err[:63]).all() and np.allclose(series.flux_err[63:], 1)


def test_memory_follows_the_stamps(tmp_path):
    paths = write_aor(tmp_path, 100)
    pixica.read(paths[0])  # imports are not the reader's memory
    tracemalloc.start()
    series = pixica.read(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * series.flux.nbytes < sum(path.stat().st_size for path in paths) / 3


def full_array(folder, product="bcd", at=(100, 60), **cards):
    """A short first exposure, then four of a star with a brighter neighbour 30 pixels north."""
    image = star((256, 256), 100, 60) + star((256, 256), 130, 60, 400_000) + 200
    for k, frame in enumerate([0.6, 12.0, 12.0, 12.0, 12.0]):
        timing = {"seconds": 13 * k, "FRAMTIME": frame, "EXPTIME": 0.9 * frame}
        write_bcd(folder, image, k, at=at, product=product, **timing, **cards)


def test_the_full_array_target_is_found_from_its_coordinates(tmp_path):
    full_array(tmp_path, at=(101.2, 59.1))
    full_array(tmp_path, "cbcd")
    series = pixica.read(tmp_path)
    assert len(series) == 4 and series.exposure_seconds == approx(10.8)
    assert series.meta["stamp_origin"] == [97, 57] and series.meta["format"].endswith(" BCD")
    assert series.flux[0].sum() == approx(50_000, rel=1e-3)
    neighbour = pixica.read(tmp_path, target=(RA, DEC + 29 * IRAC_DEGREES), stamp=9)
    assert neighbour.flux[0].sum() == approx(400_000, rel=1e-3)
    assert pixica.read(list(tmp_path.glob("*_cbcd.fits"))).meta["format"].endswith("CBCD")
    with pytest.raises(PixicaError, match="outside the image"):
        pixica.read(tmp_path, target=(RA - 180, -DEC))
    with pytest.warns(PixicaWarning, match="No star stands out"):
        pixica.read(tmp_path, target=(RA, DEC - 50 * IRAC_DEGREES))


def test_the_short_frames_of_hdr_mode_can_be_chosen(tmp_path):
    for k, frame in enumerate([0.6, 12.0] * 3):
        image = star((256, 256), 100, 60, 1000 * frame) + 20
        write_bcd(tmp_path, image, k, seconds=13 * k, at=(100, 60), FRAMTIME=frame, EXPTIME=frame)
    long = pixica.read(tmp_path)
    assert long.exposure_seconds == 12 and "frame_seconds to 0.6" in long.meta["notes"][0]
    texts = {"period": "2", "t0": "0", "rp": "0.1", "a": "9", "inc": "89", "frame_seconds": "0.6"}
    (short,) = make_job([tmp_path], None, texts).read()
    assert short.flux.sum(axis=(1, 2)) == approx([600] * 3, rel=1e-3)
    assert short.band == "ch2" and short.meta["sky_removed"]
    with pytest.raises(PixicaError, match=r"0\.6 or 12"):
        pixica.read(tmp_path, frame_seconds=2)


@pytest.mark.parametrize("product", ["bcd", "cbcd"])
def test_pixels_corrected_for_saturation_are_blanked(tmp_path, product):
    full_array(tmp_path, product)
    bits = np.zeros((256, 256))
    bits[100, 60] = 16
    write_bcd(tmp_path, bits, 2, seconds=0, product="bimsk")
    with pytest.warns(PixicaWarning, match="saturated"):
        assert np.argwhere(np.isnan(pixica.read(tmp_path).flux)).tolist() == [[1, 3, 3]]


@pytest.mark.parametrize(
    ("cards", "files"),
    [
        ({"MISS_LCT": 2}, 2),
        ({"MISSDATA": True}, 2),
        ({"BADTRIG": True, "ZEROPIX": 2}, 2),
        ({"BADTRIG": True, "ZEROPIX": 1, "MISS_LCT": 0, "MISSDATA": False}, 3),
    ],
)
def test_files_with_lost_data_are_dropped(tmp_path, cards, files):
    write_aor(tmp_path)
    (flagged,) = write_aor(tmp_path, 1, **cards)
    assert len(pixica.read(tmp_path)) == files * 63
    assert len(pixica.read(tmp_path, quality_mask=0)) == 3 * 64
    if files == 2:
        with pytest.raises(PixicaError, match="quality_mask=0"):
            pixica.read(flagged)


def test_the_real_first_planes_are_low_and_dropped(data):
    whole, series = (pixica.read(data / "hd209458" / "bcd", quality_mask=m) for m in (0, None))
    cubes = whole.flux.sum(axis=(1, 2)).reshape(32, 64)
    planes = np.median(cubes / np.median(cubes, axis=1, keepdims=True), axis=0)
    assert planes[0] < 0.996 < planes[1:].min()
    assert np.array_equal(series.time, whole.time.reshape(32, 64)[:, 1:].ravel())
    assert any("first frame of 32 cubes" in note for note in series.meta["notes"])


def test_channels(tmp_path):
    full_array(tmp_path / "ch2")
    full_array(tmp_path / "ch1", at=(100, 400), CHNLNUM=1)  # looks at the next field
    assert pixica.read(tmp_path).meta["channel"] == 2
    full_array(tmp_path / "ch4", CHNLNUM=4)
    with pytest.raises(PixicaError, match=r"channel 2.*channel 4"):
        pixica.read(tmp_path)
    assert [visit.meta["channel"] for visit in read_visits(tmp_path)] == [2, 4]
    assert pixica.read(tmp_path, channel=4).meta["channel"] == 4
    with pytest.raises(PixicaError, match="Choose channel 1 or 2 or 4"):
        pixica.read(tmp_path, channel=3)


@pytest.mark.parametrize(("column", "aors"), [(15.0, [1, 2]), (15.45, [2]), (21.0, [2])])
def test_a_settling_aor_is_dropped_only_if_it_is_elsewhere(tmp_path, column, aors):
    write_aor(tmp_path / "r1", 2, at=(15, column), AORKEY=1)
    write_aor(tmp_path / "r2", 4, start=400, AORKEY=2)
    series = pixica.read([tmp_path / "r1", tmp_path / "r2"])
    assert series.meta["aors"] == aors and series.meta["stamp_origin"] == [12, 12]
    assert any("Dropped AOR 1" in note for note in series.meta["notes"]) == (aors == [2])


def test_aors_far_apart_are_separate_visits(tmp_path):
    write_aor(tmp_path / "tree" / "r1", 1, start=9e5, AORKEY=1)
    paths = write_aor(tmp_path / "tree" / "r2", 2, AORKEY=2)
    archive = zip_of(tmp_path / "tree", tmp_path / "both.zip")
    assert [len(visit) for visit in read_visits(archive)] == [126, 63]
    assert [len(visit) for visit in read_visits([*paths, tmp_path / "tree" / "r1"])] == [126, 63]
    with pytest.warns(PixicaWarning, match="Joined 2 separate visits"):
        assert len(pixica.read(archive)) == 189
    write_aor(tmp_path / "tree" / "r3", 1, start=5e6, AORKEY=3, RA_REF=10.0, CRVAL1=10.0)
    with pytest.raises(PixicaError, match="3 visits"):
        pixica.read(tmp_path / "tree")


def test_a_subarray_star_is_found_without_good_coordinates(tmp_path):
    write_aor(tmp_path / "none", 1, at=(1, 20), CTYPE1=None, CTYPE2=None)
    series = pixica.read(tmp_path / "none")
    assert series.meta["target_pixel"] == [1, 3] and series.flux.shape == (63, 7, 7)
    write_aor(tmp_path / "wrong", 1, CRPIX1=28.0)
    with pytest.warns(PixicaWarning, match="brightest"):
        assert pixica.read(tmp_path / "wrong").meta["stamp_origin"] == [12, 12]


def test_a_dithered_map_is_pointed_out(tmp_path):
    for k in range(5):
        cube = star((32, 32), 5 + 5 * k, 15)[None] + 30
        write_bcd(tmp_path, cube, k, seconds=9 * k, CRVAL2=DEC + (10 - 5 * k) * IRAC_DEGREES)
    with pytest.warns(PixicaWarning, match="dithered"):
        pixica.read(tmp_path)


def test_missing_keywords(tmp_path):
    whole = pixica.read(write_aor(tmp_path, 1))
    assert pixica.read(write_aor(tmp_path, 1, ET_OBS=None)).time == approx(whole.time, abs=1e-7)
    with pytest.warns(PixicaWarning, match="not barycentric"):
        pixica.read(write_aor(tmp_path, 1, BMJD_OBS=None, MJD_OBS=BMJD))
    for keyword in ("BMJD_OBS", "FLUXCONV", "FRAMTIME"):
        with pytest.raises(PixicaError, match=keyword):
            pixica.read(write_aor(tmp_path, 1, **{keyword: None}))


@pytest.mark.parametrize("pattern", ["hd209458/bcd/*", "xo3/*6816*_bcd.fits", "irac-full-array/*"])
def test_real_times_follow_the_header_formula(data, pattern):
    paths = sorted(data.glob(pattern))
    # The full-array frame is too short to show its own target, which draws a warning.
    with warnings.catch_warnings(action="ignore"):
        series = pixica.read(paths)
    assert np.abs(series.time - header_times(paths)).max() * 86400 < 1e-3


@pytest.mark.parametrize("hidden", [["BMJD_OBS"], ["BMJD_OBS", "SPTZR_X", "ET_OBS"]])
def test_real_times_without_bmjd(data, tmp_path, hidden):
    original = min((data / "xo3").glob("*_bcd.fits"))
    copy = shutil.copyfile(original, tmp_path / original.name)
    for keyword in hidden:
        fits.delval(copy, keyword)
    assert np.abs(pixica.read(copy).time - header_times([original])).max() * 86400 < 0.1


def test_real_stamps_match_an_independent_reduction(data):
    series = pixica.read(data / "hd209458" / "bcd", quality_mask=0)
    reduced = np.load(data / "hd209458" / "pixels.npz")["flux"][: len(series)]
    # The two differ in their choice of sky pixels, so by one small number in each frame.
    difference = (series.flux - reduced).reshape(len(series), -1)
    assert np.ptp(difference, axis=1).max() < 0.02 and np.median(np.abs(difference)) < 2


def test_real_masks_and_uncertainties(data):
    early, late = read_visits(data / "xo3")
    assert (early.meta["aors"], late.meta["aors"]) == ([46467840], [46466816])
    assert np.isnan(early.flux).any() and np.isfinite(late.flux).all()
    ratio = np.median(late.flux_err[:, 3, 3] / np.sqrt(late.flux[:, 3, 3]))
    assert 0.9 < ratio < 2


def test_a_real_crowded_field(data):
    (path,) = (data / "irac-full-array").glob("*.fits")
    image, header = fits.getdata(path, header=True)
    row, column = np.add(np.unravel_index(image[40:90, 150:220].argmax(), (50, 70)), (40, 150))
    target = WCS(header, fix=False).all_pix2world(column + 0.8, row - 0.6, 0)
    series = pixica.read(path, target=tuple(map(float, target)))
    assert series.meta["stamp_origin"] == [row - 3, column - 3]
