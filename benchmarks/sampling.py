"""Effective posterior samples per second, against batman and emcee used directly.

pixica is charged for its whole `fit` call. The baselines get a start inside their posterior for
free, and are charged only for their steps.
"""

import time
from collections.abc import Callable, Iterator

import batman
import emcee
import numpy as np
from scipy.optimize import least_squares

import pixica
from benchmarks.timing import Row, best_seconds
from pixica.simulation.observation import PAPER_PLANET

FREE = ("rp", "a", "inc")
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
    residuals: Function, start: np.ndarray, walkers: int, steps: int
) -> tuple[float, np.ndarray]:
    """Effective samples per second with emcee's default move, and the planet's samples."""
    best = least_squares(residuals, start, x_scale="jac")
    sigma = best.fun.std(ddof=len(start))
    spread = np.linalg.pinv(best.jac) * sigma
    positions = best.x + np.random.default_rng(0).normal(size=(walkers, len(best.fun))) @ spread.T

    def log_probability(theta: np.ndarray) -> float:
        misfit = residuals(theta)
        return -0.5 * (misfit @ misfit) / sigma**2

    sampler = emcee.EnsembleSampler(walkers, len(start), log_probability)
    state = emcee.State(positions, random_state=np.random.RandomState(0).get_state())
    began = time.process_time()
    sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    seconds = time.process_time() - began
    chain = sampler.get_chain()[..., :3]
    # A chain under 50 autocorrelation times understates them, which favours the baseline.
    slowest = emcee.autocorr.integrated_time(chain, tol=0).max()
    return walkers * steps / slowest / seconds, chain.reshape(-1, 3)


def check_agreement(result: pixica.FitResult, samples: np.ndarray) -> None:
    for name, theirs in zip(FREE, samples.T):
        ours = result.samples[name]
        shift, ratio = (ours.mean() - theirs.mean()) / ours.std(), ours.std() / theirs.std()
        if abs(shift) > 0.2 or not 0.85 < ratio < 1.2:
            raise RuntimeError(f"The posteriors of {name} differ: {shift=:.2f}, {ratio=:.2f}.")


def run() -> Iterator[Row]:
    planet = PAPER_PLANET.replace(limb_darkening=(0.3, 0.2))
    series = pixica.simulate("inter-cropped", planet=planet, poisson=1.0)
    result = pixica.fit(series, planet, "pld", free=FREE)
    seconds = best_seconds(lambda: pixica.fit(series, planet, "pld", free=FREE))
    ours = result.effective_samples / seconds

    transit, start = transit_model(series.time, planet), np.array([planet.rp, planet.a, planet.inc])
    pixels = series.flux.reshape(len(series), -1)
    raw, fractions = pixels.sum(axis=1) / pixels.sum(axis=1).mean(), pixels / pixels.sum(1)[:, None]
    detrended, _ = plain_chain(lambda x: result.curve.flux - transit(x), start, 32, 3000)
    joint, samples = plain_chain(
        lambda x: raw - fractions @ x[3:] * transit(x), np.append(start, np.ones(25)), 64, 10_000
    )
    check_agreement(result, samples)

    baselines = [
        ("batman and emcee on a detrended curve", detrended, 20),
        ("batman and emcee with the 25 PLD coefficients too", joint, 200),
    ]
    for baseline, theirs, target in baselines:
        measured = f"{ours / theirs:.0f}x ({ours:.0f} against {theirs:.1f} per second)"
        work = "Effective samples per second, whole `fit` call"
        yield Row(work, baseline, measured, f"{target}x", ours >= target * theirs)
