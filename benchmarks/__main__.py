"""Run the benchmarks named on the command line, or all, and print a Markdown table."""

import importlib
import os
import platform
import sys
import warnings

import scipy.linalg  # noqa: F401  (loaded now, so that the thread limit reaches its BLAS)
from threadpoolctl import threadpool_limits

from pixica.core.errors import check_choice

NAMES = (
    "sampling",
    "separation",
    "simulation",
    "kepler",
    "reading",
    "real_fits",
    "audit",
    "scaling",
    "spectra",
    "tess_year",
)
OPTIONAL = (  # only by name: these are slow, or no race
    "juliet",
    "jwst_errors",
    "exact",
    "spectra_errors",
    "spectra_exact",
    "spectra_exoiris",
    "spectra_real",
)


def main() -> None:
    chosen = [check_choice(name, NAMES + OPTIONAL, "benchmark") for name in sys.argv[1:]] or NAMES
    warnings.simplefilter("ignore")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Baseline | Measured | Target | Met |\n|---|---|---|---|---|")
    for name in chosen:
        benchmark = importlib.import_module(f"benchmarks.{name}")
        with threadpool_limits(1):
            for row in benchmark.run():
                cells = row.work, row.baseline, row.measured, row.target, "yes" if row.met else "NO"
                print("|", " | ".join(cells), "|", flush=True)


main()
