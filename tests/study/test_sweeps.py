import io
import os
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
import torch
from hydra import compose, initialize_config_dir

from frap_torch.base.errors import FrapError
from frap_torch.cli import study as task
from frap_torch.cli.launch import CONF, explain, from_launcher
from frap_torch.cli.sweeps.planning import sweep_jobs
from frap_torch.engines.exact.engine import ExactEngine
from frap_torch.study.collecting import read_study
from frap_torch.study.comparing import published

TINY = ("length=16", "replicates=3", "data_sets=2", "sampler.warmup=4", "sampler.draws=16", "basis_size=6")


@pytest.fixture
def study(frap, tmp_path):
    return lambda *overrides, out="study": frap("study", *TINY, f"out={tmp_path / out}", *overrides)


@pytest.fixture
def configs():
    with initialize_config_dir(str(CONF), version_base="1.3"):
        yield lambda *overrides: compose("study", list(overrides), return_hydra_config=True)


def test_experiments_are_the_papers_cells(configs):
    cells = []
    for name in ("remse", "supplement", "coverage"):
        cfg = configs(f"experiment={name}")
        fixed = {key: cfg[key] for key in ("tau", "replicates", "length", "data_sets")}
        cells += [fixed | dict(override.split("=") for override in job) for job in sweep_jobs(cfg)]
    keys = ["function", "tau", "hurst", "replicates", "length", "data_sets"]
    ours = pd.read_csv(io.StringIO(pd.DataFrame(cells)[keys].to_csv(index=False)))
    theirs = published().query("series == 1").rename(columns={"published_data_sets": "data_sets"})[keys]
    assert (len(ours), ours["data_sets"].sum()) == (150, 5550)
    assert set(ours.itertuples(index=False)) == set(theirs.itertuples(index=False))


def test_a_cell_is_the_same_alone_in_any_sweep_and_with_more_company(study, tmp_path):
    assert study("-m", "hurst=0.6,0.8", "seed=1,0", out="sweep")[0] == 0
    assert study("hurst=0.80", out="alone")[0] == 0
    assert study("hurst=0.8", "data_sets=3", "batch_gb=1e-6", out="more")[0] == 0
    sweep, alone, more = (read_study(tmp_path / name).fits for name in ("sweep", "alone", "more"))
    assert sweep["data_checksum"].nunique() == 8
    same = sweep.query("hurst == 0.8 and seed == 0").reset_index(drop=True)
    pd.testing.assert_frame_equal(same.drop(columns="method"), alone.drop(columns="method"), check_exact=True)
    assert more["data_checksum"].tolist()[:2] == alone["data_checksum"].tolist()
    assert "already finished" in study("hurst=0.8", out="sweep")[1]


def test_prior_precision_and_device_see_the_same_data(study, tmp_path):
    for change in ("seed=0", "trend=paper", "dtype=float64", "priors=flat", "device=cpu"):
        assert study(change)[0] == 0
    fits = read_study(tmp_path).fits
    assert fits["method"].nunique() == 5
    assert fits["data_checksum"].value_counts().tolist() == [5, 5]
    assert fits["draws_checksum"].nunique() >= 8


def test_other_noises_are_fitted_to_the_same_data_and_collected(study, frap, tmp_path):
    assert study("-m", "noise=fgn,layered,ar1")[0] == 0
    fits = read_study(tmp_path).fits
    assert fits["data_checksum"].value_counts().tolist() == [3, 3]
    assert fits.groupby("noise")["hurst_mean"].count().to_dict() == {"ar1": 0, "fgn": 2, "layered": 2}
    assert all((row.noise in row.cell) == (row.noise != "fgn") for row in fits.itertuples())
    assert frap("collect", "study=study")[0] == 0
    page = (tmp_path / "study" / "study.md").read_text()
    assert "rate, noise=layered" in page
    assert "nan" not in page


def test_a_cell_sets_its_own_threads(study, monkeypatch):
    seen, before = [], torch.get_num_threads()
    monkeypatch.setattr(task, "run_cell", lambda *arguments, **options: seen.append(torch.get_num_threads()))
    study(f"threads={before + 1}")
    assert (seen, torch.get_num_threads()) == ([before + 1], before)


def test_the_mixed_experiment_to_its_page(study, frap, tmp_path):
    assert study("experiment=mixed", "function=case1", "profiles=2,3", "series=4", "dic_draws=32")[0] == 0
    assert frap("collect", f"study={tmp_path}")[0] == 0
    fits = pd.read_csv(tmp_path / "fits.csv")
    assert fits["weight_mae"].notna().tolist() == [False, False, True, True]
    assert fits["data_checksum"].nunique() == 2
    chosen = (fits["dic"].to_numpy()[2:] < fits["dic"].to_numpy()[:2]).sum()
    assert f"| 16 | 4 | 3 | {chosen} |" in (tmp_path / "study.md").read_text()


