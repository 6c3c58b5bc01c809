import random
import warnings

import numpy as np
import pyro.distributions as dist
import pytest
import torch
import xarray as xr

import frap_torch as ft
from frap_torch.problem.problem import MAX_LENGTH
from frap_torch.results.diagnostics import converged_or_out_of_reach


def test_results_are_labelled(events, quick):
    posterior = quick(events).posterior
    assert posterior["hurst"].dims == ("chain", "draw", "series")
    assert dict(posterior["prob"].sizes) == {"chain": 2, "draw": 30, "series": 3, "interval": 24}
    assert list(posterior["series"]) == list(events["series"])
    single = quick(events[0].to_numpy(), noise="ar1").posterior
    assert single["rho"].dims == ("chain", "draw")
    assert single["prob"].dims == ("chain", "draw", "interval")
    assert "hurst" not in single


@pytest.mark.parametrize("trend", ["rate", "paper"])
@pytest.mark.parametrize("profiles", [1, 3])
def test_mixed_results_fit_together(events, quick, profiles, trend):
    with warnings.catch_warnings(action="ignore", category=ft.FrapWarning):
        fit = quick(events, ft.fit_mixed, profiles=profiles, trend=trend)
    weights = fit.posterior["weights"]
    assert weights.dims == ("chain", "draw", "series", "profile")
    assert fit.posterior["hurst"].dims == ("chain", "draw")
    np.testing.assert_allclose(weights.sum("profile"), 1, atol=1e-6)
    mixture = torch.from_numpy(weights.to_numpy() @ fit.posterior["profiles"].to_numpy())
    np.testing.assert_allclose(fit.posterior["prob"], torch.special.ndtr(mixture), atol=1e-5)
    np.testing.assert_allclose(fit.trend(), mixture, atol=1e-4)


def test_the_seed_decides_the_draws_and_global_state_is_untouched(events, quick):
    def state():
        numpy_state = np.random.get_state()[1].tolist()  # noqa: NPY002
        settings = (torch.get_num_threads(), torch.get_default_dtype(), torch.is_grad_enabled())
        return torch.get_rng_state().tolist(), numpy_state, random.getstate(), settings

    before = state()
    first, again, other = (quick(events, seed=seed).posterior for seed in (1, 1, 2))
    assert first.identical(again)
    assert not np.array_equal(first["hurst"], other["hurst"])
    assert state() == before


def test_a_replaced_prior_is_obeyed(events, quick):
    priors = ft.Priors(
        hurst=dist.Uniform(0.3, 0.4), amplitude=dist.Uniform(2.0, 2.5), length_scale=dist.Uniform(0.3, 0.4)
    )
    posterior = quick(events, priors=priors).posterior
    for name, low, high in [("hurst", 0.3, 0.4), ("amplitude", 2, 2.5), ("length_scale", 0.3, 0.4)]:
        assert low <= posterior[name].min() < posterior[name].max() <= high


def test_constant_series_warn_and_leave_the_rest_of_the_batch_alone(events, quick):
    options = {"chains": 32, "warmup": 150, "draws": 250, "max_iterations": 250, "cores": 1, "basis_size": 8}
    ordinary = events[0].to_numpy()
    with pytest.warns(ft.FrapWarning, match="'silent', 'always', 'absent'.*little more than its prior"):
        fit = quick(
            {"a": ordinary, "silent": 0 * ordinary, "always": 1 + 0 * ordinary, "absent": np.nan * ordinary}, **options
        )
    beside, alone = fit.posterior["hurst"], quick(ordinary, **options).posterior["hurst"].mean("draw")
    means = beside.sel(series="a").mean("draw")
    assert abs(means.mean() - alone.mean()) < 4 * np.sqrt((means.var() + alone.var()) / 32)
    square = (torch.from_numpy(beside.sel(series="absent").to_numpy()).logit() ** 2).mean(1)  # the prior's is 1
    assert abs(square.mean() - 1) < 4 * square.std() / np.sqrt(32)


def test_short_chains_warn_and_say_what_to_change(events):
    with pytest.warns(ft.FrapWarning, match="have not converged.*Raise draws"):
        ft.fit(events, warmup=10, draws=20, progress=False)


def test_the_paper_trend_on_sparse_data_warns_about_the_rate(quick):
    sparse = ft.simulate(hurst=0.8, prob=0.05, length=120, replicates=6)
    with pytest.warns(ft.FrapWarning, match="far from the observed one.*trend=rate"):
        quick(sparse, trend="paper", chains=4, warmup=150, draws=100)


def test_a_trend_too_fast_for_the_basis_warns(quick):
    wavy = ft.simulate(mean=np.sin(np.arange(60) / 7.5), replicates=10)
    with pytest.warns(ft.FrapWarning, match="basis_size=12"):
        quick(wavy, basis_size=6, warmup=100)


