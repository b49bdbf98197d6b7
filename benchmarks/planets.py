"""Fit real planets with default settings, and print ours beside the published values in Markdown.

Name folders, such as `toi519` or `wasp127`, to fit only those. Each fit is what `pixica fit FOLDER`
does with the flags that are listed here.
"""

import math
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

import pixica
from pixica.core.errors import check_choice
from pixica.core.files import data_path
from pixica.workflows.manifest import make_job


class Published(NamedTuple):
    """A value in the unit of `QUANTITIES`. The error is None where the source gives none."""

    quantity: str
    value: float
    error: float | None
    source: str
    is_checked: bool = True  # against the paper, or the archive's table that quotes it
    planet: str = ""  # its letter, if the star's planets are fitted together


class Target(NamedTuple):
    name: str
    data: str
    published: list[Published]
    file: str = ""  # by default, all that the folder holds
    catalogue: tuple[str, str] | None = None  # a table and a name, if there is no planet.toml
    flags: Mapping[str, str] = {}


# The label of each, its scale, and the decimals shown.
QUANTITIES = {
    "rp": ("Radius ratio", 1, 4),
    "transit_depth": ("Transit depth (ppm)", 1e6, 0),
    "depth": ("Eclipse depth (ppm)", 1e6, 0),
    "offset": ("Eastward offset (°)", 1, 1),
}
# The KOI and TOI tables give the dip at mid-transit with an error, but no radius ratio. That error
# leaves out the dilution, which differs from one quarter or sector to the next.
TARGETS = {
    "kepler10": Target(
        "Kepler-10 b", "Kepler, a quarter", [Published("transit_depth", 190.4, 1.2, "KOI table")]
    ),
    "wasp126": Target(
        "WASP-126 b", "TESS, a sector", [Published("transit_depth", 6985, 15, "TOI table")]
    ),
    "toi519": Target(
        "TOI-519 b", "TESS, a sector", [Published("rp", 0.3040, 0.0021, "Hartman et al. 2023")]
    ),
    "hd189733b": Target(
        "HD 189733 b",
        "Spitzer, a transit",
        [Published("rp", 0.1553, None, "several visits", is_checked=False)],
        file="pixels.npz",
    ),
    "kepler62": Target(
        "Kepler-62 d", "Kepler, a quarter", [Published("transit_depth", 943.2, 10.2, "KOI table")]
    ),
    "trappist1b": Target(
        "TRAPPIST-1 b",
        "JWST, five eclipses",
        [Published("depth", 861, 99, "Greene et al. 2023")],
        flags={"event": "eclipse"},
    ),
    "lhs1140c": Target(
        "LHS 1140 c",
        "JWST, three eclipses",
        [Published("depth", 273, 43, "Fortune et al. 2025")],
        flags={"event": "eclipse"},
    ),
    "wasp43": Target(
        "WASP-43 b",
        "Spitzer, an orbit",
        [
            Published("depth", 3907, 85, "Murphy et al. 2023"),
            Published("offset", 10.4, 1.8, "Murphy et al. 2023"),
        ],
        flags={"event": "phase"},
        file="phase_curve.csv",
    ),
}
LIGHT_CURVES = {
    "tres2": Target(
        "TrES-2 b",
        "Kepler, ten days",
        [
            Published("rp", 0.125, None, "literature", is_checked=False),
            Published("transit_depth", 14231, 4.2, "KOI table"),
        ],
        catalogue=("koi_cumulative.csv", "Kepler-1 b"),
    ),
    "wasp46": Target(
        "WASP-46 b",
        "TESS, a sector",
        [
            Published("rp", 0.141, None, "literature", is_checked=False),
            Published("transit_depth", 19151, 197, "TOI table"),
        ],
        catalogue=("toi.csv", "TOI-101.01"),
    ),
    "wasp62": Target(
        "WASP-62 b",
        "TESS, a sector",
        [Published("rp", 0.111, None, "literature", is_checked=False)],
        catalogue=("toi.csv", "TOI-102.01"),
    ),
    "toi540": Target(
        "TOI-540 b",
        "TESS, three sectors",
        [Published("rp", 0.0436, 0.0012, "Ment et al. 2021")],
        catalogue=("planetary_systems.csv", "TOI-540 b"),
    ),
    "wasp47": Target(
        "WASP-47",
        "K2, a campaign",
        [
            Published("rp", value, None, "literature", is_checked=False, planet=letter)
            for letter, value in (("b", 0.102), ("d", 0.029), ("e", 0.0146))
        ],
    ),
    "k2-3": Target(
        "K2-3",
        "K2SFF, a campaign",
        [Published("rp", 0.035, None, "literature", is_checked=False, planet="b")],
    ),
    "k2-140": Target(
        "K2-140 b",
        "K2, and a night",
        [Published("rp", 0.114, None, "literature", is_checked=False)],
    ),
    "toi216": Target(
        "TOI-216",
        "TESS, six sectors",
        [Published("rp", 0.123, None, "literature", is_checked=False, planet="c")],
    ),
    "wasp127": Target(
        "WASP-127 b",
        "Six nights",
        [Published("rp", 0.101, None, "literature", is_checked=False)],
    ),
    "kelt20": Target(
        "KELT-20 b",
        "CHEOPS, four eclipses",
        [Published("depth", 82, 6, "Singh et al. 2024")],
        flags={"event": "eclipse"},
    ),
    "wasp121": Target(
        "WASP-121 b",
        "TESS, a phase curve",
        [
            Published("rp", 0.123, None, "literature", is_checked=False),
            Published("depth", 420, None, "literature", is_checked=False),
            Published("depth", 489, 16, "Eftekhar 2022"),
        ],
        flags={"event": "phase", "dilution": "0.089"},
    ),
    "wasp103": Target(
        "WASP-103 b",
        "Spitzer, an orbit",
        [Published("depth", 4737, 193, "the file's heading")],
        flags={"event": "phase"},
    ),
}


