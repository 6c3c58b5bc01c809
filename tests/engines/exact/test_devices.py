"""What can be checked about devices without a GPU, and the same fits on one where it exists."""

import numpy as np
import pyro.distributions as dist
import pytest
import torch

import frap_torch as ft
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.limits import bytes_needed
from frap_torch.engines.exact.sampler.pace import Pace, choose_pace
from frap_torch.events.arrays import from_model
from frap_torch.events.dates import with_dates
from frap_torch.model.covariance.tabulation import tabulate
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from frap_torch.study.device_check import DeviceCheck, features
from tests.support.watch import STALLS, Watch

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
MODELS = [
    {},
    {"trend": "paper", "dtype": "float64"},
    {"noise": "ar1"},
    {"noise": "independent"},
    {"profiles": 2},
    {"noise": "layered"},
    {"season": True},
]
EVERY_STEP = Pace(
    2, 2, 1, 2, 2, noise_every=1, carry_noise_every=2, carry_mean_every=4, absence_every=2, quantile_every=2
)
VIEWS = {"select", "slice", "transpose", "permute", "unsqueeze", "unbind", "alias", "view", "expand"}
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA GPU")


def with_gaps(events):
    gappy = events.assign_coords(
        date=("replicate", np.datetime64("2024-05-01", "ns") + np.array([0, 1, 1, 5, 6], "m8[D]"))
    )
    gappy = gappy.copy()
    gappy[0, -1], gappy[1, :, :12] = np.nan, 0
    return gappy


def run(events, quick, options):
    return quick(with_gaps(events), ft.fit_mixed if "profiles" in options else ft.fit, **options)


def test_the_watch_sees_both_faults():
    with torch.device("meta"), Watch(), pytest.raises(AssertionError, match="without a device"):
        torch.zeros(3)
    with Watch() as watch:
        bool(torch.zeros(3).sum() > 0)
    assert STALLS & set(watch.counts)


@pytest.mark.parametrize("options", MODELS)
def test_no_tensor_is_made_without_a_device(events, quick, options, monkeypatch):
    monkeypatch.setattr(
        "frap_torch.engines.exact.sampler.chains.choose_pace", lambda *chains: choose_pace(*chains) and EVERY_STEP
    )
    options = options | {"device": "cpu", "priors": {"amplitude": dist.HalfNormal(1.0)}}
    options |= {"draws": 4, "max_iterations": 8}
    expected = run(events, quick, options)
    tabulate.cache_clear()
    with torch.device("meta"), Watch():
        fit = run(events, quick, options)
        fit.prob([0.5])
        ft.simulate(hurst=0.7, length=9)
    np.testing.assert_allclose(fit.posterior["prob"], expected.posterior["prob"], atol=1e-3)


@pytest.mark.parametrize("options", MODELS)
def test_an_iteration_never_waits_for_the_device(events, options):
    chains = Job(Problem([with_gaps(events)], Settings(warmup=40, **options)), Execution(device="cpu")).start()
    chains.pace = EVERY_STEP
    with Watch() as watch:
        for _ in range(44):
            chains.step()
    assert not STALLS & set(watch.counts)


def operations_in(shape, chains, pace, iterations):
    sampler = Job(Problem([np.zeros(shape)], Settings(chains=chains)), Execution(device="cpu")).start()
    sampler.pace, sampler.iteration = pace, 500
    sampler.step()
    with Watch() as watch:
        for _ in range(iterations):
            sampler.step()
    return watch.counts.total()


def test_the_work_in_python_does_not_grow_with_the_data():
    pace = EVERY_STEP._replace(quantile_every=0)
    assert operations_in((9, 30, 300), 8, pace, 8) <= 1.05 * operations_in((2, 2, 10), 2, pace, 8)


def test_the_quantile_step_loops_over_intervals_and_nothing_else():
    """It is the one step that may."""
    short, longer, longest = (operations_in((1, 2, length), 1, EVERY_STEP, 2) for length in (24, 48, 96))
    assert 0 < longest - longer <= 2.05 * (longer - short)
    assert operations_in((5, 30, 24), 8, EVERY_STEP, 2) <= 1.05 * short


