"""The tuned sampler against plain chains and quadrature."""

from itertools import product

import batman
import celerite2
import emcee
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares
from scipy.stats import skew

import pixica
from pixica.inference import sampling
from pixica.simulation.observation import PAPER_PLANET

FREE = ("rp", "a", "inc")
PLAIN = {"free": FREE, "baseline": "constant", "noise": "white"}
GRAZING = PAPER_PLANET.replace(inc=83.9, limb_darkening=(0.3, 0.2))


@pytest.fixture(scope="module")
def grazing():
    """A series, and its plain misfit: whole curves, and coefficients solved for each planet."""
    time = np.linspace(-0.04, 0.04, 400)
    series = pixica.simulate("inter-narrow", planet=GRAZING, time=time, shape=(1, 3), pixel_noise=2)
    params = batman.TransitParams()
    params.t0, params.per, params.ecc, params.w = GRAZING.t0, GRAZING.period, 0.0, 90.0
    params.rp, params.a, params.inc = GRAZING.rp, GRAZING.a, GRAZING.inc
    params.limb_dark, params.u = "quadratic", list(GRAZING.limb_darkening)
    model, pixels = batman.TransitModel(params, time), series.flux[:, 0]
    flux, basis = pixels.sum(axis=1), np.linalg.qr(pixels / pixels.sum(axis=1)[:, None])[0]

    def misfit(theta):
        params.rp, params.a, params.inc = theta
        target = flux / model.light_curve(params)
        return target - basis @ (basis.T @ target)

    return series.replace(exposure_seconds=0.0), misfit


def log_likelihood(residuals):
    return -(len(residuals) - 3) / 2 * np.log(residuals @ residuals)


def test_a_grazing_transit_against_a_long_plain_chain(grazing):
    series, misfit = grazing
    bounds = {"rp": (0.1, 0.25)}  # a plain chain cannot travel the whole ridge
    result = pixica.fit(series, GRAZING, "pld", bounds=bounds, **PLAIN)

    def log_probability(theta):
        return log_likelihood(misfit(theta)) if 0.1 < theta[0] < 0.25 else -np.inf

    start = [0.155, 9, 83.9] + 1e-4 * np.random.default_rng(0).normal(size=(24, 3))
    sampler = emcee.EnsembleSampler(24, 3, log_probability)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 10_000)
    plain = sampler.get_chain(discard=1000, flat=True)
    assert skew(plain[:, 0]) > 0.5 and not result.warnings
    for name, theirs in zip(FREE, plain.T):
        ours = np.percentile(result.posterior[name], [5, 16, 50, 84, 95])
        assert ours == approx(np.percentile(theirs, [5, 16, 50, 84, 95]), abs=0.2 * theirs.std())


def test_the_whole_ridge_of_a_grazing_transit_against_quadrature(grazing):
    series, misfit = grazing
    radii, shape, density = np.geomspace(0.13, 0.999, 300), [9.0, 84.5], []
    for rp in radii:  # at a fixed radius, a and inc are Gaussian and can be integrated out
        best = least_squares(lambda x, rp=rp: misfit([rp, *x]), shape, x_scale="jac")
        shape, volume = best.x, best.fun.var() / np.sqrt(np.linalg.det(best.jac.T @ best.jac))
        density.append(log_likelihood(best.fun) + np.log(volume))
    share = cumulative_trapezoid(np.exp(density - np.max(density)), radii, initial=0)

    with pytest.warns(pixica.PixicaWarning, match="grazing"):
        samples = pixica.fit(series, GRAZING, "pld", **PLAIN).posterior["rp"]
    for rp in (0.15, 0.2, 0.4, 0.7):
        assert np.mean(samples < rp) == approx(np.interp(rp, radii, share) / share[-1], abs=0.05)


