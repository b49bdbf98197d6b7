"""A small simulated transit, against ExoIris.

ExoIris needs versions of its own, so it runs in another environment, which EXOIRIS_PYTHON names:

    python -m venv build/exoiris
    build/exoiris/bin/pip install exoiris==1.1.1 pytransit==2.7.1 "meepmeep<1"
    EXOIRIS_PYTHON=build/exoiris/bin/python make bench ONLY=spectra_exoiris

The noise is white and independent, as ExoIris assumes by default. It is told the noise's size,
given narrow priors, and not charged for imports, compiling and white light.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

CHANNELS, FRAMES, NOISE = 10, 150, 5e-4
WORK = f"A spectrum of {CHANNELS} channels by {FRAMES} frames"


def peer(path: str) -> None:
    """Run in ExoIris's environment: replace the data in `path` by the depths that it finds."""
    from exoiris import ExoIris, TSData

    given = dict(np.load(path))
    wavelength, flux = given["wavelength"], given["flux"].T.copy()
    errors = NOISE * np.sqrt(wavelength / 1.6)[:, None] * np.ones_like(flux)
    data = TSData(given["time"], wavelength, flux, errors, "simulation", n_baseline=2)
    iris = ExoIris("simulation", "quadratic", data, nk=CHANNELS, nldc=3)
    iris.set_radius_ratio_knots(wavelength)
    iris.set_prior("tc_00", "NP", 0.0, 0.001)
    iris.set_prior("p", "NP", float(given["period"]), 1e-6)
    iris.set_prior("rho", "UP", 2.0, 3.6)
    iris.set_prior("b", "UP", 0.5, 0.8)
    iris.set_radius_ratio_prior("UP", 0.14, 0.17)
    iris.fit_white(niter=100)
    iris.fit(niter=1, npop=60, plot_convergence=False)  # compiles
    began = time.process_time()
    iris.fit(niter=600, npop=60, plot_convergence=False)
    iris.sample(niter=1000, thin=10, repeats=2, use_tqdm=False)
    seconds, draws = time.process_time() - began, iris.posterior_samples
    depths = draws[[name for name in draws if name.startswith("k_")]].to_numpy() ** 2
    np.savez(path, depth=depths.mean(axis=0), error=depths.std(axis=0), seconds=seconds)


def run() -> Iterator[Any]:
    import pixica
    from benchmarks.timing import Row, best_seconds
    from pixica.simulation.observation import PAPER_PLANET

    if not (python := os.environ.get("EXOIRIS_PYTHON")):
        yield Row(WORK, "ExoIris", "Not run: set EXOIRIS_PYTHON", "quicker", False)
        return
    spectra = pixica.simulate_spectra(channels=CHANNELS, frames=FRAMES, noise=NOISE, shared_noise=0)
    ours = best_seconds(lambda: pixica.fit_spectrum(spectra, PAPER_PLANET))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "spectra.npz"
        arrays = {name: getattr(spectra, name) for name in ("time", "wavelength", "flux")}
        np.savez(path, **arrays, period=PAPER_PLANET.period)
        # -I keeps this folder's modules, and this environment's, out of the peer's way.
        subprocess.run(
            [Path(python).absolute(), "-I", __file__, path],
            check=True,
            cwd=folder,
            stdout=sys.stderr,
        )
        theirs = dict(np.load(path))
    seconds = float(theirs["seconds"])
    measured = f"{seconds / ours:.0f}x ({ours:.1f} s against {seconds:.0f} s)"
    yield Row(WORK, "ExoIris", measured, "quicker", seconds > ours)

    spectrum = pixica.fit_spectrum(spectra, PAPER_PLANET)
    shift = np.max(np.abs(spectrum.depth - theirs["depth"]) / theirs["error"])
    ratio = np.median(spectrum.error / theirs["error"])
    measured = f"at most {shift:.2f} sigma apart, {ratio:.2f} times as wide"
    for name, depth, error in (
        ("pixica", spectrum.depth, spectrum.error),
        ("ExoIris", theirs["depth"], theirs["error"]),
    ):
        pulls = (depth - spectra.true_depth) / error
        measured += f"; {name} misses the truth by {np.sqrt(np.mean(pulls**2)):.1f} errors"
    yield Row("Its depths", "ExoIris", measured, "within 1 sigma", shift < 1)


if __name__ == "__main__":
    peer(sys.argv[1])
