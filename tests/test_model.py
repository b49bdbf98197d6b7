"""The model of planets and star, and its posterior, through the public interface."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pixica
from pixica.cli.commands import main
from pixica.io.planet_file import planet_toml
from pixica.models.events import event_flux

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")

B = pixica.Planet(2.0, 0.0, 0.1, 9.0, 87.0, limb_darkening=(0.4, 0.25))
C = B.replace(period=3.3, t0=0.7, rp=0.06, a=12.57, inc=88.5)
SHAPE = ("rp", "a", "inc")
NIGHT = np.linspace(-0.1, 0.1, 400)
WEEK = np.arange(-3, 3, 1 / 288)


def observe(planet=B, time=NIGHT, noise=3e-4, **settings):
    """Three pixels, with Poisson noise of this size in each frame."""
    settings |= {"planet": planet, "time": time, "photons": noise**-2, "poisson": 1}
    return pixica.simulate("inter-narrow", shape=(1, 3), **settings)


def quick_fit(series, planet=B, **settings):
    return pixica.fit(series, planet, "pld", sampler="laplace", **settings)


def assert_true_to(result, planet, names=SHAPE, prefix=""):
    for name in names:
        estimate = result[prefix + name]
        assert estimate.value == approx(getattr(planet, name), abs=3 * estimate.error), name


def only(texts, words):
    """The one text that holds these words."""
    matches = [text for text in texts if words in text]
    assert len(matches) == 1, texts
    return matches[0]


# Planets and bands


@pytest.fixture(scope="module")
def pair():
    return observe({"b": B, "c": C}, WEEK)


def test_two_planets_are_fitted_by_name(pair):
    start = {"b": B.replace(rp=0.11), "c": C.replace(rp=0.05, t0=0.703)}
    result = quick_fit(pair, start, free=("rp", "c.t0"))
    assert set(result.parameters) == {"b.rp", "c.rp", "c.t0"} and not result.warnings
    assert_true_to(result, B, ["rp"], "b.")
    assert_true_to(result, C, ["rp", "t0"], "c.")
    assert result["c.rp"].error < 1e-3 and result["c.t0"].error < 5e-4
    assert result.planets["b"].t0 == B.t0 and result.planets["c"].t0 == approx(result["c.t0"].value)
    with pytest.raises(pixica.PixicaError, match="planet"):
        quick_fit(pair, start, free=("rp", "d.t0"))


def test_the_dips_of_an_unnamed_planet_are_reported_with_their_times(pair):
    result = quick_fit(pair)
    times = re.findall(r"-?\d+\.\d{3}", only(result.notes, "no named planet explains"))
    assert not result.warnings and "2 could be another planet" in only(result.notes, "no named")
    assert list(map(float, times)) == approx([C.t0 - C.period, C.t0], abs=0.02)
    assert_true_to(result, B)


def test_each_band_has_its_own_radius():
    first = observe().replace(band="ch1")
    second = observe(B.replace(rp=0.11), NIGHT + B.period, 6e-4, seed=1).replace(band="ch2")
    result = quick_fit([first, second], free=["rp"])
    values, errors = np.transpose(
        [(result[name].value, result[name].error) for name in ("rp[ch1]", "rp[ch2]")]
    )
    assert np.all(np.abs(values - [0.1, 0.11]) < 3 * errors) and errors.max() < 1e-3
    mean, weight = np.average(values, weights=errors**-2, returned=True)
    assert result["rp"].value == approx(mean, abs=0.1 * weight**-0.5)
    assert result["rp"].error == approx(weight**-0.5, rel=0.05)
    assert result.repeatability is None and not result.warnings


# Fixed values

SHIFTS = np.array([0, 15, 4, -15, -6, 12]) / 1440
TIMES = B.period * np.arange(len(SHIFTS)) + SHIFTS


@pytest.fixture(scope="module")
def wandering():
    """Six transits in one series, each up to 15 minutes off the ephemeris."""
    time = np.arange(-0.5, 10.5, 1 / 288)
    shifts = SHIFTS[np.round(time / B.period).astype(int)]
    series = observe(B.replace(rp=1e-4), time)
    sky = event_flux(time - shifts, B, "transit", series.exposure_seconds)
    return series.replace(flux=series.flux * sky[:, None, None], gain=None)


@pytest.mark.parametrize("free", [(*SHAPE, "transit_times"), None], ids=["asked", "automatic"])
def test_transits_that_wander_are_timed(wandering, free):
    result = quick_fit(wandering, free=free)
    table = result.transit_times
    assert table.colnames == ["epoch", "time", "error"] and list(table["epoch"]) == list(range(6))
    assert np.all(np.abs(table["time"] - TIMES) < 3.5 * table["error"])
    assert table["error"].max() < 1 / 1440 and not result.warnings
    assert any("transit_times" in note for note in result.notes) == (free is None)
    assert_true_to(result, B)


@pytest.fixture(scope="module")
def years_apart():
    return [observe(time=WEEK + start, seed=start) for start in (0, 730)]


STALE = B.replace(period=B.period + 5 / 86400)


def test_a_stale_period_is_freed(years_apart):
    result = quick_fit(years_apart, STALE)
    assert "freed" in only(result.notes, "period") and not result.warnings
    assert_true_to(result, B, (*SHAPE, "period"))
    assert result["period"].error < 0.5 / 86400


def test_a_stale_period_that_the_user_fixed_is_named(years_apart):
    result = quick_fit(years_apart, STALE, free=(*SHAPE, "t0"))
    assert "period" in only(result.warnings, "reject")
    assert "period" not in result and result.planet.period == STALE.period


def test_a_wrong_fixed_orbit_is_named():
    series = observe()
    result = quick_fit(series, B.replace(a=10.5), free=["rp"])
    assert re.search(r"fixed a\b", only(result.warnings, "reject")) and result.planet.a == 10.5
    assert_true_to(quick_fit(series, B.replace(a=10.5), free=["rp"], free_rejected=True), B, "a")
    assert not quick_fit(series, free=["rp"]).warnings


def test_wasp126_without_limb_darkening(data):
    series = pixica.read(next((data / "wasp126").glob("*.fits.gz")))
    planet = pixica.read_planet(data / "wasp126/planet.toml").replace(limb_darkening=(0, 0))
    result = pixica.fit(series, planet)
    assert result["rp"].value == approx(0.0777, abs=0.0015)
    assert result["u1"].value + result["u2"].value > 0.3
    assert "the telescope moved" in only(result.notes, "no named planet")
    assert "freed" not in [note.code for note in result.notes] and not result.warnings


def test_the_eclipse_of_trappist1b(data):
    visits = [pixica.read(path) for path in sorted((data / "trappist1b").glob("visit*.npz"))]
    planet = pixica.read_planet(data / "trappist1b/planet.toml")
    depth = pixica.fit(visits, planet, event="eclipse")["depth"]
    # Greene et al. (2023) measured 861 ± 99 ppm.
    assert depth.value == approx(861e-6, abs=99e-6) and 50e-6 < depth.error < 200e-6


@pytest.mark.parametrize("seed", range(4))
def test_an_absent_eclipse_gets_an_upper_limit_and_frees_nothing(seed):
    series = observe(time=NIGHT + 1, event="eclipse", seed=seed)
    result = quick_fit(series, B.replace(depth=5e-4), event="eclipse")
    depth = result["depth"]
    assert list(result.parameters) == ["depth"] and not result.notes
    assert only(result.warnings, "No eclipse is clearly detected") and len(result.warnings) == 1
    assert abs(depth.value) < 3 * depth.error
    draws = result.posterior["depth"]
    assert np.mean(draws[draws > 0] < depth.upper_limit) == approx(0.95, abs=0.01)
    assert re.fullmatch(r"< 0\.\d+ \(95%\)", str(depth))


def test_an_absent_transit_gets_an_upper_limit():
    rp = pixica.fit(observe(B.replace(rp=1e-4)), B, "pld", free=["rp"])["rp"]
    # Some 130 points in transit and 270 outside measure a depth to 32 ppm.
    assert 0.3 * 32e-6 < rp.upper_limit**2 < 6 * 32e-6 and str(rp).startswith("<")
    assert quick_fit(observe(), free=["rp"])["rp"].upper_limit is None


# The star


def test_flares_are_masked_with_their_tails():
    quiet, peaks = observe(time=WEEK), np.array([-1.3, 0.01, 1.1])
    since = WEEK[:, None] - peaks
    flares = np.sum(0.02 * np.exp(-np.abs(since) / 0.01) * (since >= 0), axis=1)
    result = quick_fit(quiet.replace(flux=quiet.flux * (1 + flares)[:, None, None]))
    assert only(result.visits[0].notes, "Masked 3 flare")
    assert np.interp(result.curve.time, WEEK, flares).max() < 2 * 3e-4
    assert len(WEEK) - len(result.curve) < 3 * np.sum(flares > 3e-4)
    assert_true_to(result, B)


@pytest.fixture(scope="module")
def red():
    return observe(time=np.linspace(-0.2, 0.2, 800), red_noise=3e-4)


@pytest.mark.parametrize("sampler", ["emcee", "laplace"])
def test_the_posterior_has_the_whole_error_and_the_samples_the_scatter(red, sampler):
    result = pixica.fit(red, B, "pld", free=("rp", "t0"), sampler=sampler)
    for name, estimate in result.parameters.items():
        assert result.posterior[name].std() == approx(estimate.error, rel=0.01)
        assert result.samples[name].std() == approx(estimate.scatter, rel=0.01)
        terms = estimate.white, estimate.coefficients, estimate.red, estimate.models
        assert np.linalg.norm(terms) == approx(estimate.error)
        assert estimate.error > 1.5 * estimate.scatter
    assert_true_to(result, B, ("rp", "t0"))


def test_white_noise_has_no_red_term(red):
    settings = {"free": ["rp"], "baseline": "constant"}
    white, auto = (quick_fit(red, noise=noise, **settings)["rp"] for noise in ("white", "auto"))
    assert white.red == 0 and auto.red > auto.white and auto.error > 2 * white.error


# Skewed posteriors and priors


@pytest.fixture(scope="module")
def grazing():
    planet = B.replace(inc=84.05)
    return pixica.fit(observe(planet), planet, "pld", free=SHAPE)


def test_a_grazing_tail_is_announced(grazing):
    assert np.percentile(grazing.posterior["rp"], 95) > 1.5 * B.rp
    assert only(grazing.warnings, "grazing") and grazing["rp"].value == grazing["rp"].median


def test_a_skewed_posterior_is_printed_with_two_errors(grazing):
    rp = grazing["rp"]
    percentiles = np.percentile(grazing.posterior["rp"], [16, 50, 84])
    assert [rp.lower, rp.median, rp.upper] == approx(percentiles, rel=0.02)
    median, above, below = map(float, re.fullmatch(r"(\S+) \+(\S+) −(\S+)", str(rp)).groups())
    assert [median - below, median, median + above] == approx(percentiles, rel=0.03)
    assert above > below and str(rp) in repr(grazing)


@pytest.mark.parametrize("sampler", ["emcee", "laplace"])
@pytest.mark.parametrize(
    "priors",
    [
        {"density": (3.45, 0.01)},
        {"impact": (0.471, 0.002)},
        {"u1": (0.4, 0.002), "u2": (0.25, 0.003)},
    ],
    ids=["density", "impact", "darkening"],
)
def test_a_prior_much_tighter_than_the_data_comes_back(priors, sampler):
    result = pixica.fit(observe(), B, "pld", priors=priors, sampler=sampler)
    for name, (mean, sigma) in priors.items():
        assert result[name].value == approx(mean, abs=0.3 * sigma)
        assert result[name].error == approx(sigma, rel=0.1)
    assert_true_to(result, B)


@pytest.mark.parametrize(
    ("kind", "below", "beyond"),
    [("priors", (87, 0.05), (93, 0.05)), ("bounds", (86, 88), (92, 94))],
)
def test_an_inclination_beyond_90_degrees_is_the_same_orbit(kind, below, beyond):
    usual, mirrored = (quick_fit(observe(), **{kind: {"inc": pair}}) for pair in (below, beyond))
    assert mirrored["a"].value == approx(usual["a"].value, abs=0.05 * usual["a"].error)
    assert mirrored["a"].error == approx(usual["a"].error, rel=0.05)
    assert_true_to(mirrored, B, ("rp", "a"))


@pytest.mark.parametrize("coefficients", [(0.9, 0.5), (-0.3, 0.2), (0.2, -0.4)])
def test_unphysical_limb_darkening_is_refused(coefficients):
    with pytest.raises(pixica.PixicaError, match="limb_darkening"):
        B.replace(limb_darkening=coefficients)


# Saving and repeating


@pytest.fixture(scope="module")
def timed(pair):
    free, priors = ("rp", "b.a", "c.transit_times"), {"b.density": (3.45, 0.1)}
    return pixica.fit(pair, {"b": B, "c": C}, "pld", free=free, priors=priors, samples=2000, seed=3)


def assert_same(one, other):
    for name in ("parameters", "derived", "planets", "timings", "notes", "warnings", "provenance"):
        assert getattr(one, name) == getattr(other, name), name
    np.testing.assert_equal(one.posterior, other.posterior)
    np.testing.assert_equal(one.samples, other.samples)
    np.testing.assert_equal(one.curve.flux, other.curve.flux)


def test_a_saved_system_loads_equal(timed, tmp_path):
    timed.save(tmp_path)
    loaded = pixica.load_result(tmp_path)
    assert_same(loaded, timed)
    assert list(loaded.transit_times["planet"]) == ["c", "c"]


def test_the_provenance_repeats_a_fit_exactly(pair, timed):
    planets = {name: pixica.Planet(**given) for name, given in timed.provenance["planets"].items()}
    assert_same(pixica.fit(pair, planets, **timed.provenance["settings"]), timed)


def test_the_command_takes_several_planets_and_a_noise_model(pair, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pair.save("star.npz")
    Path("planets.toml").write_text(planet_toml({"b": B, "c": C}))
    command = "fit star.npz --planet planets.toml --out out --method pld --sampler laplace"
    assert main([*command.split(), "--free", "rp,c.t0", "--noise", "white"]) == 0
    result = pixica.load_result("out")
    direct = quick_fit(pair, {"b": B, "c": C}, free=("rp", "c.t0"), noise="white")
    assert result.parameters == direct.parameters and result["c.rp"].red == 0
    assert_true_to(result, C, ("rp", "t0"), "c.")