def test_the_quantile_step_takes_under_eight_operations_for_an_interval():
    def arithmetic(length):
        sampler = Job(Problem([np.zeros((2, length))], Settings(chains=1, warmup=0)), Execution(device="cpu")).start()
        sampler.pace = EVERY_STEP._replace(quantile_every=1)
        sampler.step()
        with Watch() as watch:
            sampler.step()
        return sum(count for name, count in watch.counts.items() if name not in VIEWS)

    assert (arithmetic(96) - arithmetic(48)) / 48 < 8


def test_the_work_in_python_grows_as_the_logarithm_of_the_dates():
    def operations(count):
        events = with_dates(from_model(np.zeros((count, 4))), np.datetime64("2020-01-01") + np.arange(count))
        sampler = Job(Problem([events], Settings(chains=1, season=True, warmup=0)), Execution(device="cpu")).start()
        sampler.pace = EVERY_STEP._replace(quantile_every=0)
        with Watch() as watch:
            for _ in range(2):
                sampler.step()
        return watch.counts.total()

    few, more, many = map(operations, (16, 128, 1024))
    assert many - more <= 1.05 * (more - few)


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a CUDA GPU")
def test_an_absent_gpu_is_a_clear_error(events):
    with pytest.raises(ft.FrapError, match=r"finds no CUDA GPU\. Use device=cpu"):
        ft.fit(events, device="cuda")


@needs_cuda
@pytest.mark.parametrize("options", MODELS)
def test_cuda_agrees_with_the_cpu(events, quick, options):
    options = options | {"chains": 64, "warmup": 300, "draws": 300}
    cpu, cuda = (run(events, quick, options | {"device": device}).posterior for device in ("cpu", "cuda"))
    for name in {"hurst", "rho", "mean_prob"} & set(cpu):
        first, second = cpu[name].mean("draw"), cuda[name].mean("draw")
        error = np.sqrt((first.var("chain") + second.var("chain")) / 64)
        assert (abs(first.mean("chain") - second.mean("chain")) < 4 * error).all()


@needs_cuda
def test_cuda_is_reproducible_and_never_synchronises(events, quick):
    assert quick(events, device="cuda").posterior.identical(quick(events, device="cuda").posterior)
    chains = Job(Problem([with_gaps(events)], Settings(warmup=40)), Execution(device="cuda")).start()
    torch.cuda.set_sync_debug_mode("error")
    try:
        for _ in range(60):
            chains.step()
    finally:
        torch.cuda.set_sync_debug_mode("default")


@needs_cuda
def test_cuda_passes_every_check_of_frap_gpu():
    assert [one for one in DeviceCheck(device=torch.device("cuda")).outcomes() if not one.passed] == []


@needs_cuda
def test_a_fast_fit_and_a_scan_on_cuda_are_reproducible():
    events = features()["The fast fit"].events(2, 60)
    first, second = (ft.fit(events, method="fast", noise="layered", terms="auto", device="cuda") for _ in range(2))
    assert first.posterior.identical(second.posterior)
    assert ft.scan(events, device="cuda").table.equals(ft.scan(events, device="cuda").table)


@needs_cuda
@pytest.mark.parametrize("noise", ["fgn", "layered"])
def test_the_estimate_covers_cudas_memory(noise):
    events = ft.simulate(hurst=0.75, prob=0.03, series=48, replicates=150, length=180)
    job = Job(Problem([events], Settings(noise=noise, warmup=0)), Execution(device="cuda"))
    torch.cuda.reset_peak_memory_stats()
    before, chains = torch.cuda.memory_allocated(), job.start()
    for _ in range(8):
        chains.step()
    assert torch.cuda.max_memory_allocated() - before < bytes_needed(job.values.shape, job.settings, one_batch=True)[0]
