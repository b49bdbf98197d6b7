"""Stamps in which the event does not dim all pixels alike: each gives the right depth."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from synthetic_files import write_pixel_file

import pixica
from pixica.core.statistics import bin_means
from pixica.models.events import event_flux
from pixica.simulation.field import Field, observe_field
from pixica.workflows.comparison import Comparison
from pixica.workflows.injection import with_event

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")

START = 2458400.0
PLANET = pixica.Planet(2.7, START + 1.1, 0.09, 8.0, 88.0, limb_darkening=(0.4, 0.2))
TIME = START + np.arange(0, 8, 1 / 48)
NEIGHBOUR = Field((7, 7), light=3e6, neighbours=((1.0, 2.0, 0.25),))


def observe(field, time=TIME, planet=PLANET, seed=0):
    seconds = 86400 * np.median(np.diff(time))
    return observe_field(field, time, event_flux(time, planet, "transit", seconds), seed)


def fit(series, planet=PLANET, **settings):
    start = planet.replace(rp=0.85 * planet.rp)
    return pixica.fit(series, start, free=["rp"], sampler="laplace", **settings)


def assert_right(result, rp=PLANET.rp, precision=0.02):
    assert result["rp"].value == approx(rp, abs=3 * result["rp"].error)
    assert result["rp"].error < precision * rp and result.warnings == []


def as_cutout(series, folder):
    """The series after a trip through a TESScut file."""
    time, flux = series.time - 2457000, series.flux / (0.792 * 1800)
    return pixica.read(write_pixel_file(folder / "cut.fits", flux, time=time, CREATOR="astrocut"))


def report(result, folder):
    result.save(folder)
    return (folder / "report.html").read_text(encoding="utf-8")


# Cutouts


def test_a_saturated_star_in_a_cutout(tmp_path):
    field = Field((37, 17), light=5e8, overfill=10, sky=1e5, profile="moffat")
    result = fit(as_cutout(observe(field), tmp_path))
    assert_right(result, precision=0.005)
    assert any("saturated" in note for note in result.visits[0].notes)


def test_a_faint_target_beside_a_bright_star(tmp_path):
    field = Field((15, 15), light=2e6, sky=1e5, neighbours=((-4.5, 3.8, 25.0),))
    result = fit(as_cutout(observe(field), tmp_path))
    assert_right(result)
    assert not result.visits[0].aperture[3, 11]


@pytest.mark.parametrize("is_file", [True, False])
def test_unexposed_columns_are_neither_sky_nor_aperture(tmp_path, is_file):
    series = observe(Field((11, 11), light=2e6, sky=1e5, dark_columns=3))
    result = fit(as_cutout(series, tmp_path) if is_file else series)
    assert_right(result)
    (visit,) = result.visits
    assert not visit.aperture[:, :3].any()
    assert [count for cause, count in visit.removed.items() if "pixels" in cause] == [33]
    assert any("unexposed" in note and "33" in note for note in visit.notes)


# Collections


def test_a_sector_without_a_transit_is_skipped_and_reported(tmp_path):
    planet = PLANET.replace(period=19.0, t0=START + 12, a=30.0, inc=89.5)
    sectors = [observe(Field((7, 7)), TIME + 9 * k, planet, seed=k) for k in (0, 1, 3)]
    result = fit(sectors, planet)
    assert_right(result, precision=0.03)
    assert [visit.number for visit in result.visits] == [1, 2]
    assert set(result.curve.visit) == {1, 2}
    page = report(result, tmp_path)
    assert page.count("Visit 1 was skipped") == 1 and "Visit 3: " in page


def test_an_orbit_of_five_hours_at_long_cadence():
    planet = PLANET.replace(period=0.21, rp=0.035, a=2.0, inc=85.0)
    assert_right(fit(observe(Field((7, 7), light=5e7), planet=planet), planet), planet.rp)


def test_two_cadences_of_one_sector_count_once():
    fast = observe(Field((5, 5), light=2e5), PLANET.t0 + np.arange(-1200, 1200) / 4320)
    slow = pixica.PixelSeries(bin_means(fast.time, 6), bin_means(fast.flux, 6))
    both = fit([slow, fast])
    assert_right(both)
    assert both["rp"] == fit(fast)["rp"] and "same photons" in both.curve.meta["notes"][0]


# Dilution, and events on other stars


def test_a_given_dilution_is_corrected_and_zero_switches_that_off(tmp_path):
    hidden = observe(Field((7, 7), light=3e6, neighbours=((0.0, 0.0, 0.25),)))
    given = fit(hidden.replace(dilution=0.2))
    assert_right(given)
    assert "dilution of 20.00% as given" in report(given, tmp_path)
    off = fit(observe(NEIGHBOUR).replace(dilution=0, aperture=np.ones((7, 7))))
    assert off.visits[0].dilution == approx(0, abs=1e-9)
    assert off["rp"].value == approx(PLANET.rp * 0.8**0.5, rel=0.015)


def test_a_neighbours_dilution_is_measured(tmp_path):
    result = fit(observe(NEIGHBOUR).replace(aperture=np.ones((7, 7))))
    assert_right(result)
    assert result.visits[0].dilution == approx(0.2, abs=0.02)
    assert "%, measured from the pixels.</p>" in report(result, tmp_path)
    assert "because of blended stars, so the pixels were corrected" in result.methods()


@pytest.mark.parametrize("sky", [0, 1e5])
def test_the_paragraph_states_only_what_was_done_to_the_pixels(sky):
    paragraph = fit(observe(Field((11, 11), light=2e6, sky=sky))).methods()
    assert ("sky level was subtracted" in paragraph) == bool(sky)
    assert "corrected" not in paragraph


def test_a_file_without_dilution_is_not_said_to_be_corrected(tmp_path):
    series = observe(Field((7, 7))).replace(dilution=0)
    page = report(fit(series.replace(meta={"dilution_source": "CROWDSAP"})), tmp_path)
    assert "No correction for dilution was needed" in page and "0.00%" not in page


@pytest.mark.parametrize("host", [0, 1])
def test_only_an_event_on_another_star_is_said_to_belong_to_one(host):
    field = Field((7, 7), light=3e6, neighbours=((0.0, 1.2, 0.15),), host=host)
    result = fit(observe(field, planet=PLANET.replace(rp=0.2)))
    assert sum("belong to another star" in text for text in result.warnings) == host


def test_no_other_message_has_the_words_of_the_off_target_warning():
    modules = Path(pixica.__file__).parent.rglob("*.py")
    sources = [path.read_text(encoding="utf-8") for path in modules if path.stem != "stamps"]
    assert sum(source.count("belong to another star") for source in sources) == 1


def test_scatter_below_the_photon_limit_is_an_alarm_and_never_recommended():
    series = observe(Field((7, 7), light=3e6))
    honest, too_quiet = fit(series), fit(series.replace(gain=0.2))
    assert_right(honest)
    assert sum("photon limit" in text for text in too_quiet.warnings) == 1
    assert Comparison({"pld": too_quiet, "pcd": honest}, {}, []).recommended == "pcd"
    comparison = pixica.compare(series.replace(gain=0.2), PLANET, ["pld"], free=["rp"])
    assert comparison.recommended is None and "No method is recommended" in repr(comparison)


# Injection


@pytest.mark.parametrize(
    ("field", "dilution"),
    [
        (Field((11, 11), light=1e8, sky=1e6), None),
        (Field((11, 11), light=1e8, neighbours=((3.0, 3.0, 2.0),)), None),
        (Field((7, 7), light=1e8, neighbours=((0.0, 0.0, 0.25),)), 0.2),
        (Field((31, 11), light=1e8, overfill=6, jitter=0.002), None),
    ],
    ids=["sky", "neighbour", "dilution", "saturation"],
)
def test_an_injected_event_is_the_one_that_the_simulator_makes(field, dilution):
    steady = observe_field(field, TIME, np.ones(len(TIME))).replace(dilution=dilution)
    true = (steady.flux - observe(field).flux).mean(axis=0)
    injected = with_event(steady, PLANET, "transit")
    lost = (steady.flux - injected.flux).mean(axis=0)
    assert lost.sum() == approx(true.sum(), rel=0.02)
    assert np.abs(lost - true).sum() < 0.1 * true.sum()
    restored = with_event(injected, PLANET, "transit", -1).flux
    assert np.abs((restored - steady.flux).mean(axis=0)).sum() < 0.02 * true.sum()


def test_injection_does_not_vouch_for_an_event_on_another_star():
    field = Field((7, 7), light=3e6, neighbours=((0.0, 1.5, 0.15),), host=1, jitter=0.001)
    series = observe(field, planet=PLANET.replace(rp=0.2))
    notes = " ".join(pixica.inject(series, PLANET, epochs=1).notes)
    assert "belong to another star" in notes and "do not vouch" in notes


def test_a_result_without_an_event_image_still_has_a_report(tmp_path):
    old = pixica.load_result(Path(__file__).parent / "stored/version-1/batch/fits/star")
    assert "saved without the event" in report(old, tmp_path)
    assert pixica.load_result(tmp_path).visits[0].event_image is None


# Real data


def star_and_planet(folder, pattern):
    return pixica.read(next(folder.glob(pattern))), pixica.read_planet(folder / "planet.toml")


@pytest.fixture(scope="module")
def kepler10(data):
    return star_and_planet(data / "kepler10", "*.fits")


def test_kepler10b_with_its_shape_free(kepler10, tmp_path):
    result = pixica.fit(*kepler10, sampler="laplace")
    assert result["rp"].value == approx(0.0125, abs=2 * result["rp"].error)
    assert "dilution of 0.79% from the file (CROWDSAP)" in report(result, tmp_path)


@pytest.mark.parametrize("form", ["file", "no gain", "bare arrays"])
def test_kepler10b_is_not_erased(kepler10, form):
    series, planet = kepler10
    bare = pixica.PixelSeries(series.time, series.flux)
    forms = {"file": series, "no gain": series.replace(gain=None), "bare arrays": bare}
    rp = fit(forms[form], planet)["rp"]
    assert rp.value == approx(0.0125, abs=2 * rp.error) and rp.error < 0.0005


def test_compare_recommends_a_method_that_keeps_kepler10b(kepler10):
    comparison = pixica.compare(*kepler10, ["pld", "pcd", "bliss"], free=["rp"])
    rp = comparison.results[comparison.recommended]["rp"]
    assert rp.value == approx(0.0125, abs=2 * rp.error) and not comparison.suspects


@pytest.mark.parametrize("has_gain", [True, False])
def test_events_injected_into_kepler10_come_back(kepler10, has_gain):
    series, planet = kepler10
    series = series if has_gain else series.replace(gain=None)
    recovery = pixica.inject(series, planet, depths=[160e-6, 2000e-6], epochs=2)
    assert "divided out" in recovery.notes[0] and "do not vouch" not in " ".join(recovery.notes)
    for row in recovery.rows:
        assert abs(row["pull"]) < 3 and row["error"] < 0.1 * row["injected"]


def test_wasp126b(data):
    result = pixica.fit(*star_and_planet(data / "wasp126", "*.fits.gz"), sampler="laplace")
    assert result["rp"].value == approx(0.0777, abs=0.0007)
    assert result.visits[0].dilution == approx(1 - 0.9725, abs=1e-4)


def test_toi519b(data):
    result = pixica.fit(*star_and_planet(data / "toi519", "*.fits"), sampler="laplace")
    assert result["rp"].value == approx(0.304, abs=0.01)


def assert_star_is_alone(visit):
    assert not any("sky" in note or "neighbour" in note for note in visit.notes)


@pytest.fixture(scope="module")
def spitzer_frames(data):
    return pixica.read(data / "hd209458/bcd", stamp=21)


@pytest.mark.parametrize(
    ("size", "down", "across"),
    [(5, 2, 2), (5, 1, 3), (6, 2, 4), (7, 3, 3), (8, 5, 2), (9, 2, 6), (10, 4, 5), (11, 8, 3)],
)
def test_spitzer_stamps_of_any_origin_and_size(spitzer_frames, size, down, across):
    """The star is `down` and `across` from the stamp's corner."""
    time, (row, column) = spitzer_frames.time, spitzer_frames.meta["target_pixel"]
    stamp = spitzer_frames.flux[:, row - down :, column - across :][:, :size, :size]
    # Deep, so that the noise of one hour of frames (up to 400 ppm) stays well under the 1%.
    planet = PLANET.replace(period=0.5, t0=time.mean(), rp=0.3, a=0.5 / np.ptp(time), inc=90.0)
    series = pixica.PixelSeries(time, stamp * event_flux(time, planet)[:, None, None])
    result = fit(series, planet)
    assert result["rp"].value ** 2 == approx(planet.rp**2, rel=0.01)
    assert_star_is_alone(result.visits[0])


@pytest.mark.parametrize("name", ["trappist1b", "lhs1140c"])
def test_no_sky_is_found_in_jwst_frames(data, name):
    series, planet = star_and_planet(data / name, "visit1.npz")
    result = pixica.fit(series, planet, "pld", event="eclipse", sampler="laplace")
    assert not any("sky" in text or "dilut" in text for text in result.warnings)
    assert_star_is_alone(result.visits[0])


def test_the_airy_ring_at_8_microns_is_no_neighbour(data):
    result = fit(*star_and_planet(data / "hd189733b", "pixels.npz"))
    assert result.visits[0].aperture.all() and result["rp"].value == approx(0.1553, abs=0.003)
    assert not any("neighbour" in text for text in result.warnings + result.visits[0].notes)
