"""A job of several cohorts, here and in a worker."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest
import torch
import xarray as xr

import frap_torch as ft
from frap_torch.base.cores import processes
from frap_torch.engines.exact import cohorts, runner, turns
from frap_torch.engines.exact.engine import ExactEngine
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
SMALL = {"warmup": 20, "draws": 30, "chains": 2, "basis_size": 4}


@pytest.fixture(scope="module")
def events():
    return ft.simulate(hurst=0.7, prob=[[0.1], [0.9], [0.2], [0.8], [0.3], [0.7]], length=16, replicates=20)


@pytest.fixture(autouse=True)
def three_cohorts(monkeypatch):
    def formed(job):
        return [cohorts.Cohort.unstarted(job, (first, first + 3)) for first in range(3)]

    monkeypatch.setattr(runner, "form_cohorts", formed)


@pytest.fixture
def helped(monkeypatch):
    """Holds this process's first iteration until a worker has had a turn. Gives the cohorts that workers returned."""
    returned, first, note, step = [], threading.Event(), runner.Runner._note, Run.step

    def noting(self, cohort):
        if threading.current_thread() is not threading.main_thread():
            returned.append(cohort)
            first.set()
        return note(self, cohort)

    def stepping(run):
        assert first.wait(300)
        step(run)

    def begin():
        monkeypatch.setattr(runner, "WORTH_STARTING", 0)
        monkeypatch.setattr(runner.Runner, "_note", noting)
        monkeypatch.setattr(Run, "step", stepping)
        return returned

    return begin


def fit(events, cores, finished=None, **options):
    execution = {name: options.pop(name) for name in ("checkpoint", "checkpoint_seconds") if name in options}
    job = Job(Problem([events], Settings(**SMALL | options)), Execution(cores=cores, progress=False, **execution))
    return ExactEngine(job.problem, job.execution, finished).fits()[0]


def at_iteration(monkeypatch, iteration, action):
    """Once, when a cohort in this process has come that far."""
    step, actions = Run.step, [action]

    def stepping(run):
        if run.chains.iteration >= iteration and actions:
            actions.pop()()
        step(run)

    monkeypatch.setattr(Run, "step", stepping)


def by_rate(posterior):
    """Stops the series with few events at once, and the others when they are thinned by 4."""
    return bool(posterior["mean_prob"].mean() < 0.5 or posterior["thin"] == 4)


def test_the_draws_depend_neither_on_the_cores_nor_on_the_turns(events, helped, caplog):
    alone, returned = fit(events, 1, by_rate), helped()
    shared = fit(events, 2, lambda posterior: by_rate(posterior), checkpoint_seconds=0.01)
    assert returned
    assert "failed" not in caplog.text
    xr.testing.assert_identical(shared.posterior, alone.posterior)
    assert alone.posterior["thin"].values.tolist() == [1, 4, 1, 4, 1, 4]


def test_only_running_series_are_checked_and_the_cap_holds(events):
    seen = []

    def finished(posterior):
        seen.append(int(posterior["thin"]))
        return bool(posterior["mean_prob"].mean() < 0.5)

    assert fit(events, 1, finished, max_iterations=120).posterior["thin"].values.tolist() == [1, 4, 1, 4, 1, 4]
    assert sorted(seen) == [1] * 6 + [2] * 3


@pytest.mark.parametrize(
    ("iteration", "first", "second"), [(5, 1, 2), pytest.param(35, 2, 1, marks=pytest.mark.slow), (70, 2, 1)]
)
def test_ctrl_c_saves_every_cohort_for_any_number_of_cores(
    events, helped, monkeypatch, tmp_path, iteration, first, second
):
    whole, options = fit(events, 1, by_rate), {"checkpoint": tmp_path / "run.npz", "checkpoint_seconds": 1e-9}
    if first == 2:
        helped()
    monkeypatch.setattr(runner.Runner, "_share_out", without_timer(runner.Runner._share_out))
    at_iteration(monkeypatch, iteration, lambda: signal.raise_signal(signal.SIGINT))
    if iteration < SMALL["warmup"]:
        with pytest.raises(KeyboardInterrupt):
            fit(events, first, by_rate, **options)
    else:
        with suppress(KeyboardInterrupt):  # a worker that is held up may leave its cohort in warm-up
            assert fit(events, first, by_rate, **options).partial
    with np.load(options["checkpoint"]) as archive:
        assert max(archive[name] for name in archive.files if name.endswith("/iteration")) > iteration
    if second == 2:
        helped()
    xr.testing.assert_identical(fit(events, second, by_rate, **options).posterior, whole.posterior)


