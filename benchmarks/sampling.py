"""Effective posterior samples per second, against batman, celerite2 and emcee used directly.

pixica is charged for its whole `fit` call. The baselines get a start inside their posterior for
free, and are charged only for their steps.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import batman
import celerite2
import emcee
import numpy as np
from scipy.optimize import least_squares

import pixica
from benchmarks.timing import Row, best_seconds
from pixica.simulation.observation import PAPER_PLANET

FREE = ("rp", "a", "inc")
PLANET = PAPER_PLANET.replace(limb_darkening=(0.3, 0.2))
START = np.array([PLANET.rp, PLANET.a, PLANET.inc])
Function = Callable[[np.ndarray], np.ndarray]


def transit_model(times: np.ndarray, planet: pixica.Planet) -> Function:
    params = batman.TransitParams()
    params.t0, params.per, params.ecc, params.w = planet.t0, planet.period, 0.0, 90.0
    params.rp, params.a, params.inc = planet.rp, planet.a, planet.inc
    is_dark = any(planet.limb_darkening)
    params.limb_dark = "quadratic" if is_dark else "uniform"
    params.u = list(planet.limb_darkening) if is_dark else []
    model = batman.TransitModel(params, np.array(times))

    def flux(theta: np.ndarray) -> np.ndarray:
        params.rp, params.a, params.inc = theta[:3]
        return model.light_curve(params)

    return flux


def plain_chain(
    log_probability: Callable[[np.ndarray], float], positions: np.ndarray, steps: int, burn: int = 0
) -> tuple[float, np.ndarray]:
    """Effective samples per second with emcee's default move, and the planet's samples.

    The first `burn` steps are free of charge.
    """
    sampler = emcee.EnsembleSampler(*positions.shape, log_probability)
    state = emcee.State(positions, random_state=np.random.RandomState(0).get_state())
    if burn:
        state = sampler.run_mcmc(state, burn, store=False, skip_initial_state_check=True)
    began = time.process_time()
    sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    seconds = time.process_time() - began
    chain = sampler.get_chain()[..., :3]
    # A chain under 50 autocorrelation times understates them, which favours the baseline.
    slowest = emcee.autocorr.integrated_time(chain, tol=0).max()
    return len(positions) * steps / slowest / seconds, chain.reshape(-1, 3)


def white_chain(
    residuals: Function, start: np.ndarray, walkers: int, steps: int
) -> tuple[float, np.ndarray]:
    best = least_squares(residuals, start, x_scale="jac")
    sigma = best.fun.std(ddof=len(start))
    spread = np.linalg.pinv(best.jac) * sigma
    positions = best.x + np.random.default_rng(0).normal(size=(walkers, len(best.fun))) @ spread.T

    def log_probability(theta: np.ndarray) -> float:
        misfit = residuals(theta)
        return -0.5 * (misfit @ misfit) / sigma**2

    return plain_chain(log_probability, positions, steps)


def check_agreement(result: pixica.FitResult, samples: Mapping[str, np.ndarray]) -> None:
    for name, theirs in samples.items():
        ours = result.posterior[name]
        shift, ratio = (ours.mean() - theirs.mean()) / ours.std(), ours.std() / theirs.std()
        if abs(shift) > 0.2 or not 0.85 < ratio < 1.2:
            raise RuntimeError(f"The posteriors of {name} differ: {shift=:.2f}, {ratio=:.2f}.")


def timed_fit(series: pixica.PixelSeries, **settings: Any) -> tuple[pixica.FitResult, float]:
    result = pixica.fit(series, PLANET, **settings)
    return result, best_seconds(lambda: pixica.fit(series, PLANET, **settings))


def rate_row(noise: str, baseline: str, ours: float, theirs: float, target: int) -> Row:
    measured = f"{ours / theirs:.0f}x ({ours:.0f} against {theirs:.1f} per second)"
    work = f"Effective samples per second, whole `fit` call, {noise}"
    return Row(work, baseline, measured, f"{target}x", ours >= target * theirs)


def white_noise(steps: int = 3000, joint_steps: int = 10_000) -> Iterator[Row]:
    series = pixica.simulate("inter-cropped", planet=PLANET, poisson=1.0)
    # The plain chains have no trend in time, so neither has this fit.
    result, seconds = timed_fit(series, method="pld", free=FREE, noise="white", baseline="constant")
    ours, transit = result.effective_samples / seconds, transit_model(series.time, PLANET)
    detrended, _ = white_chain(lambda x: result.curve.flux - transit(x), START, 32, steps)
    yield rate_row("white noise", "batman and emcee on a detrended curve", ours, detrended, 200)

    pixels = series.flux.reshape(len(series), -1)
    raw, fractions = pixels.sum(axis=1) / pixels.sum(axis=1).mean(), pixels / pixels.sum(1)[:, None]
    start = np.append(START, np.ones(25))
    joint, samples = white_chain(
        lambda x: raw - fractions @ x[3:] * transit(x), start, 64, joint_steps
    )
    check_agreement(result, dict(zip(FREE, samples.T)))
    baseline = "batman and emcee with the 25 PLD coefficients too"
    yield rate_row("white noise", baseline, ours, joint, 200)


def gaussian_process(steps: int = 3000) -> Iterator[Row]:
    """Three transits of a granulating star. Both sides are told the kernel's form.

    The pointing is still, so that the baseline needs no pixel coefficients. Both sides take the
    exposures as instants, so that it needs no supersampling.
    """
    run_of_frames = {"days": 5.4, "cadence_seconds": 120, "photons": 4e6, "poisson": 1.0}
    series = pixica.simulate(
        "inter-narrow", "still", planet=PLANET, star="granulating", **run_of_frames
    ).replace(exposure_seconds=0.0)
    stated = {"baseline": "constant", "noise": f"sho(quality={2**-0.5})"}
    result, seconds = timed_fit(series, method="pld", free=FREE, **stated)
    transit, flux = transit_model(series.time, PLANET), series.flux.sum(axis=(1, 2))
    flux = flux / np.median(flux)
    process = celerite2.GaussianProcess(celerite2.terms.SHOTerm(sigma=1.0, rho=1.0, Q=1.0))

    def log_probability(theta: np.ndarray) -> float:
        if theta[2] > 90:
            return -np.inf
        white, sigma, days = np.exp(theta[4:])
        process.kernel = celerite2.terms.SHOTerm(sigma=sigma, rho=days, Q=2**-0.5)
        process.compute(series.time, diag=white**2, check_sorted=False, quiet=True)
        return process.log_likelihood(flux / transit(theta) - theta[3])

    left = flux / transit(START)
    start = np.append(START, [1, *np.log([np.diff(left).std() / 2**0.5, left.std(), 0.1])])
    spread = [1e-4, 0.01, 0.01, 1e-5, 0.01, 0.05, 0.05]
    positions = start + spread * np.random.default_rng(0).normal(size=(32, len(start)))
    theirs, samples = plain_chain(log_probability, positions, steps, burn=steps // 6)
    check_agreement(result, dict(zip(FREE, samples.T)))
    ours = result.effective_samples / seconds
    yield rate_row("Gaussian process", "batman, celerite2 and emcee", ours, theirs, 500)


def faint_transit() -> Iterator[Row]:
    """The same observation of two planets, with the shape and the time free."""
    seconds, significances = [], []
    for rp in (0.033, PLANET.rp):  # the first is about five times the error of the depth
        planet = PLANET.replace(rp=rp)
        series = pixica.simulate("inter-narrow", planet=planet, poisson=1.0)
        depth = pixica.fit(series, planet).visits[0]
        significances.append(depth.depth / depth.depth_error)
        seconds.append(best_seconds(partial(pixica.fit, series, planet)))
    faint, clear = seconds
    yield Row(
        f"Time to fit a barely detected transit ({significances[0]:.1f} sigma), shape free",
        f"A clear one ({significances[1]:.0f} sigma)",
        f"{faint / clear:.1f}x ({faint:.1f} s against {clear:.1f} s)",
        "at most 5x",
        faint <= 5 * clear,
    )


def many_bands() -> Iterator[Row]:
    """One transit, with a radius and limb darkening in each band."""
    times, rng = np.linspace(-0.16, 0.16, 460), np.random.default_rng(0)
    light = transit_model(times, PLANET)(START)
    bands = [
        pixica.PixelSeries(times, light + rng.normal(0, 3e-4, 460), band=f"b{k}") for k in range(20)
    ]
    free = (*FREE, "t0", "limb_darkening")
    one, twenty = (best_seconds(partial(pixica.fit, bands[:n], PLANET, free=free)) for n in (1, 20))
    measured = f"{twenty / one:.1f}x ({twenty:.1f} s against {one:.2f} s)"
    yield Row(
        "Time to fit twenty bands (63 parameters)",
        "One band",
        measured,
        "at most 15x",
        twenty <= 15 * one,
    )


def run() -> Iterator[Row]:
    yield from white_noise()
    yield from gaussian_process()
    yield from faint_transit()
    yield from many_bands()
