import os
import subprocess
import threading
import time
import warnings
from dataclasses import replace

import pytest

import frap_torch as ft
from frap_torch.base.cores import mapping as module
from frap_torch.base.cores import processes
from frap_torch.base.cores.mapping import map_on_cores
from frap_torch.base.cores.team import Team

PARENT = os.getpid()


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(module, "WORTH_STARTING", 0)
    monkeypatch.setattr(module, "WORTH_SENDING", 0)


@pytest.fixture
def in_a_worker(tmp_path):
    """Makes a function of items 0 to 4. Item 1 waits here until a worker has begun `action` on another."""
    flag = tmp_path / "begun"

    def make(action):
        def function(item):
            if os.getpid() != PARENT:
                flag.touch()
                action()
            deadline = time.monotonic() + 300
            while item == 1 and not flag.exists():
                assert time.monotonic() < deadline
                time.sleep(0.01)
            return item**2, os.getpid()

        return function

    return make


def test_results_keep_their_order_and_a_worker_serves_twice(in_a_worker, tmp_path):
    ids = []
    for _ in range(2):
        results = map_on_cores(in_a_worker(lambda: print("noise")), range(5), "Working", cores=2, progress=False)
        assert [value for value, _ in results] == [0, 1, 4, 9, 16]
        ids.append({process for _, process in results})
        (tmp_path / "begun").unlink()
    assert len(ids[0]) == 2
    assert ids[0] == ids[1]


def test_a_workers_warnings_are_given_here(in_a_worker):
    with pytest.warns(ft.FrapWarning, match="Take care"):
        map_on_cores(
            in_a_worker(lambda: warnings.warn("Take care.", ft.FrapWarning, stacklevel=1)),
            range(5),
            "Working",
            cores=2,
            progress=False,
        )


def test_what_fails_in_a_worker_is_done_here(in_a_worker, caplog):
    results = map_on_cores(in_a_worker(lambda: 1 / 0), range(5), "Working", cores=2, progress=False)
    assert results == [(item**2, PARENT) for item in range(5)]
    assert "ZeroDivisionError" in caplog.text


def test_a_real_error_is_raised_here():
    with pytest.raises(ZeroDivisionError):
        map_on_cores(lambda item: 1 / (item - 3), range(5), "Working", cores=2, progress=False)


def test_a_function_that_cannot_be_sent_runs_here(caplog):
    lock = threading.Lock()
    assert map_on_cores(lambda item: (item, lock.locked()), range(5), "Working", cores=2, progress=False) == [
        (item, False) for item in range(5)
    ]
    assert "cannot pickle" in caplog.text


def test_work_goes_on_where_no_process_may_start(monkeypatch, caplog):
    def refuse(*arguments, **options):
        raise BlockingIOError("too many processes")

    processes.dismiss_all()
    monkeypatch.setattr(subprocess, "Popen", refuse)
    assert map_on_cores(abs, range(-5, 0), "Working", cores=2, progress=False) == [5, 4, 3, 2, 1]
    assert "too many processes" in caplog.text


def test_an_idle_worker_ends(monkeypatch):
    processes.dismiss_all()
    monkeypatch.setattr(processes, "IDLE_SECONDS", 0.01)
    worker = processes.engage(processes.Worker.release, "math", start=True)
    worker._thread.join(300)
    assert worker._process.returncode is not None
    assert processes._workers == []


def test_no_items_give_no_results():
    assert map_on_cores(abs, [], "Working", cores=2, progress=False) == []


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_the_checks_of_a_fit_are_the_same_in_a_worker(quick, monkeypatch):
    many = ft.simulate(hurst=0.7, length=24, replicates=5, series=4)
    fit, mmpp = quick(many), ft.fit_mmpp(many)
    alone = ft.checks.predictive_check(fit, mmpp=mmpp, draws=200), fit.diagnostics()
    work = Team.work
    # Once there is a worker, this process leaves all to it.
    monkeypatch.setattr(Team, "work", lambda self, stop: leave(self) if self._workers else work(self, stop))

    def leave(team):
        assert not team._failure
        with team._changed:
            team._own = team._add(team._own)
            team._changed.wait(0.01)

    assert ft.checks.predictive_check(replace(fit, cores=2), mmpp=mmpp, draws=200).identical(alone[0])
    assert replace(fit, cores=2).diagnostics().equals(alone[1])
    assert processes._workers


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_neither_uses_nor_ends_the_parents_workers(in_a_worker, tmp_path):
    before = {process for _, process in map_on_cores(in_a_worker(int), range(5), "Working", cores=2, progress=False)}
    if (child := os.fork()) == 0:
        inherited = len(processes._workers)
        processes.dismiss_all()
        os._exit(inherited)
    assert os.waitpid(child, 0)[1] == 0
    (tmp_path / "begun").unlink()
    assert {
        process for _, process in map_on_cores(in_a_worker(int), range(5), "Working", cores=2, progress=False)
    } == before
