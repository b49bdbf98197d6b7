"""Do the errors hold on JWST's real pixels? Eclipses go into each visit, at many times."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pixica
from benchmarks.timing import Row
from pixica.models.events import event_flux

DEPTHS = {"trappist1b": 861e-6, "lhs1140c": 273e-6}  # the published ones


def without_eclipse(visit: pixica.PixelSeries, planet: pixica.Planet) -> pixica.PixelSeries:
    light = event_flux(visit.time, planet, "eclipse")
    return visit.replace(flux=visit.flux / light[:, None, None])


def run() -> Iterator[Row]:
    if not os.environ.get("PIXICA_DATA"):
        yield Row("Injected eclipses", "", "not run: PIXICA_DATA is not set", "", False)
        return
    for name, depth in DEPTHS.items():
        folder = Path(os.environ["PIXICA_DATA"], name)
        visits, planet = pixica.read_visits(folder), pixica.read_planet(folder / "planet.toml")
        # All visits together know the real eclipse best, so it is divided out as they find it.
        real = pixica.fit(visits, planet, event="eclipse", sampler="laplace").planet
        rows = [
            row
            for visit in visits
            for row in pixica.inject(
                without_eclipse(visit, real), real, event="eclipse", depths=[depth], epochs=6
            ).rows
        ]
        pulls = np.array([row["pull"] for row in rows if "pull" in row])
        width = float(np.sqrt(np.mean(pulls**2)))
        yield Row(
            f"Eclipses injected into `{name}`",
            "the truth",
            f"pulls of rms {width:.2f} and mean {pulls.mean():+.2f}, in {len(pulls)} trials",
            "0.8 to 1.2",
            0.8 <= width <= 1.2,
        )