def without_timer(share_out):
    """Turns stay one iteration long, but only the end of the sharing saves."""

    def patched(self, *arguments):
        path, self._path = self._path, None
        share_out(self, *arguments)
        self._path = path

    return patched


def test_a_partial_fit_has_the_draws_that_every_cohort_has(events, monkeypatch):
    whole = fit(events, 1)
    at_iteration(monkeypatch, 32, lambda: signal.raise_signal(signal.SIGINT))
    part = fit(events, 1, checkpoint_seconds=1e-9)
    assert part.partial
    xr.testing.assert_allclose(part.posterior["hurst"], whole.posterior["hurst"].isel(draw=slice(12)), 1e-14, 0)


def test_a_killed_worker_costs_nothing_but_time(events, helped, monkeypatch, caplog):
    alone, _ = fit(events, 1), helped()
    at_iteration(monkeypatch, 3, lambda: [worker._process.kill() for worker in processes._workers])
    xr.testing.assert_identical(fit(events, 2, checkpoint_seconds=1e-9).posterior, alone.posterior)
    assert "A worker process failed" in caplog.text


def test_a_short_job_starts_no_worker_and_no_threads(events, monkeypatch):
    processes.dismiss_all()
    threads, earlier = [], torch.get_num_threads()
    at_iteration(monkeypatch, 0, lambda: threads.append(torch.get_num_threads()))
    torch.set_num_threads(2)
    try:
        fit(events, 8)
        assert (threads, torch.get_num_threads(), processes._workers) == ([1], 2, [])
    finally:
        torch.set_num_threads(earlier)


def test_only_large_tensors_get_threads():
    job = Job(Problem([np.zeros((1, 200, 1000))], Settings(draws=1)), Execution(device="cpu"))
    (cohort,) = cohorts.form_cohorts(job)
    assert [turns.Turns(job, None, cores).threads(cohort) for cores in (1, 2, 64)] == [1, 2, 3]


def test_progress_follows_all_cohorts_through_each_extension(events, capsys):
    job = Job(Problem([events], Settings(**SMALL)), Execution(cores=1))
    runner.run_job(job, by_rate)
    lines = [line.rpartition(",")[0] for line in capsys.readouterr().err.splitlines()]
    assert lines[0] == "Sampling 6 series x 2 chains: iteration 0 of 50"
    for series, end in ((6, 50), (3, 80), (3, 140)):
        assert f"Sampling {series} series x 2 chains: iteration {end} of {end}" in lines


UNGUARDED = """
import signal, sys, threading
import frap_torch as ft
from frap_torch.engines.exact.runner import Runner

def noting(self, cohort, note=Runner._note):
    if threading.current_thread() is not threading.main_thread():
        print("helped", flush=True)
    return note(self, cohort)

Runner._note = noting
signal.signal(signal.SIGINT, signal.default_int_handler)
print("started", flush=True)
events = ft.simulate(prob=[[0.4], [0.001]], length=16, replicates=4)
try:
    ft.fit(events, warmup=10**8, cores=2, progress=False, checkpoint=sys.argv[1], checkpoint_seconds=1e9)
except KeyboardInterrupt:
    sys.exit(130)
"""


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@posix
@pytest.mark.parametrize(
    "name", ["SIGKILL", pytest.param("SIGTERM", marks=pytest.mark.slow), pytest.param("SIGINT", marks=pytest.mark.slow)]
)
def test_a_script_without_a_guard_runs_once_and_leaves_no_process(tmp_path, name):
    number, script, checkpoint = getattr(signal, name), tmp_path / "script.py", tmp_path / "run.npz"
    script.write_text(UNGUARDED)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, script, checkpoint], **pipes) as process:
        try:
            assert [process.stdout.readline() for _ in range(2)] == ["started\n", "helped\n"]
            (worker,) = psutil.Process(process.pid).children(recursive=True)
            if name != "SIGKILL":
                worker.send_signal(number)  # a scheduler signals every process of a job
            process.send_signal(number)
            assert set(process.communicate(timeout=300)[0].split()) <= {"helped"}
        finally:
            process.kill()
    assert process.returncode == (130 if name == "SIGINT" else -number)
    assert checkpoint.exists() == (name != "SIGKILL")
    deadline = time.monotonic() + 300
    while alive(worker):
        assert time.monotonic() < deadline
        time.sleep(0.05)
