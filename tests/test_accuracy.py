"""Fits of simulations against their truth."""

import numpy as np
import pytest
from pytest import approx

import pixica
from pixica.core.statistics import binned_rms
from pixica.methods.registry import METHODS
from pixica.paper.lab import START
from pixica.simulation.observation import CASES, PAPER_PLANET
from pixica.simulation.photons import JITTERS


def quick_fit(series, planet=START, method="auto", **settings):
    return pixica.fit(series, planet, method, sampler="laplace", **settings)


def is_near(estimate, truth, sigmas=3):
    return abs(estimate.value - truth) < sigmas * estimate.error


@pytest.mark.parametrize("case", CASES)
def test_pixel_ica_has_no_depth_bias_from_a_start_ten_percent_off(case):
    starts = [PAPER_PLANET.replace(rp=0.155 * factor) for factor in (0.9, 1.1)]
    radii = [
        quick_fit(pixica.simulate(case, seed=k), starts[k % 2], "ica")["rp"].value
        for k in range(20)
    ]
    assert np.mean(radii) == approx(0.155, abs=3e-4 if case == "intra-narrow" else 1e-4)


@pytest.mark.parametrize("jitter", JITTERS)
def test_auto_removes_intra_pixel_effects(jitter):
    series = pixica.simulate("intra-narrow", jitter)
    assert binned_rms(pixica.detrend(series, START).flux - series.truth.flux, 10) < 1.2e-4


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_every_method_fits_a_ramp_and_ignores_truth_units_and_the_clock(method):
    series = pixica.simulate("inter-cropped", "saw1", poisson=0.3)
    ramp = 1 - 0.004 * np.exp(-(series.time - series.time[0]) / 0.012)
    series = series.replace(flux=series.flux * ramp[:, None, None])
    first = quick_fit(series, method=method)
    assert first.visits[0].baseline.startswith("ramp") and is_near(first["rp"], 0.155)
    bare = pixica.PixelSeries(series.time + 2455000, series.flux * 1e-9)
    second = quick_fit(bare, START.replace(t0=2455000), method)
    assert second["rp"].value == approx(first["rp"].value, abs=0.1 * first["rp"].error)


def test_errors_cover_drifts_that_no_baseline_matches():
    progress, pulls = np.linspace(0, 1, 2001), []
    for seed in range(80):
        size, shape = np.random.default_rng(seed).uniform([-1e-3, 0.1], [1e-3, 1])
        drifts = (
            np.log(progress + shape / 10) / 3,
            progress**shape,
            np.sin(3 * progress + 6 * shape),
        )
        series = pixica.simulate("inter-narrow", seed=seed, poisson=0.3)
        flux = series.flux * (1 + size * drifts[seed % 3])[:, None, None]
        rp = quick_fit(series.replace(flux=flux), method="pld")["rp"]
        pulls.append((rp.value - 0.155) / rp.error)
    assert 0.75 < np.sqrt(np.mean(np.square(pulls))) < 1.25


@pytest.mark.parametrize(("jitter", "seed"), [("saw1vf1", 36), ("jump04c", 77)])
def test_a_few_swings_of_red_noise_are_not_taken_for_an_oscillation(jitter, seed):
    noise = {"poisson": 1.0, "red_noise": 1e-3, "red_noise_seconds": 1800.0}
    result = quick_fit(pixica.simulate("inter-narrow", jitter, seed, **noise))
    assert "oscillation" not in " ".join(result.visits[0].notes)
    assert is_near(result["rp"], 0.155)


def test_additive_pld_is_normalised_outside_a_transit_that_fills_most_of_the_visit():
    series = pixica.simulate("inter-narrow", time=np.linspace(-0.048, 0.048, 1000))
    assert is_near(
        quick_fit(series, method="pld", form="additive", baseline="constant")["rp"], 0.155
    )


def test_the_choice_of_model_is_blind_to_the_depth():
    planets = [PAPER_PLANET.replace(rp=rp) for rp in (0.150, 0.155, 0.160)]
    visits = [quick_fit(pixica.simulate("intra-narrow", planet=p), p).visits[0] for p in planets]
    assert {(each.method, each.baseline) for each in visits} == {("pld-nonlinear", "constant")}


def test_an_eccentric_eclipse_is_found_at_its_own_phase():
    planet = pixica.Planet(3.19, 0.0, 0.09, 7.0, 84.2, ecc=0.28, omega=346, depth=1.6e-3)
    series = pixica.simulate("intra-narrow", planet=planet, event="eclipse")
    assert is_near(quick_fit(series, planet.replace(depth=0), event="eclipse")["depth"], 1.6e-3)


def test_many_long_exposure_transits_on_a_variable_star():
    planet = pixica.Planet(3.7, 1.0, 0.05, 11.0, 88.0, limb_darkening=(0.4, 0.25))
    time = np.arange(0, 40, 1 / 48)
    series = pixica.simulate(
        "inter-cropped", "random-walk", planet=planet, time=time, photons=1e8, poisson=1
    )
    spots = 1 + 0.01 * np.sin(2 * np.pi * time / 7.3)
    result = quick_fit(
        series.replace(flux=series.flux * spots[:, None, None]),
        planet.replace(rp=0.06),
        free=["rp"],
    )
    assert is_near(result["rp"], 0.05) and result["rp"].error < 3e-4
    assert result.visits[0].red_noise_factor == approx(1, abs=0.15)


def visits_of(radii):
    planets = [
        PAPER_PLANET.replace(rp=rp, t0=k * PAPER_PLANET.period) for k, rp in enumerate(radii)
    ]
    return [pixica.simulate("inter-narrow", seed=k, planet=p) for k, p in enumerate(planets)]


def test_joint_visits_shrink_the_error_and_agree():
    many = visits_of([0.155] * 3)
    joint, single = quick_fit(many), quick_fit(many[0])
    assert is_near(joint["rp"], 0.155) and joint["rp"].error < 0.8 * single["rp"].error
    assert joint.repeatability["p_value"] > 0.01 and len(joint.visits) == 3


def test_visits_that_disagree_are_pointed_out():
    with pytest.warns(pixica.PixicaWarning, match="visits disagree"):
        result = quick_fit(visits_of([0.155, 0.156]))
    assert [each.depth**0.5 for each in result.visits] == approx([0.155, 0.156], abs=3e-4)


def test_a_transit_that_is_not_there_is_not_reported():
    series = pixica.simulate("inter-cropped", planet=PAPER_PLANET.replace(rp=1e-3), poisson=1.0)
    with pytest.raises(pixica.PixicaError, match="No independent component holds the event"):
        quick_fit(series, method="ica")
    with pytest.warns(pixica.PixicaWarning) as caught:
        quick_fit(series)
    assert any("No transit is clearly detected" in str(each.message) for each in caught)


def test_the_user_can_override_the_transit_component():
    series = pixica.simulate("inter-narrow")
    found = quick_fit(series, method="ica")
    same = quick_fit(series, method="ica", component=found.visits[0].transit_component)
    assert same["rp"] == found["rp"]
    with pytest.warns(pixica.PixicaWarning) as caught:
        quick_fit(series, method="ica", component=24)
    assert any("Component 24 was chosen" in str(each.message) for each in caught)
