"""`Model`, what users can state, and how a fit can be seen. Through the public interface."""

import multiprocessing
import pickle
import shlex
from pathlib import Path

import emcee
import matplotlib.pyplot as plt
import numpy as np
import pytest
from celerite2 import terms
from pytest import approx
from scipy.special import softmax

import pixica
from pixica.cli.commands import main
from pixica.io.planet_file import planet_toml
from pixica.models.events import event_flux
from pixica.models.laws.law import Law
from pixica.models.laws.registry import LAWS
from pixica.noise.kernels.kind import KernelKind
from pixica.noise.kernels.registry import KERNELS

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")

HOT = pixica.Planet(3.1, 2459001.3, 0.1, 9.0, 87.0, limb_darkening=(0.4, 0.2))
SHAPE = ("rp", "a", "inc", "t0")
PLAIN = {"noise": "white", "baseline": "linear"}


def span(first, last, seconds):
    return HOT.t0 + np.arange(first, last, seconds / 86400)


NIGHT = span(-0.15, 0.15, 120)


def curve(time=NIGHT, noise=3e-4, planet=HOT, seed=0, seconds=120, star=1, **fields):
    planets = planet.values() if isinstance(planet, dict) else [planet]
    flux = 1 + sum(event_flux(time, own, "transit", seconds) - 1 for own in planets)
    flux = flux * star + np.random.default_rng(seed).normal(0, 1, len(time)) * noise
    return pixica.PixelSeries(time, flux, **fields)


def assert_true_to(result, planet=HOT, names=("rp", "a")):
    for name in names:
        assert result[name].value == approx(getattr(planet, name), abs=3.5 * result[name].error)


# The model as a value


@pytest.fixture(scope="module")
def model():
    series = curve(star=1 + 4e-4 * np.sin(70 * NIGHT))
    return pixica.Model(series, HOT, free="rp t0", baseline="linear", noise="matern32")


def test_the_names_are_the_planets_and_then_the_noises(model):
    assert model.names == "rp t0 noise.white noise.matern32.sigma noise.matern32.timescale".split()
    assert model.start[:3] == approx([0.1, HOT.t0, 3e-4], abs=1e-3)
    assert all(name in repr(model) for name in model.names) and "<pre>" in model._repr_html_()
    with pytest.raises(pixica.PixicaError, match="a number for each of rp, t0"):
        model.log_probability([0.1])


@pytest.mark.parametrize("factor", [-1, 0, 1e9, np.nan])
def test_an_impossible_point_has_no_probability(model, factor):
    for column in range(len(model.names)):
        x = model.start
        x[column] *= factor
        assert model.log_probability(x) == -np.inf and not np.isnan(model.log_likelihood(x))


def test_emcee_in_a_process_pool_agrees_with_the_fit(model):
    result, rng = model.fit(), np.random.default_rng(0)
    start = model.start + [1e-4, 1e-5, 1e-6, 1e-6, 1e-4] * rng.normal(size=(20, 5))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(model.log_probability, start) == approx(model.log_probability(start))
    sampler = emcee.EnsembleSampler(20, 5, model.log_probability, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 1500)
    for name, draws in zip(("rp", "t0"), sampler.get_chain(discard=300, flat=True).T):
        assert np.median(draws) == approx(result[name].median, abs=0.25 * result[name].error)
        assert draws.std() == approx(result[name].error, rel=0.15)


def test_prior_transform_and_likelihood_give_the_same_posterior():
    priors = {"rp": pixica.Gaussian(0.098, 0.002), "impact": (0.4, 0.1)}
    series = curve(span(-0.12, 0.12, 300), 3e-3, seconds=300)
    model = pixica.Model(series, HOT, free="rp inc", priors=priors, **PLAIN)
    shares = np.random.default_rng(0).uniform([0, 0, 0.4], [1, 1, 0.6], (8000, 3))
    points = model.prior_transform(shares)
    assert points[:, 0].std() == approx(0.002, rel=0.05)
    weights, result = softmax(model.log_likelihood(points)), model.fit()
    for name, values in zip(("rp", "inc"), points.T):
        assert weights @ values == approx(result[name].value, abs=0.2 * result[name].error)


