"""Everything that is made from a family of noise, under layered noise and against dense computations."""

from itertools import product

import numpy as np
import pyro.distributions as dist
import pytest
import torch
from scipy import stats

import frap_torch as ft
from frap_torch.model.noise.layered import LayeredNoise
from tests.support import dense

TRUTH = {"level_share": 0.25, "curve_share": 0.15, "short_share": 0.3, "short_time": 2.0, "hurst": 0.8}
MEAN = np.array([-0.6, 0.1, 0.4, -0.3, -0.8])
QUICK = {"noise": "layered", "basis_size": 2, "chains": 2, "warmup": 100, "draws": 150, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")


def orthant(row, mean, values):
    """The probability of one replicate's recorded events."""
    seen = ~np.isnan(row)
    signs = 2 * row[seen] - 1
    sigma = dense.covariance("layered", values, len(row))[np.ix_(seen, seen)] * np.outer(signs, signs)
    return stats.multivariate_normal(cov=sigma, seed=0).cdf(signs * mean[seen])


def test_the_likelihood_is_the_orthant_probability():
    rows = np.array([[1, 1, 1, 1, 1], [0, 1, np.nan, 0, 1], [0, 0, 0, 1, 0]])
    got = ft.log_likelihood(rows, mean=MEAN, parameters=TRUTH)
    exact = np.log([orthant(row, MEAN, list(TRUTH.values())) for row in rows])
    assert (abs(got - exact) < 4 * got["mcse"] + 2e-3).all()


def test_the_likelihood_across_blocks_of_a_long_replicate():
    row, mean = np.full(200, np.nan), np.linspace(-1, 0.5, 200)
    row[[0, 3, 40, 70, 199]] = [1, 1, 0, 1, 1]
    got = ft.log_likelihood([row], mean=mean, parameters=TRUTH, particles=8192)
    assert abs(got - np.log(orthant(row, mean, list(TRUTH.values())))) < 4 * got["mcse"] + 2e-3 < 0.1


def test_forecasts_are_ratios_of_orthant_probabilities():
    past, values = np.array([1, 1, np.nan, np.nan, np.nan]), list(TRUTH.values())
    got = ft.forecast([past], mean=MEAN, parameters=TRUTH)[0]
    exact = [orthant(np.where(np.arange(5) == i, 1, past), MEAN, values) for i in (2, 3, 4)]
    np.testing.assert_allclose(got[2:], np.array(exact) / orthant(past, MEAN, values), atol=0.01)


def test_simulated_patterns_have_their_orthant_probabilities():
    count, patterns = 20_000, np.array(list(product([0.0, 1.0], repeat=4)))
    events = ft.simulate(**TRUTH, mean=MEAN[:4], replicates=count).to_numpy()
    expected = np.array([orthant(pattern, MEAN[:4], list(TRUTH.values())) for pattern in patterns])
    found = (events == patterns[:, None]).all(-1).sum(1)
    assert stats.chisquare(found, count * expected / expected.sum()).pvalue > 0.001


def test_the_deviance_at_the_mean_is_dense_and_the_mean_deviance_is_its_average():
    events = ft.simulate(**TRUTH, mean=MEAN[:3], replicates=12).to_numpy()
    fit = ft.fit(events, **QUICK)
    patterns, counts = np.unique(events, axis=0, return_counts=True)
    values = np.stack([fit.posterior[name].to_numpy().ravel() for name in TRUTH], -1)
    trends = fit.trend().to_numpy().reshape(-1, 3).astype(float)

    def deviance(mean, own):
        return -2 * counts @ np.log([orthant(pattern, mean, own) for pattern in patterns])

    centre = LayeredNoise.constrain(LayeredNoise.unconstrain(torch.from_numpy(values)).mean(0)).numpy()
    some = [deviance(*pair) for pair in zip(trends[::5], values[::5], strict=True)]
    got = ft.dic(fit, particles=128)
    assert got["deviance_at_mean"] == pytest.approx(deviance(trends.mean(0), centre), abs=0.1)
    assert abs(got["mean_deviance"] - np.mean(some)) < 4 * stats.sem(some)


@pytest.fixture(scope="module")
def days_differ():
    events = ft.simulate(level_share=0.5, prob=0.4, length=40, replicates=20)
    return ft.fit(events, priors={"short_time": dist.Uniform(1.0, 2.0)}, **QUICK)


def test_a_replaced_prior_holds(days_differ):
    assert 1 <= days_differ.posterior["short_time"].min() < days_differ.posterior["short_time"].max() <= 2.001


def test_predictive_replicates_differ_as_the_days_do(days_differ):
    assert ft.checks.predictive_check(days_differ, draws=200)["fits"]
    spread = ft.checks.predictive_replicates(days_differ, draws=100).mean("interval").std("replicate")
    assert abs(spread.mean() - days_differ.events.mean("interval").std()) < 2 * spread.std() < 0.15


def test_a_new_replicates_level_is_learnt_from_its_start(days_differ):
    busy, quiet = ft.forecast(days_differ, new=[[1] * 10, [0] * 10], draws=32).isel(interval=-1)
    assert busy > 0.7 > 0.3 > quiet