def test_sampling_goes_on_until_the_target_for_the_series_that_need_it():
    easy, hard = (
        ft.simulate(hurst=0.7, length=30, replicates=6),
        ft.simulate(hurst=0.2, prob=0.1, length=30, replicates=20),
    )
    fit = ft.fit({"easy": easy, "hard": hard}, target_ess=250, chains=8, warmup=200, draws=10, progress=False, cores=1)
    table = fit.summary().loc["hurst"]
    assert (table["ess_bulk"] >= 250).all()
    assert (table["r_hat"] < 1.01).all()
    assert fit.posterior["thin"].sel(series="hard") > fit.posterior["thin"].sel(series="easy")


def test_without_a_target_a_series_runs_on_until_it_has_converged(quick):
    events = {"easy": ft.simulate(hurst=0.7, length=30, replicates=6), "silent": np.zeros((6, 30))}
    options = {"chains": 4, "warmup": 200, "draws": 250}
    with pytest.warns(ft.FrapWarning, match="no events"):
        fixed, extended = quick(events, max_iterations=250, **options), quick(events, **options)
    assert fixed.diagnostics()["converged"].tolist() == [True, False]
    assert extended.diagnostics()["converged"].all()
    assert (extended.posterior["thin"] > 1).to_numpy().tolist() == [False, True]
    assert extended.posterior.sizes == fixed.posterior.sizes


@pytest.mark.parametrize(("apart", "thin", "stops"), [(0, 1, True), (1, 1, False), (1, 8, True), (20, 2, True)])
def test_a_run_stops_where_convergence_is_out_of_reach(apart, thin, stops):
    prob = np.random.default_rng(0).normal(size=(4, 250, 1)) + apart * (np.arange(4) == 0)[:, None, None]
    posterior = xr.Dataset({"prob": (("chain", "draw", "interval"), prob)}, {"thin": thin})
    assert converged_or_out_of_reach(posterior) is stops


def test_an_extended_run_is_the_longer_run_thinned(events, quick, monkeypatch):
    monkeypatch.setattr("frap_torch.results.diagnostics.TARGET_RHAT", 0.0)  # out of reach, whatever the draws
    with pytest.warns(ft.FrapWarning, match="target_ess=500 was not reached.*max_iterations=130"):
        extended = quick(events[0], target_ess=500, chains=16, max_iterations=130).posterior["hurst"]
    plain = quick(events[0], chains=16, draws=63).posterior["hurst"]
    assert extended["thin"] == 2
    np.testing.assert_array_equal(extended[:, :31], plain[:, 1::2])


def test_progress_is_plain_lines_in_a_log_and_a_bar_on_a_terminal(events, quick, capsys, monkeypatch):
    quick(events, progress=True)
    log = capsys.readouterr().err
    assert "iteration 70 of 70" in log
    assert "\r" not in log
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    quick(events, progress=True)
    assert "100%|" in capsys.readouterr().err
    quick(events)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "linear"}, "rate, paper"),
        ({"noise": "pink"}, "fgn, ar1, independent"),
        ({"chains": 0}, "chains must be a whole number of at least 1"),
        ({"draws": 2.5}, "draws must be"),
        ({"warmup": -1}, "warmup must be"),
        ({"seed": "a"}, "seed must be"),
        ({"dtype": "float16"}, "float32 or float64"),
        ({"device": "tpu"}, "auto, cpu, cuda"),
        ({"device": "cuda:99"}, "cuda:99"),
        ({"priors": {"H": None}}, "keys among: hurst"),
        ({"draws": 10**10}, "GB.*Lower draws"),
        ({"chains": 10**8}, "limit is.*Lower chains"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(events, options, message):
    with pytest.raises(ft.FrapError, match=message):
        ft.fit(events, **options)


def test_more_profiles_than_series_is_refused(events):
    with pytest.raises(ft.FrapError, match="profiles=4 is more than the 3 series"):
        ft.fit_mixed(events, profiles=4)


@pytest.mark.parametrize("trend", ["rate", "paper"])
def test_too_long_a_series_is_refused(trend):
    with pytest.raises(ft.FrapError, match="cut the record into replicates"):
        ft.fit(np.zeros(MAX_LENGTH[trend] + 1), trend=trend)


@pytest.mark.parametrize("length", [3001, pytest.param(31046, marks=pytest.mark.slow)])
def test_one_long_series_recovers_h(length):
    fit = ft.fit(ft.simulate(hurst=0.7, prob=0.35, length=length), chains=2, warmup=150, draws=200, progress=False)
    hurst = fit.posterior["hurst"]
    assert abs(hurst.mean() - 0.7) < 4 * hurst.std() < 6 / np.sqrt(length)
