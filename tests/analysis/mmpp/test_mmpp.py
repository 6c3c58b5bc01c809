import itertools

import numpy as np
import pytest
import torch
from scipy import linalg, optimize, stats

import frap_torch as ft
from frap_torch.analysis.mmpp import fit as fitting
from frap_torch.analysis.mmpp.bfgs import minimise
from frap_torch.analysis.mmpp.fit import fit_mmpp, mmpp_log_likelihood, simulate_mmpp
from frap_torch.base.errors import FrapError

TWO = {"rates": np.array([0.05, 1.2]), "generator": np.array([[-0.04, 0.04], [0.1, -0.1]])}
THREE = {
    "rates": np.array([0.1, 0.8, 3]),
    "generator": np.array([[-0.5, 0.4, 0.1], [0.05, -0.75, 0.7], [0.9, 0, -0.9]]),
}
PATTERNS = np.array(list(itertools.product([0.0, 1.0], repeat=5)))


def in_continuous_time(rates, generator, replicates, length, random):
    """Every switch and every arrival, one after another, after a burn-in. It uses no matrix exponential."""
    events = np.zeros((replicates, length))
    time, state = np.full(replicates, -30.0), np.zeros(replicates, dtype=int)
    moves = (generator - np.diag(np.diag(generator)) + np.diag(rates)).cumsum(-1)
    while time.min() < length:
        time += random.exponential(1 / moves[state, -1])
        target = (random.random((replicates, 1)) * moves[state, -1:] > moves[state]).sum(-1)
        seen = (target == state) & (time >= 0) & (time < length)
        events[seen, time[seen].astype(int)] = 1
        state = target
    return events


def one_by_one(events, rates, generator):
    silent, anything = linalg.expm(generator - np.diag(rates)), linalg.expm(generator)
    start = linalg.null_space(generator.T)[:, 0]
    forward, total = np.tile(start / start.sum(), (len(events), 1)), np.zeros(len(events))
    for column in events.T[..., None]:
        forward = forward @ anything * (column != 0) + forward @ silent * ((column == 0) * 1.0 - (column == 1))
        total += np.log(forward.sum(-1))
        forward /= forward.sum(-1, keepdims=True)
    return total


@pytest.mark.parametrize("source", ["continuous time", "simulate_mmpp"])
def test_likelihood_matches_simulated_pattern_frequencies(source):
    if source == "simulate_mmpp":
        events = simulate_mmpp(**THREE, replicates=40_000, length=5).values
    else:
        events = in_continuous_time(**THREE, replicates=40_000, length=5, random=np.random.default_rng(0))
    counts = np.bincount((events @ 2 ** np.arange(5)[::-1]).astype(int), minlength=32)
    probabilities = np.exp(mmpp_log_likelihood(PATTERNS, **THREE).values)
    assert probabilities.sum() == pytest.approx(1, abs=1e-9)
    assert stats.chisquare(counts, 40_000 * probabilities).pvalue > 0.001


def test_a_gap_sums_over_both_outcomes():
    values = np.exp(mmpp_log_likelihood([[1, 0, 0, 1], [1, 1, 0, 1], [1, np.nan, 0, 1]], **THREE).values)
    assert values[2] == pytest.approx(values[0] + values[1])


@pytest.mark.parametrize("length", [2, 3, 37, 64, 3001])
def test_likelihood_matches_the_forward_recursion(length):
    events = np.random.default_rng(1).choice([0, 1, np.nan], (2, 3, length), p=[0.6, 0.35, 0.05])
    expected = [one_by_one(series, **THREE) for series in events]
    np.testing.assert_allclose(mmpp_log_likelihood(events, **THREE), expected, rtol=1e-8, atol=1e-9)


def test_parameters_are_recovered():
    events = in_continuous_time(**TWO, replicates=30 * 20, length=180, random=np.random.default_rng(2))
    fit = fit_mmpp(events.reshape(30, 20, 180))
    estimates = np.log(np.column_stack([fit.rates, fit.generator[:, 0, 1], fit.generator[:, 1, 0]]))
    error = estimates.mean(0) - np.log([0.05, 1.2, 0.04, 0.1])
    assert (abs(error) < 4 * estimates.std(0, ddof=1) / np.sqrt(30)).all()
    assert (estimates.std(0) < 0.25).all()
    assert fit.parameters == 4


