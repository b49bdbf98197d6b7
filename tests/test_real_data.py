"""Whole fits of archive data."""

import json

import numpy as np
import pytest
from pytest import approx

import pixica
from pixica.cli.commands import main
from pixica.simulation.observation import PAPER_PLANET
from pixica.workflows.injection import with_event

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")


def fit_command(folder, name, out, *flags):
    command = [
        "fit",
        str(folder / name),
        "--planet",
        str(folder / "planet.toml"),
        "--out",
        str(out),
    ]
    assert main([*command, *flags]) == 0
    return json.loads((out / "result.json").read_bytes())["parameters"]


def test_hd189733b_by_pixel_ica(data, tmp_path):
    rp = fit_command(data / "hd189733b", "pixels.npz", tmp_path, "--method", "ica")["rp"]
    assert rp["value"] == approx(0.1553, abs=0.003) and rp["scatter"] < rp["ica"] <= rp["ica_worst"]


def test_the_error_of_hd189733b_reflects_the_choice_of_baseline(data):
    series, planet = pixica.datasets.hd189733b(), pixica.read_planet(data / "hd189733b/planet.toml")
    rp = pixica.fit(series, planet, sampler="laplace")["rp"]
    baselines = ("linear", "quadratic", "ramp", "ramp-linear", "ramp-quadratic")
    radii = [
        pixica.fit(series, planet, baseline=b, sampler="laplace")["rp"].value for b in baselines
    ]
    assert rp.error > 2 * rp.white and 0.5 < rp.error / np.std(radii) < 2
    assert np.abs(np.array(radii) - rp.value).max() < 2.5 * rp.error


def test_rival_methods_do_not_dilute_the_doubt_about_the_baseline(data):
    series, planet = pixica.datasets.hd189733b(), pixica.read_planet(data / "hd189733b/planet.toml")
    auto = pixica.fit(series, planet, sampler="laplace")
    alone = pixica.fit(series, planet, auto.visits[0].method, sampler="laplace")
    assert auto["rp"].error > 0.95 * alone["rp"].error


def test_kepler62d(data, tmp_path):
    name = "kplr009002278-2010174085026_lpd-targ.fits.gz"
    rp = fit_command(data / "kepler62", name, tmp_path, "--free", "rp")["rp"]
    assert 0.023 < rp["value"] < 0.032 and rp["error"] < 0.002


@pytest.fixture(scope="module")
def eventless(data):
    series = pixica.read(data / "hd209458/pixels.npz").replace(gain=1.0)
    return series, PAPER_PLANET.replace(t0=series.time[0] - PAPER_PLANET.period / 4)


@pytest.mark.parametrize(
    ("method", "event", "depths"),
    [
        ("pld", "eclipse", [0.0, 1600e-6]),
        ("auto", "eclipse", [1500e-6]),
        ("auto", "transit", [1500e-6, 0.025]),
    ],
)
def test_events_injected_into_real_systematics_come_back(eventless, method, event, depths):
    rows = pixica.inject(*eventless, method=method, event=event, depths=depths, epochs=5).rows
    assert len(rows) == 5 * len(depths)
    for row in rows:
        assert row["recovered"] == approx(row["injected"], abs=150e-6)
        assert abs(row["pull"]) < 3 and row["photon_ratio"] < 1.2


def test_pixel_ica_refuses_an_event_too_weak_for_a_component(eventless):
    series, planet = eventless
    planet = planet.replace(t0=series.time.mean() - planet.period / 2, depth=1e-4)
    with pytest.raises(pixica.PixicaError, match="joint method"):
        pixica.fit(with_event(series, planet, "eclipse"), planet, "ica", event="eclipse")


def test_a_transit_injected_into_a_rolling_k2_star_comes_back(data):
    series = pixica.read(data / "k2")
    planet = pixica.Planet(4.3, series.time[0] + 1, 0.12, 12.0, 88.5, limb_darkening=(0.4, 0.2))
    start = planet.replace(rp=0.1)
    rp = pixica.fit(with_event(series, planet, "transit"), start, free=["rp"], sampler="laplace")[
        "rp"
    ]
    assert rp.value == approx(0.12, abs=3 * rp.error) and rp.value > 5 * rp.error
