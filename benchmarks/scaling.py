"""Time and memory of a fit, for 30,000 and 300,000 frames of 5 x 5 pixels over the same hours."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

import pixica
from benchmarks.timing import Row, best_seconds
from pixica.methods.registry import METHODS
from pixica.simulation.observation import PAPER_PLANET, PAPER_TIME


def cost(series: pixica.PixelSeries, method: str, size: int | str) -> tuple[float, float]:
    """Seconds, and the peak of allocated megabytes with the input counted."""
    fit = partial(pixica.fit, series, PAPER_PLANET, method, bin=size, sampler="laplace")
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1] + series.flux.nbytes
    tracemalloc.stop()
    return best_seconds(fit, repeats=1 if len(series) > 100_000 else 2), peak / 1e6


def run() -> Iterator[Row]:
    short, long = (
        pixica.simulate("intra-narrow", time=np.linspace(PAPER_TIME[0], PAPER_TIME[-1], frames))
        for frames in (30_000, 300_000)
    )
    pixica.fit(short, PAPER_PLANET, "ica", sampler="laplace")  # imports are not to be counted
    for size, label in (("auto", "default binning"), (1, "`bin=1`")):
        for method in ("auto", *METHODS):
            (seconds, megabytes), (longer, more) = (cost(s, method, size) for s in (short, long))
            yield Row(
                f"10x the frames, `{method}`, {label}",
                "itself",
                f"{longer / seconds:.1f}x the time ({longer:.1f} s), "
                f"{more / megabytes:.1f}x the memory ({more:.0f} MB)",
                "at most 12x; under 1 GB",
                longer <= 12 * seconds and more <= min(1000, 12 * megabytes),
            )
