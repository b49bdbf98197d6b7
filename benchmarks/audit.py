"""What checking adds to a default fit: undoing each automatic choice, and every check."""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pixica
from benchmarks.timing import Row
from pixica.selection import proposing
from pixica.workflows import model


def added_share(series: Any, planet: Any, event: str = "transit") -> float:
    """The checks' time over that of the rest of the same fit."""
    spent = []

    def timed(step: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            start, outcome = time.process_time(), step(*arguments)
            spent.append(time.process_time() - start)
            return outcome

        return run

    with (
        patch.object(model, "audit", timed(vars(model)["audit"])),
        patch.object(proposing, "variations", timed(vars(proposing)["variations"])),
    ):
        start = time.process_time()
        pixica.fit(series, planet, event=event)
    return sum(spent) / (time.process_time() - start - sum(spent))


def _fits() -> Iterator[tuple[str, Any, Any, str]]:
    series = pixica.simulate("inter-narrow", poisson=0.3)
    assert series.truth is not None
    pixica.fit(series, series.truth.planet)  # loads what is imported on first use
    yield "a simulated transit", series, series.truth.planet, "transit"
    real = {"hd189733b": "*.npz", "wasp126": "*.gz", "trappist1b": "*.npz"}
    for name, pattern in real.items() if os.environ.get("PIXICA_DATA") else ():
        folder = Path(os.environ["PIXICA_DATA"], name)
        visits = [pixica.read(path) for path in sorted(folder.glob(pattern))]
        event = "eclipse" if name == "trappist1b" else "transit"
        yield name, visits, pixica.read_planet(folder / "planet.toml"), event


def run() -> Iterator[Row]:
    for name, *arguments in _fits():
        share = added_share(*arguments)
        work = f"The checks, on {name}"
        yield Row(work, "the rest of the fit", f"adds {share:.0%}", "at most 30%", share <= 0.3)