def test_the_maximum_is_the_one_scipy_finds():
    events = simulate_mmpp(**TWO, replicates=10, length=60, seed=3).values

    def loss(free):
        low, high, up, down = np.exp(free)
        return -one_by_one(events, np.array([low, high]), np.array([[-up, up], [down, -down]])).sum()

    fit = fit_mmpp(events)
    assert fit.log_likelihood.dims == ()
    assert fit.log_likelihood.item() == pytest.approx(-optimize.minimize(loss, [-3, 0, -3, -2]).fun, abs=1e-4)
    assert fit.log_likelihood.item() == pytest.approx(one_by_one(events, fit.rates.values, fit.generator.values).sum())


def test_one_state_is_the_bernoulli_model_and_more_states_fit_no_worse():
    events = simulate_mmpp(**TWO, replicates=5, length=60, seed=4).values.astype(float)
    fits = [fit_mmpp(events, states=states, starts=4) for states in (1, 2, 3)]
    assert fits[0].rates.item() == pytest.approx(-np.log1p(-events.mean()), rel=1e-3)
    assert fits[0].log_likelihood.item() == pytest.approx(stats.bernoulli.logpmf(events, events.mean()).sum())
    assert fits[0].log_likelihood < fits[1].log_likelihood < fits[2].log_likelihood + 0.01
    reordered = one_by_one(events, fits[2].rates.values, fits[2].generator.values).sum()
    assert fits[2].log_likelihood.item() == pytest.approx(reordered)


def test_constant_series_do_not_spoil_their_batch():
    alone = simulate_mmpp(**TWO, replicates=5, length=60, seed=5).values
    fit = fit_mmpp(np.stack([np.zeros_like(alone), alone, np.ones_like(alone)]))
    np.testing.assert_allclose(fit.log_likelihood, [0, fit_mmpp(alone).log_likelihood.item(), 0], atol=0.01)


def test_simulating_a_fit_keeps_each_series_rate_and_gaps():
    events = (np.random.default_rng(6).random((2, 5, 80)) < np.array([0.1, 0.7])[:, None, None]).astype(float)
    events[0, 1, 10:20] = np.nan
    simulated = fit_mmpp(events, states=1).simulate(draws=200, seed=1)
    assert simulated.dims == ("sample", "series", "replicate", "interval")
    assert (simulated.isnull() == np.isnan(events)).all()
    rates = simulated.mean(["replicate", "interval"])
    assert (abs(rates.mean("sample") - np.nanmean(events, (1, 2))) < 4 * rates.std("sample") / np.sqrt(200)).all()


@pytest.mark.parametrize(
    ("rates", "generator", "message"),
    [
        ([1, 2], [[0]], "K x K"),
        ([-1, 2], [[-1, 1], [1, -1]], "not negative"),
        ([1, 2], [[0.9, 0.1], [0.2, 0.8]], "sum to zero"),
        ([1, 2], [[0, 0], [0, 0]], "reached"),
        (["a"], [[0]], "numbers"),
    ],
)
def test_bad_parameters_are_refused(rates, generator, message):
    with pytest.raises(FrapError, match=message):
        mmpp_log_likelihood(PATTERNS, rates=rates, generator=generator)


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])
def test_the_fit_is_the_same_with_gradients_turned_off(mode):
    events = ft.simulate(rho=0.7, length=30, replicates=4)
    with mode():
        inside = ft.fit_mmpp(events, starts=2)
    assert inside.rates.identical(ft.fit_mmpp(events, starts=2).rates)


def test_a_fit_that_stopped_short_is_not_reliable(monkeypatch):
    events = ft.simulate(rho=0.7, length=60, replicates=8, series=2)
    whole = ft.fit_mmpp(events)
    monkeypatch.setattr(fitting, "minimise", lambda *given, **limits: minimise(*given, **limits | {"evaluations": 0}))
    with pytest.warns(ft.FrapWarning, match="stopped short of a maximum for 2 series"):
        short = ft.fit_mmpp(events)
    with pytest.warns(ft.FrapWarning, match="scores of short are not reliable"):
        table = ft.compare({"whole": whole, "short": short})
    assert table["reliable"].groupby("model").sum().to_dict() == {"short": 0, "whole": 2}
