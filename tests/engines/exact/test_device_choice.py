"""What is decided for a GPU, with a pretended one."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

import frap_torch as ft
from frap_torch.base import devices
from frap_torch.engines.exact import job, limits
from frap_torch.model.likelihood import estimates
from frap_torch.model.likelihood.particles import CACHED_PARTICLES, chunk_particles
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from tests.support.pretended_gpu import pretended_gpu


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda device: "A card")
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda device: SimpleNamespace(total_memory=2**34))
    monkeypatch.setattr(devices, "try_out", lambda gpu: torch.device("cuda", 0))
    free = {"cuda": 2**34, "cpu": 2**35}
    monkeypatch.setattr(limits, "free_bytes", lambda device: free[device.type])
    return free


def placed(device, series=50, chains=4):
    return job.Job(
        Problem([np.zeros((series, 10, 180))], Settings(chains=chains)), Execution(device=device)
    ).device.type


@pytest.mark.parametrize(
    ("asked", "series", "chains", "kind"),
    [("auto", 1, 4, "cpu"), ("auto", 50, 4, "cuda"), ("auto", 1, 200, "cuda"), ("cuda", 1, 4, "cuda")],
)
def test_auto_takes_the_gpu_only_for_a_large_job_and_says_so(gpu, caplog, asked, series, chains, kind):
    caplog.set_level("INFO", "frap_torch")
    assert placed(asked, series, chains) == kind
    said = {"cpu": "chose the CPU, since this fit is too small", "cuda": "chose cuda:0 (A card)"}[kind]
    assert (said in caplog.text) == (asked == "auto")


@pytest.mark.parametrize(
    ("asked", "least", "there"), [("auto", 1801, False), ("auto", 1800, True), ("cuda", 1801, True)]
)
def test_a_scan_and_its_plan_follow_the_same_rule(monkeypatch, caplog, asked, least, there):
    caplog.set_level("INFO", "frap_torch")
    monkeypatch.setattr(devices, "GPU_LATENTS", least)
    events = ft.simulate(hurst=0.8, replicates=30, length=60)
    with pretended_gpu() as card:
        found = ft.scan(events, device=asked, progress=False)
        scanning = card.calls
        found.plan(simulations=2)
    assert (scanning > 100, card.calls - scanning > 100) == (there, there)
    assert ("this scan is too small" in caplog.text) == (not there)


def test_a_gpu_must_hold_the_quantile_step_of_every_series(gpu):
    gpu["cuda"] = gpu["cpu"] = 1.1e9  # the tensors of this batch take 1.2 GB
    problem = Problem([np.zeros((48, 150, 180))], Settings(draws=10))
    assert job.Job(problem, Execution(device="cpu")).device.type == "cpu"
    with pytest.raises(ft.FrapError, match="GB on cuda:0"):
        job.Job(problem, Execution(device="cuda"))


def test_a_card_without_kernels_is_passed_over_or_refused(gpu, frap, monkeypatch):
    def fail(gpu):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nCompile with ...")

    monkeypatch.setattr(devices, "try_out", fail)
    with pytest.warns(ft.FrapWarning, match=r"chose the CPU, since .* \(CUDA error: no kernel .* device\)"):
        assert placed("auto") == "cpu"
    with pytest.warns(ft.FrapWarning, match="chose the CPU"):
        assert ft.simulate(length=8, device="auto").notnull().all()
    with pytest.raises(ft.FrapError, match=r"device=cuda was asked for, but .* no kernel image"):
        placed("cuda")
    status, output = frap("gpu")
    assert (status, "no kernel image" in output) == (2, True)


def test_the_trial_computes_on_the_device():
    assert devices.try_out(torch.device("cpu")) == torch.device("cpu")
    with pytest.raises(RuntimeError):
        devices.try_out(torch.device("meta"))  # which has shapes, and no numbers


def test_auto_falls_back_to_the_cpu_if_the_job_fits_only_there(gpu):
    gpu["cuda"] = 1e6
    with pytest.warns(ft.FrapWarning, match=r"chose the CPU. This fit needs about .* on cuda:0, and 0.0 GB is free"):
        assert placed("auto") == "cpu"
    with pytest.raises(ft.FrapError, match="on cuda:0"):
        placed("cuda")
    gpu["cpu"] = 1e6
    with pytest.raises(ft.FrapError, match="This fit needs"):
        placed("auto")


def test_auto_resumes_on_the_device_that_the_run_began_on(events, quick, gpu, monkeypatch, tmp_path):
    began = quick(events, device="cpu", checkpoint=tmp_path / "run.npz")
    monkeypatch.setattr(devices, "GPU_LATENTS", 0)
    assert quick(events, device="auto", checkpoint=tmp_path / "run.npz").posterior.identical(began.posterior)


def test_a_gpu_filters_more_particles_at_once(gpu):
    assert chunk_particles(torch.device("cpu")) == CACHED_PARTICLES
    assert chunk_particles(torch.device("cuda")) == 32 * CACHED_PARTICLES


def test_the_filter_takes_its_chunks_from_the_device(events, monkeypatch):
    passes, run_filter, results = [], estimates.run_filter, []

    def counting(*arguments, **options):
        passes[-1] += not options["careful"]
        return run_filter(*arguments, **options)

    monkeypatch.setattr(estimates, "run_filter", counting)
    for size in (2048, 2**21):
        monkeypatch.setattr(estimates, "chunk_particles", lambda device, size=size: size)
        passes.append(0)
        results.append(ft.log_likelihood(events, mean=-0.4, hurst=0.8, device="cpu"))
    assert passes == [15, 1]
    small, large = results
    assert abs(float(small.sum() - large.sum())) < 4 * np.sqrt(sum(float((x["mcse"] ** 2).sum()) for x in results))
