import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import frap_torch as ft
from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.results.fit import load as load_fit
from frap_torch.verdict.planning import Planner
from frap_torch.verdict.rule import MemoryEvidence
from tests.support import surface

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")


@pytest.fixture(scope="module")
def memory():
    """The series that are weighed differ in their windows, and so in the shapes of all that is stored."""
    events = ft.simulate(hurst=0.8, prob=0.3, length=40, replicates=8, series=3, seed=2)
    events[1], events[2, :, 25:] = 0, np.nan
    events = events.assign_coords(series=["<Wren>", "Silent", "ウ"], site=("replicate", list("NNNNSSSS")))
    wind = {"wind": np.random.default_rng(0).normal(size=(8, 40))}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Planner, "replicates_needed", lambda planner: np.inf)
        found = ft.assess_memory(
            events.assign_attrs(interval_seconds=60), covariates=wind, warmup=5, draws=10, progress=False, cores=1
        )
        assert np.isinf(found.table["replicates_needed"]).any()
    return found


def test_a_saved_scan_gives_the_same_table_figures_and_plan(memory, tmp_path):
    memory.scan.save(tmp_path / "scan.nc")
    scan = ft.load(tmp_path / "scan.nc")
    xr.testing.assert_identical(scan.events, memory.events)
    pd.testing.assert_frame_equal(scan.table, memory.scan.table, check_exact=True)
    for name in ("bands", "variances"):
        pd.testing.assert_frame_equal(*(getattr(one._findings, name) for one in (scan, memory.scan)))
    pd.testing.assert_frame_equal(*(one.plan(series="ウ", simulations=2) for one in (scan, memory.scan)))
    assert list(scan._series["ウ"].sites) == list("NNNNSSSS")
    with pytest.raises(ft.FrapError, match="holds a scan, and no fit"):
        load_fit(tmp_path / "scan.nc")


def test_no_later_rule_or_wording_changes_a_saved_scan(memory, tmp_path, monkeypatch):
    memory.scan.save(path := tmp_path / "scan.nc")
    shown = surface.shown(memory.scan, tmp_path)
    monkeypatch.setattr(MemoryEvidence, "verdict", "long")
    for name in ("wording.reason", "wording.shown", "weighing.models.Parameters.__init__"):
        monkeypatch.setattr(f"frap_torch.verdict.{name}", None)
    assert surface.shown(ft.load(path), tmp_path) == shown


def test_a_saved_scan_has_the_documented_schema(memory, tmp_path):
    memory.save(tmp_path / "memory.nc")
    with xr.open_datatree(tmp_path / "memory.nc", engine="h5netcdf") as tree:
        assert tree.attrs["format_version"] == 4
        assert list(tree["scan_table"]["texts"].values[:, 1]) == list(memory.table["verdict"])
        groups = {name: group for name, group in tree.children.items() if name.startswith("scan")}
        names = {*groups, *groups["scan"].attrs, *groups["scan_bands"].data_vars, *groups["scan_posterior"].data_vars}
    manual = (Path(__file__).parents[2] / "docs" / "reference.md").read_text()
    assert len(groups) == 6
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_a_saved_assessment_opens_without_planning_again(memory, tmp_path, monkeypatch):
    memory.save(path := tmp_path / "memory.nc")
    monkeypatch.setattr(Planner, "replicates_needed", None)
    loaded = ft.load(path)
    pd.testing.assert_frame_equal(loaded.table, memory.table)
    assert str(loaded) == str(memory)
    xr.testing.assert_equal(loaded.fit.posterior, memory.fit.posterior)
    xr.testing.assert_equal(load_fit(path).covariates["wind"], memory.fit.covariates["wind"])
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(ft.FrapError, match="damaged"):
        ft.load(path)


def test_an_assessment_without_a_fit_is_saved_printed_and_reported(tmp_path):
    ft.assess_memory(np.eye(3, 20), progress=False).save(tmp_path / "memory.nc")
    loaded = ft.load(tmp_path / "memory.nc")
    assert isinstance(loaded, Assessment)
    assert "Verdict: too few events.\nNo series has enough events for a fit." in str(loaded)
    assert "too few events to ask" in ft.write_report(loaded, tmp_path / "a.html").read_text()


