"""Hydra's own habits, and what is said of a sweep's jobs before and after they run."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from frap_torch.cli import activity, gpu, scan, study

SCAN = ["scan", "-m", "report.html=false"]
TINY = ["length=16", "replicates=3", "data_sets=1", "basis_size=2"]
BRIEF = ["sampler.warmup=4", "sampler.draws=16"]


@pytest.fixture
def seen(monkeypatch):
    """The config of each job, which does no work."""
    configs = []
    for task in (activity, gpu, scan, study):
        monkeypatch.setattr(task, "run", configs.append)
    return configs


def config(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def accounts():
    return [json.loads(path.read_text()) for path in sorted(Path("results").glob("*/scan-job.json"))]


def test_each_failure_is_in_its_folder_its_log_and_the_closing_count(frap, write):
    write("b.csv")
    status, output = frap(*SCAN, "data.path=a.csv,b.csv,c.csv", "hydra.sweeper.max_batch_size=2")
    logs, _, closing = output.partition("frap: error: 2 of 3 jobs failed.\n")
    assert (status, [one["status"] for one in accounts()]) == (2, ["failed", "finished", "failed"])
    for name, account, line in zip("ac", accounts()[::2], closing.splitlines(), strict=True):
        assert f"{name}.csv" in account["problem"]
        assert f"frap: error: {account['problem']}" in logs
        assert line == f"  data.path={name}.csv: {account['problem']}"
    write("a.csv", "c.csv")
    assert frap(*SCAN, "data.path=a.csv,c.csv")[0] == 0
    assert {(one["status"], one["problem"]) for one in accounts()} == {("finished", "")}


def test_a_defect_keeps_its_traceback_and_stops_no_other_job(frap, monkeypatch):
    monkeypatch.setattr(scan, "run", lambda cfg: 1 / cfg.seed)
    with pytest.raises(ZeroDivisionError, match="1 of 2 jobs failed"):
        frap(*SCAN, "seed=0,1")
    assert sorted(one["problem"] for one in accounts()) == ["", "ZeroDivisionError: division by zero"]


def test_jobs_that_are_the_same_work_run_once(works, seen):
    assert "data.path=./a.csv is the same work as data.path=a.csv" in works(*SCAN, "data.path=a.csv,./a.csv,b.csv")
    assert "The sweep has 1 cells" in works("study", "-m", "series=5,6", *TINY)  # which only a mixture has
    assert len(seen) == 3


@pytest.mark.parametrize("task", ["study", "activity"])
def test_the_users_file_in_a_group_applies(works, seen, task):
    config("mine/sampler/quick.yaml", "warmup: 7\ndraws: 33")
    config("mine/reporting/lean.yaml", "predictive_draws: 250")
    works(task, "seed=1", "--config-dir", "mine", "sampler=quick", *["reporting@report=lean"] * (task == "activity"))
    assert (seen[0].sampler.warmup, seen[0].sampler.draws) == (7, 33)
    assert seen[0].sampler.chains == 2 if task == "study" else seen[0].report.predictive_draws == 250


def test_the_users_own_config_runs_alone_and_as_a_sweep(works, seen):
    config("one.yaml", "defaults: [study, _self_]\nhurst: 0.6")
    works("study", "--config-dir", ".", "--config-name", "one")
    assert seen.pop().hurst == 0.6
    sweep = "hydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      data.path: 1.10,1.1"
    config("many.yaml", f"defaults: [scan, _self_]\n{sweep}")
    works("scan", "-cd", ".", "-cn", "many", "data.site=North,1.50")
    assert [(one.data.path, one.data.site) for one in seen] == [
        (a, b) for a in ("1.10", "1.1") for b in ("North", "1.50")
    ]
    assert len(accounts()) == 4


def test_glob_the_jobs_number_and_a_search_path_work_in_a_study(works, seen, tmp_path):
    works("study", "-m", "function=glob(f*)", "seed=${hydra:job.num}", *TINY)
    assert [(one.function._target_[-2:], one.seed) for one in seen] == [(f"f{n + 1}", n) for n in range(5)]
    planned = {path.parent.name for path in Path("results/study").glob("*/cell.json")}
    assert planned == {study.cell_from(one).name for one in seen}
    config("mine/function/own.yaml", "_target_: frap_torch.study.functions.f2")
    works("study", "-m", f"hydra.searchpath=[file://{tmp_path}/mine]", "function=own,f1", *TINY)
    assert seen[-2].function._target_.endswith("f2")


@pytest.mark.parametrize(
    "more",
    [
        ["priors=default,flat", "++seed=1,2"],
        ["sampler={draws:9},quick", "sampler.chains=3"],
        ["seed=1,2", "report.title=${hydra:job.override_dirname}"],
        ["seed=1,2", "report.title=${now:%f}"],
        ["seed=1,2", "+hydra.job.env_set.SITE=north", "data.site=${oc.env:SITE}"],
    ],
)
def test_the_plan_foresees_each_jobs_folder(works, seen, more):
    config("mine/sampler/quick.yaml", "warmup: 7")
    works("activity", "-m", "--config-dir", "mine", *more)
    assert sorted(Path(one.out) for one in seen) == sorted(Path("results").glob("*/"))
    assert len(seen) == (4 if "priors" in more[0] else 2)


def test_hydras_own_folders_can_be_the_out(works, seen, tmp_path):
    for subdir in ("num", "id"):
        folders = ["hydra.sweep.dir=runs", f"hydra.sweep.subdir=${{hydra.job.{subdir}}}"]
        works(*SCAN, "seed=1,2", *folders, "out=${hydra:runtime.output_dir}")
    assert [Path(one.out).parent for one in seen] == 2 * [tmp_path / "runs" / "0", tmp_path / "runs" / "1"]
    assert len(list(tmp_path.rglob("scan-job.json"))) == 2


def test_chdir_moves_no_result(works):
    works("study", "-m", "hurst=0.6,0.7", "hydra.job.chdir=true", "out=c9", *TINY, *BRIEF)
    assert (len(list(Path("c9").glob("*/scores-0.json"))), Path("c9/c9").exists()) == (2, False)
    works("collect", "-m", "study=c9")
    assert Path("c9/cells.csv").read_text().count("finished") == 2


def test_tasks_without_an_out_can_be_swept(works, write, seen):
    write("a.csv")
    for out in "xy":
        works("fit", "data.path=a.csv", *BRIEF, "basis_size=1", "memory=false", "report.html=false", f"out={out}")
        Path(out, "summary.csv").unlink()
    works("report", "-m", "fit=x,y", "report.html=false")
    works("gpu", "-m", "seed=1,2")
    assert (len(list(Path().glob("?/summary.csv"))), len(seen)) == (2, 2)
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "x", "y"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["hydra/launcher=slurm_gpu"], "Add -m"),
        (["-m", "data.path=glob(*.csv)"], "gives no value"),
        (["-m", "seed=1,${nowhere}"], "nowhere"),
        (["--config-name", "absent"], "--config-dir"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(frap, tmp_path, arguments, words):
    if "slurm" in arguments[0]:
        pytest.importorskip("submitit")
    status, output = frap("scan", *arguments)
    assert (status, words in output, list(tmp_path.iterdir())) == (2, True, []), output


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("Seed ${seed}", "Seed 0"),
        ("${cost} of Cooper's ${seed}", "${cost} of Cooper's 0"),
        ("${a b} and ${, ${seed}", "${a b} and ${, 0"),
        ("${oc.env:NO_SUCH_VARIABLE}${report.title}", "${oc.env:NO_SUCH_VARIABLE}${report.title}"),
        (r"\${seed}", "${seed}"),
    ],
)
def test_in_a_title_what_does_not_resolve_stays_text(works, seen, typed, shown):
    works("scan", f"report.title={typed}")
    assert seen[0].report.title == shown


@pytest.mark.parametrize("launcher", ["basic", pytest.param("local", marks=pytest.mark.slow)])
def test_the_work_goes_on_when_the_output_has_no_reader(write, launcher):
    write("a.csv")
    command = [sys.executable, "-u", "-m", "frap_torch", *SCAN, "data.path=a.csv", "seed=1,2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, f"hydra/launcher={launcher}"], **pipes) as sweep:
        sweep.stdout.close()
        assert (sweep.stderr.read(), sweep.wait()) == ("", 0)
    assert [one["status"] for one in accounts()] == ["finished"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["local", "submitit_local"])
def test_under_a_launcher_modules_are_imported_failures_are_named_and_no_work_is_repeated(write, launcher):
    pytest.importorskip(f"hydra_plugins.hydra_{'joblib' if launcher == 'local' else 'submitit'}_launcher")
    write("a.csv")
    config("own.py", "from omegaconf import OmegaConf\nOmegaConf.register_new_resolver('own', lambda: 7, replace=True)")
    command = [sys.executable, "-m", "frap_torch", *SCAN, "data.path=a.csv,./a.csv,b.csv", "imports=[own]"]
    done = subprocess.run([*command, "seed=${own:}", f"hydra/launcher={launcher}"], capture_output=True, text=True)
    assert (done.returncode, "1 of 2 jobs failed" in done.stderr) == (2, True), done.stderr
    assert [(one["status"], one["settings"]["seed"]) for one in accounts()] == [("finished", 7), ("failed", 7)]
    if launcher == "submitit_local":
        logs = [path.read_text() for path in Path("results/.submitit").rglob("*.out")]
        assert sorted(("frap: error" in log, "success" in log) for log in logs) == [(False, True), (True, False)]
