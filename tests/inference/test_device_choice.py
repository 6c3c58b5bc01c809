"""What is decided for a GPU, with a pretended one."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

import frap_torch as ft
from frap_torch.inference import devices, job
from frap_torch.inference.settings import Execution, Settings
from frap_torch.model.likelihood import estimates
from frap_torch.model.likelihood.chunks import CACHED_PARTICLES, chunk_particles


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda device: SimpleNamespace(total_memory=2**34))
    monkeypatch.setattr(job, "check_limits", lambda *arguments: None)


@pytest.mark.parametrize(
    ("asked", "series", "chains", "kind"),
    [("auto", 1, 4, "cpu"), ("auto", 50, 4, "cuda"), ("auto", 1, 200, "cuda"), ("cuda", 1, 4, "cuda")],
)
def test_auto_takes_the_gpu_only_for_a_large_job(gpu, asked, series, chains, kind):
    made = job.Job([np.zeros((series, 10, 180))], Settings(chains=chains), None, Execution(device=asked))
    assert made.device.type == kind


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
