import base64
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import frap_torch as ft
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.read.layouts.matrix import write_matrix
from frap_torch.study.worlds import WORLDS

BRIEF = ["sampler.warmup=2", "sampler.draws=4", "sampler.chains=1", "basis_size=4", "cores=1"]
LEAN = ["report.panels=0", "report.exploration=false", "report.predictive_draws=200", "report.mmpp_states=null"]
pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")


def write(path, **series):
    values = np.stack(list(series.values()))
    write_matrix(xr.DataArray(values, {"series": list(series)}, ("series", "replicate", "interval")), path)


@pytest.fixture
def small(tmp_path):
    events = WORLDS["days-ar1"].draw(np.random.default_rng(0), 5, 40)
    write(tmp_path / "events.csv", **{"=<b>$wren$": events, "owl": 0 * events})
    return "data.path=events.csv"


def test_the_command_writes_what_python_gives(frap, tmp_path, small):
    status, output = frap("scan", small, "seed=2", "plan.replicates=[4,8]", "data.interval=1min", "report.figures=svg")
    assert status == 0, output
    assert "Too few events: 1 of 2 series." in output
    out, found = tmp_path / "results", ft.scan(ft.read_events(tmp_path / "events.csv"), seed=2, progress=False)
    table = pd.read_csv(out / "scan.csv", index_col="series")
    assert list(table.index) == ["'=<b>$wren$", "owl"]
    np.testing.assert_allclose(table["bayes_factor"], found.table["bayes_factor"])
    assert list(pd.read_csv(out / "plan.csv")["replicates"]) == [4, 8]
    page = (out / "report.html").read_text()
    assert "=&lt;b&gt;$wren$" in page
    assert not re.search(r"\bnan\b|<b>", re.sub(r'base64,[^"]+', "", page))
    scales, powers = (base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]+)"', page))
    assert "$wren$" in scales
    assert "Period, in minutes" in powers
    assert sorted(path.suffix for path in (out / "scan-figures").glob("0*")) == [".csv", ".csv", ".svg", ".svg"]


def test_a_fit_may_follow_a_scan_of_the_same_events_into_its_folder(frap, tmp_path, small):
    assert frap("scan", small)[0] == 0
    scanned = (tmp_path / "results" / "scan.csv").read_bytes()
    status, output = frap("fit", small, "data.series=owl", *BRIEF)
    assert status == 2
    assert "written by `frap scan`" in output
    status, output = frap("fit", small, *BRIEF, *LEAN)
    assert status == 0, output
    assert "also holds" not in output
    assert "Layers of dependence" in (tmp_path / "results" / "report.html").read_text()
    assert (tmp_path / "results" / "scan.csv").read_bytes() == scanned


def test_a_fit_uses_the_scan_that_was_run_and_keeps_it(frap, tmp_path, small, monkeypatch):
    assert frap("scan", small, "seed=5", "report.html=false", "out=first")[0] == 0
    monkeypatch.setattr("frap_torch.verdict.scanning.weigh", None)
    fit = ["fit", small, *BRIEF, "report.html=false"]
    assert frap(*fit, "seed=5", "out=first")[0] == 0
    status, output = frap(*fit, "data.min_events=1", "scan=first")
    assert status == 0, output
    whole, part = (ft.load(tmp_path / name / "scan.nc") for name in ("first", "results"))
    assert (part.seed, list(part.table["bayes_factor"])) == (5, [whole.table["bayes_factor"].iloc[0]])
    monkeypatch.setattr("frap_torch.verdict.planning.Planner.chances", None)
    assert frap("report", "report.html=false")[0] == 0
    for setting, words in (
        ("scan=nowhere", "There is no file"),
        ("scan=first/fit.nc", "holds a fit, and no scan"),
        ("groups=replicate", "does not hold"),
        ("memory=false", "Add memory=true"),
        ("out=first", "would replace it"),
    ):
        status, output = frap(*fit, "data.min_events=1", "scan=first", "out=other", setting)
        assert (status, words in output) == (2, True), output
    assert not (tmp_path / "other").exists()


def test_a_users_own_saved_scan_is_kept(frap, tmp_path, small):
    (tmp_path / "scan.nc").write_text("mine")
    warnings.simplefilter("always", ft.FrapWarning)
    status, output = frap("scan", small, "report.html=false", "out=.")
    assert (status, "the scan is not saved" in output) == (0, True)
    assert (tmp_path / "scan.nc").read_text() == "mine"


def test_a_sweep_gives_each_job_its_folder(frap, tmp_path, small):
    assert frap("scan", "-m", small, "seed=1,2", "report.html=false")[0] == 0
    assert len(list((tmp_path / "results").glob("*/scan.csv"))) == 2


@pytest.mark.parametrize("setting", ["seed=-1", "plan.length=3h", "plan.size=3", "report.panels=x", "device=tpu"])
def test_a_bad_setting_is_named(frap, small, setting):
    status, output = frap("scan", small, setting)
    assert status == 2
    assert re.split("[.=]", setting)[-2] in output.splitlines()[-1] + output.partition("frap: error")[2]


def test_frap_fit_finds_long_memory_and_says_so_before_it_samples(frap, tmp_path, monkeypatch):
    write(tmp_path / "events.csv", thrush=WORLDS["long"].draw(np.random.default_rng(0), 60, 1440))
    step, seen = Run.step, []

    def watched(run):
        seen.append(pd.read_csv(tmp_path / "results" / "scan.csv")["verdict"].item())
        step(run)

    monkeypatch.setattr(Run, "step", watched)
    status, output = frap("fit", "data.path=events.csv", *BRIEF, "report.html=false", "progress=true")
    assert status == 0, output
    assert set(seen) == {"long"}
    assert output.index("Yes, this is long memory.") < output.index("The fits will take") < output.index("Sampling")
    assert pd.read_csv(tmp_path / "results" / "memory.csv")["verdict"].item() == "long"