def test_a_stored_model_refits_with_no_choice_made_again(tmp_path, monkeypatch):
    series = pixica.simulate("inter-narrow", red_noise=5e-4, time=np.linspace(-0.1, 0.1, 400))
    result = pixica.fit(series, series.truth.planet, mask=[(0.07, 0.08)], samples=2000)
    result.save(tmp_path)
    monkeypatch.delattr("pixica.workflows.model.propose")
    loaded = pixica.load_result(tmp_path)
    assert str(loaded.model) == str(result.model) and loaded.methods() == result.methods()
    assert pickle.loads(pickle.dumps(loaded.model)).fit().parameters == result.parameters
    assert pixica.fit(series, loaded.model).parameters == result.parameters
    assert loaded.model.masks == [[(0.07, 0.08)]]
    with pytest.raises(pixica.PixicaError, match="not the data"):
        pixica.fit(series[1:], loaded.model)
    with pytest.raises(pixica.PixicaError, match="has settled noise"):
        pixica.fit(series, loaded.model, noise="white")


# What users can state

WEEK = span(-0.5, 7, 600)
SPOTTED = 1 + 3e-3 * np.sin(2 * np.pi * WEEK / 1.7) + 1e-3 * np.sin(4 * np.pi * WEEK / 1.7)


@pytest.mark.parametrize("name", KERNELS)
def test_each_kernel_can_be_named(name):
    series = curve(WEEK, seconds=600, star=SPOTTED)
    result = pixica.fit(series, HOT, free=["rp"], noise=name, sampler="laplace")
    assert result.visits[0].noise == name and KERNELS[name].title in result.methods()
    assert_true_to(result, names=["rp"])


def test_a_known_rotation_period_is_a_prior():
    kernel = pixica.Kernel("rotation", period=(1.72, 0.05), harmonic=pixica.Uniform(0.01, 1))
    series = curve(WEEK, seconds=600, star=SPOTTED)
    model = pixica.Model(series, HOT, free=["rp"], noise=kernel + pixica.Kernel("red", sigma=1e-5))
    start = dict(zip(model.names, model.start))
    assert (
        start["noise.rotation.period"] == approx(1.7, abs=0.02) and "noise.red.sigma" not in start
    )
    assert "Gaussian, 1.72 ± 0.05" in str(model) and str(kernel).startswith("rotation(period=1.72")
    result = model.fit(sampler="laplace")
    again = pixica.fit(series, HOT, **result.provenance["settings"])
    assert again.parameters == result.parameters


def test_each_visit_has_its_own_settings():
    visits = [curve(NIGHT + 3.1 * k, seed=k) for k in (0, 1)]
    masks = [[], [(HOT.t0 + 3.1, HOT.t0 + 3.11)]]
    stated = {"baseline": ["constant", "quadratic"], "noise": ["white", "red"], "bin": [1, 2]}
    result = pixica.fit(visits, HOT, free=["rp"], mask=masks, sampler="laplace", **stated)
    chosen = [(visit.baseline, visit.noise, visit.bin_size) for visit in result.visits]
    assert chosen == list(zip(*stated.values())) and result.model.masks == masks
    assert result.model.names[1:3] == ["noise1.white", "noise2.white"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"noise": "matern"}, "Did you mean 'matern32'"),
        ({"noise": "sho(period=-1)"}, "positive"),
        ({"noise": 3}, "pixica.Kernel"),
        ({"mask": [(2, 1)]}, "ends before it starts"),
        ({"mask": [1, 2, 3]}, r"list of \(start, end\)"),
        ({"mask": [(0, np.inf)]}, "covers nearly every frame"),
        ({"baseline": ["linear", "linear"]}, "2 entries for 1 series"),
        ({"priors": {"u3": (0, 1)}}, "quadratic law has no u3"),
        ({"sampler": "exakt"}, "Did you mean 'exact'"),
    ],
)
def test_a_slip_in_the_settings_is_named(settings, words):
    with pytest.raises(pixica.PixicaError, match=words):
        pixica.fit(curve(), HOT, **settings)


def test_a_mask_that_misses_the_data_is_pointed_out():
    result = pixica.fit(curve(), HOT, free=["rp"], mask=[(2001.2, 2001.3)], **PLAIN)
    assert any("holds no frame" in warning for warning in result.warnings)


