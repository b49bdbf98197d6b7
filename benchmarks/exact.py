"""The quick sampler against the exact one, with method, baseline and kernel stated.

It takes about a quarter of an hour, and needs PIXICA_DATA for all but the last row.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pixica
from benchmarks.timing import Row
from pixica.simulation.observation import PAPER_PLANET

# Each folder's file, and the settings of its fit.
REAL = {
    "hd189733b": ("pixels.npz", {"method": "pld", "baseline": "ramp-linear", "noise": "red"}),
    "toi519": ("*.fits*", {"method": "pld", "baseline": "linear", "noise": "matern32"}),
    "kepler10": ("*.fits", {"method": "pld", "baseline": "linear", "noise": "sho"}),
    "trappist1b": (
        "visit1.npz",
        {"method": "pld-nonlinear", "baseline": "linear", "noise": "red", "event": "eclipse"},
    ),
    "wasp43": (
        "*.csv",
        {"method": "pcd-joint", "baseline": "linear", "noise": "white", "event": "phase"},
    ),
}


def compared(name: str, model: pixica.Model) -> Row:
    quick, exact = model.fit(), model.fit(sampler="exact")
    shifts, ratios = {}, {}
    for parameter in quick.parameters:
        ours, theirs = quick[parameter], exact[parameter]
        width = (theirs.upper - theirs.lower) / 2
        shifts[parameter] = abs(ours.median - theirs.median) / width
        ratios[parameter] = (ours.upper - ours.lower) / 2 / width
    shift, ratio = max(shifts, key=shifts.get), max(ratios, key=lambda k: abs(ratios[k] - 1))
    return Row(
        f"The posterior of {name}, {len(shifts)} parameter(s)",
        f'`sampler="exact"`, {exact.effective_samples:.0f} effective samples',
        f"at worst {shifts[shift]:.2f} sigma apart ({shift}), and {ratios[ratio]:.2f} times as "
        f"wide ({ratio})",
        "within 0.2 sigma and 10%",
        shifts[shift] < 0.2 and abs(ratios[ratio] - 1) < 0.1,
    )


def run() -> Iterator[Row]:
    for name, (pattern, settings) in REAL.items() if os.environ.get("PIXICA_DATA") else ():
        folder = Path(os.environ["PIXICA_DATA"], name)
        series = pixica.read(next(folder.glob(pattern)))
        planet = pixica.read_planet(folder / "planet.toml")
        yield compared(name, pixica.Model(series, planet, **settings))
    planet = PAPER_PLANET.replace(inc=83.9, limb_darkening=(0.3, 0.2))
    time = np.linspace(-0.04, 0.04, 400)
    series = pixica.simulate("inter-narrow", planet=planet, time=time, shape=(1, 3), pixel_noise=2)
    model = pixica.Model(series, planet, "pld", baseline="constant", noise="white")
    yield compared("a grazing simulation", model)
