"""The season, from `simulate` through a fit to all that is computed from one."""

import signal
from dataclasses import replace

import numpy as np
import pandas as pd
import pyro
import pytest
import torch
import xarray as xr
from pyro.distributions import Uniform
from pyro.infer import Predictive
from scipy.special import log_ndtr, ndtr

import frap_torch as ft
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.problem.terms.season import season_at
from frap_torch.pyro import frap_model, sample_season
from frap_torch.results.cautions import alike_days, cautions
from frap_torch.results.mean_draws import MeanDraws

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
DAYS = np.r_[0:20, 24:34, 0:10]
DATES, SITES = np.datetime64("2024-04-01") + DAYS, ["north"] * 30 + ["south"] * 10
CURVE, RAIN = 1.5 * np.sin(DAYS / 6), np.random.default_rng(0).normal(size=40)
KNOWN = {"covariates": {"rain": RAIN}, "groups": SITES}
SHORT = {"chains": 2, "warmup": 60, "draws": 60, "basis_size": 2, "noise": "independent", "progress": False, "cores": 1}


@pytest.fixture(scope="module")
def events():
    truth = {"effects": {"rain": [0.4, 0]}, "group_effects": {"north": 0.2, "south": -0.2}}
    return ft.simulate(mean=-0.5, length=30, series=2, dates=DATES, season=[CURVE, -CURVE], **KNOWN, **truth)


@pytest.fixture(scope="module")
def fit(events):
    return ft.fit(events, season="auto", **KNOWN, **SHORT)


def covariance(days, sd, time):
    return sd**2 * np.exp(-abs(np.subtract.outer(days, days)) / time)


def test_a_fit_finds_the_season_and_says_which_model_it_is(fit):
    assert fit.settings["season"] is True
    assert (fit.model.terms, fit.model.label) == (
        ("effects", "group_effects", "season"),
        "independent noise and a season",
    )
    assert fit.posterior["season"].dims == ("chain", "draw", "series", "date")
    np.testing.assert_array_equal(fit.posterior["date"], np.unique(DATES))
    np.testing.assert_array_equal(fit.dates, DATES)
    found = fit.posterior["season"].mean(("chain", "draw")).to_numpy()
    assert np.corrcoef(found, CURVE[:30])[2, :2] == pytest.approx([1, -1], abs=0.06)
    assert {"season_sd", "season_time"} <= set(fit.summary().index.get_level_values("variable"))
    assert len(fit.summary("season")) == 60


def test_the_mean_of_the_recorded_intervals_is_the_probability_of_their_rows(fit):
    prob = fit.prob(covariates=pd.DataFrame({"rain": RAIN, "group": SITES, "date": DATES}, index=np.arange(40) + 7))
    assert prob.dims == ("chain", "draw", "series", "interval", "row")
    assert prob["row"][0] == 7
    draws = fit.posterior.isel(series=1, covariate=0)
    added = draws["season"].sel(date=DATES).values + draws["group_effects"].sel(group=SITES).values
    mean = (
        fit.trend().values[:, :, 1, None]
        + (added + draws["effects"].values[..., None] * (RAIN - RAIN.mean()))[..., None]
    )
    np.testing.assert_allclose(prob.isel(series=1).transpose(..., "interval"), ndtr(mean), atol=1e-5)
    np.testing.assert_allclose(MeanDraws(fit, 1)[:], mean.reshape(-1, 40, 30), atol=1e-5)


def test_dates_make_an_axis_of_their_own(fit):
    prob = fit.prob([3], dates=["2024-04-23", "2024-04-02"], covariates={"rain": [0, 1, 2]})
    assert dict(prob.sizes) == {"chain": 2, "draw": 60, "series": 2, "time": 1, "rain": 3, "date": 2}
    one = fit.prob([3], dates="2024-04-02", covariates={"rain": 1})
    np.testing.assert_allclose(prob.sel(date="2024-04-02", rain=1), one)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dates": ["May"]}, "not a date"),
        ({"covariates": pd.DataFrame({"date": DATES}), "dates": DATES}, "given twice"),
        ({"covariates": pd.DataFrame({"wind": [1]})}, "not among the fit's covariates"),
        ({"covariates": pd.DataFrame({"rain": [np.nan]})}, "finite number"),
        ({"covariates": pd.DataFrame()}, "at least one row"),
    ],
)
def test_unusable_scenarios_are_refused(fit, options, message):
    with pytest.raises(ft.FrapError, match=message):
        fit.prob(**options)