def test_a_uniform_prior_frees_and_bounds():
    priors = {"ecc": pixica.Uniform(0.1, 0.2)}
    draws = pixica.fit(curve(), HOT.replace(ecc=0.15), priors=priors, **PLAIN).posterior["ecc"]
    assert np.percentile(draws, [0, 25, 75, 100]) == approx([0.1, 0.125, 0.175, 0.2], abs=0.006)


@pytest.mark.parametrize("law", ["power2", "four-parameter"])
def test_another_law_is_fitted_and_stored(law, tmp_path):
    planet = HOT.replace(limb_darkening=LAWS[law].typical, limb_darkening_law=law)
    result = pixica.fit(curve(planet=planet), planet, samples=2000, **PLAIN)
    assert_true_to(result)
    for kind, value in zip(LAWS[law].coefficients, planet.limb_darkening):
        assert result[kind].value == approx(value, abs=0.2) and result[kind].error < 0.105
    result.save(tmp_path)
    assert pixica.load_result(tmp_path).planet == result.planet and not result.warnings
    (tmp_path / "b.toml").write_text(planet_toml(planet))
    assert pixica.read_planet(tmp_path / "b.toml") == planet


def test_a_new_law_and_a_new_kernel_need_one_line_each(monkeypatch):
    """These are the examples of CONTRIBUTING.md."""
    law = Law(
        title="the square-root law",
        typical=(0.1, 0.6),
        brightness=lambda mu, u1, u2: 1 - u1 * (1 - mu) - u2 * (1 - mu**0.5),
        from_unit=lambda q1, q2: (2 * q1 - 1, 1.5 * q2),
        to_unit=lambda u1, u2: ((u1 + 1) / 2, u2 / 1.5),
        allowed="u1 from -1 to 1, and u2 from 0 to 1.5",
    )
    kind = KernelKind(
        "a granulation kernel", lambda timescale: terms.SHOTerm(sigma=1, rho=timescale, Q=0.707)
    )
    monkeypatch.setitem(LAWS, "square-root", law)
    monkeypatch.setitem(KERNELS, "granulation", kind)
    planet = HOT.replace(limb_darkening=law.typical, limb_darkening_law="square-root")
    result = pixica.fit(curve(planet=planet), planet, noise="granulation", sampler="laplace")
    assert_true_to(result)
    assert law.title in result.methods() and kind.title in result.methods()


def test_flags_and_manifest_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    curve(band="Kepler").save("star.npz")
    Path("b.toml").write_text(planet_toml(HOT.replace(limb_darkening=(0, 0))))
    mask = f"{HOT.t0}:{HOT.t0 + 0.01}"
    command = (
        f"fit star.npz --planet b.toml --out out --sampler laplace --mask {mask} "
        "--noise 'red(timescale=0.01..0.1)' --priors rp=0.05..0.2 --default-priors true "
        "--limb-darkening 0.7 0.7 --limb-darkening-law power2 --limb-darkening-error 0.05 "
        "--limb-darkening-band TESS --star-temperature 5800 --star-gravity 4.4 "
        "--star-density 1.4 --star-density-error 0.1"
    )
    assert main(shlex.split(command)) == 0
    result = pixica.load_result("out")
    for words in (
        "power-2",
        "Claret and Bloemen",
        "± 0.05",
        "1.4 ± 0.1",
        "uniform from 0.01 to 0.1",
    ):
        assert words in result.methods()
    assert result.model.masks == [[approx((HOT.t0, HOT.t0 + 0.01), abs=1e-6)]]

    Path("all.csv").write_text(
        "input,planet,noise,mask,limb_darkening_law,priors,sampler\n"
        f"star.npz,b.toml,matern32,{mask},power2,rp=0.05..0.2,laplace\n"
    )
    assert main(shlex.split("batch all.csv --jobs 1 --out batch")) == 0
    result = pixica.load_result(next(Path("batch/fits").iterdir()))
    assert result.visits[0].noise == "matern32" and len(result.model.masks[0]) == 1
    assert result.planet.limb_darkening_law == "power2" and "q1" in result.parameters


# Each frame's own error and exposure


