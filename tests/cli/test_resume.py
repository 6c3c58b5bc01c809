"""Stopping a run in every way and resuming it. Signals are real, and arrive at a chosen iteration."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import psutil
import pytest
import xarray as xr
from filelock import FileLock

import frap_torch as ft
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.read.layouts.matrix import write_matrix

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and POSIX signals")

# Imports the package once, and then runs each `frap` command in a process of its own, by forking.
SERVER = """
import gc, json, os, resource, signal, sys
import frap_torch.cli.fit, frap_torch.cli.mixed, frap_torch.cli.study, h5netcdf, h5py, pyro
import torch.fx.experimental.symbolic_shapes  # or every command would load it, and SymPy, for its first prior
from hydra.core.plugins import Plugins
from frap_torch.cli.main import main
from frap_torch.engines.exact import cohorts
from frap_torch.engines.exact.sampler.loop import Run

cohorts.difficulty = lambda values: cohorts.np.zeros(len(values), int)  # one batch, so an iteration has one number

def command(arguments, number=None, at=None, batch=0, while_saving=False, file_size=None):
    step, runs = Run.step, []
    def stepping(run):
        runs.extend({run} - set(runs))
        if run.chains.iteration == at and len(runs) == batch + 1:
            if while_saving:
                os.fsync = lambda file: os.kill(os.getpid(), number)
            else:
                os.kill(os.getpid(), number)
        step(run)
    Run.step, sys.argv = stepping, ["frap", *arguments]
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if file_size is not None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))
    main()

Plugins.instance()
gc.disable()
for line in sys.stdin:
    read, write = os.pipe()
    if (child := os.fork()) == 0:
        os.dup2(write, 1), os.dup2(write, 2)
        try:
            command(**json.loads(line))
        except SystemExit as stop:
            os._exit(stop.code)
    os.close(write)
    with open(read) as pipe:
        output = pipe.read()
    print(json.dumps([os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), output]))
