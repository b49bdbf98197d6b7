"""Warnings have codes and entries in the guide; shapes and choices work as users call them."""

import ast
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pixica
from pixica.models.events import event_flux

ROOT = Path(__file__).parents[1]
PLANET = pixica.Planet(3.1, 0.0, 0.1, 9.0, 87.0, limb_darkening=(0.4, 0.2))
QUICK = {"sampler": "laplace", "free": ["rp", "a", "inc", "t0"]}


def observed(time, change=0.0, noise=2e-4, seconds=60, **more):
    flux = event_flux(time, PLANET, "transit", seconds) * (1 + change)
    return pixica.PixelSeries(
        time, flux + np.random.default_rng(0).normal(0, noise, len(time)), **more
    )


def codes_in_source():
    places = {"Finding": 0, "note": 0, "Split": 0, "coded": 1}
    for path in (ROOT / "pixica").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = getattr(getattr(call, "func", None), "id", "")
            if name in places and len(call.args) > places[name]:
                code = call.args[places[name]]
                if isinstance(code, ast.Constant) and re.fullmatch("[a-z-]+", code.value):
                    yield code.value


def test_every_code_has_an_entry_in_the_guide():
    pages = "".join(path.read_text("utf-8") for path in (ROOT / "nbs/guide").glob("*.md"))
    codes = set(codes_in_source())
    assert len(codes) > 20
    assert [code for code in sorted(codes) if f"| `{code}` |" not in pages] == []


