"""PLD on a quarter of Kepler-62, against lightkurve. Both start from the opened file."""

import os
from collections.abc import Iterator
from pathlib import Path

import lightkurve
import numpy as np
from lightkurve.correctors import PLDCorrector

import pixica
from benchmarks.timing import Row, best_seconds

WORK, BASELINE = "PLD on the Kepler-62 file", "lightkurve's `PLDCorrector`"
TARGET = "3x, with scatter no higher"
SAME_CADENCE = 2e-3  # days; pixica mends this file's clock by 66 s, and lightkurve does not


def scatter(time: np.ndarray, flux: np.ndarray) -> tuple[float, float]:
    """In ppm: the point-to-point noise, and lightkurve's estimate of the 6.5-hour CDPP."""
    curve = lightkurve.LightCurve(time=time, flux=flux / np.median(flux))
    return 1e6 * np.diff(curve.flux.value).std() / np.sqrt(2), curve.estimate_cdpp().value


def compared(pixels: lightkurve.KeplerTargetPixelFile, planet: pixica.Planet, noise: str) -> Row:
    def ours() -> pixica.LightCurve:
        stated = {"baseline": "cubic"} if noise == "white" else {}  # lightkurve's spline is cubic
        return pixica.detrend(
            pixica.read(pixels), planet, "pld", free=["rp"], noise=noise, **stated
        )

    def theirs() -> lightkurve.LightCurve:
        return PLDCorrector(pixels, aperture_mask="pipeline").correct(restore_trend=False)

    curve, rival = ours(), theirs()
    # The same cadences for both: those that both keep, outside the transits of planet d.
    outside = curve.model == 1
    time, flux = curve.time[outside], curve.flux[outside]
    nearest = np.searchsorted(rival.time.jd, time - SAME_CADENCE).clip(max=len(rival) - 1)
    shared = np.abs(rival.time.jd[nearest] - time) < SAME_CADENCE
    own = scatter(time[shared], flux[shared])
    other = scatter(time[shared], np.asarray(rival.flux.value)[nearest[shared]])
    ratio = best_seconds(theirs) / best_seconds(ours)
    return Row(
        f"{WORK}, noise={noise!r}",
        BASELINE,
        f"{ratio:.1f}x; {own[0]:.0f} against {other[0]:.0f} ppm point to point, "
        f"CDPP {own[1]:.1f} against {other[1]:.1f} ppm",
        TARGET,
        ratio >= 3 and own[0] <= other[0] and own[1] <= other[1],
    )


def run() -> Iterator[Row]:
    if not os.environ.get("PIXICA_DATA"):
        yield Row(WORK, BASELINE, "not run: PIXICA_DATA is not set", TARGET, False)
        return
    folder = Path(os.environ["PIXICA_DATA"], "kepler62")
    pixels = lightkurve.read(next(folder.glob("*targ.fits*")))
    planet = pixica.read_planet(folder / "planet.toml")
    yield from (compared(pixels, planet, noise) for noise in ("white", "auto"))
