"""What differs by date, by site, by year and with a covariate: found, or missed loudly without its term."""

import html
import re

import numpy as np
import pytest
from scipy.special import ndtr

import frap_torch as ft
from frap_torch.analysis.activity.timing import day_rows
from frap_torch.analysis.activity.window import Window
from frap_torch.events.arrays import from_model
from frap_torch.report.activity.words import activity_findings

FAST = {"method": "fast", "noise": "layered", "draws": 60, "progress": False, "cores": 1}
DAYS, LENGTH = 40, 48
DATE, TIME = np.linspace(0, 1, DAYS)[:, None], np.arange(LENGTH) + 0.5
pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")


def bump(centre, width=6):
    return 2.2 * np.exp(-(((TIME - centre) / width) ** 2) / 2)


def drawn(mean, seed=0):
    """Events around (site, date, time), with days that differ."""
    random, (sites, days, _) = np.random.default_rng(seed), mean.shape
    noise = 0.3 * random.normal(size=(sites, days, 1)) + 0.91**0.5 * random.normal(size=mean.shape)
    dates = np.tile(np.datetime64("2024-04-01", "ns") + np.arange(days).astype("m8[D]"), sites)
    events = from_model(1.0 * (mean + noise > 0).reshape(-1, LENGTH)).assign_coords(date=("replicate", dates))
    return events.assign_coords(site=("replicate", np.repeat(list("$ab")[:sites], days))) if sites > 1 else events


PEAKS = 14 + 14 * DATE + np.array([0, 0, 6])[:, None, None]
MEAN = -2.3 + bump(PEAKS) + np.array([0, 0.4, 0])[:, None, None]


@pytest.fixture(scope="module")
def full():
    return ft.fit(drawn(MEAN), season=True, terms="auto", **FAST)


@pytest.fixture(scope="module")
def plain():
    return ft.fit(drawn(MEAN), season=True, groups="site", **FAST)


def text_of(result, folder, **options):
    options = {"exploration": False, "mmpp_states": None, "predictive_draws": 200} | options
    return html.unescape(re.sub(r'base64,[^"]+', "", ft.write_report(result, folder / "a.html", **options).read_text()))


def within(rows, estimate, truth):
    """Four posterior sds, as the interval gives them."""
    return (abs(rows[estimate] - truth) < rows["upper"] - rows["lower"]).all()


def test_the_peak_is_followed_through_the_season_and_the_sites_are_told_apart(full):
    activity = ft.activity(full)
    peaks = activity.times_by_date.query("landmark == 'peak'")
    assert within(peaks, "time", PEAKS.mean(0)[:, 0])
    assert (peaks["upper"] - peaks["lower"]).median() < 5
    assert set(activity.times_by_date["landmark"]) == {"onset", "peak", "end"}
    contrasts, rates = activity.contrasts.set_index("quantity"), ndtr(MEAN).mean((1, 2))
    assert contrasts.loc["rate", ["first", "second"]].sum(axis=1).tolist() == ["$a", "$b", "ab"]
    assert within(contrasts.loc["rate"], "difference", rates[[0, 0, 1]] - rates[[1, 2, 2]])
    assert within(contrasts.loc["peak"], "difference", [0, -6, -6])
    assert contrasts.loc["rate", "clear"].tolist() == [True, False, True]
    assert contrasts.loc["peak", "clear"].tolist() == [False, True, True]
    np.testing.assert_allclose(full.effects()["average_to"], rates, atol=0.025)
    assert set(activity.times["site"]) == {"all sites", "$", "a", "b"}


def test_a_fit_without_the_terms_fails_their_checks_names_them_and_gives_no_one_peak(plain, full, tmp_path):
    failed = [ft.checks.predictive_check(fit, draws=200)["p_value"] < 0.01 for fit in (plain, full)]
    assert set(failed[0]["term"].values[failed[0]]) >= {"drift", "site_curves"}
    assert not failed[1].any()
    activity = ft.activity(plain)
    assert activity.times["time"].isna().all()
    assert activity.times_by_date.empty
    assert set(activity.contrasts["quantity"]) == {"rate"}
    assert "terms=['drift', 'site_curves']" in str(activity)
    page = text_of(plain, tmp_path, panels=0)
    assert "does not fit well. Fit with terms=[drift,site_curves]" in page
    assert "not given, since the time pattern changes with the date" in page
    assert "At the peak" not in page


def test_where_nothing_differs_no_term_is_asked_for():
    fit = ft.fit(drawn(np.broadcast_to(-2.3 + bump(20) + DATE, (3, DAYS, LENGTH))), season=True, groups="site", **FAST)
    assert ft.checks.predictive_check(fit, draws=200)["fits"]
    assert within(ft.activity(fit).times.query("landmark == 'peak'"), "time", 20)


def test_the_report_has_each_figure_and_says_that_sites_are_pooled(full, tmp_path):
    page = text_of(full, tmp_path, figures="svg")
    names = " ".join(path.name for path in (tmp_path / "a-figures").glob("*.csv"))
    assert all(part in names for part in ("onset-peak-and-end-by-date", "each-sites-rate-by-time", "sites-in-the-peak"))
    assert "averaged over all days, all 3 sites together" in page
    assert re.search(r"The rate differs clearly in 2 of 3 comparisons: most of all, it is [\d.]+ .* at a than", page)
    assert not re.search("bird|microphone", page)
    assert min(map(int, re.findall(r"min-width: (\d+)px", page))) > 330  # half of the page fills a telephone