def test_errors_weight_the_frames_whatever_their_scale():
    errors = np.where(np.abs(NIGHT - HOT.t0 - 0.01) < 0.02, 6e-3, 1e-3)
    settings = {"free": ["rp"], "sampler": "laplace", **PLAIN}
    fits = [
        pixica.fit(curve(noise=errors, flux_err=errors * k), HOT, **settings) for k in (1, 1e-3)
    ]
    assert fits[0]["rp"].error == approx(fits[1]["rp"].error) and len(fits[0].curve) == len(NIGHT)
    slope = event_flux(NIGHT, HOT.replace(rp=0.1001)) - event_flux(NIGHT, HOT)
    design = np.c_[slope / 1e-4, NIGHT**0, NIGHT - HOT.t0] / errors[:, None]
    assert fits[0]["rp"].error == approx(np.linalg.inv(design.T @ design)[0, 0] ** 0.5, rel=0.12)
    assert fits[0].curve.flux_err == approx(errors, rel=0.12)


@pytest.mark.parametrize("form", ["arrays", "no exposure", "table", "lightkurve"])
def test_two_cadences_in_one_series_give_the_answer_of_two_visits(form, tmp_path):
    parts = [
        curve(span(first, first + 7, seconds), noise, seed=seconds, seconds=seconds)
        for first, seconds, noise in ((-0.5, 1800, 1e-4), (8, 300, 2.5e-4))
    ]
    time, flux = (np.concatenate([getattr(p, k).ravel() for p in parts]) for k in ("time", "flux"))
    seconds = np.repeat([1800, 300], list(map(len, parts)))
    series = pixica.PixelSeries(time, flux, exposure_seconds=seconds if form == "arrays" else None)
    if form == "table":
        rows = np.c_[time, flux, seconds]
        np.savetxt(tmp_path / "a.csv", rows, "%.9f", ",", header="time,flux,exptime", comments="")
        series = pixica.read(tmp_path / "a.csv")
        assert np.array_equal(series.exposure_seconds, seconds)
    if form == "lightkurve":
        stitched = pixica.LightCurve(time, flux).to_lightkurve()
        stitched.meta["TIMEDEL"] = 300 / 86400
        series = pixica.read(stitched)
    joined, apart = (pixica.fit(own, HOT, sampler="laplace") for own in (series, parts))
    for name in SHAPE:
        assert joined[name].value == approx(apart[name].value, abs=0.02 * apart[name].error)
    assert [(v.number, v.series) for v in joined.visits] == [(0, 0), (1, 0)]
    assert np.array(joined.components["time"]) == approx(time, abs=1e-8)


def test_exposures_that_change_within_a_night_are_each_averaged(tmp_path):
    seconds = np.repeat([60.0, 1200.0], [200, 14])
    time = HOT.t0 - 0.135 + (np.cumsum(seconds) - seconds / 2) / 86400
    errors = 1e-3 / np.sqrt(seconds)
    curve(time, errors, seconds=seconds, exposure_seconds=seconds, flux_err=errors).save(
        tmp_path / "a.npz"
    )
    series = pixica.read(tmp_path / "a.npz")
    result = pixica.fit(series, HOT, free=SHAPE, **PLAIN)
    assert (
        len(result.visits) == 1 and not result.warnings and len(series[190:].exposure_seconds) == 24
    )
    assert_true_to(result, names=SHAPE)


def test_k2_140_keeps_its_second_telescope(data):
    folder = data / "light_curves/k2-140"
    time, flux, errors = np.loadtxt(folder / "K2-140_lc.dat", usecols=(0, 1, 2)).T
    series = pixica.PixelSeries(time, flux, flux_err=errors)
    result = pixica.fit(series, pixica.read_planet(folder / "planet.toml"), sampler="laplace")
    assert np.sum(result.curve.visit == 1) == 98 and result["rp"].value == approx(0.114, abs=0.002)


# Priors


def test_limb_darkening_is_uncertain_unless_told():
    faint, told = curve(noise=5e-3), HOT.replace(limb_darkening_error=0.03)
    for planet, width in ((HOT, 0.1), (told, 0.03), (HOT.replace(limb_darkening=(0, 0)), 0.35)):
        assert pixica.fit(faint, planet, **PLAIN)["u2"].error == approx(width, rel=0.2)
    for planet, free in ((HOT.replace(limb_darkening_error=0), None), (HOT, SHAPE)):
        assert pixica.Model(faint, planet, free=free, **PLAIN).names == [*SHAPE, "noise.white"]