def compared(result: pixica.FitResult, published: Published) -> list[str]:
    """The quantity, our value, the published one, and their difference in combined errors."""
    label, scale, decimals = QUANTITIES[published.quantity]
    estimate = result[f"{published.planet}.{published.quantity}".removeprefix(".")]
    value, error = scale * estimate.value, scale * estimate.error
    sigmas = (value - published.value) / math.hypot(error, published.error or 0)

    def written(value: float, error: float | None) -> str:
        return f"{value:.{decimals}f}" + (f" ± {error:.{decimals}f}" if error else "")

    source = published.source + ("" if published.is_checked else ", unchecked")
    theirs = f"{written(published.value, published.error)} ({source})"
    return [label, written(value, error), theirs, f"{sigmas:+.1f}σ".replace("-", "−")]


def fitted(target: Target, folder: Path) -> pixica.FitResult:
    table, name = target.catalogue or (None, None)
    planet_file = data_path("catalogues", table) if table else folder / "planet.toml"
    job = make_job([folder / target.file], planet_file, target.flags, name)
    with threadpool_limits(1):
        return pixica.fit(job.read(), job.planet, **job.settings)


def main(folders: list[str]) -> None:
    targets = TARGETS | LIGHT_CURVES
    names = [check_choice(name, targets, "folder") for name in folders or targets]
    paths = {n: data_path("light_curves", n) if n in LIGHT_CURVES else data_path(n) for n in names}
    warnings.simplefilter("ignore", pixica.PixicaWarning)
    print("| Planet | Data | Quantity | pixica | Published | Difference | Warned |")
    print("|---|---|---|---|---|---|---|")
    remarks = []
    for name, folder in paths.items():
        target = targets[name]
        result = fitted(target, folder)
        for published in target.published:
            planet = f"{target.name} {published.planet}".strip()
            cells = [planet, target.data, *compared(result, published)]
            print("|", " | ".join([*cells, "yes" if result.warnings else "no"]), "|", flush=True)
        remarks += [f"- {target.name}: {warning}" for warning in result.warnings]
    print("", *remarks, sep="\n")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except pixica.PixicaError as error:
        sys.exit(str(error))
