"""The time of the JWST and phase-curve fits, over that of HD 189733 b. All use the defaults."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pixica
from benchmarks.timing import Row, best_seconds

FITS = {
    "TRAPPIST-1 b, five eclipses": ("trappist1b", "", "eclipse"),
    "LHS 1140 c, three eclipses": ("lhs1140c", "", "eclipse"),
    "WASP-43 b, a phase curve": ("wasp43", "phase_curve.csv", "phase"),
}


def seconds_of(name: str, file: str, event: str, repeats: int = 1) -> float:
    folder = Path(os.environ["PIXICA_DATA"], name)
    visits, planet = pixica.read_visits(folder / file), pixica.read_planet(folder / "planet.toml")
    return best_seconds(partial(pixica.fit, visits, planet, event=event), repeats)


def run() -> Iterator[Row]:
    if not os.environ.get("PIXICA_DATA"):
        yield Row("Real fits", "HD 189733 b", "not run: PIXICA_DATA is not set", "", False)
        return
    unit = seconds_of("hd189733b", "pixels.npz", "transit", repeats=2)
    for work, source in FITS.items():
        seconds = seconds_of(*source)
        measured = f"{seconds / unit:.1f}x the time ({seconds:.1f} s against {unit:.1f} s)"
        yield Row(work, "HD 189733 b", measured, "at most 10x", seconds <= 10 * unit)
