"""DIC, the Bayes factor and forecasts from real fits, where a grid gives the exact answer.

With two intervals and a constant trend, the likelihood is a bivariate normal probability in two parameters.
"""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import trapezoid
from scipy.special import expit, ndtr, owens_t

import frap_torch as ft

COUNTS = np.array([14, 13, 15, 38])
PAIRS = np.array([[1, 1], [1, 0], [0, 1], [0, 0]])
EVENTS = np.repeat(PAIRS, COUNTS, 0)
LEVEL, MEMORY = np.meshgrid(np.linspace(-1.5, 1, 251), np.linspace(-4, 4, 801))


def cells(noise, level, memory):
    correlation = {"fgn": 2 ** (2 * expit(memory) - 1) - 1, "ar1": 2 * expit(memory) - 1, "independent": 0}[noise]
    differ = 2 * owens_t(level, np.sqrt((1 - correlation) / (1 + correlation)))
    return np.stack([ndtr(level) - differ, differ, differ, ndtr(-level) - differ], -1).clip(1e-300)


def deviance(noise, level, memory):
    return -2 * np.log(cells(noise, level, memory)) @ COUNTS


def posterior(noise):
    rng = np.random.default_rng(0)
    amplitude, scale = rng.lognormal(np.log([0.5, 0.2]), [1, 0.75], (4000, 2)).T
    sd = np.sqrt(1.5**2 + np.sqrt(np.pi / 2) * amplitude**2 * scale)
    prior = stats.norm.pdf(LEVEL[0, :, None], scale=sd).mean(1) * stats.norm.pdf(MEMORY)
    weight = prior * np.exp(-deviance(noise, LEVEL, MEMORY) / 2)
    return weight / weight.sum()


@pytest.fixture(scope="module", params=["fgn", "ar1", "independent"])
def case(request):
    fit = ft.fit(EVENTS, noise=request.param, basis_size=1, warmup=200, draws=600, chains=8, progress=False)
    return request.param, fit, posterior(request.param)


def test_dic(case):
    noise, fit, weight = case
    mean = (weight * deviance(noise, LEVEL, MEMORY)).sum()
    at_mean = deviance(noise, (weight * LEVEL).sum(), (weight * MEMORY).sum())
    got = ft.dic(fit)
    assert abs(got["dic"] - (2 * mean - at_mean)) < 4 * got["mcse"] < 1
    assert abs(got["effective_parameters"] - (mean - at_mean)) < 2 * got["mcse"]


def test_bayes_factor(case):
    noise, fit, weight = case
    if noise == "independent":
        with pytest.raises(ft.FrapError, match="no H to test"):
            ft.bayes_factor(fit)
        return
    marginal = weight.sum(1) / 0.01
    exact = trapezoid(marginal[400:], dx=0.01) / marginal[400] / (0.5 / stats.norm.pdf(0))
    got = ft.bayes_factor(fit)
    assert got["kind"] == "estimate"
    assert abs(got["bayes_factor"] - exact) < 4 * got["mcse"] < exact


def test_forecast_of_new_replicates(case):
    noise, fit, weight = case
    joint = np.einsum("ij,ijk->k", weight, cells(noise, LEVEL, MEMORY))
    first = joint[:2].sum()
    got = ft.forecast(fit, new=[[1, np.nan], [0, 1]], draws=4800, particles=16)
    error = 0.08 / np.sqrt(fit.diagnostics()["ess"].item())  # the posterior sd of these is under 0.08
    np.testing.assert_allclose(got, [[first, joint[0] / first], [first, joint[2] / (1 - first)]], atol=4 * error)
