"""The expected powers, against dense matrices and against simulated events."""

import numpy as np
import pytest
from scipy.fft import dct
from scipy.linalg import toeplitz
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from frap_torch.verdict.weighing.bands import band_edges, lag_weights, white_powers
from frap_torch.verdict.weighing.link import Link
from frap_torch.verdict.weighing.residuals import Residuals, Series, residuals_of
from frap_torch.verdict.weighing.scatter import fitted_scatter, simulated_events

LENGTH = 120
TIMES = np.arange(LENGTH)
PEAK = -1.2 + 1.3 * np.exp(-(((TIMES - 40) / 25) ** 2))


def correlation(lags):
    return np.where(lags == 0, 1, 0.4 + 0.3 * np.exp(-lags / 2) + 0.2 * np.exp(-lags / 15))


def dense_events(random, probit):
    return 1.0 * (probit + random.normal(size=probit.shape) @ np.linalg.cholesky(toeplitz(correlation(TIMES))).T > 0)


@pytest.mark.parametrize(("replicates", "length"), [(1, 4), (1, 9), (1, 4000), (3, 50), (4, 5), (150, 180)])
def test_the_bands_cover_the_cosines(replicates, length):
    edges = band_edges(replicates, length)
    assert (edges[0], edges[-1]) == (int(replicates < 4), length)
    assert (np.diff(edges) > 0).all()
    assert (np.diff(edges)[1:-1] * replicates >= 8).all()


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize(("gaps", "error"), [(TIMES < 0, 0.002), (TIMES > 100, 0.002), (TIMES % 30 >= 10, 0.015)])
def test_the_weights_of_the_lags_agree_with_dense_matrices(gaps, error, centred):
    """The wide bands take the weights to change slowly, which a duty cycle does not."""
    recorded, edges = ~gaps, band_edges(8, LENGTH)[1:]
    weights = recorded * np.exp(-(PEAK**2) / 2)
    transform = dct(np.eye(LENGTH) - centred * np.outer(recorded, recorded) / recorded.sum(), norm="ortho", axis=0)
    powers = np.diag(transform @ (np.outer(weights, weights) * toeplitz(correlation(TIMES))) @ transform.T)
    found = lag_weights(weights[None, None], edges, recorded[None] if centred else None)[0] @ correlation(TIMES)
    np.testing.assert_allclose(found, np.add.reduceat(powers, edges[:-1]) / np.diff(edges), rtol=error)


def test_the_powers_of_independent_values_follow_any_variances():
    variances, edges = np.random.default_rng(0).exponential(size=LENGTH) ** 4, band_edges(8, LENGTH)
    powers = dct(np.eye(LENGTH), norm="ortho", axis=0) ** 2 @ variances
    np.testing.assert_allclose(white_powers(variances, edges), np.add.reduceat(powers, edges[:-1]) / np.diff(edges))


@pytest.mark.parametrize("height", [0.0, -1.5, -3.3])
def test_the_link_is_the_covariance_of_two_events(height):
    flat = np.ones((4, 8))
    link = Link.of(Residuals(flat, flat > 0, height * flat, 1, False))
    for r in (0.05, 0.5, 0.97):
        both = multivariate_normal.cdf([height] * 2, cov=[[1, r], [r, 1]], abseps=1e-12)
        found = link.covariance(np.full(len(link.lags), r)) * np.exp(-(height**2))
        np.testing.assert_allclose(found, both - ndtr(height) ** 2, rtol=0.005)


@pytest.mark.parametrize("case", ["peak", "gaps", "lattice", "sites", "covariate"])
def test_the_expected_powers_agree_with_simulation(case):
    random, count = np.random.default_rng(0), 8000 if case == "peak" else 1000
    probit, sites, covariates = np.tile(PEAK, (count, 1)), None, None
    if case == "sites":
        sites = np.arange(count) % 2
        probit[sites == 1] = PEAK[::-1] - 0.5
    if case == "covariate":
        covariates = np.sin(TIMES / 6 + random.uniform(0, 7, (1, count, 1)))
        probit += 0.6 * covariates[0]
    events = dense_events(random, probit)
    if case == "gaps":
        events[(random.random(events.shape) < 0.2) | (random.integers(80, 140, (count, 1)) < TIMES)] = np.nan
    if case == "lattice":
        events[:, TIMES % 3 != 1] = np.nan
    residuals = residuals_of(Series(events, sites, covariates))
    link = Link.of(residuals).exact_at(residuals, correlation(residuals.step * np.arange(1, residuals.values.shape[1])))
    powers = link.observed(residuals.values)
    errors = (powers.mean(0) - link.expected(correlation(link.lags))) / (powers.std(0) / np.sqrt(count))
    assert abs(errors).max() < 4


def test_simulated_events_have_their_rate_and_correlation():
    events = simulated_events(np.zeros((20_000, 30)), correlation, 2, np.random.default_rng(0))
    for lag in (0, 1, 5, 29):
        both = 0.25 + np.arcsin(correlation(np.array(2 * lag))) / (2 * np.pi)
        assert abs((events[:, 0] & events[:, lag]).mean() - both) < 4 * np.sqrt(both * (1 - both) / len(events))


def test_the_scatter_is_that_between_surveys():
    surveys = dense_events(np.random.default_rng(1), np.tile(PEAK, (300, 30, 1)))
    found = [residuals_of(Series(one)) for one in surveys]
    link = Link.of(found[0])
    powers = [link.observed(one.values) for one in found]
    scatters = [fitted_scatter(found[k], powers[k], link.edges, correlation, 500, k) for k in range(20)]
    ratio = np.log(np.mean(powers, 1)).var(0) / np.diag(np.mean(scatters, 0))
    assert abs(np.log(ratio)).max() < 4 * np.sqrt(2 / len(surveys))