def test_limb_darkening_that_is_far_off_is_overruled():
    wrong = HOT.replace(limb_darkening=(0.02, 0.0))
    result = pixica.fit(
        curve(span(-0.15, 0.15, 30), 1e-4, seconds=30), wrong.replace(limb_darkening_error=0.02)
    )
    assert "default prior on limb_darkening" in result.notes[0] and not result.warnings
    assert_true_to(result)


def test_the_periods_error_reaches_t0():
    listed = HOT.replace(t0=HOT.t0 + 300 * 3.1, period=3.1 + 3e-6, period_error=3e-6)
    result = pixica.fit(curve(WEEK, seconds=600), listed, **PLAIN)
    assert result["t0"].value == approx(listed.t0, abs=2e-3)
    assert result["t0"].error == approx(299 * 3e-6, rel=0.1) and result["t0_best"].error < 1.5e-4
    assert result["t0_best"].value == approx(HOT.t0 + 3.1, abs=4e-4)
    assert "T_\\mathrm{best}" in result.to_latex()


def test_a_stale_period_overrules_its_stated_error():
    nights = [curve(NIGHT + 3.1 * k, seed=k) for k in (0, 300)]
    result = pixica.fit(nights, HOT.replace(period=3.1 + 2e-5, period_error=1e-7), **PLAIN)
    assert "default prior on period" in result.notes[0]
    assert_true_to(result, names=("rp", "a", "period"))


def test_planets_share_the_stars_density():
    planets = {"b": HOT, "c": HOT.replace(period=5.0, t0=HOT.t0 + 1, rp=0.025, a=12.38, inc=88.5)}
    series = curve(WEEK, planet=planets, seconds=600)
    vague = planets | {"b": HOT.replace(star_density=1.0, star_density_error=1.0)}
    alone, shared = (pixica.fit(series, own, samples=10_000, **PLAIN) for own in (planets, vague))
    assert shared["c.density"].median == approx(shared["b.density"].median, rel=0.1)
    widths = [fit["c.density"].upper - fit["c.density"].lower for fit in (alone, shared)]
    assert widths[1] < 0.5 * widths[0]


def test_toi540_stays_off_the_grazing_ridge(data):
    planet = pixica.read_planet(data / "catalogues/planetary_systems.csv", "TOI-540 b")
    assert planet.limb_darkening == approx((0.15, 0.47), abs=0.05) and planet.star_density > 20
    rp = pixica.fit(pixica.read(next((data / "light_curves/toi540").iterdir())), planet)["rp"]
    assert rp.value == approx(0.0436, abs=2 * rp.error) and rp.error < 0.004


def test_a_catalogues_limb_darkening_follows_the_band(data):
    planet = pixica.read_planet(data / "catalogues/planetary_systems.csv", "TOI-519 b")
    given = HOT.replace(
        **{k: v for k, v in vars(planet).items() if k.startswith(("limb", "star_t"))}
    )
    visits = [
        curve(NIGHT + 3.1 * k, 3e-3, band=band) for k, band in enumerate(("TESS", "ch2", "mine"))
    ]
    priors = pixica.Model(visits, given, **PLAIN).specification.space.default_priors
    assert priors["u1[TESS]"] == (planet.limb_darkening[0], 0.1) and priors["u1[ch2]"][0] < 0.1
    assert "u1[mine]" not in priors


def test_one_transit_and_a_density_give_the_period():
    planet = HOT.replace(period=60.0, a=64.5, inc=89.556)
    settings = {"free": (*SHAPE, "period"), "priors": {"density": (1.41, 0.07)}}
    series = curve(span(-1, 1, 600), planet=planet, seconds=600)
    result = pixica.fit(series, planet.replace(period=40.0, a=49.2, inc=89.7), **settings)
    assert_true_to(result, planet, ("rp", "period"))
    assert result["period"].error < 0.15 * 60 and not result.warnings


# The sampler


