"""From the pixel time series of a star to a planet's parameters, with error bars that hold."""

import sys
from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from ._moved import OldHomes

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import separation as separation
    from .core.errors import PixicaError as PixicaError
    from .core.errors import PixicaWarning as PixicaWarning
    from .core.lightcurve import LightCurve as LightCurve
    from .core.planet import Planet as Planet
    from .core.series import PixelSeries as PixelSeries
    from .workflows.fitting import detrend as detrend
    from .workflows.fitting import fit as fit
    from .results.records import Estimate as Estimate
    from .results.records import VisitResult as VisitResult
    from .results.recovery import Recovery as Recovery
    from .results.result import FitResult as FitResult
    from .workflows.model import Model as Model
    from .workflows.model import load_result as load_result
    from .core.distributions import Gaussian as Gaussian
    from .core.distributions import Uniform as Uniform
    from .noise.stated import Kernel as Kernel
    from .io.planet_file import read_planet as read_planet
    from .io.reading import read as read
    from .io.reading import read_visits as read_visits
    from .simulation.observation import simulate as simulate
    from .workflows.comparison import Comparison as Comparison
    from .workflows.comparison import compare as compare
    from .workflows.injection import inject as inject
    from .core.spectral_series import SpectralSeries as SpectralSeries
    from .spectra.spectrum import Spectrum as Spectrum
    from .spectra.recovery import SpectrumRecovery as SpectrumRecovery
    from .workflows.spectrum import fit_spectrum as fit_spectrum
    from .workflows.spectrum import load_spectrum as load_spectrum
    from .io.spectra.reading import read_spectra as read_spectra
    from .simulation.spectra import simulate_spectra as simulate_spectra

__version__ = version("pixica")
sys.meta_path.append(OldHomes())

# Each name is imported on first use, so that `import pixica` and `pixica --help` are instant.
_HOMES = {
    "Comparison": "workflows.comparison",
    "Estimate": "results.records",
    "FitResult": "results.result",
    "Gaussian": "core.distributions",
    "Kernel": "noise.stated",
    "LightCurve": "core.lightcurve",
    "Model": "workflows.model",
    "PixelSeries": "core.series",
    "PixicaError": "core.errors",
    "PixicaWarning": "core.errors",
    "Planet": "core.planet",
    "Recovery": "results.recovery",
    "SpectralSeries": "core.spectral_series",
    "Spectrum": "spectra.spectrum",
    "SpectrumRecovery": "spectra.recovery",
    "Uniform": "core.distributions",
    "VisitResult": "results.records",
    "compare": "workflows.comparison",
    "detrend": "workflows.fitting",
    "fit": "workflows.fitting",
    "fit_spectrum": "workflows.spectrum",
    "inject": "workflows.injection",
    "load_result": "workflows.model",
    "load_spectrum": "workflows.spectrum",
    "read": "io.reading",
    "read_planet": "io.planet_file",
    "read_spectra": "io.spectra.reading",
    "read_visits": "io.reading",
    "simulate": "simulation.observation",
    "simulate_spectra": "simulation.spectra",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in ("datasets", "separation"):
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'pixica' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "datasets", "separation", "__version__"]