def test_a_gaussian_process_against_celerite_and_quadrature():
    planet, time = GRAZING.replace(inc=87.0), np.linspace(-0.25, 0.25, 900)
    star = {"granulation": 6e-4, "granulation_hours": 0.2}
    series = pixica.simulate(
        "inter-narrow", planet=planet, star=star, time=time, shape=(1, 3), photons=2e7, poisson=1
    ).replace(exposure_seconds=0.0)
    params = batman.TransitParams()
    params.t0, params.per, params.ecc, params.w = planet.t0, planet.period, 0.0, 90.0
    params.rp, params.a, params.inc = planet.rp, planet.a, planet.inc
    params.limb_dark, params.u = "quadratic", list(planet.limb_darkening)
    model, pixels = batman.TransitModel(params, time), series.flux[:, 0]
    flux, radii, targets = pixels.sum(axis=1), np.linspace(0.151, 0.159, 101), []
    for params.rp in radii:
        targets.append(flux / flux.mean() / model.light_curve(params) - 1)
    targets, basis = np.transpose(targets), np.linalg.qr(pixels / flux[:, None])[0]

    # The coefficients and the white noise are integrated out exactly, and the kernel on a grid.
    # Like the fit, the grid is not told the quality factor, except that it is at least 0.6.
    logs, qualities = [], np.geomspace(0.6, 1.6, 11)[1::2]
    for ratio, days, quality in product(
        np.geomspace(1.5, 6, 16), np.geomspace(0.02, 0.08, 16), qualities
    ):
        kernel = celerite2.terms.SHOTerm(sigma=ratio, rho=days, Q=quality)
        process = celerite2.GaussianProcess(kernel, t=time, diag=1.0)
        weighted = process.apply_inverse(basis)
        normal = basis.T @ weighted
        left = targets - basis @ np.linalg.solve(normal, weighted.T @ targets)
        squares = np.sum(left * process.apply_inverse(left), axis=0)
        volume = process.log_likelihood(0 * time) - np.linalg.slogdet(normal)[1] / 2
        logs.append(volume - (len(time) - 3) / 2 * np.log(squares))
    density = np.exp(logs - np.max(logs)).reshape(16, 16, len(qualities), -1).sum(axis=2)
    edges = density[[0, -1]], density[:, [0, -1]], density[..., [0, -1]]
    assert max(edge.max() for edge in edges) < 0.01 * density.max()
    share = cumulative_trapezoid(density.sum(axis=(0, 1)), radii, initial=0)
    theirs = np.interp([0.05, 0.16, 0.5, 0.84, 0.95], share / share[-1], radii)

    rp = pixica.fit(series, planet, "pld", free=["rp"], baseline="constant").posterior["rp"]
    width = (theirs[3] - theirs[1]) / 2
    assert np.percentile(rp, [5, 16, 50, 84, 95]) == approx(theirs, abs=0.2 * width)


def test_a_poor_stand_in_for_the_likelihood_is_noticed(monkeypatch):
    series = pixica.simulate("inter-narrow", time=np.linspace(-0.08, 0.08, 200))
    monkeypatch.setattr("pixica.inference.reduced._TOLERANCE", 1e3)
    with pytest.warns(pixica.PixicaWarning, match="has not converged"):
        pixica.fit(series, PAPER_PLANET, "pld", samples=10_000, **PLAIN)


def test_bounds_priors_and_the_seed():
    series = pixica.simulate("inter-cropped", poisson=1.0)
    settings = {"free": FREE, "priors": {"a": (9.0, 0.001)}, "bounds": {"rp": (0.15, 0.1555)}}
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (pixica.fit(series, PAPER_PLANET, "pld", **settings) for _ in range(2))
    assert first["a"].error == approx(0.001, rel=0.1) and first.posterior["rp"].max() < 0.1555
    assert np.array_equal(first.samples["rp"], second.samples["rp"])
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_a_collapsed_chain_warns_and_quotes_no_narrow_error(monkeypatch):
    model = pixica.Model(pixica.simulate("inter-narrow"), PAPER_PLANET, "pld", **PLAIN)
    sound = model.fit(samples=10_240)

    def collapsed(self, steps, thin=1):
        centre = self.points.mean(axis=0)
        return np.array([centre + (self.points - centre) * (0.1 + 1e-3 * k) for k in range(steps)])

    monkeypatch.setattr(sampling, "_warm_up", lambda walkers, points, modes: points)
    monkeypatch.setattr(sampling.Walkers, "walk", collapsed)
    with pytest.warns(pixica.PixicaWarning, match="has not converged"):
        result = model.fit(samples=10_240)
    for name in FREE:
        assert result[name].error == approx(sound[name].error, rel=0.15)
    assert "did not converge" in result.methods() and "Do not quote" in repr(result)
