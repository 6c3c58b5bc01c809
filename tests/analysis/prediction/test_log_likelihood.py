import numpy as np
import pytest
import torch
import xarray as xr
from scipy.special import log_ndtr, ndtr

import frap_torch as ft

PAIRS = np.array([[1, 1], [1, 0], [0, 1], [0, 0]])


def pair_probabilities(correlation):
    same = 0.25 + np.arcsin(correlation) / (2 * np.pi)
    return np.array([same, 0.5 - same, 0.5 - same, same])


def assert_within_errors(got, exact):
    assert (abs(got - exact) < 5 * got["mcse"] + 1e-6).all()
    assert got["mcse"].max() < 0.01


@pytest.mark.parametrize(("option", "correlation"), [({"hurst": 0.8}, 2**0.6 - 1), ({"rho": -0.4}, -0.4), ({}, 0)])
def test_pairs_have_the_arcsine_law(option, correlation):
    got = ft.log_likelihood(PAIRS, mean=0, **option)
    assert got.dims == ("replicate",)
    assert_within_errors(got, np.log(pair_probabilities(correlation)))


def test_batches_by_position_and_by_name():
    exact = np.log([pair_probabilities(0.2), pair_probabilities(0.7)])
    events = {"wren": PAIRS, "thrush": PAIRS}
    by_series = ft.log_likelihood(events, mean=torch.zeros(2), rho=[0.2, 0.7])
    assert list(by_series["series"]) == ["wren", "thrush"]
    assert_within_errors(by_series, exact)
    grid = ft.log_likelihood(PAIRS, mean=0, rho=[0.2, 0.7])
    assert list(grid["rho"]) == [0.2, 0.7]
    assert_within_errors(grid, exact)
    named = ft.log_likelihood(events, mean=0, rho=xr.DataArray([0.2, 0.7], dims="draw"))
    assert named.dims == ("draw", "series", "replicate")
    assert_within_errors(named, exact[:, None])


@pytest.mark.parametrize(("shape", "axes"), [((5,), ()), ((3, 5), (1,)), ((3, 3, 5), ()), ((3, 1, 5), ())])
def test_where_each_shape_of_mean_goes(shape, axes):
    rng = np.random.default_rng(0)
    events, mean = rng.integers(2, size=(3, 3, 5)), rng.normal(size=shape)
    exact = log_ndtr((2 * events - 1) * np.expand_dims(mean, axes)).sum(-1)
    np.testing.assert_allclose(ft.log_likelihood(events, mean=mean, hurst=0.5), exact)


def test_an_unrecorded_replicate_has_probability_one():
    got = ft.log_likelihood([[1, 0, 1], [np.nan] * 3], mean=0.2, hurst=0.9)
    assert got[1] == 0 == got["mcse"][1]


def test_the_error_across_seeds_is_small_and_as_reported():
    events = ft.simulate(hurst=0.9, mean=-0.5, length=180, replicates=4)
    runs = [ft.log_likelihood(events, mean=-0.5, hurst=0.9, seed=seed) for seed in range(16)]
    assert np.std(runs, 0, ddof=1).max() < 0.15
    ratio = np.var(runs, 0, ddof=1).sum() / np.mean([run["mcse"] ** 2 for run in runs], 0).sum()
    assert abs(np.log(ratio)) < 4 * np.sqrt(2 / 60)
    assert runs[3].identical(ft.log_likelihood(events, mean=-0.5, hurst=0.9, seed=3))


@pytest.mark.slow
def test_one_very_long_series_agrees_with_the_product_of_its_predictions():
    events = ft.simulate(hurst=0.7, mean=-0.4, length=31046)
    got = ft.log_likelihood(events, mean=-0.4, hurst=0.7)
    prob = ft.forecast(events, mean=-0.4, hurst=0.7, draws=32)
    assert got["mcse"] < 0.15
    assert abs(got - np.log(prob.where(events == 1, 1 - prob)).sum()) < 1  # the second has an sd of about 0.2


def test_a_hopeless_estimate_warns():
    with pytest.warns(ft.FrapWarning, match="Raise particles"):
        ft.log_likelihood(ft.simulate(hurst=0.5, length=2000), mean=-2, rho=0.9999, particles=128)


def test_forecast_from_given_parameters():
    got = ft.forecast([[1, np.nan, np.nan], [0, 1, np.nan]], mean=0, rho=0.6)
    assert got.dims == ("replicate", "interval")
    ahead = 0.5 + np.arcsin([0, 0.6, 0.36]) / np.pi
    np.testing.assert_allclose(got[0], ahead, atol=1e-3)
    np.testing.assert_allclose(got[1, :2], 1 - ahead[:2], atol=1e-3)
    np.testing.assert_allclose(ft.forecast([[1, 0]], mean=[-7, 1])[0], ndtr([-7, 1]))


@pytest.mark.parametrize("function", [ft.log_likelihood, ft.forecast])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hurst": 0.7, "rho": 0.2}, "not both"),
        ({"hurst": 1.0}, "hurst must lie between"),
        ({"rho": np.nan}, "rho must lie between"),
        ({"hurst": "high"}, "hurst must be a number"),
        ({"hurst": xr.DataArray([0.6] * 4, dims="replicate")}, "cannot change"),
        ({"mean": [0, 0, 0]}, "do not line up"),
        ({"mean": [0, np.inf]}, "mean must be finite"),
        ({"mean": np.zeros((2, 4, 2))}, "named axes"),
        ({"particles": 2}, "particles must be"),
        ({"seed": -1}, "seed must be"),
        ({"hurst": np.full(20_000, 0.7), "particles": 2**20}, "Lower particles"),
    ],
)
def test_bad_input(function, options, message):
    with pytest.raises(ft.FrapError, match=message):
        function(PAIRS, **{"mean": 0} | options)