def test_a_users_function_is_not_taken_for_the_papers_or_for_its_own_earlier_self(study, tmp_path, monkeypatch):
    module = SimpleNamespace(f1=lambda t, slope: slope * t)
    monkeypatch.setitem(sys.modules, "my_trends", module)
    own = ("-m", "function._target_=my_trends.f1", "+function.slope=0.1,0.2")
    assert study(*own)[0] == 0
    assert read_study(tmp_path).cells["function"].tolist() == ["my_trends.f1(slope=0.1)", "my_trends.f1(slope=0.2)"]
    module.f1 = lambda t, slope: -slope * t
    status, output = study(*own)
    assert status == 2
    assert "function_checksum is" in output


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["hurst=0.5,1.5"], "hurst must lie"),
        (["device=gpu"], "device=gpu is not known"),
        (["profiles=2"], "profiles needs"),
        (["function=case1", "series=2"], "more than the 2 series"),
        (["function._target_=no_such.thing"], "PYTHONPATH"),
        (["hurts=0.5"], "hurts is not a setting"),
        (["sampler.draws=10,20"], "draws is 10 there and 20 now"),
        (["experiment=small,remse"], "one by one"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_cell_starts(study, tmp_path, overrides, message):
    status, output = study("-m", *overrides)
    assert status == 2
    assert message in output
    assert not list(tmp_path.rglob("*.json"))


def test_tag_keeps_sampler_settings_apart(study, tmp_path):
    assert study("-m", "sampler.draws=10,20", "tag=${sampler.draws}")[0] == 0
    assert read_study(tmp_path).cells["draws"].tolist() == [10, 20]


def test_failed_and_missing_cells_are_listed_and_then_finished(study, tmp_path, monkeypatch):
    fits, troubles = ExactEngine.fits, [FrapError("No room."), None, KeyboardInterrupt()]

    def troubled(job):
        if troubles and (trouble := troubles.pop(0)):
            raise trouble
        return fits(job)

    monkeypatch.setattr(ExactEngine, "fits", troubled)
    assert study("-m", "hurst=0.5,0.6,0.7,0.8")[0] == 130
    cells = read_study(tmp_path).cells
    assert cells["status"].tolist() == ["failed", "finished", "missing", "missing"]
    assert cells["problem"][0] == "No room."
    status, output = study("-m", "hurst=0.5,0.6,0.7,0.8")
    assert (status, output.count("already finished")) == (0, 1)
    assert read_study(tmp_path).cells[["status", "problem"]].to_numpy().tolist() == [["finished", ""]] * 4


def test_without_a_pool_gpus_are_shared_out_by_job(study, monkeypatch):
    taken = []
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "set_device", taken.append)
    monkeypatch.setattr(task, "run", lambda cfg: None)
    study("-m", "device=auto,cuda,cuda:0,cpu")
    assert taken == [0, 1]


def test_the_gpu_preset_asks_for_a_gpu_and_requeues(configs):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    launcher = configs("hydra/launcher=slurm_gpu").hydra.launcher
    assert launcher._target_.endswith("SlurmLauncher")
    assert launcher.gres == "gpu:1"
    assert launcher.max_num_timeout > 0


def test_a_lost_job_gives_a_short_message():
    loky = pytest.importorskip("joblib.externals.loky.process_executor")
    submitit = pytest.importorskip("submitit.core.utils")
    for kind in (loky.TerminatedWorkerError, submitit.UncompletedJobError):
        error = kind("Job 7 was killed.\n" + "a line of its log\n" * 40)
        assert from_launcher(error)
        assert explain(error, "study").count("\n") == 1
    assert not from_launcher(RuntimeError("a defect"))


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["local", "submitit_local"])
def test_launchers_give_the_same_draws(study, tmp_path, launcher):
    pytest.importorskip(f"hydra_plugins.hydra_{'joblib' if launcher == 'local' else 'submitit'}_launcher")
    sweep = ["-m", "trend=rate,paper", "length=90", "replicates=50", "data_sets=8"]
    assert study(*sweep, out="plain")[0] == 0
    command = [sys.executable, "-m", "frap_torch", "study", *TINY, *sweep, f"out={tmp_path / launcher}"]
    subprocess.run([*command, f"hydra/launcher={launcher}"], check=True, env=os.environ | {"OMP_NUM_THREADS": "2"})
    fits = [read_study(tmp_path / name).fits for name in ("plain", launcher)]
    pd.testing.assert_frame_equal(*fits, check_exact=True)


@pytest.mark.slow
def test_the_small_experiment_recovers_the_hurst_exponent(frap, tmp_path):
    assert frap("study", "experiment=small", f"out={tmp_path}")[0] == 0
    fits = read_study(tmp_path).fits
    error = fits["hurst_mean"] - fits["hurst"]
    assert len(fits) == 32
    assert abs(error.mean()) < 4 * error.sem()
    assert fits["coverage"].mean() > 0.95 - 4 * (0.95 * 0.05 / 32) ** 0.5