"""
ENVIRONMENT = {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1", "HYDRA_FULL_ERROR": "0"}
TASKS = ("fit", "mixed", "study")
WARMUP = 40


class Outcome(NamedTuple):
    status: int
    output: str

    @property
    def resumed_at(self):
        found = re.search(r"Resuming from .* at iteration (\d+)", self.output)
        return int(found[1]) if found else 0


@pytest.fixture(scope="module")
def frap(tmp_path_factory):
    data = tmp_path_factory.mktemp("data") / "events.csv"
    write_matrix(ft.simulate(hurst=[0.6, 0.7, 0.9], prob=[[0.5], [0.3], [0.1]], length=16, replicates=3), data)
    fitting = [f"data.path={data}", "report.html=false", "memory=false"]
    own = {
        "fit": fitting,
        "mixed": [*fitting, "profiles=2"],
        "study": ["length=16", "replicates=3", "data_sets=2", "save_fits=true"],
    }
    shared = [f"sampler.warmup={WARMUP}", "sampler.draws=30", "sampler.chains=2", "basis_size=6", "device=cpu"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SERVER], env=os.environ | ENVIRONMENT, **pipes) as server:

        def run(task, out, *overrides, **trouble):
            arguments = [task, *own[task], *shared, f"out={out}", *overrides]
            print(json.dumps({"arguments": arguments, **trouble}), file=server.stdin, flush=True)
            return Outcome(*json.loads(server.stdout.readline()))

        yield run


@pytest.fixture(scope="module")
def undisturbed(frap, tmp_path_factory):
    folders = {}

    def folder(task, *overrides):
        if (task, overrides) not in folders:
            folders[task, overrides] = tmp_path_factory.mktemp(task)
            outcome = frap(task, folders[task, overrides], *overrides)
            assert outcome.status == 0, outcome.output
        return folders[task, overrides]

    return folder


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def assert_same_results(folder, reference):
    ours, theirs = contents(folder), contents(reference)
    assert ours.keys() == theirs.keys()  # so no checkpoint is left
    assert any(name.suffix == ".nc" for name in ours)
    for name in ours:
        if name.suffix == ".nc":
            xr.testing.assert_identical(ft.load(folder / name).posterior, ft.load(reference / name).posterior)
        else:
            assert ours[name] == theirs[name]
    assert not list(folder.rglob("*.tmp"))


@pytest.mark.parametrize(
    ("task", "every"),
    [("fit", 1), ("mixed", 3), ("study", 3), *(pytest.param(task, 1, marks=pytest.mark.slow) for task in TASKS[1:])],
)
def test_signals_in_warmup_and_in_sampling_resume_to_identical_draws(frap, undisturbed, tmp_path, task, every):
    numbers = 2 * [signal.SIGINT, signal.SIGTERM, signal.SIGUSR2, signal.SIGKILL]
    saved = 0
    for number, at in list(zip(numbers, (2, 13, 22, 26, WARMUP + 1, 50, 57, 61), strict=True))[::every]:
        killed = number == signal.SIGKILL  # only the timer can save it
        outcome = frap(task, tmp_path, f"checkpoint_seconds={1e-9 if killed else 1e9}", number=number, at=at)
        assert outcome.status == (130 if number == signal.SIGINT else -number), outcome.output
        assert outcome.resumed_at == saved
        assert "Traceback" not in outcome.output
        assert not list(tmp_path.rglob("*.nc"))
        saved = at if killed else at + 1
    outcome = frap(task, tmp_path)
    assert (outcome.status, outcome.resumed_at) == (0, saved)
    assert_same_results(tmp_path, undisturbed(task))


def test_a_kill_while_saving_leaves_the_earlier_checkpoint(frap, undisturbed, tmp_path):
    frap("fit", tmp_path, "checkpoint_seconds=1e-9", number=signal.SIGKILL, at=5, while_saving=True)
    assert len(list(tmp_path.glob(".*.tmp"))) == 2  # the checkpoint's, and that of the run's exports
    assert frap("fit", tmp_path).resumed_at == 5
    assert_same_results(tmp_path, undisturbed("fit"))


def test_a_cell_keeps_its_finished_batches(frap, undisturbed, tmp_path):
    split = "batch_gb=1e-6"
    frap("study", tmp_path, split, number=signal.SIGTERM, at=45, batch=1)
    (first,) = tmp_path.rglob("scores-*.json")
    written = first.stat().st_mtime_ns
    assert frap("study", tmp_path, split).resumed_at == 46
    assert first.stat().st_mtime_ns == written
    assert_same_results(tmp_path, undisturbed("study", split))


@pytest.mark.parametrize("task", ["fit", *(pytest.param(task, marks=pytest.mark.slow) for task in TASKS[1:])])
def test_resuming_within_an_extension_to_a_target_ess(frap, undisturbed, tmp_path, task):
    # 50 draws, extended to 100 iterations and to 200
    target = ("sampler.chains=20", "sampler.target_ess=500", "sampler.max_iterations=200")
    frap(task, tmp_path, *target, number=signal.SIGTERM, at=WARMUP + 49)
    outcome = frap(task, tmp_path, *target, number=signal.SIGUSR2, at=WARMUP + 72)
    assert (outcome.status, outcome.resumed_at) == (-signal.SIGUSR2, WARMUP + 50)
    assert frap(task, tmp_path, *target).resumed_at == WARMUP + 73
    assert_same_results(tmp_path, undisturbed(task, *target))
    assert max(ft.load(path).posterior["thin"].max() for path in tmp_path.rglob("*.nc")) == 4


@pytest.mark.parametrize("task", ["study", *(pytest.param(task, marks=pytest.mark.slow) for task in TASKS[:2])])
def test_trouble_gives_a_message_and_leaves_the_checkpoint(frap, undisturbed, tmp_path, task):
    frap(task, tmp_path, number=signal.SIGTERM, at=20)
    (checkpoint,) = tmp_path.rglob("checkpoint*.npz")
    whole = checkpoint.read_bytes()

    def assert_refused(message, *overrides, **trouble):
        before = checkpoint.read_bytes()
        outcome = frap(task, tmp_path, *overrides, **trouble)
        assert outcome.status == 2
        assert message in outcome.output
        assert "Traceback" not in outcome.output
        assert checkpoint.read_bytes() == before

    assert_refused("draws is 30 there and 31 now", "sampler.draws=31")
    assert_refused("Free some space", file_size=len(whole) // 2)  # the kernel refuses the write, as on a full disk
    with FileLock(checkpoint.parent / ".lock"):
        assert_refused("Another run is writing")
    middle = whole.index(b"residual.npy") + 300
    for damaged in (whole[:middle], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        checkpoint.write_bytes(damaged)
        assert_refused("is damaged")
    checkpoint.write_bytes(whole)
    assert frap(task, tmp_path).resumed_at == 21
    assert_same_results(tmp_path, undisturbed(task))


@pytest.mark.parametrize("task", TASKS)
def test_finished_work_is_skipped_and_never_overwritten(frap, undisturbed, task):
    folder = undisturbed(task)
    before = contents(folder)
    assert frap(task, folder, number=signal.SIGKILL, at=0).status == 0  # so it did not sample
    outcome = frap(task, folder, "sampler.warmup=41")
    assert outcome.status == 2
    assert "warmup is 40 there and 41 now" in outcome.output
    assert all(contents(folder)[name] == before[name] for name in before if name.name != "summary.csv")


def test_other_data_are_refused(frap, undisturbed, tmp_path):
    write_matrix(ft.simulate(hurst=0.7, length=16, replicates=3, series=3), tmp_path / "other.csv")
    outcome = frap("fit", undisturbed("fit"), f"data.path={tmp_path / 'other.csv'}")
    assert outcome.status == 2
    assert "data is 3 x 3 x 16 with" in outcome.output


@pytest.mark.filterwarnings("ignore::frap_torch.base.errors.FrapWarning")
def test_ctrl_c_in_python_returns_the_draws_so_far(monkeypatch, tmp_path):
    events, step, handler = ft.simulate(hurst=0.7, length=16, replicates=3), Run.step, signal.getsignal(signal.SIGINT)
    options = {"chains": 2, "warmup": 10, "draws": 20, "progress": False, "device": "cpu"}

    def stepping(run):
        if run.chains.iteration in (4, 21):
            signal.raise_signal(signal.SIGINT)
        step(run)

    whole = ft.fit(events, **options)
    monkeypatch.setattr(Run, "step", stepping)
    options["checkpoint"] = tmp_path / "checkpoint.npz"
    with pytest.raises(KeyboardInterrupt):  # in warm-up there is nothing to return
        ft.fit(events, **options)
    part = ft.fit(events, **options)
    rest = ft.fit(events, **options)
    assert (part.partial, rest.partial) == (True, False)
    # The last bit of torch's sigmoid depends on the length of its input.
    xr.testing.assert_allclose(part.posterior["hurst"], whole.posterior["hurst"].isel(draw=slice(12)), 1e-15, 0)
    xr.testing.assert_identical(rest.posterior, whole.posterior)
    assert signal.getsignal(signal.SIGINT) == handler


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "send"),
    [(signal.SIGINT, os.killpg), (signal.SIGTERM, os.killpg), (signal.SIGTERM, os.kill), (signal.SIGKILL, os.kill)],
)
def test_the_workers_of_a_stopped_sweep_save_and_end(tmp_path, number, send):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    out, log = tmp_path / "out", tmp_path / "log"
    command = [sys.executable, "-m", "frap_torch", "study", "-m", "hurst=0.5,0.6,0.7,0.8", "data_sets=1", f"out={out}"]
    command += ["sampler.warmup=10000000", "checkpoint_seconds=1e9", "progress=true"]
    command += ["hydra/launcher=local", "hydra.launcher.n_jobs=2"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it
    with log.open("w") as file:
        options = {"env": os.environ | ENVIRONMENT, "process_group": 0, "preexec_fn": heed}
        sweep = subprocess.Popen(command, stdout=file, stderr=file, **options)
    try:
        wait_until(lambda: log.read_text().count("iteration 0 of") == 2)
        time.sleep(0.5)
        family = psutil.Process(sweep.pid).children(recursive=True)
        send(sweep.pid, number)
        assert sweep.wait(300) == (-number if number == signal.SIGKILL else 130)
        wait_until(lambda: not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in family))
    finally:
        with suppress(ProcessLookupError):
            os.killpg(sweep.pid, signal.SIGKILL)
    assert len(list(out.glob("*/checkpoint-0.npz"))) == 2
    assert not list(out.glob("*/failure.json"))
    assert "Traceback" not in log.read_text()