def test_new_dates_are_drawn_from_their_joint_conditional():
    count, known, new = 40_000, np.array([0, 10, 11]), np.array([-4, -1, 3, 5, 10, 13, 30])
    scales = {
        name: (("chain", "draw"), np.full((1, count), x)) for name, x in (("season_sd", 2.0), ("season_time", 8.0))
    }
    season = ("chain", "draw", "date"), np.broadcast_to([1.0, -2, 3], (1, count, 3))
    posterior = xr.Dataset({"season": season, **scales}, {"date": DATES[0] + known})
    drawn = season_at(posterior, DATES[0] + new, np.random.default_rng(0))[0]
    whole = covariance(np.r_[known, new], 2, 8)
    slope = np.linalg.solve(whole[:3, :3], whole[:3, 3:]).T
    np.testing.assert_allclose(drawn.mean(0), slope @ [1, -2, 3], atol=4 * 2 / count**0.5)
    np.testing.assert_allclose(np.cov(drawn.T), whole[3:, 3:] - slope @ whole[:3, 3:], atol=4 * 4 * (2 / count) ** 0.5)


def test_simulated_and_pyro_seasons_have_the_covariance():
    days, count = np.array([4, 0, 1, 1, 9]), 4000
    events = ft.simulate(length=2, series=count, dates=DATES[0] + days, season_sd=1.5, season_time=5)
    priors = {"season_sd": Uniform(1.5, 1.5001), "season_time": Uniform(5.0, 5.0001)}
    pyro.set_rng_seed(0)
    with pyro.plate("draws", count):
        from_pyro = sample_season(DATES[0] + days, priors=priors)[..., 0]
    for drawn in (events["true_season"].to_numpy(), from_pyro.numpy()):
        np.testing.assert_allclose(np.cov(drawn.T), covariance(days, 1.5, 5), atol=4 * 1.5**2 * (2 / count) ** 0.5)
    assert abs(events - ndtr(events["true_season"])).mean() < 0.3


def test_the_pyro_model_adds_the_season(events):
    trace = pyro.poutine.trace(frap_model).get_trace(events[0], season=True, noise="independent")
    value = {name: site["value"] for name, site in trace.nodes.items() if site["type"] == "sample"}
    mean = value["trend"] + value["season"][np.unique(DAYS, return_inverse=True)[1], None]
    latent = value["magnitude"].view(40, 30) * torch.from_numpy(2 * events[0].to_numpy() - 1)
    expected = torch.distributions.Normal(mean, 1).log_prob(latent).sum()
    assert trace.nodes["fractional_noise"]["fn"].log_factor.item() == pytest.approx(expected.item())
    drawn = Predictive(frap_model, num_samples=3, parallel=True)(replicates=40, length=5, season=True, dates=DATES)
    assert drawn["events"].shape == (3, 40, 5)
    with pytest.raises(ft.FrapError, match="needs a date"):
        frap_model(replicates=4, length=5, season=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season_sd": 1}, "needs dates"),
        ({"season": True, "dates": DATES}, "give its size with season_sd"),
        ({"season": CURVE, "season_sd": 1, "dates": DATES}, "not both"),
        ({"season_sd": -1, "dates": DATES}, "above 0"),
        ({"season": CURVE[:5], "dates": DATES}, "each of the 40 replicates"),
        ({"season": {"2024-04-01": 1}, "dates": DATES}, "lacks 2024-04-02"),
        ({"dates": DATES, "replicates": 3}, "40 dates for 3"),
    ],
)
def test_an_unusable_simulation_is_refused(options, message):
    with pytest.raises(ft.FrapError, match=message):
        ft.simulate(length=4, **options)


def test_the_likelihood_takes_the_season_of_a_posterior(fit, events):
    season = fit.posterior["season"].isel(chain=0, draw=[0, 1])
    found = ft.log_likelihood(events, mean=-0.5, season=season, particles=128).transpose("draw", ...)
    expected = log_ndtr((2 * events.to_numpy() - 1) * (season.sel(date=DATES).to_numpy()[..., None] - 0.5)).sum(-1)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_dic_checks_and_forecasts_see_the_season(fit, events):
    without = ft.fit(events, **KNOWN, **SHORT)
    assert (ft.dic(fit, draws=32)["dic"] < ft.dic(without, draws=32)["dic"] - 100).all()
    simulated = ft.checks.predictive_replicates(fit, draws=40).mean(("sample", "interval"))
    assert abs(simulated - events.mean("interval")).mean() < 0.06
    new = {"new": {"0": np.full((2, 30), np.nan)}, "covariates": {"rain": [0, 0]}, "groups": SITES[:2]}
    new["new"]["0"][:, -1] = 0
    dates = ["2024-04-10", "2024-04-22"]
    found = ft.forecast(fit, **new, dates=dates, draws=120, particles=16)[0, :, 0]
    expected = fit.prob([0], dates=dates, covariates={"rain": 0}, group="north").isel(series=0).mean(("chain", "draw"))
    np.testing.assert_allclose(found, expected.squeeze(), atol=0.04)
    with pytest.raises(ft.FrapError, match="Give a date for each new replicate"):
        ft.forecast(fit, **new)
    with pytest.raises(ft.FrapError, match="has no season"):
        without.prob(dates=dates)
    assert set(alike_days(without)) == {"0", "1"}
    assert ["Neighbouring days are alike" in " ".join(cautions(one)) for one in (fit, without)] == [False, True]


