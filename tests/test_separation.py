"""The separators as scikit-learn transformers, and their tuned parts against plain ones."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter
from sklearn.decomposition import FastICA
from sklearn.utils.estimator_checks import check_estimator

from pixica import PixicaError
from pixica.separation import EFICA, MULTICOMBI, WASOBI
from pixica.separation.efica import symmetric_fastica
from pixica.separation.mixtures import (
    coloured_sources,
    matching,
    mean_isr,
    measured_isr,
    white_sources,
)
from pixica.separation.transformer import whitener
from pixica.separation.wasobi import _leaks, _pair_weights, lagged_covariances, wasobi_isr


def both_kinds(rng, each=2, samples=2000):
    return np.hstack([white_sources(each, samples, rng), coloured_sources(each, samples, rng)])


@pytest.mark.parametrize("separator", [EFICA(), WASOBI(), MULTICOMBI()])
def test_scikit_learn_conventions(separator):
    outcomes = check_estimator(separator, on_skip=None, on_fail=None)
    assert [each["check_name"] for each in outcomes if each["status"] == "failed"] == []
    assert len(outcomes) > 30


@pytest.mark.parametrize("separator", [EFICA(), WASOBI(), MULTICOMBI()])
def test_redundant_signals_are_dropped_and_the_rest_comes_back(separator):
    rng = np.random.default_rng(0)
    mixed = both_kinds(rng) @ rng.normal(size=(4, 6)) + 100
    mixed = np.column_stack([mixed, np.full(len(mixed), 3.0)])
    mixed.flags.writeable = False
    components = separator.fit_transform(mixed)
    assert components.shape == (2000, 4) and components.std(axis=0) == approx(1)
    assert separator.inverse_transform(components) == approx(mixed)
    assert np.array_equal(separator.fit_transform(mixed), components)
    assert np.all((separator.isr_ >= 0) & (separator.isr_ <= 1))


def test_constant_input_is_refused():
    with pytest.raises(PixicaError, match="No signal varies"):
        MULTICOMBI().fit(np.ones((50, 3)))


def test_sources_are_found_among_white_noise_and_known_by_their_isr():
    rng = np.random.default_rng(0)
    sources, mixing = (
        np.hstack([both_kinds(rng), rng.normal(size=(2000, 12))]),
        rng.normal(size=(16, 16)),
    )
    fitted = MULTICOMBI().fit(sources @ mixing.T)
    assert measured_isr(fitted.components_ @ mixing)[:4].sum(axis=1).max() < 0.03
    cleanest = np.argsort(fitted.isr_.sum(axis=1))[:4]
    assert set(cleanest) == set(matching(fitted.components_ @ mixing)[:4])


def test_the_isr_of_skewed_sources_is_predicted():
    measured, predicted = mean_isr(EFICA(), lambda rng: rng.gamma(2, size=(3000, 3)) / 2**0.5, 100)
    pairs = ~np.eye(3, dtype=bool)
    assert np.abs(np.log2(measured[pairs] / predicted[pairs])).max() < 1


def test_the_first_stage_is_fastica():
    rng = np.random.default_rng(0)
    mixed = white_sources(5, 3000, rng) @ rng.normal(size=(5, 5))
    white = (mixed - mixed.mean(axis=0)) @ whitener(mixed).T
    plain = FastICA(whiten=False, w_init=np.eye(5), tol=1e-10).fit(white).components_
    assert measured_isr(symmetric_fastica(white.T, np.eye(5))[0] @ plain.T).max() < 1e-4


def test_the_batched_gauss_step_is_least_squares_for_each_pair():
    signals = coloured_sources(4, 2000, np.random.default_rng(0)).T
    covariances = lagged_covariances(signals, np.zeros(2000), 5)
    weights = _pair_weights(covariances)
    leaks = _leaks(covariances, weights, 0.0)
    for weight, k, m in zip(weights, *np.triu_indices(4, 1)):
        root = np.linalg.cholesky(weight).T
        design = np.column_stack([covariances[:, m, m], covariances[:, k, k]])
        plain = np.linalg.lstsq(root @ design, root @ covariances[:, k, m])[0]
        assert [leaks[k, m], leaks[m, k]] == approx(plain)


def test_the_spectral_isr_is_the_closed_form_for_first_order_sources():
    poles, samples = np.array([0.8, -0.3]), 200_000
    noise = np.random.default_rng(0).normal(size=(2, samples))
    signals = np.array([lfilter([1], [1, -pole], row) for pole, row in zip(poles, noise)])
    variance, (own, other) = 1 / (1 - poles**2), np.meshgrid(poles, poles, indexing="ij")
    phi = (1 + other**2 - 2 * own * other) * variance[:, None]
    plain = phi[0, 1] / (phi[0, 1] * phi[1, 0] - 1) * variance[1] / variance[0] / samples
    found = wasobi_isr(lagged_covariances(signals, np.zeros(samples), 5), samples)
    assert found[0, 1] == approx(plain, rel=0.02)
