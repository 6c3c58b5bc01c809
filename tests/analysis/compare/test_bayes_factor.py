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