def test_a_second_peak_and_its_trough_are_given_only_where_they_are_clear():
    noise, window = np.random.default_rng(0).normal(size=(2, 400, 1)), Window(LENGTH, None, "start")

    def rows(second, spread):
        curves = ndtr(-2 + (1 + spread * noise[0]) * bump(12, 4) + (second + spread * noise[1]) * bump(34, 4))
        return {row["landmark"]: row for row in day_rows(curves, TIME, window, 0.1, 1)}

    two = rows(0.95, 0.05)
    assert [round(two[name]["time"]) for name in ("peak", "trough", "second_peak")] == pytest.approx(
        [12, 23, 34], abs=1
    )
    assert two["peak"]["upper"] < 15  # though in some draws the other is the higher
    assert (
        two["peak"]["prob_highest"] == pytest.approx(ndtr(0.5**0.5), abs=0.09) == 1 - two["second_peak"]["prob_highest"]
    )
    assert two["trough"]["rate"] == pytest.approx(ndtr(-1.9), abs=0.01)
    assert set(rows(0.1, 0.01)) == set(rows(0.6, 0.5)) == {"onset", "peak", "end"}  # too low, and too unsure


def test_the_curve_on_days_of_presence_leaves_out_the_absence():
    mean = (-2 + bump(20) - 5 * (DATE < 0.5))[None]
    rows = ft.activity(ft.fit(drawn(mean), season=True, **FAST)).by_time
    assert 1.6 < rows["present_rate"].max() / rows["rate"].max() < 2.05  # the week's mean reaches three days further
    assert rows["present_rate"].mean() == pytest.approx(rows["present_observed"].mean(), abs=0.02)


def test_a_change_over_the_years_fails_its_check_without_the_term_and_is_found_with_it(tmp_path):
    levels = np.linspace(-1, 0.2, DAYS)
    events = drawn(np.broadcast_to(levels[:, None], (1, DAYS, LENGTH))).drop_vars("date")
    events = events.assign_coords(replicate=np.arange(1981, 2021).astype(str))
    without, fit = (ft.fit(events, terms=terms, **FAST) for terms in (None, ["years"]))
    p_values = [
        ft.checks.predictive_check(one, draws=200)["p_value"].sel(statistic="rate_by_year") for one in (without, fit)
    ]
    assert p_values[0] < 0.01 < p_values[1]
    assert ft.activity(without).by_year["rate"].isna().all()
    activity = ft.activity(fit)
    assert activity.by_year["year"].tolist() == list(range(1981, 2021))
    assert within(activity.by_year, "rate", ndtr(levels))
    np.testing.assert_allclose(fit.prob(dates="2020-06-01").mean(), activity.by_year["rate"].iloc[-1], rtol=1e-3)
    assert len(ft.plot.by_year(activity).lines) == 2


def test_dated_years_are_compared_over_the_dates_that_they_share():
    events = drawn((-2 + 2 * DATE + 0 * TIME)[None].repeat(2, 0))[:60].drop_vars("site")
    events["date"] = events["date"] + (365 * (np.arange(60) >= DAYS)).astype("m8[D]")
    by_year = ft.activity(ft.fit(events, season=True, terms="auto", **FAST)).by_year
    assert by_year["recorded"].tolist() == [20 * LENGTH] * 2
    assert within(by_year, "rate", ndtr(-2 + 2 * DATE[:20]).mean())


def test_a_response_that_bends_gets_its_optimum_and_a_straight_one_gets_none():
    random = np.random.default_rng(1)
    heat, wind = random.uniform(0, 30, (DAYS, LENGTH)), random.uniform(0, 8, DAYS)
    mean = 0.5 - ((heat - 19) / 10) ** 2 - 0.2 * wind[:, None]
    fit = ft.fit(drawn(mean[None]), covariates={"heat": heat, "wind": wind}, smooth="auto", **FAST)
    activity = ft.activity(fit)
    optima, rows = activity.optima.set_index("covariate"), activity.responses.query("covariate == 'heat'")
    assert within(optima.loc[["heat"]], "value", 19)
    assert np.isnan(optima.loc["wind", "value"])
    assert within(rows, "rate", ndtr(0.5 - ((rows[["value"]].to_numpy() - 19) / 10) ** 2 - 0.2 * wind).mean(1))
    np.testing.assert_allclose(fit.prob(covariates={"heat": heat.mean()}), fit.prob(), atol=1e-5)
    assert "Highest rate. heat: 1" in " ".join(line.lead for line in activity_findings(activity))
    assert "optimum" in [text.get_text() for text in ft.plot.response(activity, covariate="heat").texts]


def test_the_thrushes_peaks_follow_the_raw_data_month_by_month():
    events = ft.example_events("rivendell_season").sel(series=["Varied Thrush", "Swainson's Thrush"])
    fit = ft.fit(events, season=True, terms="drift", **FAST)
    prob = fit.prob(dates=fit.dates.to_numpy()).mean(("chain", "draw")).groupby("date.month").mean()
    peaks = prob.argmax("interval").to_pandas().T.set_axis(events["series"].values, axis=1)
    raw = events.groupby(fit.dates.dt.month).mean().rolling(interval=21, center=True, min_periods=1).mean()
    for name, months in (("Varied Thrush", [4, 5, 6, 7]), ("Swainson's Thrush", [5, 6, 7, 8])):
        own = raw.sel(series=name, month=months)
        assert (own.values[range(4), peaks[name][months]] > 0.9 * own.max("interval")).all()
    assert peaks["Varied Thrush"][6] > peaks["Varied Thrush"][4] + 50
