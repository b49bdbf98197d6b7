"""Fit real planets with default settings, and print ours beside the published values in Markdown.

Name folders, such as `toi519`, to fit only those.
"""

import math
import sys
import warnings
from typing import NamedTuple

from threadpoolctl import threadpool_limits

import pixica
from pixica.core.errors import check_choice
from pixica.core.files import data_path


class Published(NamedTuple):
    """A value in the unit of `QUANTITIES`. The error is None where the source gives none."""

    quantity: str
    value: float
    error: float | None
    source: str


class Target(NamedTuple):
    name: str
    data: str
    published: list[Published]
    event: str = "transit"
    file: str = ""  # by default, all that the folder holds


# The label of each, its scale, and the decimals shown.
QUANTITIES = {
    "rp": ("Radius ratio", 1, 4),
    "transit_depth": ("Transit depth (ppm)", 1e6, 0),
    "depth": ("Eclipse depth (ppm)", 1e6, 0),
    "offset": ("Eastward offset (°)", 1, 1),
}
# The KOI and TOI tables give the dip at mid-transit with an error, but no radius ratio.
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
        [Published("rp", 0.1553, None, "several visits")],
        file="pixels.npz",
    ),
    "kepler62": Target(
        "Kepler-62 d", "Kepler, a quarter", [Published("transit_depth", 943.2, 10.2, "KOI table")]
    ),
    "trappist1b": Target(
        "TRAPPIST-1 b",
        "JWST, five eclipses",
        [Published("depth", 861, 99, "Greene et al. 2023")],
        event="eclipse",
    ),
    "lhs1140c": Target(
        "LHS 1140 c",
        "JWST, three eclipses",
        [Published("depth", 273, 43, "Fortune et al. 2025")],
        event="eclipse",
    ),
    "wasp43": Target(
        "WASP-43 b",
        "Spitzer, an orbit",
        [
            Published("depth", 3907, 85, "Murphy et al. 2023"),
            Published("offset", 10.4, 1.8, "Murphy et al. 2023"),
        ],
        event="phase",
        file="phase_curve.csv",
    ),
}


def compared(result: pixica.FitResult, published: Published) -> list[str]:
    """The quantity, our value, the published one, and their difference in combined errors."""
    label, scale, decimals = QUANTITIES[published.quantity]
    estimate = result[published.quantity]
    value, error = scale * estimate.value, scale * estimate.error
    sigmas = (value - published.value) / math.hypot(error, published.error or 0)

    def written(value: float, error: float | None) -> str:
        return f"{value:.{decimals}f}" + (f" ± {error:.{decimals}f}" if error else "")

    theirs = f"{written(published.value, published.error)} ({published.source})"
    return [label, written(value, error), theirs, f"{sigmas:+.1f}σ".replace("-", "−")]


def main(folders: list[str]) -> None:
    paths = {name: data_path(check_choice(name, TARGETS, "folder")) for name in folders or TARGETS}
    warnings.simplefilter("ignore", pixica.PixicaWarning)
    print("| Planet | Data | Quantity | pixica | Published | Difference | Warned |")
    print("|---|---|---|---|---|---|---|")
    remarks = []
    for name, folder in paths.items():
        target = TARGETS[name]
        visits = pixica.read_visits(folder / target.file)
        with threadpool_limits(1):
            planet = pixica.read_planet(folder / "planet.toml")
            result = pixica.fit(visits, planet, event=target.event)
        for published in target.published:
            cells = [target.name, target.data, *compared(result, published)]
            print("|", " | ".join([*cells, "yes" if result.warnings else "no"]), "|", flush=True)
        remarks += [f"- {target.name}: {warning}" for warning in result.warnings]
    print("", *remarks, sep="\n")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except pixica.PixicaError as error:
        sys.exit(str(error))
