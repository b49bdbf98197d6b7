"""Phase curves and light curves, through fits, reports and the other workflows."""

import json

import numpy as np
import pytest
from pytest import approx

import pixica
from pixica import PixelSeries, PixicaError, Planet
from pixica.cli.commands import main
from pixica.models.events import event_flux

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")

HOT = Planet(0.9, 0.0, 0.14, 4.5, 84.0, depth=0.004, amplitude=0.003, offset=20)
START = HOT.replace(depth=0, amplitude=0, offset=0)
TIME = np.linspace(-0.56, 0.56, 700)
NAMES = ("depth", "amplitude", "offset")


def light_curve(planet=HOT, gain=1.0, time=TIME, event="phase", **fields):
    flux = event_flux(time, planet, event, 86400 * (time[1] - time[0])) * gain
    return PixelSeries(time, flux + np.random.default_rng(0).normal(0, 3e-4, len(time)), **fields)


def pointed(jump=0.0):
    """A light curve that follows its centroids, and steps by more than they explain at a jump."""
    wobble = 0.03 * np.sin(2 * np.pi * 36 * TIME[:, None] + [0, 1])
    xy = wobble + np.random.default_rng(1).normal(0, 0.01, wobble.shape)
    return light_curve(
        gain=1 + 0.03 * xy[:, 0] + 0.02 * jump * (TIME > 0.2),
        centroids=xy + jump * (TIME[:, None] > 0.2),
    )


def fit(series, planet=START, **settings):
    return pixica.fit(series, planet, **{"event": "phase", "sampler": "laplace"} | settings)


def assert_right(result):
    for name, most in zip(NAMES, (2e-4, 4e-4, 8)):
        assert abs(result[name].value - getattr(HOT, name)) < 3 * result[name].error < 3 * most


def report(result, folder):
    result.save(folder)
    assert pixica.load_result(folder).plot().lines
    return (folder / "report.html").read_text()


def test_a_phase_curve_on_pixels(tmp_path):
    series = pixica.simulate(planet=HOT, event="phase", time=TIME, photons=1e7, poisson=1.0)
    result = fit(series.replace(truth=None))
    assert_right(result)
    assert "Night side" in report(result, tmp_path)


@pytest.mark.parametrize("jump", [0.0, 0.3])
def test_a_light_curve_with_centroids_and_a_repointing(jump):
    assert_right(fit(pointed(jump)))


def test_a_bare_sinusoid_gets_no_second_harmonic(tmp_path):
    result = fit(light_curve())
    assert_right(result)
    assert "cos2" not in result
    night = HOT.depth - HOT.amplitude * np.cos(np.radians(HOT.offset))
    assert result["night"].value == approx(night, abs=3 * result["night"].error)
    page = report(result, tmp_path)
    assert "Eastward offset" in page and "mean image" not in page and "saved without" not in page


def test_a_second_harmonic_is_found():
    result = fit(light_curve(HOT.replace(second_harmonic=(4e-4, -3e-4))))
    for name, true in (("cos2", 4e-4), ("sin2", -3e-4)):
        assert result[name].value == approx(true, abs=3 * result[name].error)


def test_light_travel_time_delays_the_eclipse():
    giant = HOT.replace(star_radius=10, depth=0.01)
    series = light_curve(giant, time=np.linspace(0.35, 0.55, 500), event="eclipse")
    delay = 2 * 4.5 * 10 * 2.3206 * np.sin(np.radians(84)) / 86400  # a solar radius is 2.32 light s
    for radius, late in ((10, 0), (0, delay)):
        t0 = fit(series, giant.replace(star_radius=radius), event="eclipse", free="depth t0")["t0"]
        assert abs(t0.value - late) < 3 * t0.error < delay / 4


def test_a_regressor_of_the_user_is_fitted():
    heat = np.random.default_rng(2).normal(size=len(TIME))
    result = fit(light_curve(gain=1 + 0.003 * heat, regressors={"heat": heat}), HOT, free=NAMES)
    assert_right(result)
    assert result.visits[0].rms == approx(3e-4, rel=0.1)


@pytest.mark.parametrize("method", ["ica", "ica-joint", "pld", "pld-nonlinear"])
def test_pixel_methods_refuse_a_light_curve(method):
    with pytest.raises(PixicaError, match="needs pixels"):
        fit(pointed(), method=method)


def test_compare_runs_what_a_light_curve_allows(tmp_path):
    comparison = pixica.compare(pointed(), HOT, event="phase", free=NAMES)
    assert list(comparison.results) == ["auto", "pcd", "bliss"] and not comparison.failures
    comparison.save(tmp_path)


def test_the_report_shows_each_eclipse(tmp_path):
    times = [np.linspace(0.35, 0.55, 150) + orbit * HOT.period for orbit in range(2)]
    result = fit([light_curve(time=time, event="eclipse") for time in times], HOT, event="eclipse")
    assert "under the joint model" in report(result, tmp_path)


def test_phase_curves_are_injected_and_recovered(tmp_path):
    recovery = pixica.inject(light_curve(), HOT, event="phase", depths=[0.002], epochs=3)
    assert sum("divided out" in note for note in recovery.notes) == 1 and len(recovery.rows) == 3
    for row in recovery.rows:
        assert row["amplitude_injected"] == approx(0.0015)
        assert all(abs(row[f"{name}pull"]) < 3 for name in ("", "amplitude_", "offset_"))
    assert abs(recovery.summary[0]["offset_bias_deg"]) < 5
    recovery.save(tmp_path)
    with pytest.raises(PixicaError, match="too little for a transit and an eclipse"):
        pixica.inject(light_curve()[:200], HOT, event="phase")


def test_an_eclipse_is_divided_out_at_its_own_time():
    series = light_curve(HOT.replace(t0=0.006), time=np.linspace(0.3, 0.6, 400), event="eclipse")
    recovery = pixica.inject(series, HOT, event="eclipse", depths=[5e-4], epochs=3)
    assert "divided out" in recovery.notes[0] and all(abs(r["pull"]) < 3 for r in recovery.rows)


def test_a_simulated_phase_curve_goes_through_batch(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    simulate = ["simulate", "inter-narrow", "--event", "phase", "--out", "orbit.npz"]
    assert main(simulate) == 2 and "no eclipse depth" in capsys.readouterr().err
    fields = ("period", "t0", "rp", "a", "inc", *NAMES)
    (tmp_path / "b.toml").write_text("\n".join(f"{k} = {getattr(HOT, k)}" for k in fields))
    assert (
        main([*simulate, "--planet", "b.toml", "--photons", "1e7", "--cadence-seconds", "50"]) == 0
    )
    (tmp_path / "all.csv").write_text(
        "input,planet,event,sampler,method\norbit.npz,b.toml,phase,laplace,pld\n"
    )
    assert main(["batch", "all.csv", "--out", "out", "--jobs", "1"]) == 0
    (row,) = json.loads((tmp_path / "out" / "summary.json").read_text())["rows"]
    assert abs(row["offset"] - HOT.offset) < 3 * row["offset_error"] and "night_error" in row
    assert "amplitude" in capsys.readouterr().out