def test_twenty_bands_converge_to_the_gaussian_width():
    bands = [curve(seed=k, band=f"b{k}") for k in range(20)]
    model = pixica.Model(bands, HOT, free=(*SHAPE, "limb_darkening"), samples=10_000, **PLAIN)
    chain, gaussian = model.fit(), model.fit(sampler="laplace")
    assert len(model.names) == 63 + 20 and not chain.warnings
    ratios = [chain[f"rp[b{k}]"].error / gaussian[f"rp[b{k}]"].error for k in range(20)]
    assert ratios == approx(np.ones(20), abs=0.2) and np.mean(ratios) == approx(1, abs=0.1)


def test_two_aliases_get_their_weights():
    nights = [curve(NIGHT + 3.1 * k, 2e-3, seed=k) for k in (0, 40)]
    bounds = {"period": (3.0, 3.15)}
    result = pixica.fit(nights, HOT, free=(*SHAPE, "period"), bounds=bounds, **PLAIN)
    orbits = np.round(124 / result.posterior["period"])
    # Each fits as well, and its width in the period is in proportion to 1 / orbits.
    assert set(orbits) == {40, 41} and np.mean(orbits == 40) == approx(0.51, abs=0.06)


def test_two_dips_get_their_weights():
    time, planet = HOT.t0 + np.linspace(-0.5, 0.5, 720), HOT.replace(rp=0.03)
    twice = {"b": planet.replace(t0=HOT.t0 - 0.2), "c": planet.replace(t0=HOT.t0 + 0.2, rp=0.0295)}
    noise = np.random.default_rng(0).normal(0, 1e-3, 360)
    series = curve(time, 0, twice)  # with mirrored noise, only their depths tell the dips apart
    series = series.replace(flux=series.flux.ravel() + np.append(noise, noise[::-1]))
    settings = {"noise": "white", "baseline": "constant", "free_rejected": False}
    model = pixica.Model(series, planet.replace(t0_error=0.08), free=["t0"], **settings)
    grid = np.c_[HOT.t0 + np.linspace(-0.3, 0.3, 1201), np.full(1201, model.start[1])]
    early = softmax(model.log_probability(grid))[:600].sum()
    assert 0.02 < early < 0.98
    assert np.mean(model.fit().posterior["t0"] < HOT.t0) == approx(early, abs=0.04)


# Seeing the fit


@pytest.mark.parametrize(
    "settings", [{}, {"method": "ica"}, {"method": "pld", "form": "additive"}, {"bin": 4}]
)
def test_the_components_hold_every_frame(settings):
    series = pixica.simulate("inter-narrow", poisson=0.2)
    flux = series.flux.copy()
    flux[100] = np.nan
    visits = [series.replace(flux=flux)[::-1], series.replace(time=series.time + 1)]
    stated = {"free": ["rp"], "trim_minutes": 5, "sampler": "laplace", **settings}
    result = pixica.fit(visits, series.truth.planet, **stated)
    table = result.components
    assert np.array_equal(table["time"], np.concatenate([visit.time for visit in visits]))
    assert table["masked"][1900] == "bad frame" and table["masked"][2000] == "trimmed"
    assert set(table["masked"][2001:]) == {"no event in the visit"}
    kept = {name: np.array(table[name])[table["masked"] == ""] for name in table.colnames}
    assert kept["raw"] == approx(kept["planet"] * kept["systematics"] + kept["residual"])
    assert kept["systematics"] == approx(kept["baseline"] + kept["regressors"] + kept["gp"])
    assert kept["planet"] == approx(result.predict(kept["time"], exposure_seconds=8.4))
    assert abs(kept["residual"].mean()) < 3e-5
    if "bin" not in settings:
        assert kept["raw"][::-1] == approx(result.curve.raw)
        assert kept["residual"].std() == approx(result.visits[0].rms, rel=0.03)


def test_the_whole_fit_is_drawn(model):
    result = model.fit(sampler="laplace")
    assert len(result.plot_fit().axes) == 2 and result.plot_fit(plt.subplots()[1]).has_data()
    plt.close("all")


def test_an_old_result_predicts_but_holds_no_model():
    result = pixica.load_result(Path(__file__).parent / "stored/version-2/result")
    assert result.predict(result.curve.time) == approx(result.curve.model, abs=2e-4)
    with pytest.raises(pixica.PixicaError, match="holds no model"):
        result.methods()
