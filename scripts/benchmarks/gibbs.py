"""Timing this package's sampler, through the same loop that `fit` runs."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import torch
from benchmarks.cases import Measurement

from frap_torch.inference.job import Job
from frap_torch.inference.labelling import label_results
from frap_torch.inference.result import Fit
from frap_torch.inference.settings import Execution, Settings
from frap_torch.sampler.loop import Run

IRREDUCIBLE = {
    "random numbers": ("normal_", "uniform_"),
    "truncated draw": ("erf", "erfinv_"),
    "FFTs and matrix products": ("_fft_r2c", "_fft_c2r", "mm", "bmm", "addmm_"),
}


@torch.inference_mode()
def warm_up(events: np.ndarray, settings: Settings) -> tuple[Job, Run]:
    """A run that is ready to sample."""
    job = Job([events], settings, None, Execution(device="cpu"))
    run = Run(job.start(), settings.draws)
    for _ in range(settings.warmup):
        run.step()
    return job, run


@torch.inference_mode()
def finish(run: Run) -> float:
    """The CPU seconds that the rest of the run takes."""
    start = time.process_time()
    while not run.finished:
        run.step()
    run.draws()
    return time.process_time() - start


def measure(events: np.ndarray, **settings: Any) -> tuple[Measurement, Fit]:
    """The sampling phase of one fit."""
    job, run = warm_up(events, Settings(**settings))
    seconds = finish(run)
    (fit,) = label_results(job, run, partial=False)
    prob = fit.posterior["prob"].to_numpy()
    return Measurement(seconds, fit.posterior["hurst"].to_numpy(), prob.reshape(*prob.shape[:2], -1)), fit


def irreducible_shares(events: np.ndarray, chains: int) -> dict[str, float]:
    """The profiler's time in each group of operations, over the time of the same iterations without the profiler."""
    settings = Settings(chains=chains, warmup=200, draws=192)
    seconds, run = finish(warm_up(events, settings)[1]), warm_up(events, settings)[1]
    with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CPU]) as profile:
        finish(run)
    spent = {row.key.removeprefix("aten::"): row.self_cpu_time_total / 1e6 for row in profile.key_averages()}
    return {group: sum(spent.get(name, 0) for name in names) / seconds for group, names in IRREDUCIBLE.items()}
