import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import frap_torch as ft
from frap_torch.analysis.compare.bayes_factor import prior_ratio, savage_dickey


def chains(centre, sd, seed):
    """Autocorrelated normal draws with an effective size of about 450."""
    white = np.random.default_rng(seed).normal(size=(4, 1100))
    return centre + sd * lfilter([0.6], [1, -0.8], white)[:, 100:]


def exact(centre, sd):
    return stats.norm.sf(0, centre, sd) / stats.norm.pdf(0, centre, sd)


@pytest.mark.parametrize("score", [-1.5, 0, 1, 2])
def test_estimates_are_unbiased_and_know_their_error(score):
    values, kinds, errors = zip(*(savage_dickey(chains(0.1 * score, 0.1, seed), 1) for seed in range(60)), strict=True)
    assert set(kinds) == {"estimate"}
    logs = np.log(np.array(values) / exact(0.1 * score, 0.1))
    assert abs(logs.mean()) < 4 * logs.std() / np.sqrt(60)
    assert abs(np.log(np.mean(np.array(errors) / values) / logs.std())) < 4 / np.sqrt(120)


# Mixtures of normals, as (weight, mean, sd), shaped like the posteriors of logit H under layered noise.
SHAPES = {
    "shoulder": [(0.15, 0, 1), (0.85, 1.2, 0.25)],
    "skewed": [(0.3, 0.2, 0.9), (0.7, 1, 0.3)],
    "far peak": [(0.1, 0, 1), (0.9, 1.7, 0.2)],
    "spike at zero": [(0.4, 0, 0.1), (0.6, -0.4, 0.9)],
    "cliff": [(0.5, -0.1, 0.15), (0.45, -0.6, 0.5), (0.05, 0, 1)],
    "two modes": [(0.3, -0.7, 0.4), (0.7, 1.3, 0.3)],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_skewed_and_two_moded_posteriors_leave_a_bias_below_the_stated_error(shape):
    weights, means, sds = np.array(SHAPES[shape]).T
    grid = np.linspace(-6, 6, 6001)
    cumulative = stats.norm.cdf(grid[:, None], means, sds) @ weights
    truth = (stats.norm.sf(0, means, sds) @ weights) / (stats.norm.pdf(0, means, sds) @ weights)
    runs = [savage_dickey(np.interp(stats.norm.cdf(chains(0, 1, seed)), cumulative, grid), 1) for seed in range(40)]
    values, kinds, errors = map(np.array, zip(*runs, strict=True))
    logs = np.log(values / truth)
    assert set(kinds) == {"estimate"}
    assert abs(logs.mean()) < np.mean(errors / values) + 3 * logs.std() / np.sqrt(40)
    assert np.mean(logs > 2 * errors / values) <= 0.1  # what a false `long` would need


@pytest.mark.parametrize("score", [3.6, 4.5, 12])
def test_far_above_one_half_there_is_only_a_lower_bound(score):
    for seed in range(10):
        value, kind, error = savage_dickey(chains(0.1 * score, 0.1, seed), 1)
        assert kind == "lower bound"
        assert 1 < value < exact(0.1 * score, 0.1)
        assert np.isnan(error)


def test_far_below_one_half_there_is_only_an_upper_bound():
    assert savage_dickey(chains(-1, 0.1, 0), 1.25)[:2] == (1, "upper bound")


def test_the_priors_ratio():
    grid = np.linspace(-8, 8, 4097)
    assert prior_ratio(grid, stats.norm.logpdf(grid, 0.7, 0.5)) == pytest.approx(exact(0.7, 0.5), rel=1e-5)
    with pytest.raises(ft.FrapError, match="less than 20%"):
        prior_ratio(grid, stats.norm.logpdf(grid, -1, 0.5))
    for allowed in (grid > 0.3, grid < -0.3, grid > 0):
        with pytest.raises(ft.FrapError, match="rules out"):
            prior_ratio(grid, np.where(allowed, 0, -np.inf))
