"""What every benchmark shares: one way to time, and one shape of result."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One line of the performance table."""

    work: str
    baseline: str
    measured: str
    target: str
    met: bool


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of several runs. All work runs on one thread."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
