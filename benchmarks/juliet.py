"""A TESS sector of WASP-126 with a Gaussian process, against juliet with dynesty.

It needs `pip install juliet` and PIXICA_DATA. pixica is charged for its whole `fit` call, from the
pixels. juliet is given narrow priors, and the light curve at the points that pixica kept.
"""

import contextlib
import importlib.util
import io
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pixica
from benchmarks.timing import Row, best_seconds

WORK, BASELINE = "Time to fit WASP-126 b with a Gaussian process", "juliet with dynesty"


def priors(planet: pixica.Planet) -> dict[str, dict[str, Any]]:
    """The shape and the time, and a Matern kernel."""
    u1, u2 = planet.limb_darkening
    fixed = {"P_p1": planet.period, "ecc_p1": 0.0, "omega_p1": 90.0, "mdilution_TESS": 1.0}
    fixed |= {"q1_TESS": (u1 + u2) ** 2, "q2_TESS": u1 / (2 * (u1 + u2))}
    table = {name: ("fixed", value) for name, value in fixed.items()} | {
        "t0_p1": ("uniform", [planet.t0 - 0.02, planet.t0 + 0.02]),
        "p_p1": ("uniform", [0.05, 0.11]),
        "b_p1": ("uniform", [0.0, 1.0]),
        "a_p1": ("loguniform", [4.0, 12.0]),  # with a flat b, this is flat in a and inc
        "mflux_TESS": ("normal", [0.0, 0.01]),
        "sigma_w_TESS": ("loguniform", [100.0, 1e4]),  # ppm
        "GP_sigma_TESS": ("loguniform", [1e-5, 1e-2]),
        "GP_rho_TESS": ("loguniform", [1e-3, 10.0]),
    }
    return {name: {"distribution": d, "hyperparameters": h} for name, (d, h) in table.items()}


def peer_samples(
    curve: pixica.LightCurve, planet: pixica.Planet, **settings: Any
) -> tuple[dict[str, np.ndarray], float]:
    """juliet's posterior, and the processor time that it took."""
    import juliet

    times = {"TESS": np.array(curve.time)}
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        began = time.process_time()
        dataset = juliet.load(
            priors=priors(planet),
            t_lc=times,
            y_lc={"TESS": np.array(curve.raw)},
            yerr_lc={"TESS": np.full(len(curve), 1e-6)},  # sigma_w is then the whole white noise
            GP_regressors_lc=times,
            out_folder=folder,
        )
        drawn = dataset.fit(sampler="dynesty", **settings).posteriors["posterior_samples"]
        seconds = time.process_time() - began
    names = {"rp": "p_p1", "a": "a_p1", "impact": "b_p1", "t0": "t0_p1"}
    return {ours: drawn[theirs] for ours, theirs in names.items()}, seconds


def run(live_points: int = 500, **settings: Any) -> Iterator[Row]:
    if not importlib.util.find_spec("juliet") or not os.environ.get("PIXICA_DATA"):
        yield Row(WORK, BASELINE, "Not run: install juliet and set PIXICA_DATA", "100x", False)
        return
    folder = Path(os.environ["PIXICA_DATA"]) / "wasp126"
    series = pixica.read(next(folder.glob("*.fits.gz")))
    planet = pixica.read_planet(folder / "planet.toml")
    alike = {"free": "rp a inc t0", "baseline": "constant", "noise": "matern32"}
    result = pixica.fit(series, planet, "pld", **alike)
    ours = best_seconds(lambda: pixica.fit(series, planet, "pld", **alike))
    samples, theirs = peer_samples(result.curve, planet, n_live_points=live_points, **settings)
    measured = f"{theirs / ours:.0f}x ({ours:.1f} s against {theirs:.0f} s)"
    yield Row(WORK, BASELINE, measured, "100x", theirs >= 100 * ours)

    # juliet has no pixel regressors, so the posteriors need only be alike.
    for name, peer in samples.items():
        own = result.posterior[name]
        shift, ratio = (np.median(own) - np.median(peer)) / peer.std(), own.std() / peer.std()
        yield Row(
            f"The posterior of `{name}` in that fit",
            BASELINE,
            f"{shift:+.2f} sigma apart, {ratio:.2f} times as wide",
            "within 1 sigma and a factor of 1.5",
            abs(shift) < 1 and 1 / 1.5 < ratio < 1.5,
        )