def test_a_warning_keeps_its_code_when_raised_and_when_stored(tmp_path):
    time = np.arange(0.01, 13, 1 / 144)
    shallower = -0.3 * (event_flux(time, PLANET, "transit", 600) - 1) * (np.round(time / 3.1) % 2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = pixica.fit(observed(time, shallower, seconds=600), PLANET, **QUICK)
    assert "odd-even" in [getattr(own.message, "code", "") for own in caught]
    result.save(tmp_path)
    assert "odd-even" in [warning.code for warning in pixica.load_result(tmp_path).warnings]
    assert "[odd-even]" in (tmp_path / "report.html").read_text("utf-8")


def test_an_undone_choice_moves_the_result_as_a_refit_does():
    time = np.linspace(-0.15, 0.15, 400)
    series = observed(time, 2e-3 * time)
    result = pixica.fit(series, PLANET, **QUICK)
    (row,) = (row for row in result.choices if row["instead"] == "quadratic")
    refit = pixica.fit(series, PLANET, baseline="quadratic", noise="white", **QUICK)
    assert row["rp"] == approx(refit["rp"].value, abs=0.5 * refit["rp"].error)
    assert "baseline: quadratic" in [
        own.get_text() for own in result.plot_choices().get_yticklabels()
    ]


def test_a_step_that_is_found_costs_as_little_as_one_that_is_given():
    time = np.linspace(-0.15, 0.15, 400)
    series = observed(time, -1.5e-3 * (time > 0.02))
    found, given = (pixica.fit(series, PLANET, steps=own, **QUICK) for own in (None, [0.02]))
    assert "a step at 0.0" in found.methods() and not found.warnings
    assert found["rp"].value == approx(0.1, abs=3 * found["rp"].error)
    assert found["rp"].error == approx(given["rp"].error, rel=0.15)


def test_a_roll_angle_costs_little_more_than_no_systematic():
    time = np.linspace(-0.2, 0.2, 560)
    roll = 360 * (time * 14.57 % 1)
    glint = 6e-4 * np.sin(np.radians(roll)) + 4e-4 * np.cos(np.radians(3 * roll))
    rolled = pixica.fit(observed(time, glint, regressors={"roll": roll}), PLANET, **QUICK)
    plain = pixica.fit(observed(time), PLANET, baseline="linear", noise="white", **QUICK)
    assert rolled["rp"].value == approx(0.1, abs=3 * rolled["rp"].error)
    assert rolled["rp"].error < 1.5 * plain["rp"].error


def test_a_bright_flare_in_a_lone_transit_is_masked():
    time = np.linspace(-0.15, 0.15, 400)
    flare = 0.06 * np.exp(-np.abs(time - 0.01) / 0.003) * (time > 0.01)
    result = pixica.fit(observed(time, flare), PLANET, **QUICK)
    assert "flare" in result.components["masked"] and result["rp"].error < 1e-3
    assert result["rp"].value == approx(0.1, abs=3 * result["rp"].error)


def test_an_unknown_shape_is_refused_with_the_known_ones():
    with pytest.raises(pixica.PixicaError, match="orbit-ramp"):
        pixica.fit(observed(np.linspace(-0.15, 0.15, 100)), PLANET, shapes=["ramp"])


def test_priors_print_as_they_are_written():
    assert "8.86" in repr(pixica.Gaussian(8.86, 0.02)) and "0.3" in repr(pixica.Uniform(0, 0.3))


@pytest.mark.parametrize("method", ["ica", "pcd"])
def test_the_papers_methods_fit_parameters_that_do_not_act_in_a_visit(method):
    visits = [
        pixica.simulate("inter-narrow", seed=seed).replace(band=band)
        for seed, band in enumerate(["ch1", "ch2"])
    ]
    planet = visits[0].truth.planet
    result = pixica.fit(visits, planet, method, free=["rp"], sampler="laplace")
    for band in ("ch1", "ch2"):
        assert result[f"rp[{band}]"].value == approx(planet.rp, abs=1e-3)


def test_a_step_that_drives_limb_darkening_to_zero_still_gives_a_result():
    series = pixica.simulate("inter-narrow")
    stepped = series.replace(flux=series.flux * (1 + 0.003 * (series.time > 0.06))[:, None, None])
    comparison = pixica.compare(stepped, series.truth.planet, ["ica", "pld"])
    for result in comparison.results.values():
        assert result["rp"].value == approx(0.155, abs=4 * result["rp"].error)
    assert not comparison.failures


def test_a_comparison_keeps_the_codes_of_its_warnings():
    series = pixica.simulate("inter-narrow")
    wrong = series.truth.planet.replace(a=7.0)
    comparison = pixica.compare(series, wrong, ["pcd", "pld"], free=["rp"], noise="white")
    assert "fixed-value" in [warning.code for warning in comparison.warnings]
    assert "[fixed-value]" in repr(comparison)


def test_a_visits_note_gives_the_baselines_weights_that_the_model_uses():
    series = pixica.simulate("inter-narrow", poisson=0.3, red_noise=3e-4)
    result = pixica.fit(series, series.truth.planet, sampler="laplace")
    (text,) = (note for note in result.visits[0].notes if "(baselines)" in note)
    listed = re.findall(r"([\d.]+)%  method \S+ baseline (\S+),", str(result.model))
    for name, percent in re.findall(r"([a-z-]+) (\d+)%", text):
        used = sum(float(share) for share, own in listed if own == name)
        assert int(percent) == approx(used, abs=0.7)
    assert len(listed) > 1


def test_visits_of_one_name_are_told_apart_and_the_mean_of_bands_says_so():
    time = np.linspace(-0.15, 0.15, 200)
    visits = [
        observed(time + 3.1 * orbit, band=band, meta={"object": "night"})
        for orbit, band in enumerate("VI")
    ]
    result = pixica.fit(visits, PLANET, sampler="laplace")
    assert all(words in repr(result) for words in ("night (V)", "night (I)", "mean of the bands"))
    assert "$u_2$, all bands" not in result.to_latex() and "$u_2$, V" in result.to_latex()


def test_two_spoilt_transits_that_no_split_shows_are_still_caught():
    time = np.arange(-1.5, 23, 1 / 144)
    is_spoilt = np.isin(np.round(time / 3.1), (1, 4))  # one odd and early, one even and late
    deeper = 0.5 * (event_flux(time, PLANET, "transit", 600) - 1) * is_spoilt
    result = pixica.fit(observed(time, deeper, seconds=600), PLANET, **QUICK)
    assert "one-event" in [warning.code for warning in result.warnings]
