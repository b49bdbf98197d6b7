"""Twenty channels with shared noise, against the exact posterior.

The exact model has a light curve for each channel, with no expansion. Its 25 parameters are the
depths, the orbit and a shift of the limb darkening. Each channel's straight line and the whole 20
x 20 covariance of the noise are integrated out. It is sampled by importance, from a heavy-tailed
proposal.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, stats

import pixica
from benchmarks.timing import Row
from pixica.simulation.observation import PAPER_PLANET
from pixica.simulation.spectra import channel_flux

PLANET = PAPER_PLANET.replace(limb_darkening=(0.25, 0.2), limb_darkening_error=0.1)
CHANNELS, FRAMES = 20, 400


def problem(seed: int, contrast: float) -> tuple[pixica.SpectralSeries, np.ndarray]:
    """Depths that stray by this share from their mean, and the star's table of limb darkening."""
    rng, wavelength = np.random.default_rng(seed), np.geomspace(1, 2, CHANNELS)
    time, depth = np.linspace(-0.1, 0.1, FRAMES), 0.024 * (1 + contrast * np.sin(9 * wavelength))
    darkening = np.column_stack([0.4 / wavelength, np.full(CHANNELS, 0.2)])
    noise = rng.normal(0, 5e-4, (FRAMES, CHANNELS))
    noise += np.outer(rng.normal(0, 2e-4, FRAMES), wavelength)
    flux = channel_flux(time, PLANET, "transit", depth, darkening, 0.0) * (1 + noise)
    return pixica.SpectralSeries(time, wavelength, flux, exposure_seconds=0), darkening


def exact_depths(
    spectra: pixica.SpectralSeries, darkening: np.ndarray, draws: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The posterior's mean and covariance, and the effective number of draws."""
    line = np.linalg.qr(np.vander(spectra.time, 2))[0]

    def residuals(x: np.ndarray) -> np.ndarray:
        planet = PLANET.replace(t0=x[0], a=x[1], inc=x[2])
        ratio = spectra.flux / channel_flux(
            spectra.time, planet, "transit", x[5:], darkening + x[3:5], 0.0
        )
        return ratio - line @ (line.T @ ratio)

    def log_posterior(x: np.ndarray) -> float:
        left = residuals(x)
        return (
            -(FRAMES - 2) / 2 * np.linalg.slogdet(left.T @ left)[1]
            - np.sum((x[3:5] / 0.1) ** 2) / 2
        )

    x = np.r_[0, PLANET.a, PLANET.inc, 0, 0, np.full(CHANNELS, PLANET.rp**2)]
    for _ in range(3):  # the noise's covariance and the best fit, by turns
        whiten = np.linalg.inv(np.linalg.cholesky(np.cov(residuals(x).T))).T
        best = optimize.least_squares(
            lambda x, whiten=whiten: np.r_[(residuals(x) @ whiten).ravel(), x[3:5] / 0.1],
            x,
            x_scale="jac",
        )
        x = best.x
    scale = np.linalg.cholesky(np.linalg.inv(best.jac.T @ best.jac))
    proposal = stats.multivariate_t(np.zeros(len(x)), df=30, seed=0)
    steps = proposal.rvs(draws // 2)
    steps = np.vstack([steps, -steps])  # pairs cancel most of the chance error in the mean
    trials = x + steps @ scale.T
    logs = np.array([log_posterior(trial) for trial in trials]) - proposal.logpdf(steps)
    weights = np.exp(logs - logs.max())
    mean, covariance = (
        np.average(trials[:, 5:], 0, weights),
        np.cov(trials[:, 5:].T, aweights=weights),
    )
    return mean, covariance, weights.sum() ** 2 / np.sum(weights**2)


def compare(seed: int, contrast: float, draws: int) -> tuple[float, np.ndarray, float]:
    """The largest shift in sigma; the ratios of the channels' and the mean's errors; the draws."""
    spectra, darkening = problem(seed, contrast)
    table = np.column_stack([spectra.wavelength, darkening])
    alike = {"noise": "white", "baseline": "linear", "sampler": "laplace"}
    ours = pixica.fit_spectrum(spectra, PLANET, limb_darkening=table, **alike)
    mean, covariance, effective = exact_depths(spectra, darkening, draws)
    errors = np.sqrt(np.diag(covariance))
    ratios = np.r_[ours.error / errors, np.sqrt(ours.covariance.sum() / covariance.sum())]
    return float(np.max(np.abs(ours.depth - mean) / errors)), ratios, effective


def run() -> Iterator[Row]:
    for contrast in (0.025, 0.1):  # that of WASP-39 b's bands, and four times as much
        shifts, ratios, draws = zip(*(compare(seed, contrast, 6000) for seed in range(2000, 2005)))
        low, high = np.min(ratios), np.max(ratios)
        yield Row(
            f"Five spectra of 20 channels, with depths within ±{contrast:.1%}",
            f"Exact sampling, at least {min(draws):,.0f} effective draws",
            f"at most {max(shifts):.2f} sigma apart, {low:.2f} to {high:.2f} times as wide",
            "within 0.2 sigma and 10%",
            max(shifts) < 0.2 and 0.9 < low < high < 1.1,
        )
