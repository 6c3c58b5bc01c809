"""Studies of any truth and any estimator, through the commands."""

import json
import math
import shutil
import sys
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import frap_torch as ft
from frap_torch.study.collecting import read_study
from frap_torch.study.performance.figure import performance_figure
from frap_torch.study.performance.table import performance
from frap_torch.study.worlds import WORLDS

TINY = ("length=16", "replicates=3", "data_sets=2", "sampler.warmup=4", "sampler.draws=16", "basis_size=6")
OWN = """
import itertools
import numpy as np

calls = itertools.count()

def coins(random, shape, rate=0.5):
    return random.random(shape) < rate

def told(random, shape, hurst):
    return np.full(shape, hurst > 0.7)

def misshapen(random, shape):
    return np.zeros(shape[::-1])

def rate(events, times=1):
    return times * np.nanmean(events)

def vandal(events):
    events[:] = 0
    return "done"

def scripted(events):
    results = [(0.6, 0.5, 0.7), {"estimate": 0.95, "lower": 0.7, "upper": 1.0, "verdict": "high"}, (0.8, 0.7, 0.8)]
    return [*results, np.nan][next(calls)]

def tiring(events):
    if next(calls) == 2:
        raise KeyboardInterrupt
    return 0.5
"""


@pytest.fixture
def study(frap, tmp_path, monkeypatch):
    """`frap study` at a tiny size, with the module `own` at hand."""
    (tmp_path / "own.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda *overrides: frap("study", *TINY, "out=study", *overrides)
    sys.modules.pop("own", None)


def measured(folder="study"):
    return performance(read_study(Path(folder)))


def test_the_measures_and_their_errors_by_hand(study):
    status, output = study("estimators=[own.scripted]", "data_sets=5")
    assert (status, "own.scripted failed on 2 of 5 data sets (its estimate is nan)" in output) == (0, True)
    (row,) = measured().to_dict("records")
    rmse = math.sqrt((0.15**2 + 0.2**2 + 0.05**2) / 3)
    expected = {
        **{"data_sets": 5, "failures": 2, "estimates": 3, "bias": 0.1 / 3, "rmse": rmse, "width": 0.2},
        "bias_mcse": np.std([0.6, 0.95, 0.8], ddof=1) / math.sqrt(3),
        "rmse_mcse": np.std([0.15**2, 0.2**2, 0.05**2], ddof=1) / math.sqrt(3) / (2 * rmse),
        **{"coverage": 2 / 3, "coverage_mcse": math.sqrt(2 / 27), "width_mcse": 0.1 / math.sqrt(3)},
        **{"verdict_high": 0.2, "verdict_high_mcse": math.sqrt(0.16 / 5)},
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert read_study(Path("study")).estimates["failure"][4].startswith("IndexError")


def test_every_estimator_sees_the_same_data_and_gives_what_it_gives_alone(study):
    own = "own.vandal,own.rate,{_target_:own.rate,times:2}"
    sizes = "length=64", "replicates=6", "truth.unrecorded=0.02", "truth.parameters.rho=0.5"
    assert study(f"estimators=[{own},fit,scan,dfa]", *sizes, "save_fits=true", "predictive_check=true")[0] == 0
    rows = read_study(Path("study")).estimates.query("data_set == 1").set_index("estimator")
    assert (len(rows), rows["data_checksum"].nunique(), *rows.iloc[0][["truth", "hurst"]]) == (6, 1, "ar1", 0.5)
    fit = ft.load(next(Path("study").glob("*/fit-1.nc")))
    scan, rate = ft.scan(fit.events, progress=False).table.iloc[0], float(fit.events.mean())
    expected = [rate, 2 * rate, float(fit.posterior["hurst"].mean()), scan["hurst_if_long"], ft.explore.dfa(fit.events)]
    assert rows["estimate"].iloc[1:].tolist() == pytest.approx(list(map(float, expected)))
    assert rows["verdict"]["scan"] == scan["verdict"]
    assert rows["verdict"]["fit"] in ("good fit", "poor fit")


def test_a_world_has_the_data_of_the_manuals_tables_and_brings_its_covariates(study):
    options = "estimators=[fit,own.rate]", "shape=[6,20]", "save_fits=true"
    assert study("-m", "truth.world=wind,long-sites", *options)[0] == 0
    assert measured().groupby("truth")["hurst"].first().to_dict() == {"long-sites": 0.85, "wind": 0.5}
    for world, term in (("wind", "effects"), ("long-sites", "group_effects")):
        fit = ft.load(next(Path("study").glob(f"{world}_*/fit-1.nc")))
        events, extra = WORLDS[world].draw(np.random.default_rng([zlib.crc32(world.encode()), 6, 20, 1, 0]), 6, 20)
        assert np.array_equal(fit.events, events)
        assert term in fit.posterior
        (expected,), given = extra.values(), fit.covariates.get("wind", fit.groups)
        np.testing.assert_allclose(given.astype(float), expected, 1e-6)


def test_a_users_truth_is_swept_by_its_parameters_to_a_table_and_a_figure(study, frap):
    sweep = "-m", "truth._target_=own.coins", "truth.parameters.rate=0,0.3", "hurst=0.5", "data_sets=40"
    assert study(*sweep, "estimators=[own.rate,gph]")[0] == 0
    status, output = frap("collect", "study=study")
    assert (status, "Estimators failed 40 times" in output) == (0, True)
    table = pd.read_csv("study/performance.csv").set_index(["truth.parameters.rate", "estimator"])
    assert table["failures"].tolist() == [0, 40, 0, 0]
    row = table.loc[0.3, "own.rate"]
    assert abs(row["bias"] + 0.2) < 4 * row["bias_mcse"]
    page = Path("study/study.md").read_text()
    assert "| own.coins | 0 | 0.5 | 3 | 16 | own.rate | 40 | 0 | -0.5 | 0.5 |" in page
    assert "| gph | 40 | the series has no events |" in page
    assert Path("study/performance.png").read_bytes().startswith(b"\x89PNG")
    figure = performance_figure(measured())
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["rate=0", "rate=0.3"]
    assert "own.coins, hurst=0.5, replicates=3, length=16" in figure.get_suptitle()
    assert list(figure.axes[0].lines[0].get_xdata()) == pytest.approx([-0.5, row["bias"]])


def test_a_users_truth_gets_hurst_if_it_asks_and_needs_none(study):
    assert study("-m", "truth._target_=own.told", "hurst=0.6,0.8", "estimators=[own.rate]")[0] == 0
    assert measured()["mean"].tolist() == [0, 1]
    assert study("truth._target_=own.coins", "+truth.rate=0.4", "hurst=null", "out=none")[0] == 0
    assert measured("none")[["bias", "coverage", "width"]].notna().to_numpy().tolist() == [[False, False, True]]


def test_a_data_set_that_cannot_be_fitted_is_counted_and_the_rest_go_on(study):
    assert study("truth.unrecorded=0.9", "shape=[1,8]", "data_sets=8")[0] == 0
    found, (row,) = read_study(Path("study")), measured().to_dict("records")
    assert 0 < row["failures"] == 8 - row["estimates"] == 8 - len(found.fits) < 8
    assert found.estimates["failure"].dropna().str.contains("unrecorded").all()


def test_more_data_sets_and_estimators_add_to_a_cell_of_a_release(frap, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "released" / "0.3.0" / "failed-study", "study")
    command = json.loads((Path(__file__).parents[1] / "released/0.3.0/record.json").read_text())["commands"]
    command = [one for one in command["failed-study"] if not one.startswith(("data_sets", "batch_gb"))]
    (scores,) = tmp_path.glob("study/*/scores-0.json")
    before = scores.read_bytes()
    assert "Resuming from" in frap(*command, "out=study", "data_sets=4")[1]
    four = read_study(Path("study")).fits
    assert frap(*command, "out=study", "data_sets=5", "estimators=[gph]")[0] == 0
    assert measured()[["estimator", "status"]].to_numpy().tolist() == [["fit", "unfinished"], ["gph", "finished"]]
    assert frap(*command, "out=study", "data_sets=2")[0] == 0  # fewer take nothing away
    five = read_study(Path("study"))
    assert five.estimates["data_set"].tolist() == [*range(5)] * 2
    assert five.fits["draws_checksum"].tolist()[:4] == four["draws_checksum"].tolist()
    assert five.fits["data_checksum"].nunique() == 5
    assert (len(five.cells), scores.read_bytes()) == (1, before)
    assert json.loads(scores.with_name("cell.json").read_text())["format_version"] == 4


def test_an_estimator_resumes_and_is_run_again_when_its_code_changes(study, tmp_path):
    assert study("estimators=[own.tiring]", "data_sets=4")[0] == 130
    assert measured()["status"].tolist() == ["unfinished"]
    assert study("estimators=[own.tiring]", "data_sets=4")[0] == 0
    assert (next(sys.modules.pop("own").calls), measured()["mean"][0]) == (5, 0.5)
    (tmp_path / "own.py").write_text("def tiring(events):\n    return 0.25\n")
    assert study("estimators=[own.tiring]", "data_sets=4")[0] == 0
    assert measured()["mean"].tolist() == [0.25]


def test_the_advice_on_more_draws_can_be_followed(study, frap):
    study()
    assert "tag=longer to keep both results or fresh=true" in frap("collect", "study=study")[1]
    assert study("sampler.draws=20")[0] == 2
    assert study("-m", "sampler.draws=20", "fresh=true")[0] == 0
    assert "already finished" in study("sampler.draws=20", "fresh=true")[1]
    assert read_study(Path("study")).cells["draws"].tolist() == [20]
    (earlier,) = Path("study").glob("*/earlier/1")
    assert read_study(earlier).cells[["draws", "status"]].to_numpy().tolist() == [[16, "finished"]]
    (earlier.parents[1] / "scores-0.json").write_text("{")
    (earlier.parents[1] / "cell.json").write_text("{")
    assert study("fresh=true")[0] == 0
    assert read_study(Path("study")).cells[["draws", "status"]].to_numpy().tolist() == [[16, "finished"]]


def test_a_season_is_an_axis(study):
    assert study("-m", "season=false,true", "save_fits=true")[0] == 0
    cells = read_study(Path("study")).cells
    assert cells["method"].tolist() == ["rate, season=False", "rate, season=True"]
    assert ["season" in ft.load(f"study/{cell}/fit-0.nc").posterior for cell in cells["cell"]] == [False, True]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["estimators=[dfaa]"], "Did you mean dfa"),
        (["estimators=[own.absent]"], "Could not load the function own.absent"),
        (["estimators=[dfa]", "function=case1"], "Only the fit"),
        (["truth.noise=ar1"], "needs rho"),
        (["truth.noise=fgn", "truth.parameters.rho=0.5"], "different kinds of noise"),
        (["truth.parameters.rho=[0.1,0.2]"], "must be one number"),
        (["+truth.rho=0.5"], "write truth.parameters.rho"),
        (["truth.unrecorded=1"], "must be a share"),
        (["truth.world=dwan"], "Did you mean dawn"),
        (["truth.world=dawn", "truth.noise=ar1"], "Give one of"),
        (["truth._target_=own.misshapen"], "it gave shape (16, 3) for (3, 16)"),
        (["shape=5"], "shape must be"),
    ],
)
def test_a_bad_truth_or_estimator_is_refused_before_any_work(study, overrides, message):
    status, output = study(*overrides)
    assert (status, message in output, Path("study").exists()) == (2, True, False)


def test_simulate_takes_any_noise(frap):
    values = {"short_share": 0.5, "hurst": 0.8}
    assert frap("simulate", "noise=layered", "hurst=0.8", "parameters.short_share=0.5", "out=.")[0] == 0
    expected = ft.simulate(**values, length=180, replicates=10)
    assert np.array_equal(ft.read_events("events.csv").squeeze(), expected)
