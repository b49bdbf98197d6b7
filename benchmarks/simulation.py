"""Simulating one observation, against drawing and histogramming every photon."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pixica
from benchmarks.timing import Row, best_seconds
from pixica.simulation.observation import CASES


def every_photon(series: pixica.PixelSeries, case: str) -> np.ndarray:
    """The counts of the paper's procedure, before the efficiency map and the pixel noise."""
    instrument, rng, frames = CASES[case], np.random.default_rng(0), []
    side = instrument.shape[0]
    for flux, (x, y) in zip(series.truth.flux, series.truth.pointing):
        place = rng.normal([y, x], instrument.psf, (round(50_000 * flux), 2))
        weights = None
        if instrument.response:
            weights = 1 - instrument.response * np.hypot(*(place - place.round()).T)
        edges = np.arange(side + 1) - side / 2
        frames.append(np.histogram2d(*place.T, bins=edges, weights=weights)[0])
    return np.array(frames)


def run() -> Iterator[Row]:
    for case in ("inter-wide", "intra-narrow"):
        series = pixica.simulate(case, efficiency=0.0)
        frames: list[np.ndarray] = []
        theirs = best_seconds(lambda: frames.append(every_photon(series, case)), 1)  # noqa: B023
        if not np.allclose(series.flux.mean(axis=0), frames[0].mean(axis=0), rtol=2e-3, atol=3):
            raise RuntimeError("The two simulations do not give the same image.")
        ours = best_seconds(partial(pixica.simulate, case), repeats=5)
        yield Row(
            f"Simulating `{case}`",
            "drawing and histogramming every photon",
            f"{theirs / ours:.0f}x ({1e3 * ours:.0f} ms against {theirs:.1f} s)",
            "100x",
            theirs >= 100 * ours,
        )
