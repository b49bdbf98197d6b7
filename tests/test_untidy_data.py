"""What users run into: each fault is mended and counted, or named."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import pixica
from pixica.methods.registry import METHODS
from pixica.preparation.visit import prepare
from pixica.simulation.observation import CASES, PAPER_PLANET, PAPER_TIME
from pixica.simulation.photons import POINTINGS

CLEAN = pixica.simulate("inter-wide", "saw1", poisson=0.3, shape=(7, 7), psf=0.8)


def fit(series, planet=PAPER_PLANET, method="pld", **settings):
    return pixica.fit(series, planet, method, sampler="laplace", **settings)


@pytest.fixture(scope="module")
def clean():
    return fit(CLEAN)["rp"]


def changed(edit):
    flux = CLEAN.flux.copy()
    edit(flux)
    return CLEAN.replace(flux=flux)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_bad_pixels_cosmic_rays_and_lost_frames_are_counted_and_harmless(method):
    def spoil(flux):
        flux[:, 0, 0], flux[:, 6, 6], flux[:, 0, 6] = np.nan, 0.0, 3.0
        flux[100:2000:100, 0, 3] = np.nan
        flux[150:2000:200, 6, 2] += 5000
        flux[:12] = np.random.default_rng(0).normal(0, 5, (12, 7, 7))
        flux[:, 0, 0], flux[:, 6, 6], flux[:, 0, 6] = np.nan, 0.0, 3.0

    result, reference = fit(changed(spoil), method=method), fit(CLEAN, method=method)["rp"]
    assert result.visits[0].removed == {
        "pixels left out as dead, constant or missing": 3,
        "frames dropped because the star was absent or astray": 12,
        "missing values repaired": 19,
        "cosmic rays repaired": 10,
    }
    assert result["rp"].value == approx(reference.value, abs=reference.error)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_useless_uncertainties_and_negative_pixels_are_ordinary(clean, value):
    assert CLEAN.flux.min() < 0
    assert fit(CLEAN.replace(flux_err=np.full(CLEAN.flux.shape, value)))["rp"] == clean


def test_unsorted_and_duplicated_frames_give_the_same_answer(clean):
    order = np.random.default_rng(0).permutation(np.append(np.arange(2001), [5, 6]))
    assert fit(CLEAN.replace(time=CLEAN.time[order], flux=CLEAN.flux[order]))["rp"] == clean


def test_sky_left_in_is_subtracted(clean):
    result = fit(CLEAN.replace(flux=CLEAN.flux + 200))
    assert any("sky level" in note for note in result.visits[0].notes)
    assert result["rp"].value == approx(clean.value, abs=clean.error)


def test_a_neighbour_is_left_out(clean):
    def add_star(flux):
        flux[:, 0, 6] += 2000

    result = fit(changed(add_star))
    assert not result.visits[0].aperture[0, 6] and not result.warnings
    assert result["rp"].value == approx(clean.value, abs=clean.error)


ONE_PIXEL = np.arange(49).reshape(7, 7) == 24
SHORT = np.abs(PAPER_TIME) < 0.0385


@pytest.mark.parametrize(
    ("series", "planet", "message"),
    [
        (CLEAN.replace(aperture=ONE_PIXEL), PAPER_PLANET, "aperture has 1 usable"),
        (CLEAN.replace(aperture=ONE_PIXEL & False), PAPER_PLANET, "aperture has 0 usable"),
        (
            pixica.PixelSeries(CLEAN.time[::25], CLEAN.flux[::25]),
            PAPER_PLANET,
            "cannot determine 49",
        ),
        (pixica.PixelSeries(CLEAN.time[:1], CLEAN.flux[:1]), PAPER_PLANET, "has 1 frame"),
        (CLEAN.replace(time=0 * CLEAN.time), PAPER_PLANET, "all the same, all zero"),
        (CLEAN.replace(time=CLEAN.time.round(3)), PAPER_PLANET, "times are repeated"),
        (CLEAN.replace(time=86400 * CLEAN.time), PAPER_PLANET, "in seconds, divide"),
        (
            CLEAN.replace(time=CLEAN.time + 2458400),
            PAPER_PLANET.replace(t0=1400.3),
            "BTJD.*2457000",
        ),
        (CLEAN, PAPER_PLANET.replace(t0=0.7), "nearest transit is predicted at 0.70000"),
        (
            pixica.PixelSeries(CLEAN.time[SHORT], CLEAN.flux[SHORT]),
            PAPER_PLANET,
            "Too little baseline",
        ),
        (CLEAN, PAPER_PLANET.replace(inc=70), "misses the star"),
    ],
)
def test_what_cannot_be_fitted_is_named(series, planet, message):
    with pytest.raises(pixica.PixicaError, match=message):
        fit(series, planet, "ica")


@pytest.mark.parametrize("case", CASES)
def test_cleaning_leaves_clean_simulations_alone(case):
    for jitter in POINTINGS:
        series = pixica.simulate(case, jitter, seed=105)  # this random walk makes a far excursion
        visit = prepare(series, PAPER_PLANET)
        assert np.array_equal(visit.pixels, series.flux.reshape(2001, -1)), jitter
        assert not visit.log.warnings


@given(
    case=st.sampled_from(list(CASES)[1:]),
    jitter=st.sampled_from(POINTINGS),
    rp=st.floats(0.02, 0.4),
    frames=st.integers(60, 600),
    seed=st.integers(0, 1000),
)
def test_cleaning_never_clips_a_transit(case, jitter, rp, frames, seed):
    planet, time = PAPER_PLANET.replace(rp=rp), np.linspace(-0.1, 0.1, frames)
    series = pixica.simulate(case, jitter, seed, planet=planet, time=time, poisson=0.2)
    assert np.isin(time[series.truth.flux < 1], prepare(series, planet).time).all()


@settings(max_examples=25)
@given(
    frames=st.lists(st.integers(1, 399), min_size=1, max_size=8, unique=True),
    pixel=st.tuples(st.integers(0, 6), st.integers(0, 6)),
    damage=st.sampled_from([np.nan, np.inf, -np.inf, 3e3, 1e6]),
)
def test_no_damage_survives_cleaning(frames, pixel, damage):
    def spoil(flux):
        flux[5 * np.array(frames), *pixel] += damage

    visit = prepare(changed(spoil), PAPER_PLANET)
    original = CLEAN.flux[np.searchsorted(CLEAN.time, visit.time)].reshape(len(visit), -1)
    assert len(visit) >= 2001 - len(frames) and np.abs(visit.pixels - original).max() < 500
