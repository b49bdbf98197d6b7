"""Whether a spectrum's errors hold: simulations with shared noise, a step and a spot.

`python -m benchmarks.spectra_errors FIRST_SEED COUNT` runs other seeds. Both ways to separate
shared noise, and none, are tried on one white-light fit of each simulation.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

import pixica
from benchmarks.timing import Row
from pixica.simulation.observation import PAPER_PLANET
from pixica.spectra.channels import usable_channels, white_curve
from pixica.spectra.recovery import score
from pixica.spectra.solution import solve_channels
from pixica.spectra.spectrum import STRUCTURED, Spectrum

PLANET = PAPER_PLANET.replace(limb_darkening=(0.25, 0.2), depth=1.5e-3)
SEEDS = range(1000, 1100)
SEPARATIONS = ("ica", "pca", "none")


def trial(event: str, seed: int, separations: Iterable[str] = SEPARATIONS) -> dict[str, dict]:
    """The scores of one flat spectrum. The fit is given limb darkening with its usual error."""
    flat = PLANET.rp**2 if event == "transit" else PLANET.depth
    darkening = np.random.default_rng([seed, 1]).normal(PLANET.limb_darkening, 0.1).clip(0.02)
    star = PLANET.replace(limb_darkening=tuple(darkening))
    spectra = pixica.simulate_spectra(
        star, event=event, channels=60, frames=300, depth=flat, step=2e-3, spot=2e-3, seed=seed
    )
    guess = PLANET.replace(rp=0.15, inc=86.0) if event == "transit" else PLANET.replace(depth=1e-3)
    channels = usable_channels(spectra)
    white = pixica.Model(white_curve(channels), guess, event=event)
    scores = {}
    for separation in separations:
        native, _ = solve_channels([channels], white.proposal, "auto", separation)
        spectrum = Spectrum(native, None, [], [], [], {})
        scores[separation] = score(spectrum, spectra.true_depth)
        scores[separation]["miss"] = np.sqrt(np.mean((spectrum.depth - flat) ** 2))
    return scores


def run(seeds: range = SEEDS) -> Iterator[Row]:
    for event in ("transit", "eclipse"):
        trials = [trial(event, seed) for seed in seeds]
        for separation in SEPARATIONS:
            column = {
                k: np.array([t[separation][k] for t in trials]) for k in trials[0][separation]
            }
            widths = [
                np.sqrt(np.mean(column[key] ** 2))
                for key in ("bin_rms_pull", "mean_pull", "slope_pull")
            ]
            called = [np.sum(column["flat_p_value"] < level) for level in (STRUCTURED, 0.05)]
            yield Row(
                f"Pulls of bins, mean and slope in {len(seeds)} {event}s, `shared={separation!r}`",
                "The simulation's truth",
                f"{', '.join(f'{width:.2f}' for width in widths)}; {called[0]} called structured, "
                f"{called[1]} with p < 0.05; misses of {1e6 * column['miss'].mean():.0f} ppm",
                "0.85 to 1.15; 1 in 100",
                # Three in a hundred are as many as chance gives, 98 times in a hundred.
                all(0.85 < width < 1.15 for width in widths) and called[0] <= 0.03 * len(seeds),
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = map(int, sys.argv[1:])
    for row in run(range(first, first + count)):
        print(f"{row.work}: {row.measured}", flush=True)
