"""A year of TESS: 13 simulated sectors at 2 min and one at 20 s, fitted with the defaults."""

import time
import tracemalloc
from collections.abc import Iterator, Sequence

import numpy as np

import pixica
from benchmarks.timing import Row
from pixica.models.events import event_flux
from pixica.simulation.field import Field, observe_field

PLANET = pixica.Planet(3.2888, 2458327.52, 0.078, 7.9, 88.5, limb_darkening=(0.33, 0.25))
SECTOR_DAYS = 27.4
PIPELINE = np.hypot(*(np.indices((11, 11)) - 5)) <= 2  # 13 pixels; WASP-126's file has 12


def sector(number: int, seconds: float = 120) -> pixica.PixelSeries:
    """11 x 11 pixels of a spotted star of magnitude 10.5, with the gap at the downlink."""
    days = np.arange(0, SECTOR_DAYS - 1, seconds / 86400)
    days = 2458325.3 + number * SECTOR_DAYS + days[np.abs(days - 13.2) > 0.6]
    spots = 1 + 2e-3 * np.sin(2 * np.pi * days / 6.1) + 1e-3 * np.sin(2 * np.pi * days / 2.9)
    field = Field(light=8000 * seconds, noise=10 * np.sqrt(seconds))
    return observe_field(field, days, spots * event_flux(days, PLANET, "transit", seconds), number)


def seconds_of(sectors: Sequence[pixica.PixelSeries]) -> tuple[float, float]:
    """The processor time of a fit, and by how many errors its radius misses."""
    start = time.process_time()
    radius = pixica.fit(sectors, PLANET.replace(rp=0.07), progress=True)["rp"]
    return time.process_time() - start, (radius.value - PLANET.rp) / radius.error


def peak_over_pixels(sectors: Sequence[pixica.PixelSeries]) -> float:
    """The peak of allocated memory, with the pixels counted, over the pixels' size."""
    tracemalloc.start()
    pixica.fit(sectors, PLANET.replace(rp=0.07), progress=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1 + peak / sum(series.flux.nbytes for series in sectors)


def run() -> Iterator[Row]:
    year = [sector(number) for number in range(13)]
    seconds_of(year[:1])  # imports are not to be counted
    one, ten = seconds_of(year[:1])[0], seconds_of(year[:10])[0]
    measured = f"{ten / one:.1f}x the time ({ten:.0f} s)"
    yield Row("Ten TESS sectors", "one sector", measured, "at most 12x", ten <= 12 * one)
    for what, aperture in (("a pipeline's aperture", PIPELINE), ("no aperture given", None)):
        memory = peak_over_pixels([series.replace(aperture=aperture) for series in year[:10]])
        work = f"Peak memory of ten sectors, with {what}"
        yield Row(work, "their pixels, which it includes", f"{memory:.2f}x", "under 2x", memory < 2)
    seconds, miss = seconds_of([*year, sector(13, seconds=20)])
    yield Row(
        "13 TESS sectors at 2 min and one at 20 s",
        "one sector",
        f"{seconds / one:.1f}x the time ({seconds:.0f} s); rp misses by {miss:+.1f} errors",
        "rp within 3 errors",
        abs(miss) < 3,
    )