def test_printing_gives_the_verdicts_and_the_convergence(memory):
    text, row = str(memory), memory.scan.table.loc["<Wren>"]
    assert text.startswith("Assessment of memory: 3 series x 8 replicates x 40 intervals of 1 minute\nVerdicts: ")
    assert "Fit with layered noise. Trend: rate. Covariates: wind.\nThe chains have not converged" in text
    assert re.search(f"<Wren> +{row['events']} +{row['verdict']} +{row['bayes_factor']:.2g} .* no\n", text)
    assert f"<Wren>: {row['description']} {row['reason']}" in text
    assert "The effects of wind were taken off." in str(memory.scan)
    assert "&lt;Wren&gt;" in memory.scan._repr_html_()


def test_a_scan_has_a_report_with_methods_and_figure_files(memory, tmp_path):
    page = ft.write_report(memory.scan, tmp_path / "scan.html", figures="svg").read_text()
    assert "<h1>Scan for long memory</h1>" in page
    assert "(2 of 3 could be weighed). The mean time pattern at each site and the effects of wind were" in page
    assert len(list((tmp_path / "scan-figures").glob("*.svg"))) == page.count("<img") == 2
    powers = pd.read_csv(next((tmp_path / "scan-figures").glob("*power*.csv"))).query("series == 'ウ'")
    drawn = ft.plot.band_powers(memory, series="ウ").lines[0]
    np.testing.assert_allclose(drawn.get_ydata().astype(float), powers["power"][np.isfinite(powers["period"])])
    widths = [bar.get_width() for bar in ft.plot.time_scales(memory.scan).patches]
    assert sum(widths) == pytest.approx(memory.scan.table["time_scales"].count())


BRIEF = {"warmup": 2, "draws": 4, "chains": 1, "basis_size": 1, "progress": False, "cores": 1}
WIND = {"wind": np.random.default_rng(0).normal(size=(8, 40))}


@pytest.mark.parametrize("series", [["ウ", "Silent"], "ウ"])
def test_an_assessment_takes_its_part_of_a_scan_that_was_run(memory, tmp_path, monkeypatch, series):
    memory.scan.save(tmp_path / "scan.nc")
    monkeypatch.setattr("frap_torch.verdict.scanning.weigh", None)
    events = memory.events.sel(series=series)
    part = ft.assess_memory(events, covariates=WIND, scan=ft.load(tmp_path / "scan.nc"), **BRIEF).scan
    assert list(part.table.index) == (series if isinstance(series, list) else ["all"])
    pd.testing.assert_series_equal(
        part.table.iloc[0].drop("species"), memory.scan.table.loc["ウ"].drop("species"), check_names=False
    )
    assert f"(1 of {len(part.table)} could be weighed)" in ft.write_report(part, tmp_path / "part.html").read_text()


@pytest.mark.parametrize(
    "change",
    [
        {"covariates": None},
        {"covariates": {"wind": -WIND["wind"]}},
        {"groups": list("abababab")},
        {"dates": pd.date_range("2024-05-01", periods=8)},
        {"events": lambda events: 1 - events},
        {"events": lambda events: events.assign_attrs(interval_seconds=30)},
    ],
)
def test_a_scan_of_other_input_is_refused(memory, change):
    options = {"covariates": WIND} | change
    events = options.pop("events", lambda events: events)(memory.events)
    with pytest.raises(ft.FrapError, match="does not hold '<Wren>' as it is here"):
        ft.assess_memory(events, scan=memory.scan, **options, **BRIEF)


def test_only_a_scan_by_the_present_method_is_taken(memory):
    with pytest.warns(ft.FrapWarning, match="Scan the events again"):
        old = ft.load(Path(__file__).parents[1] / "released" / "0.3.0" / "scan.nc")
    assert "Scan the events again" in str(old)
    for scan, words in ((old, "earlier method"), (memory.scan.table, "not a DataFrame")):
        with pytest.raises(ft.FrapError, match=words):
            ft.assess_memory(memory.events, scan=scan, **BRIEF)
