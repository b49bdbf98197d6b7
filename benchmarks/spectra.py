"""The speed of a spectrum, and how its time and memory grow.

The race is run on the first order of WASP-39 b if PIXICA_DATA is set, and else on a simulation of
that size. pixica is charged for its whole call, with the white-light fit.
"""

import os
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import batman
import emcee
import numpy as np

import pixica
from benchmarks.timing import Row, best_seconds
from pixica.simulation.observation import PAPER_PLANET
from pixica.spectra.channels import usable_channels, white_curve

WALKERS, STEPS = 24, 2000  # some 35 autocorrelation times, which is short of emcee's advice


def observation() -> tuple[pixica.SpectralSeries, pixica.Planet, str]:
    if not os.environ.get("PIXICA_DATA"):
        return pixica.simulate_spectra(channels=2012, frames=518), PAPER_PLANET, "a simulation"
    folder = Path(os.environ["PIXICA_DATA"]) / "spectra/wasp39_soss"
    planet = pixica.read_planet(folder / "planet.toml")
    return pixica.read_spectra(folder / "nirHiss_order_1.h5"), planet, "WASP-39 b"


def one_channel(days: np.ndarray, flux: np.ndarray, planet: pixica.Planet) -> np.ndarray:
    """emcee's draws of the radius, limb darkening, a line and the noise, with the orbit held."""
    orbit = batman.TransitParams()
    orbit.t0, orbit.per, orbit.a, orbit.inc = planet.t0, planet.period, planet.a, planet.inc
    orbit.rp, orbit.ecc, orbit.w = planet.rp, 0.0, 90.0
    orbit.limb_dark, orbit.u = "quadratic", list(planet.limb_darkening)
    model, since = batman.TransitModel(orbit, days), days - days.mean()

    def log_probability(x: np.ndarray) -> float:
        orbit.rp, u1, u2, level, slope, log_sigma = x
        if not 0 < orbit.rp < 1 or max(abs(u1), abs(u2)) > 2:
            return -np.inf
        orbit.u = [u1, u2]
        misses = flux - model.light_curve(orbit) * (level + slope * since)
        return -(misses @ misses) * np.exp(-2 * log_sigma) / 2 - len(flux) * log_sigma

    start = [planet.rp, *planet.limb_darkening, 1, 0, np.log(np.diff(flux).std() / np.sqrt(2))]
    sampler = emcee.EnsembleSampler(WALKERS, len(start), log_probability)
    sampler.run_mcmc(np.random.default_rng(0).normal(start, 1e-4, (WALKERS, len(start))), STEPS)
    return sampler.get_chain(discard=STEPS // 4, flat=True)


def cost(channels: int, frames: int, **settings: object) -> tuple[float, float, float]:
    """Seconds for a default fit, the most bytes that it adds, and those of its data."""
    spectra = pixica.simulate_spectra(channels=channels, frames=frames)
    tracemalloc.start()
    began = time.process_time()
    pixica.fit_spectrum(spectra, PAPER_PLANET, resolution=100, **settings).covariance.sum()
    seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak, spectra.flux.nbytes


def run() -> Iterator[Row]:
    spectra, planet, name = observation()
    count = len(spectra.wavelength)
    work = f"A spectrum of {count:,} channels, with its covariance ({name})"
    white = white_curve(usable_channels(spectra))
    curve = best_seconds(lambda: pixica.fit(white, planet))
    ours = best_seconds(lambda: pixica.fit_spectrum(spectra, planet).covariance)
    measured = f"{ours / curve:.1f}x ({ours:.1f} s against {curve:.1f} s)"
    yield Row(work, "`fit` of its white light", measured, "at most 10x", ours <= 10 * curve)

    best, sample = pixica.fit(white, planet).planet, spectra.flux[:, count // 6 :: count // 3].T
    each = best_seconds(lambda: [one_channel(spectra.time, own, best) for own in sample], 1)
    theirs = count * each / len(sample)
    peer = f"batman and emcee, channel by channel (timed on {len(sample)})"
    measured = f"{theirs / ours:,.0f}x ({ours:.1f} s against {theirs / 60:.0f} min)"
    yield Row(work, peer, measured, "300x", theirs >= 300 * ours)

    # Unbinned, so that the frames really are ten times as many. Tracing memory slows both alike.
    few, many = (cost(1000, frames, bin=1) for frames in (1000, 10_000))
    growth = many[0] / few[0], many[1] / few[1]
    measured = f"{growth[0]:.1f}x the time, {growth[1]:.1f}x the memory"
    work = "1,000 channels by 10,000 frames"
    yield Row(work, "A tenth of the frames", measured, "at most 12x", max(growth) <= 12)

    seconds, peak, data = cost(4000, 20_000)
    measured = f"{1 + peak / data:.1f}x with the data, in {seconds:.0f} s"
    work = "Memory for 4,000 channels by 20,000 frames"
    yield Row(work, f"The data's {data / 1e6:.0f} MB", measured, "at most 3x", peak <= 2 * data)
