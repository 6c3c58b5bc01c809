import html
import re

import numpy as np
import pandas as pd
import pytest

import frap_torch as ft
from frap_torch.report.figure_files import drawn_numbers
from frap_torch.report.fit.described import Described, table_names
from frap_torch.report.fit.findings import findings, misfit_text
from frap_torch.report.fit.material import gather
from frap_torch.report.options import ReportOptions

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning", "ignore:Glyph")
LEAN = {"predictive_draws": 200, "panels": 1, "exploration": False, "mmpp_states": None}
NAMES = [r"<b>$\frac{ ../Wren", "=Jay"]


@pytest.fixture(scope="module")
def seasonal(quick_fit):
    days, random = pd.date_range("2024-04-01", periods=24), np.random.default_rng(0)
    events = ft.simulate(prob=np.linspace(0.02, 0.6, 20), replicates=24, series=2).assign_attrs(interval_seconds=120)
    events = events.assign_coords(series=NAMES, replicate=list(days.strftime("%Y-%m-%d")))
    covariates = {"day": np.arange(24), "$rain^$": random.gamma(1, size=24), "sky": np.resize(["fog", "<i>"], 24)}
    return quick_fit(events, covariates=covariates, season=True, noise="layered", warmup=10, draws=20)


def test_a_report_opens_with_a_figure_and_gives_each_figure_with_its_numbers(seasonal, tmp_path):
    page = ft.write_report(seasonal, tmp_path / "birds.html", figures="pdf", **LEAN).read_text()
    assert re.findall("<h2>(.*)</h2>", page)[:3] == ["In brief", "At a glance", "Series by series"]
    assert page.index("<img") < page.index("<li") < page.index("<table")
    assert not re.search(r"<b>|<i>|\b(nan|NaT)\b", re.sub(r'base64,[^"]+', "", page))
    text = html.unescape(page)
    assert "day moves with the date" in text
    assert not re.search("day: (no clear|fewer|more)", text)
    assert "linear effects of day, $rain^$ and sky plus a season" in text
    assert "kept 20 draws from each" in text
    assert "season_time 30 days (2.9 days to 320 days)" in text
    assert "short_time 8 minutes (" in text
    figures = sorted((tmp_path / "birds-figures").glob("*.pdf"))
    assert len(figures) == page.count("<img")
    assert all(re.fullmatch(r"[a-z0-9-]+", path.stem) and path.read_bytes()[:4] == b"%PDF" for path in figures)
    tables = {path.stem: pd.read_csv(path.with_suffix(".csv")) for path in figures}
    assert all(len(table) for table in tables.values())
    by_date = next(table for name, table in tables.items() if name.endswith("rate-by-date"))
    assert ",FALSE" in next(path for path in figures if "rate-by-date" in path.stem).with_suffix(".csv").read_text()
    own = seasonal.events.sel(series=by_date["series"][0].removeprefix("'"))
    np.testing.assert_allclose(by_date["observed"], own.mean("interval"), atol=1e-6)


def test_the_fit_whose_numbers_are_shown_is_checked_and_named(seasonal, quick_fit):
    plain = quick_fit(seasonal.events, covariates=seasonal.covariates, warmup=5, draws=10)
    memory = ft.assess_memory(seasonal, warmup=5, draws=10, progress=False)
    described = Described(plain, memory)
    assert set(table_names(effects=True)) - set(described.tables) == {
        *("times_by_date.csv", "rate_by_year.csv", "site_contrasts.csv", "optima.csv")
    }
    assert all({"species", "site"} <= set(table) for table in described.tables.values())
    assert set(described.tables["rate_by_date.csv"]["noise"]) == {"layered"}
    material = gather(plain, ReportOptions(**LEAN), memory, seed=0, device="cpu", described=described)
    assert material.assessed.check.equals(ft.checks.predictive_check(memory.fit, draws=200))
    leads = [finding.lead for finding in findings(material)]
    assert leads[0] == "The fit with layered noise and a season has not converged."
    assert "The fit with fractional noise has not converged." in leads


def test_lags_are_named_as_times(seasonal):
    assert misfit_text(["lags_6_30"], seasonal.events) == "correlation at lags of 12 to 60 minutes"
    assert misfit_text(["lags_6_30"], seasonal.events.drop_attrs()) == "correlation at lags 6 to 30"


def test_the_numbers_of_any_figure_are_read_back_from_it(awkward_fit):
    drawn = drawn_numbers(ft.plot.hurst_by_series(awkward_fit).figure)
    draws = awkward_fit.posterior["hurst"].sel(series="Mésange ウ").to_numpy()
    rows = drawn[drawn["y_label"] == "Mésange ウ"].set_index("name")
    assert rows.loc["mean", "x"] == pytest.approx(draws.mean(), abs=1e-5)
    np.testing.assert_allclose(rows.loc["95% interval", ["x", "x2"]].astype(float), np.quantile(draws, [0.025, 0.975]))
    cells = drawn_numbers(ft.plot.raster(awkward_fit.events[0]).figure)
    np.testing.assert_array_equal(cells.pivot(index="y", columns="x", values="value"), awkward_fit.events[0])


def test_pooled_replicates_are_labelled_by_their_sites(awkward_events):
    ax = ft.plot.raster(awkward_events[0].assign_coords(site=("replicate", ["14_18", "14_18", "14_19", "14_19"])))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["14_18", "14_19"]


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [("fit.nc", {}, "end in .html"), ("a.html", {"panel": 2}, "panels"), ("a.html", {"figures": "png"}, "svg or pdf")],
)
def test_a_wrong_request_writes_nothing(awkward_fit, tmp_path, name, options, words):
    with pytest.raises(ft.FrapError, match=words):
        ft.write_report(awkward_fit, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
