"""A fit with covariates and groups, and all that is made from it."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import log_ndtr, ndtr

import frap_torch as ft
from frap_torch.results.cautions import cautions

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
DRAW, ROWS, LENGTH = ("chain", "draw"), 24, 30
RNG = np.random.default_rng(0)
RAIN, WIND = 100 * RNG.random(ROWS), 5 + 2 * RNG.normal(size=(ROWS, LENGTH))
SKY, SITES = np.tile(["clear", "clear", "<fog>/é"], 8), np.repeat(["north", "south", "west", "east"], 6)
GIVEN = {"covariates": {"rain": RAIN, "wind/ms": WIND, "sky": SKY}, "groups": SITES}
TRUTH = {
    "effects": {"rain": [0.01, -0.01], "wind/ms": -0.3, "sky": {"<fog>/é": 0.8}},
    "group_effects": {"north": 0.6, "south": -0.6, "west": 0.0, "east": 0.1},
}
SHORT = {"warmup": 40, "draws": 20, "chains": 2, "progress": False}


@pytest.fixture(scope="module")
def events():
    simulated = ft.simulate(mean=-0.8, length=LENGTH, replicates=ROWS, series=2, **GIVEN, **TRUTH)
    simulated[1, 2], simulated[0, 5, :9] = np.nan, np.nan
    return simulated.assign_coords(series=["wren", "jay"])


@pytest.fixture(scope="module")
def fit(events):
    return ft.fit(events, noise="independent", **GIVEN, **SHORT | {"warmup": 80, "draws": 200})


def mean_by_hand(fit, rain=RAIN, wind=WIND, sky=SKY, sites=SITES):
    """(chain, draw, series, replicate, interval)."""
    draws, recorded = fit.posterior, fit.events.notnull().to_numpy()
    mean = fit.trend().to_numpy()[..., None, :] + draws["group_effects"].sel(group=sites).to_numpy()[..., None]
    olds, news = ([a[:, None], b, c[:, None] != "clear"] for a, b, c in ((RAIN, WIND, SKY), (rain, wind, sky)))
    for index, (old, new) in enumerate(zip(olds, news, strict=True)):
        centre = (old * recorded).sum((1, 2), keepdims=True) / recorded.sum((1, 2), keepdims=True)
        mean = mean + draws["effects"].to_numpy()[..., index, None, None] * (new - centre)
    return mean


def log_likelihood_by_hand(mean, events):
    return np.nansum(log_ndtr((2 * events.to_numpy() - 1) * mean), -1)


def test_effects_are_per_unit_and_under_their_names(fit):
    effects = fit.posterior["effects"]
    assert effects.dims == (*DRAW, "series", "covariate")
    assert effects["covariate"].to_numpy().tolist() == ["rain", "wind/ms", "sky: <fog>/é vs clear"]
    assert (abs(effects.mean(DRAW) - [[0.01, -0.3, 0.8], [-0.01, -0.3, 0.8]]) < 3.5 * effects.std(DRAW)).all()
    assert (effects.std(DRAW) < [0.004, 0.06, 0.2]).all()
    gap = fit.posterior["group_effects"].sel(group=["south", "north"]).diff("group")
    assert (abs(gap.mean(DRAW) - 1.2) < 3.5 * gap.std(DRAW)).all()
    row = fit.summary().xs(("effects", "jay", "rain"), level=("variable", "series", "covariate"))
    assert row["mean"].item() == pytest.approx(effects.sel(series="jay", covariate="rain").mean())


@pytest.mark.parametrize("name", ["effects", "group_effects", "group_sd"])
def test_diagnostics_see_chains_that_disagree_on_an_effect(fit, name):
    apart = fit.posterior.assign({name: fit.posterior[name] + 50 * fit.posterior["chain"]})
    table = ft.Fit(apart, fit.events, fit.settings, fit.memory_prior, False).diagnostics()
    assert (table["slowest"] == name).all()
    assert not table["converged"].any()


def test_prob_at_given_values(fit):
    found = fit.prob(covariates={"rain": RAIN[2], "wind/ms": WIND[2, :3], "sky": SKY[2]}, group=["north", "east"])
    assert found.dims == (*DRAW, "series", "interval", "wind/ms", "group")
    np.testing.assert_allclose(found[..., 1, 1, 0], ndtr(mean_by_hand(fit)[..., 2, 1]), atol=1e-5)
    np.testing.assert_allclose(fit.prob([1.0], covariates={})[..., 0], fit.prob()[..., 1], atol=1e-6)
    for options in ({"covariates": {"snow": 1}}, {"covariates": {"sky": "hail"}}, {"group": "up"}):
        with pytest.raises(ft.FrapError, match=r"snow|hail|up"):
            fit.prob(**options)


def test_dic_and_the_likelihood_include_the_effects(fit, events):
    mean = mean_by_hand(fit)
    by_hand = log_likelihood_by_hand(mean, events)
    found = ft.dic(fit, draws=400)
    np.testing.assert_allclose(found["mean_deviance"], -2 * by_hand.sum(-1).mean((0, 1)), atol=0.3)
    at_mean = log_likelihood_by_hand(mean.mean((0, 1)), events)
    np.testing.assert_allclose(found["deviance_at_mean"], -2 * at_mean.sum(-1), atol=0.01)
    centre = {name: fit.posterior[name].mean(DRAW) for name in TRUTH}
    np.testing.assert_allclose(
        ft.log_likelihood(events, mean=fit.trend().mean(DRAW), **GIVEN, **centre), at_mean, atol=1e-3
    )


def test_forecasts_and_predictions_include_the_effects(fit, events):
    expected = ndtr(mean_by_hand(fit)).mean((0, 1))
    np.testing.assert_allclose(ft.forecast(fit, draws=400, particles=16), expected, atol=1e-3)
    rates = ft.checks.predictive_replicates(fit, draws=400).mean("sample").to_numpy()
    assert np.nanmax(abs(rates - expected)) < 5 * 0.5 / np.sqrt(400)
    assert ft.checks.predictive_check(fit, draws=200)["fits"].all()


def test_new_replicates_bring_their_own_covariates(fit, events):
    new = events.isel(series=[1], replicate=[0, 1], interval=slice(5))
    rain, sky = np.array([10.0, 90.0]), np.array(["<fog>/é", "<fog>/é"])
    options = {"new": new, "covariates": {"sky": sky, "rain": rain, "wind/ms": WIND[:2, :5]}, "draws": 400}
    known = ft.forecast(fit, groups=["south", "east"], particles=16, **options)
    mean = mean_by_hand(fit, rain, WIND[:2], sky, ["south", "east"])[:, :, 1, :, 0]
    np.testing.assert_allclose(known[0, :, 0], ndtr(mean).mean((0, 1)), atol=1e-3)
    draws = fit.posterior.sel(series="jay")
    average = mean - draws["group_effects"].sel(group=["south", "east"]).to_numpy()
    unseen = ndtr(average / np.hypot(1, draws["group_sd"].to_numpy()[..., None])).mean((0, 1))
    np.testing.assert_allclose(
        ft.forecast(fit, groups=["up", "up"], particles=16, **options)[0, :, 0], unseen, atol=0.04
    )
    with pytest.raises(ft.FrapError, match="Give groups"):
        ft.forecast(fit, **options)
    with pytest.raises(ft.FrapError, match="covariates are 'rain'"):
        ft.forecast(fit, new=new)


def test_a_stored_fit_keeps_them(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = ft.load(tmp_path / "fit.nc")
    assert loaded.predictors.describe() == fit.predictors.describe()
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    xr.testing.assert_identical(ft.dic(loaded), ft.dic(fit))
    xr.testing.assert_identical(loaded.covariates["sky"], fit.covariates["sky"])


@pytest.mark.parametrize(
    "change",
    [{"covariates": None}, {"groups": np.roll(SITES, 1)}, {"covariates": GIVEN["covariates"] | {"rain": RAIN + 1}}],
)
def test_a_checkpoint_belongs_to_its_covariates(events, tmp_path, change):
    options = GIVEN | SHORT | {"checkpoint": tmp_path / "run.npz"}
    first = ft.fit(events, **options)
    assert ft.fit(events, **options).posterior.equals(first.posterior)
    with pytest.raises(ft.FrapError, match="another run"):
        ft.fit(events, **options | change)


def test_comparisons_carry_them_over(fit, events):
    fits = [
        *ft.compare_noise(fit, warmup=20, draws=16, progress=False).fits.values(),
        *ft.choose_profiles(events, [1, 2], noise="independent", **GIVEN, **SHORT).fits.values(),
    ]
    assert {one.predictors.describe() for one in fits} == {fit.predictors.describe()}
    with pytest.raises(ft.FrapError, match="other covariates"):
        ft.compare_noise(fit, covariates={"rain": RAIN})


def test_an_assessment_keeps_the_covariates_of_the_series_that_it_fits(fit, events):
    assert ft.assess_memory(fit, **SHORT, max_iterations=20).fit.predictors.describe() == fit.predictors.describe()
    three = np.concatenate([events, 0 * events[:1]])
    wind = np.stack([WIND, 10 * WIND, WIND])
    found = ft.assess_memory(three, covariates={"wind": wind}, **SHORT, max_iterations=20).fit
    np.testing.assert_array_equal(found.covariates["wind"], wind[:2])


def test_series_that_run_apart_keep_their_own_scales():
    wind = np.random.default_rng(1).normal(size=(3, 6, 40)) * np.array([1, 100, 0.01])[:, None, None]
    slopes = np.array([0.5, -0.005, 50])
    given = {"covariates": {"wind": wind}}
    events = ft.simulate(prob=[[0.4], [0.03], [0.5]], length=40, replicates=6, effects={"wind": slopes}, **given)
    effects = ft.fit(events, **given, **SHORT, target_ess=50, max_iterations=1000).posterior["effects"][..., 0]
    assert (abs(effects.mean(DRAW) - slopes) < 3.5 * effects.std(DRAW)).all()
    assert (effects.std(DRAW) < abs(slopes)).all()


def test_a_strong_effect_is_not_taken_for_a_mismatch_of_rates():
    given = {"covariates": {"wind": WIND}}
    events = ft.simulate(mean=-1.5, length=LENGTH, replicates=ROWS, effects={"wind": 0.8}, **given)
    fit = ft.fit(events, noise="independent", **given, **SHORT | {"warmup": 150, "draws": 150})
    assert events.mean() - fit.posterior["mean_prob"].mean() > 0.1
    assert not any("fitted event rate" in message for message in cautions(fit))
    wrong = fit.posterior.assign(effects=0 * fit.posterior["effects"])
    broken = ft.Fit(wrong, fit.events, fit.settings, fit.memory_prior, False, fit.predictors)
    assert any("fitted event rate" in message for message in cautions(broken))


def test_a_covariate_that_every_replicate_shares_gets_a_warning(events):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ft.fit(events, covariates={"light": np.arange(LENGTH), "wind": WIND}, **SHORT)
    assert [str(one.message)[:21] for one in caught if "absorb" in str(one.message)] == ["The covariate 'light'"]


def test_the_prior_of_group_sd_can_be_replaced(events):
    from pyro.distributions import Uniform

    fit = ft.fit(events[0], groups=SITES, priors=ft.Priors(group_sd=Uniform(2.0, 3.0)), **SHORT)
    assert ((fit.posterior["group_sd"] > 1.99) & (fit.posterior["group_sd"] < 3.01)).all()
    assert fit.settings["group_sd_prior"][2] == pytest.approx(2.5, abs=0.01)


@pytest.mark.parametrize("trend", ["rate", "paper"])
def test_levels_leave_the_profiles_their_shape(events, trend, tmp_path):
    ft.fit_mixed(events, 2, series_levels=True, trend=trend, noise="independent", **SHORT).save(tmp_path / "fit.nc")
    fit = ft.load(tmp_path / "fit.nc")
    np.testing.assert_allclose(fit.posterior["profiles"].mean("interval"), 0, atol=1e-5)
    np.testing.assert_allclose(fit.trend().mean("interval"), fit.posterior["levels"], atol=1e-5)
    np.testing.assert_allclose(fit.prob(np.arange(LENGTH)), fit.prob(), atol=1e-4)
    np.testing.assert_allclose(ft.forecast(fit, particles=16)[:, 0], fit.prob().mean(DRAW), atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": {"rain": RAIN}}, "'rain' has no effect"),
        ({"effects": {"rain": 1}}, "not among the covariates"),
        ({"covariates": {"rain": RAIN}, "effects": {"rain": [1, 2]}}, "one for each series"),
        ({"covariates": {"sky": SKY}, "effects": {"sky": {"hail": 1}}}, "no category 'hail'"),
        ({"groups": SITES, "group_effects": {"north": 1}}, "lacks the group 'east'"),
    ],
)
def test_simulate_refuses_effects_that_do_not_match(options, message):
    with pytest.raises(ft.FrapError, match=message):
        ft.simulate(length=LENGTH, replicates=ROWS, **options)
