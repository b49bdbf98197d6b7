"""Reading a Spitzer AOR of 500 files, against the loop that an astronomer would write."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from astropy.io import fits

import pixica
from benchmarks.timing import Row, best_seconds
from tests.synthetic_files import star, write_bcd

FILES = 500
# With these a header has about 290 cards, as short as the archive's get. Longer ones slow astropy.
PADDING = {f"CARD{k}": 0.123456 * k for k in range(260)}


def write_files(folder: Path) -> None:
    rng = np.random.default_rng(0)
    light = star((32, 32), 15.1, 14.9) + 30
    for k in range(FILES):
        frames = rng.normal(light, np.sqrt(light + 80), (64, 32, 32))
        write_bcd(folder, frames, k, seconds=130 * k, **PADDING)


def plain_loop(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Headers and data, less each cube's faulty first frame. It finds no star and no sky."""
    starts, stamps = [], []
    for path in sorted(folder.glob("*_bcd.fits")):
        with fits.open(path, memmap=False) as hdus:
            starts.append(hdus[0].header["BMJD_OBS"])
            stamps.append(hdus[0].data[1:, 12:19, 12:19].astype(float))
    return np.array(starts), np.concatenate(stamps)


def run() -> list[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder)
        if pixica.read(folder).flux.shape != plain_loop(folder)[1].shape:
            raise RuntimeError("The two readers did not read the same frames.")
        ours = best_seconds(lambda: pixica.read(folder))
        theirs = best_seconds(lambda: plain_loop(folder))
    return [
        Row(
            work=f"Reading a {FILES}-file Spitzer AOR",
            baseline="a plain astropy loop over headers and data",
            measured=f"{theirs / ours:.1f}x ({ours:.2f} s against {theirs:.2f} s)",
            target="no slower",
            met=ours <= theirs,
        )
    ]
