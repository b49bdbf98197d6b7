"""Default spectra of two real planets against their papers', and injection into real noise.

It needs PIXICA_DATA. The shape is compared in the paper's own bins and errors, less the mean
difference.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pixica
from benchmarks.timing import Row


def differences(
    spectrum: pixica.Spectrum,
    low: np.ndarray,
    high: np.ndarray,
    depth: np.ndarray,
    error: np.ndarray,
) -> tuple[float, float]:
    """The weighted mean difference in ppm, and the rms about it in the published errors."""
    apart = np.array([spectrum.binned(edges).depth[0] for edges in zip(low, high)]) - depth
    mean = np.average(apart, weights=error**-2)
    return 1e6 * mean, float(np.sqrt(np.mean(((apart - mean) / error) ** 2)))


def against_cmadf(spectrum: pixica.Spectrum, data: Path) -> tuple[float, float]:
    (path,) = (data / "spectra/wasp39_soss/published").glob("CMADF*")
    middle, half, depth, error = np.loadtxt(path, delimiter=",", skiprows=5).T[:4]
    return differences(spectrum, middle - half, middle + half, depth / 1e6, error / 1e6)


def against_method_a(spectrum: pixica.Spectrum, data: Path) -> tuple[float, float]:
    table = np.loadtxt(data / "spectra/wasp107_wfc3/published.csv", delimiter=",", skiprows=1)
    return differences(spectrum, *table.T[:4])


def water_band(spectrum: pixica.Spectrum) -> tuple[float, float]:
    """The depth from 1.34 to 1.50 microns less that on either side, and its error, in ppm."""
    bands = spectrum.binned([1.18, 1.30, 1.34, 1.50, 1.53, 1.63])
    contrast = 1e6 * np.array([-0.5, 0, 1, 0, -0.5])
    return contrast @ bands.depth, np.sqrt(contrast @ bands.covariance @ contrast)


def observation(data: Path, name: str) -> tuple[pixica.SpectralSeries, pixica.Planet]:
    folder = data / "spectra" / name
    return pixica.read_spectra(folder), pixica.read_planet(folder / "planet.toml")


def run() -> Iterator[Row]:
    if not os.environ.get("PIXICA_DATA"):
        yield Row("Real spectra", "Their papers", "Not run: set PIXICA_DATA", "", False)
        return
    data = Path(os.environ["PIXICA_DATA"])
    spectra, planet = observation(data, "wasp39_soss")
    spectrum = pixica.fit_spectrum(spectra, planet, resolution=100)
    mean, shape = against_cmadf(spectrum, data)
    measured, paper = (
        f"{mean:+.0f} ppm, {shape:.3f} errors in shape",
        "Feinstein et al. (2023), CMADF",
    )
    yield Row("WASP-39 b", paper, measured, "200 ppm, 1.0", abs(mean) < 200 and shape <= 1)
    (offset,) = spectrum.offsets
    measured = f"{1e6 * offset['offset']:+.0f} ± {1e6 * offset['error']:.0f} ppm"
    measured += f", p = {offset['shape_p_value']:.2f} for the shape"
    agree = abs(offset["offset"]) < 3 * offset["error"] and offset["shape_p_value"] > 0.01
    yield Row("Its second order", "The first", measured, "within 3 errors", agree)

    found = pixica.inject(spectra, planet, resolution=100).summary
    measured = f"amplitude {found['amplitude']:.3f} ± {found['amplitude_error']:.3f}; rms pulls of "
    measured += (
        f"bins, mean and slope {found['bins']:.2f}, {found['mean']:.2f}, {found['slope']:.2f}"
    )
    is_whole = abs(found["amplitude"] - 1) < 3 * found["amplitude_error"] and found["bins"] < 1.15
    yield Row(
        f"{found['trials']} spectra in its residuals", "What was injected", measured, "1", is_whole
    )

    spectrum = pixica.fit_spectrum(*observation(data, "wasp107_wfc3"))
    (mean, shape), (band, error) = against_method_a(spectrum, data), water_band(spectrum)
    measured = f"{mean:+.0f} ppm, {shape:.2f} errors in shape; water {band:.0f} ± {error:.0f} ppm"
    met = abs(mean) < 350 and shape < 1.3 and band > 3 * error
    yield Row("WASP-107 b", "Kreidberg et al. (2018), method A", measured, "350 ppm, 1.3", met)
