import errno
import resource
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
import torch

import frap_torch as ft
from frap_torch.cli import report
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.results import archive

QUICK = ["sampler.warmup=4", "sampler.draws=8", "sampler.chains=1", "basis_size=1", "memory=false", "report.html=false"]
FAILURES = {
    "torch": (lambda: torch.empty(2**50), "The machine"),
    "numpy": (lambda: np.empty(2**50), "The machine"),
    "system": (lambda: fail(OSError(errno.ENOMEM, "In another language")), "The machine"),
    "gpu": (lambda: fail(torch.cuda.OutOfMemoryError("CUDA out of memory. Tried to allocate 2 GiB")), "The GPU"),
    "cublas": (lambda: fail(RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling")), "The GPU"),
}


def fail(error):
    raise error


@contextmanager
def limited(kind, used, more):
    earlier = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), used) + more, earlier[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, earlier)


@pytest.mark.parametrize(("kind", "used"), [(resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")])
def test_a_ulimit_counts_before_the_fit(kind, used):
    events = np.zeros((400, 2000), np.float32)
    with limited(kind, used, 10**9), pytest.raises(ft.FrapError, match=r"and (0\.\d|1\.0) GB is free under .* ulimit"):
        ft.fit(events, chains=64, draws=10, device="cpu")


@pytest.mark.parametrize("name", FAILURES)
def test_running_out_while_sampling_keeps_the_checkpoint(frap, monkeypatch, tmp_path, name):
    (allocate, place), step = FAILURES[name], Run.step
    with monkeypatch.context() as patch:
        patch.setattr(Run, "step", lambda run: allocate() if run.chains.iteration == 3 else step(run))
        status, output = frap("fit", *QUICK, "checkpoint_seconds=1e-9")
    assert status == 2
    assert output.splitlines()[-1].startswith(f"frap: error: {place} ran out of memory.")
    assert (tmp_path / "results" / "checkpoint.npz").exists()
    if name == "torch":
        status, output = frap("fit", *QUICK)
        assert (status, "at iteration 3." in output) == (0, True)


@pytest.mark.parametrize("sweep", [[], ["-m"]])
def test_running_out_in_the_report_keeps_the_fit(frap, monkeypatch, tmp_path, sweep):
    monkeypatch.setattr(report, "gather", lambda *arguments, **options: torch.empty(2**50))
    status, output = frap("fit", *sweep, *QUICK[:-1])
    assert (status, "frap: error: The machine ran out of memory" in output) == (2, True)
    assert len(list(tmp_path.rglob("fit.nc"))) == 1


def test_a_fit_that_is_too_large_to_load_is_not_called_damaged(frap, monkeypatch, tmp_path):
    (tmp_path / "fit.nc").touch()
    monkeypatch.setattr(archive, "_verify", lambda path: fail(OSError("Can't read data (memory allocation failed)")))
    assert "frap: error: The machine ran out of memory" in frap("report", "fit=fit.nc")[1]


def test_another_error_keeps_its_traceback(frap, monkeypatch):
    monkeypatch.setattr(Run, "step", lambda run: fail(RuntimeError("a defect")))
    with pytest.raises(RuntimeError, match="a defect"):
        frap("fit", *QUICK)


@pytest.mark.slow
def test_the_command_refuses_under_a_shells_ulimit(frap, monkeypatch):
    assert frap("simulate", "replicates=400", "length=2000", "out=.")[0] == 0
    monkeypatch.delenv("HYDRA_FULL_ERROR")  # which the run in this process has set
    line = f"ulimit -v 2500000; exec {sys.executable} -m frap_torch fit data.path=events.csv sampler.chains=64"
    done = subprocess.run(["bash", "-c", line], capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "ulimit" in done.stderr or "ran out of memory" in done.stderr  # a CUDA build of torch may not even load


@pytest.mark.parametrize("name", FAILURES)
def test_a_scan_that_runs_out_says_what_to_reduce(frap, monkeypatch, name):
    allocate, place = FAILURES[name]
    monkeypatch.setattr("frap_torch.verdict.scanning.weigh", lambda *batch: allocate())
    words = f"{place} ran out of memory. Lower cores, scan fewer series at a time"
    with pytest.raises(ft.FrapError, match=words):
        ft.scan(ft.example_events("rivendell"), cores=1, progress=False)
    status, output = frap("scan")
    assert (status, words in output) == (2, True)
