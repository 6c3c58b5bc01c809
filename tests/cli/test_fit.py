import shutil
import signal

import numpy as np
import pandas as pd
import pytest

import frap_torch as ft
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.read.layouts.matrix import write_matrix

SAMPLING = ["sampler.warmup=6", "sampler.draws=8", "sampler.chains=2", "sampler.max_iterations=16", "basis_size=1"]
FIT = ["fit", "data.path=events.csv", *SAMPLING, "report.html=false", "cores=1"]
LEAN = ["report.panels=0", "report.exploration=false", "report.predictive_draws=200", "report.mmpp_states=null"]
pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")


@pytest.fixture(autouse=True)
def events(tmp_path):
    events = ft.simulate(prob=[[0.5], [0.03]], length=20, replicates=3).assign_coords(series=["=wren", "owl"])
    write_matrix(events, tmp_path / "events.csv")


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_the_assessment_is_added_to_a_folder_and_then_reused(frap, tmp_path):
    out = tmp_path / "results"
    assert "has not been assessed" in frap(*FIT, "memory=false")[1]
    before = files(out)
    assert set(before) == {"fit.nc", "summary.csv", "rate_by_time.csv", "peak_times.csv"}
    assert "Too few events: 1 of 2 series." in frap(*FIT)[1]
    after = files(out)
    assert set(after) - set(before) == {"scan.csv", "scan.nc", "memory.csv", "memory/fit.nc"}
    assert after["fit.nc"] == before["fit.nc"]
    table = pd.read_csv(out / "memory.csv", index_col="series")
    assert table["verdict"].to_dict() == {"'=wren": "cannot tell", "owl": "too few events"}
    assert frap(*FIT)[1].count("already holds this fit") == 2
    assert files(out) | {"scan.nc": b""} == after | {"scan.nc": b""}  # some versions of HDF5 put the time into it
    assert frap("report", "out=elsewhere", *LEAN)[0] == 0
    assert (tmp_path / "elsewhere" / "memory.csv").read_bytes() == after["memory.csv"]
    assert "Cannot tell: 1 of 2 series (=wren)." in (tmp_path / "elsewhere" / "report.html").read_text()


def test_an_interrupted_assessment_resumes(frap, tmp_path, monkeypatch):
    step = Run.step

    def interrupted(run):
        step(run)
        if run.chains.model.noise.name == "layered" and run.chains.iteration == 11:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Run, "step", interrupted)
        assert frap(*FIT)[0] == 130
    assert set(files(tmp_path / "results")) == {"scan.csv", "scan.nc", "fit.nc", "memory/checkpoint.npz"}
    assert "at iteration 11" in frap(*FIT)[1]
    frap(*FIT, "out=whole")
    assert files(tmp_path / "results")["memory.csv"] == files(tmp_path / "whole")["memory.csv"]


def test_an_assessment_of_other_events_is_not_reported(frap, tmp_path):
    frap(*FIT)
    write_matrix(ft.simulate(length=20, replicates=3, series=2, seed=1), tmp_path / "events.csv")
    frap(*FIT, "memory=false", "out=other")
    shutil.copytree(tmp_path / "results" / "memory", tmp_path / "other" / "memory")
    assert "has not been assessed" in frap("report", "fit=other", "report.html=false")[1]
    assert "holds another fit" in frap(*FIT, "out=other")[1]


def test_a_users_own_memory_table_is_kept(frap, tmp_path):
    (tmp_path / "memory.csv").write_text("mine")
    assert frap(*FIT, "out=.")[0] == 2
    assert not (tmp_path / "fit.nc").exists()
    assert frap(*FIT, "out=.", "memory=false")[0] == 0
    assert (tmp_path / "memory.csv").read_text() == "mine"


@pytest.mark.parametrize("task", [["fit", "data.series=owl"], ["mixed", "profiles=2", "memory=true"]])
def test_rare_series_alone_and_mixed_fits_get_their_table(frap, tmp_path, task):
    assert frap(*task, *FIT[1:])[0] == 0
    assert pd.read_csv(tmp_path / "results" / "memory.csv", index_col="series")["verdict"]["owl"] == "too few events"


def test_a_layered_fit_without_a_season_is_kept(frap, tmp_path):
    days = (np.datetime64("2024-05-01") + np.arange(20)).astype(str)
    write_matrix(ft.simulate(length=5, replicates=20).assign_coords(replicate=days), tmp_path / "events.csv")
    assert frap(*FIT, "memory_season=false")[0] == 0
    before = files(tmp_path / "results")
    assert "has no season, and is kept" in frap(*FIT)[1]
    assert files(tmp_path / "results") == before
    assert "season is False there and True now" in frap(*FIT, "memory_season=true")[1]
    assert frap(*FIT, "out=new")[0] == 0
    assert ft.load(tmp_path / "new" / "memory" / "fit.nc").settings["season"]


def test_another_fits_folder_is_refused_before_the_verdicts_are_written(frap, tmp_path):
    frap(*FIT)
    before = files(tmp_path / "results")
    assert "holds another fit" in frap(*FIT, "seed=1")[1]
    assert files(tmp_path / "results") == before