@pytest.mark.slow
def test_independent_days_seldom_get_the_warning():
    lasting = {"covariates": {"warmth": CURVE}}
    events = ft.simulate(mean=[[-2.3], [-0.5]] * 30, length=20, dates=DATES, effects={"warmth": 0.4}, **lasting)
    assert len(alike_days(ft.fit(events, **lasting, **SHORT | {"chains": 1, "warmup": 40, "draws": 20}))) <= 3


def test_a_saved_fit_keeps_its_season(fit, tmp_path):
    fit.save(tmp_path / "fit.nc", groups=ft.arviz_groups(fit, log_likelihood=False, predictive_draws=1, progress=False))
    loaded = ft.load(tmp_path / "fit.nc")
    assert loaded.posterior.identical(fit.posterior)
    assert loaded.model == fit.model
    assert loaded.dates.identical(fit.dates)
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        assert tree.attrs["format_version"] == 3


def test_a_run_resumes_to_the_same_draws_and_only_on_the_same_dates(fit, events, tmp_path, monkeypatch):
    options, step = KNOWN | SHORT | {"season": True, "checkpoint": tmp_path / "run.npz"}, Run.step

    def interrupted(run):
        if run.chains.iteration == 70:
            signal.raise_signal(signal.SIGINT)
        step(run)

    with monkeypatch.context() as patch:
        patch.setattr(Run, "step", interrupted)
        assert ft.fit(events, **options).partial
    with pytest.raises(ft.FrapError, match="another run: dates is 2024-04-01 to"):
        ft.fit(events, **options, dates=DATES + 1)
    assert ft.fit(events, **options).posterior.identical(fit.posterior)


def test_each_series_of_a_mixed_fit_has_a_season_under_a_replaced_prior(events):
    options = SHORT | {"noise": "ar1", "warmup": 20, "draws": 10, "priors": ft.Priors(season_time=Uniform(2.0, 3.0))}
    fit = ft.fit_mixed(events, 2, series_levels=True, season=True, **options)
    assert (fit.model.mixed, fit.model.terms) == (True, ("levels", "season"))
    assert fit.posterior["season_time"].shape == (2, 10, 2)
    assert (abs(fit.posterior["season_time"] - 2.5) < 0.51).all()
    assert fit.settings["season_time_prior"][2] == pytest.approx(2.5, abs=0.01)


def test_rivals_must_share_the_season(fit):
    with pytest.raises(ft.FrapError, match="another season"):
        ft.compare_noise(fit, season=False)
    with pytest.raises(ft.FrapError, match="another season_sd prior"):
        ft.compare_noise(replace(fit, settings=fit.settings | {"season_sd_prior": [1] * 5}))


@pytest.mark.slow
def test_the_commands_simulate_and_fit_a_season(frap, tmp_path):
    assert frap("simulate", "dates=2024-04-01", "replicates=6", "length=12", "season_sd=1", "out=made")[0] == 0
    quick = ["sampler.warmup=10", "sampler.draws=10", "memory=false", "report.html=false", "progress=false"]
    status, output = frap("fit", "data.path=made/events.csv", "season=true", *quick)
    assert status == 0, output
    assert str(ft.load(tmp_path / "results" / "fit.nc").posterior["date"].to_numpy()[-1]).startswith("2024-04-06")


def test_a_season_with_the_quantile_step_resumes_to_the_last_digit(tmp_path, monkeypatch):
    events = ft.example_events("rivendell_season").sel(series=["Western Tanager"])[:, 40:130, 80:120]
    options = {"noise": "layered", "season": True, "warmup": 40, "draws": 30, "chains": 2, "progress": False}
    whole, step, steps = ft.fit(events, **options, cores=1), Run.step, iter(range(1000))

    def interrupted(run):
        if next(steps) == 52:
            assert run.chains.pace.quantile_every
            signal.raise_signal(signal.SIGINT)
        step(run)

    monkeypatch.setattr(Run, "step", interrupted)
    assert ft.fit(events, **options, cores=1, checkpoint=tmp_path / "run.npz").partial
    assert ft.fit(events, **options, cores=1, checkpoint=tmp_path / "run.npz").posterior.equals(whole.posterior)
