"""MULTICOMBI against FastICA and Picard, with default settings, on pixels and on known mixtures."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from picard import Picard
from sklearn.decomposition import FastICA

import pixica
from benchmarks.timing import Row, best_seconds
from pixica.separation import MULTICOMBI
from pixica.separation.mixtures import coloured_sources, measured_isr, white_sources


def separators() -> dict:
    return {
        "ours": MULTICOMBI(),
        "FastICA": FastICA(random_state=0),
        "Picard": Picard(random_state=0),
    }


def on_pixels(case: str) -> dict[str, tuple[float, float]]:
    """Seconds, and the share of the transit component's variance that is not the transit."""
    series = pixica.simulate(case, "saw1")
    pixels, found = series.flux.reshape(len(series), -1), {}
    for name, separator in separators().items():
        seconds = best_seconds(partial(separator.fit, pixels), repeats=2)
        likeness = np.corrcoef(series.truth.flux, separator.transform(pixels).T)[0, 1:]
        found[name] = seconds, 1 - np.max(likeness**2)
    return found


def on_mixture(size: int) -> dict[str, tuple[float, float]]:
    """Seconds, and the mean interference in 4 non-Gaussian and 4 coloured sources among noise."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2001, size - 8))
    sources = np.hstack([white_sources(4, 2001, rng), coloured_sources(4, 2001, rng), noise])
    mixing, found = rng.normal(size=(size, size)), {}
    for name, separator in separators().items():
        seconds = best_seconds(partial(separator.fit, sources @ mixing.T), repeats=2)
        found[name] = seconds, measured_isr(separator.components_ @ mixing)[:8].sum(axis=1).mean()
    return found


def run() -> Iterator[Row]:
    works = {
        "2001 x 25 pixels": partial(on_pixels, "inter-cropped"),
        "2001 x 81 pixels": partial(on_pixels, "inter-wide"),
        "a 2001 x 25 mixture": partial(on_mixture, 25),
        "a 2001 x 81 mixture": partial(on_mixture, 81),
    }
    for work, measure in works.items():
        (seconds, ours), (fast_seconds, fast), (picard_seconds, picard) = measure().values()
        yield Row(
            f"MULTICOMBI on {work}",
            "FastICA (Picard)",
            f"{fast_seconds / seconds:.1f}x ({picard_seconds / seconds:.1f}x); "
            f"interference {ours:.2g} against {fast:.2g} ({picard:.2g})",
            "no slower, and separating better",
            seconds <= fast_seconds and ours < fast,
        )
