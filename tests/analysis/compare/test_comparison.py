from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import log_ndtr, logit, ndtr

import frap_torch as ft
from frap_torch.analysis.compare.comparison import conclusion, judge
from frap_torch.analysis.compare.dic import controlled_mean

QUICK = {"basis_size": 4, "warmup": 150, "draws": 300, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.base.errors.FrapWarning")


@pytest.fixture(scope="module")
def comparison():
    shape = {"mean": -0.3, "length": 64, "replicates": 24}
    events = {
        "long": ft.simulate(hurst=0.88, **shape),
        "short": ft.simulate(rho=0.7, **shape)[:20],
        "negative": ft.simulate(hurst=0.1, **shape),
    }
    return ft.compare_noise(events, **QUICK)


@pytest.fixture(scope="module")
def profiles():
    time = np.linspace(-1.2, 1.2, 24)
    events = ft.simulate(hurst=0.7, mean=np.outer([1, 0.8, -0.7, -1], time), replicates=8)
    return ft.choose_profiles(events, [2, 1], **QUICK)


def one_series(fit, name):
    return replace(
        fit, posterior=fit.posterior.sel(series=name, drop=True), events=fit.events.sel(series=name, drop=True)
    )


def test_each_series_gets_its_noise(comparison):
    assert comparison.best == {"long": "fgn", "short": "ar1", "negative": "fgn"}
    for name in comparison.best:
        assert comparison.table.loc[name]["score"].is_monotonic_increasing
        assert list(comparison.table.loc[name]["verdict"]) == ["favoured", "worse", "worse"]
    for name, words in (("long", "assess_memory"), ("short", "(short memory)"), ("negative", "evenly spaced")):
        assert words in comparison.conclusions[name]


def test_printing_gives_each_conclusion_and_score(comparison):
    text = str(comparison)
    assert text.startswith(f"Comparison of {len(comparison.fits)} models")
    assert all(f"{name}: {words}" in " ".join(text.split()) for name, words in comparison.conclusions.items())
    assert f"{comparison.table['score'].iloc[0]:.1f}" in text
    assert "<table" in comparison._repr_html_()


def test_one_series_is_indexed_by_name_and_an_mmpp_enters_on_aic(comparison):
    fits = {name: one_series(comparison.fits[name], "long") for name in ("independent", "fgn")}
    mmpp = ft.fit_mmpp(fits["fgn"].events, states=1, starts=1)
    table = ft.compare(fits | {"poisson": mmpp}, draws=64)
    assert table.index[0] == "fgn"
    count, rate = mmpp.events.size, float(mmpp.events.mean())
    aic = 2 - 2 * count * (rate * np.log(rate) + (1 - rate) * np.log1p(-rate))
    assert table.loc["poisson", ["criterion", "score"]].tolist() == ["AIC", pytest.approx(aic)]
    batched = comparison.table.loc["long", "fgn"]
    assert abs(table.loc["fgn", "score"] - batched["score"]) < 4 * np.hypot(table.loc["fgn", "mcse"], batched["mcse"])


def test_dic_of_independent_noise_against_every_draw_with_the_mean_taken_over_g(comparison):
    fit = comparison.fits["independent"]
    trend, sign = fit.trend().astype(float), 2 * fit.events - 1
    got = ft.dic(fit)
    at_mean = -2 * log_ndtr(sign * trend.mean(("chain", "draw"))).sum(("replicate", "interval"))
    np.testing.assert_allclose(got["deviance_at_mean"], at_mean, rtol=1e-9)
    mean = -2 * log_ndtr(sign * trend).sum(("replicate", "interval")).mean(("chain", "draw"))
    assert (abs(got["mean_deviance"] - mean) < got["mcse"]).all()


def test_the_number_of_profiles_and_a_mixed_fits_dic(profiles):
    assert profiles.best == 2
    assert profiles.table["verdict"].to_dict() == {2: "favoured", 1: "worse"}
    assert "favour K = 2, ahead of K = 1" in profiles.conclusions["all"]
    assert "K = 2, is the largest that was tried" in profiles.conclusions["all"]
    fit = profiles.fits[2]
    got = ft.dic(fit, draws=32)
    hurst = 1 / (1 + np.exp(-logit(fit.posterior["hurst"]).mean()))
    log = ft.log_likelihood(fit.events, mean=fit.trend().mean(("chain", "draw")), hurst=hurst, particles=512)
    assert abs(got["deviance_at_mean"] + 2 * log.sum()) < 4 * 2 * np.sqrt(2 * (log["mcse"] ** 2).sum())
    assert ft.bayes_factor(fit)["bayes_factor"].shape == ()


def test_a_mixed_fit_is_compared_with_the_total_of_separate_fits(profiles):
    separate = ft.fit(profiles.fits[2].events, noise="independent", **QUICK)
    table = ft.compare({"separate": separate, "mixed": profiles.fits[2]})
    assert list(table.index) == ["mixed", "separate"]
    assert table.loc["separate", "score"] == pytest.approx(float(ft.dic(separate)["dic"].sum()))


def test_a_given_fit_is_reused_with_its_settings(comparison):
    fit = one_series(comparison.fits["ar1"], "short")
    again = ft.compare_noise(fit, warmup=20, draws=10, progress=False)
    assert again.fits["ar1"] is fit
    assert [again.fits["fgn"].settings[name] for name in ("basis_size", "draws")] == [4, 10]
    assert not again.table.loc["fgn", "reliable"]
    assert "Do not rely" in again.conclusions["all"]
    with pytest.warns(ft.FrapWarning, match="not reliable"):
        ft.compare(again.fits, draws=32)
    with pytest.warns(ft.FrapWarning, match="not converged"):
        ft.dic(again.fits["fgn"])
    with pytest.raises(ft.FrapError, match="another basis_size"):
        ft.compare_noise(fit, basis_size=8)


def test_forecast_weighs_the_draws_by_a_new_replicates_past_only(comparison):
    fit = comparison.fits["independent"]
    prob = ndtr(fit.trend().sel(series="short").astype(float))
    own = ft.forecast(fit, draws=1200).sel(series="short")
    np.testing.assert_allclose(own[0], prob.mean(("chain", "draw")))
    got = ft.forecast(fit, new={"short": [1] * 10}, draws=1200)
    weight = prob.isel(interval=slice(10)).prod("interval")
    assert got.shape == (1, 1, 64)
    np.testing.assert_allclose(got[0, 0, 10:], prob.weighted(weight).mean(("chain", "draw"))[10:])


def scores(**rows):
    table = pd.DataFrame(rows, ["score", "mcse", "weak"]).T.astype({"score": float, "mcse": float, "weak": bool})
    return table.assign(noise=table.index, reliable=True, positive=True)


@pytest.mark.parametrize(
    ("table", "verdicts", "words"),
    [
        (scores(ar1=(105.1, 0.3, 0), fgn=(100, 0.4, 0)), ["favoured", "worse"], "favour fgn (events cluster)"),
        (scores(ar1=(104.9, 0.3, 0), fgn=(100, 0.4, 0)), ["cannot tell"] * 2, "cannot tell fgn and ar1 apart"),
        (scores(ar1=(110, 3, 0), fgn=(100, 1, 0)), ["cannot tell"] * 2, "cannot tell"),
        (scores(independent=(100, 0, 1), fgn=(102, 0, 1)), ["favoured", "not needed"], "favour independent"),
        (scores(independent=(100, 0, 1), fgn=(102, 0, 0)), ["cannot tell"] * 2, "cannot tell"),
        (scores(independent=(101, 0, 1), fgn=(100, 0, 1)), ["cannot tell"] * 2, "cannot tell"),
        (scores(independent=(9, 0, 1), fgn=(0, 0, 0), ar1=(1, 0, 0)), [*["cannot tell"] * 2, "worse"], "fgn and ar1"),
    ],
)
def test_the_rule(table, verdicts, words):
    judged = judge(table)
    assert list(judged["verdict"]) == verdicts
    assert words in conclusion(judged)


def test_controls_sharpen_the_mean_without_bias_and_its_error_is_honest():
    rng, chosen, results = np.random.default_rng(0), np.arange(0, 4000, 32), []
    for _ in range(300):
        normal = rng.normal(size=(4000, 5))
        values = (normal**2).sum(1) + rng.normal(size=4000)
        results.append(controlled_mean(values[chosen], normal**2, chosen))
    means, variances = np.array(results).T
    assert abs(means.mean() - 5) < 4 * means.std() / np.sqrt(300)
    assert means.var() < 11 / len(chosen) / 4
    assert abs(np.log(variances.mean() / means.var())) < 4 * np.sqrt(2 / 300)


def test_refusals(comparison, profiles):
    fit, events = comparison.fits["fgn"], profiles.fits[2].events
    gap = replace(fit, events=fit.events.where(xr.DataArray(np.arange(64) > 0, dims="interval")))
    short = replace(fit, posterior=fit.posterior.isel(draw=slice(5)))
    for call, message in [
        (lambda: ft.compare({"a": fit, "b": gap}), "different events"),
        (lambda: ft.compare({"a": fit, "b": profiles.fits[2]}), "different events"),
        (lambda: ft.compare([fit, fit]), "by name"),
        (lambda: ft.compare({"a": fit}), "at least two"),
        (lambda: ft.compare({"a": fit, "b": "fit.nc"}), "'b' is a str"),
        (lambda: ft.dic(events), "not a DataArray"),
        (lambda: ft.dic(short), "at least 32 draws"),
        (lambda: ft.dic(fit, draws=1200, particles=32768), "Lower draws or particles"),
        (lambda: ft.bayes_factor(short), "at least 100 draws"),
        (lambda: ft.choose_profiles(events, 3), "no choice"),
        (lambda: ft.choose_profiles(events, [2, 5]), "more than the 4 series"),
        (lambda: ft.forecast(fit, hurst=0.7), "own parameters"),
        (lambda: ft.forecast(fit, new=[1, 0]), "must name series"),
        (lambda: ft.forecast(fit, new={"other": [1, 0]}), "must name series"),
        (lambda: ft.forecast(fit, new={"long": [1] * 65}), "covers 64"),
        (lambda: ft.forecast(events), "Call forecast"),
    ]:
        with pytest.raises(ft.FrapError, match=message):
            call()
