"""The time pattern that follows the dates: against least squares, against simulation, and in the verdict."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz

import frap_torch as ft
from frap_torch.study.worlds import BRIEF, WORLDS, moving, swinging, trend
from frap_torch.verdict.weighing import pattern
from frap_torch.verdict.weighing.likelihood import COMMON_SD
from frap_torch.verdict.weighing.link import Link
from frap_torch.verdict.weighing.pattern import Site
from frap_torch.verdict.weighing.residuals import Series, residuals_of
from frap_torch.verdict.weighing.scatter import fitted_scatter

LENGTH = 60


def drawn(world, replicates, length, seed=0):
    return WORLDS[world].draw(np.random.default_rng(seed), replicates, length)


def correlation(lags):
    return np.where(lags == 0, 1, 0.1 + 0.4 * np.exp(-lags / 2) + 0.3 * np.exp(-lags / 8))


def surveys(count, replicates):
    """The residuals of surveys whose peak swings, with noise from a dense factor."""
    random, days, times = np.random.default_rng(0), np.arange(replicates), np.arange(LENGTH)
    mean, root = swinging(days[:, None] / replicates, times / LENGTH), np.linalg.cholesky(toeplitz(correlation(times)))
    events = mean + random.normal(size=(count, replicates, LENGTH)) @ root.T > 0
    return [residuals_of(Series(1.0 * one, days=days)) for one in events]


@pytest.mark.parametrize("unrecorded", [0, 0.3])
def test_the_residuals_are_those_of_least_squares_with_their_variance_put_back(unrecorded):
    random = np.random.default_rng(0)
    days, recorded = random.integers(0, 200, 40).astype(float), random.random((40, 5)) >= unrecorded
    site, values = Site(np.arange(40), days, recorded, 1, 6), random.normal(size=(40, 5))
    for seen, own, found in zip(recorded.T, values.T, site.taken_off(values).T, strict=True):
        left = np.eye(seen.sum()) - site.basis[seen] @ np.linalg.pinv(site.basis[seen])
        np.testing.assert_allclose(found[seen], left @ own[seen] / np.linalg.norm(left, axis=1), atol=1e-5)
        assert not found[~seen].any()
    np.testing.assert_allclose(site.taken_off(np.outer((days - 50) ** 2 / 1e4, np.ones(5))), 0, atol=1e-5)


def test_the_expected_powers_and_their_scatter_allow_for_what_the_smoothing_takes(monkeypatch):
    monkeypatch.setattr(pattern, "SPLINES", (20,))  # which take a third of the power
    monkeypatch.setattr(pattern, "LEAST_GAIN", -np.inf)
    found = surveys(120, 60)
    assert {one.spent for one in found} == {20}
    links = [Link.of(one).exact_at(one, correlation(np.arange(1, LENGTH))) for one in found]
    powers = [link.observed(one.values) for one, link in zip(found, links, strict=True)]
    ratios = np.mean(powers, 1) / [link.expected(correlation(link.lags)) for link in links]
    shapes = ratios / ratios[:, -1:]  # the likelihood leaves a common factor free
    assert (abs(shapes[:, :-1].mean(0) - 1) < 4 * shapes[:, :-1].std(0) / np.sqrt(len(found))).all()
    assert abs(ratios.mean() - 1) < COMMON_SD / 2
    scatters = [fitted_scatter(found[k], powers[k], links[k].edges, correlation, 500, k) for k in range(20)]
    stated = np.diag(np.mean(scatters, 0))
    assert np.log(np.log(np.mean(powers, 1)).var(0) / stated).max() < 4 * np.sqrt(2 / len(found))


def test_a_moving_dawn_is_reported_and_does_not_pass_for_memory():
    events = {"short": drawn("dawn", 100, 1440, 1), "long": drawn("long-dawn", 100, 1440)}
    table = ft.scan(events, progress=False).table
    assert list(table["verdict"]) == ["not long", "long"]
    assert table["pattern_moves"].all()
    assert table["pattern_width"].between(5, 30).all()
    assert table["description"].str.contains("changes its shape along the replicates").all()


def test_the_pattern_follows_the_dates_and_not_the_order():
    events, dates = drawn("trading", 80, 60), pd.date_range("2024-04-01", periods=80, freq="2D")
    order = np.random.default_rng(0).permutation(80)
    ordered, shuffled, undated = (
        ft.scan(events[rows], dates=given, progress=False).table.iloc[0]
        for rows, given in ((slice(None), dates), (order, dates[order]), (order, None))
    )
    assert "changes its shape with the date" in shuffled["description"]
    assert shuffled["pattern_width"] == ordered["pattern_width"] < 80
    assert not undated["pattern_moves"]
    assert np.isnan(undated["pattern_width"])


def test_each_site_chooses_its_own_width():
    events = np.r_[drawn("swinging", 100, 180), drawn("days-ar1", 100, 180)]
    both = residuals_of(Series(events, np.repeat(["a", "b"], 100), days=np.tile(np.arange(100), 2)))
    alone = residuals_of(Series(events[:100], days=np.arange(100)))
    assert both.spent - 1 == alone.spent > 8
    assert np.ptp(both.probit[100:], axis=0).max() == 0


@pytest.mark.parametrize("replicates", [150, 1500])
def test_a_season_that_only_raises_the_pattern_is_no_move(replicates):
    season = moving(lambda day, time: trend(len(time)) + 1 - 8 * (day - 0.5) ** 2, BRIEF)
    events = season(np.random.default_rng(0), replicates, 180)
    assert not residuals_of(Series(events, days=np.arange(replicates))).moves


def test_a_steady_pattern_seldom_moves_or_follows_the_dates():
    found = [residuals_of(Series(drawn("two-scales", 40, 60, seed), days=np.arange(40))) for seed in range(100)]
    assert sum(one.moves for one in found) <= 1
    assert sum(one.spent > 1 for one in found) <= 10
