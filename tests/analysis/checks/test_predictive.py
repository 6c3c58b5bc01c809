import dataclasses

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import frap_torch as ft
from frap_torch.analysis.checks.discrepancies import STATISTICS, discrepancies, p_values
from frap_torch.analysis.checks.predictive import predictive_check, predictive_replicates


def certain_fit(events, prob, noise="fgn", **parameter):
    """A fit whose every draw holds the given values, so that what it should predict is known exactly."""
    shape = {"chain": 2, "draw": 5, **{dim: size for dim, size in events.sizes.items() if dim != "replicate"}}
    posterior = xr.Dataset({"prob": (list(shape), np.broadcast_to(prob, tuple(shape.values())))})
    levels = stats.norm.ppf(posterior["prob"]).clip(-9, 9).cumsum(-1)  # the paper's trend is their differences
    posterior["coefficients"] = [*list(shape)[:-1], "coefficient"], levels
    posterior["mean_prob"] = posterior["prob"].mean("interval")
    for name, value in parameter.items():
        posterior[name] = list(shape)[:-1], np.broadcast_to(value, tuple(shape.values())[:-1])
    return ft.Fit(posterior, events, {"noise": noise, "trend": "paper", "basis_size": 1}, xr.DataArray(), False)


@pytest.mark.parametrize(
    ("noise", "parameter", "correlations"),
    [
        ("fgn", {"hurst": [0.9, 0.3]}, [2**0.8 - 1, 2**-0.4 - 1]),
        ("ar1", {"rho": [0.6, -0.5]}, [0.6, -0.5]),
        ("independent", {}, [0, 0]),
    ],
)
def test_replicates_follow_the_bivariate_normal(noise, parameter, correlations):
    prob = np.array([[0.2, 0.6], [0.7, 0.4]])
    fit = certain_fit(ft.simulate(length=2, replicates=100, series=2), prob, noise, **parameter)
    simulated = predictive_replicates(fit, draws=200).transpose("series", ...).values.reshape(2, -1, 2)
    for pairs, marginal, rho in zip(simulated, prob, correlations, strict=True):
        both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(stats.norm.ppf(marginal))
        np.testing.assert_allclose([*pairs.mean(0), pairs.prod(1).mean()], [*marginal, both], atol=2 / np.sqrt(20_000))


def test_replicates_draw_on_every_chain_and_keep_the_gaps():
    events = ft.simulate(length=20, replicates=3)
    events[1, 5:9] = np.nan
    fit = certain_fit(events, np.array([0.0, 1.0])[:, None, None], hurst=0.7)
    simulated = predictive_replicates(fit, draws=30)
    assert simulated.dims == ("sample", "replicate", "interval")
    assert (simulated.isnull() == events.isnull()).all()
    assert simulated.mean(["replicate", "interval"]).values.tolist() == [0] * 15 + [1] * 15


def test_the_seed_decides_the_replicates():
    fit = certain_fit(ft.simulate(length=40, replicates=3, series=2), 0.5, hurst=0.7)
    first, again, other = (predictive_replicates(fit, draws=2, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert not np.array_equal(first[:, 0], first[:, 1])


def test_discrepancies_of_a_small_case_worked_by_hand():
    events = np.array([[[1, 0, 0, np.nan, 0, 1], [1, 1, 1, 1, 0, 0]]])
    found = dict(zip(STATISTICS, discrepancies(events, np.full(6, 0.5))[0], strict=False))
    assert found["rate"] == pytest.approx(6 / 11)
    assert found["replicate_spread"] == pytest.approx((4 / 6 - 2 / 5) / 2)
    assert found["time_pattern"] == pytest.approx(np.sqrt(3 * 0.25 / 6))
    assert found["lag_1"] == pytest.approx(np.corrcoef([1, 0, 0, 1, 1, 1, 1, 0], [0, 0, 1, 1, 1, 1, 0, 0])[0, 1])
    assert found["longest_silence"] == 3
    assert np.isnan(found["lags_6_30"])


def test_p_values_count_ties_and_both_tails():
    simulated = np.tile(np.arange(99.0)[:, None], 7)
    simulated[:, 6] = 5
    observed = np.array([-1, -1, 200, 49, 3, np.nan, 5])
    np.testing.assert_allclose(p_values(observed, simulated), [0.02, 1, 0.02, 1, 0.1, np.nan, 1])


def test_under_the_true_model_p_values_are_uniform_and_bands_cover():
    count = 120
    events = ft.simulate(hurst=0.8, prob=0.3, length=60, replicates=4, series=count, seed=1)
    check = predictive_check(certain_fit(events, 0.3, hurst=0.8), scales=[2], draws=200)
    for name in ("time_pattern", "replicate_spread", "lag_1", "lags_2_5", "lags_6_30"):
        assert stats.kstest(check["p_value"].sel(statistic=name), "uniform").pvalue > 0.001
    band, observed = check["predicted_conditional"], check["observed_conditional"]
    inside = ((band.sel(band="lower") <= observed) & (observed <= band.sel(band="upper"))).mean()
    assert abs(inside - 0.95) < 3 * np.sqrt(0.95 * 0.05 / count)


def test_short_memory_and_a_wrong_time_pattern_are_caught():
    short = ft.simulate(rho=0.7, prob=0.4, length=180, replicates=20, seed=2)
    check = predictive_check(certain_fit(short, 0.4, hurst=0.88))  # the same correlation at lag 1
    assert not check["fits"]
    assert check["p_value"].sel(statistic="lags_6_30") < 0.01
    rising = ft.simulate(prob=np.linspace(0.2, 0.6, 90), replicates=20, seed=3)
    assert predictive_check(certain_fit(rising, 0.4, "independent"))["p_value"].sel(statistic="time_pattern") < 0.01


def test_the_mmpp_band_belongs_to_its_own_series():
    events = ft.simulate(prob=np.array([[0.2], [0.7]]) * np.ones(100), replicates=10, seed=4)
    check = predictive_check(certain_fit(events, 0.5, "independent"), mmpp=ft.fit_mmpp(events, states=1), scales=[1, 2])
    rate = events.mean(["replicate", "interval"]).values[:, None]
    means = check["predicted_conditional"].sel(band="mean")
    tolerance = 4 * 0.03 / np.sqrt(400) + 0.002  # one data set's sd is under 0.03; a ratio has a small bias
    np.testing.assert_allclose(means.sel(model="mmpp"), 1 - (1 - rate) ** [1, 2], atol=tolerance)
    np.testing.assert_allclose(means.sel(model="frap"), [[0.5, 0.75]] * 2, atol=tolerance)


def test_bad_arguments_are_named():
    events = ft.simulate(length=20, replicates=3)
    fit = certain_fit(events, 0.5, hurst=0.7)
    with pytest.raises(ft.FrapError, match="same events"):
        predictive_check(dataclasses.replace(fit, events=1 - events), mmpp=ft.fit_mmpp(events, states=1))
    with pytest.raises(ft.FrapError, match="draws"):
        predictive_check(fit, draws=50)
    with pytest.raises(ft.FrapError, match="fit"):
        predictive_check(events)
