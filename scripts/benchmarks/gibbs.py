"""Timing this package's sampler, through the same loop that `fit` runs."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from benchmarks.cases import Measurement

from frap_torch.engines.assembly import label_results
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from frap_torch.results.fit import Fit

TURNS = 20
IRREDUCIBLE = {
    "random numbers": ("normal_", "uniform_"),
    "truncated draw": ("erf", "erfinv_"),
    "FFTs and matrix products": ("_fft_r2c", "_fft_c2r", "mm", "bmm", "addmm_"),
}


class Sampler:
    """A run that has warmed up, which is not timed."""

    @torch.inference_mode()
    def __init__(self, events: np.ndarray, covariates: Any = None, groups: Any = None, **settings: Any) -> None:
        self._job = Job(Problem([events], Settings(**settings), None, covariates, groups), Execution(device="cpu"))
        self._run, self.seconds = Run(self._job.start(), self._job.settings.draws), 0.0
        for _ in range(self._job.settings.warmup):
            self._run.step()

    @torch.inference_mode()
    def advance(self, share: float = 1.0) -> Sampler:
        """Sample until that share of the draws is there."""
        start, settings = time.process_time(), self._job.settings
        while self._run.chains.iteration < settings.warmup + share * settings.draws:
            self._run.step()
        self._run.draws()
        self.seconds += time.process_time() - start
        return self

    def fit(self) -> Fit:
        """The draws so far, labelled."""
        job = self._job
        return label_results(job.problem, job.outcome(self._run.draws(), self._run.thin), job.execution)[0]

    def measurement(self) -> Measurement:
        """The draws so far."""
        posterior = self.fit().posterior
        hurst, prob = posterior["hurst"].to_numpy(), posterior["prob"].to_numpy()
        return Measurement(self.seconds, hurst, prob.reshape(*prob.shape[:2], -1))


def take_turns(samplers: Iterable[Sampler]) -> None:
    """Finish the runs a slice at a time, so that a change in the machine's speed touches all alike."""
    for turn in range(1, TURNS + 1):
        for sampler in samplers:
            sampler.advance(turn / TURNS)


def irreducible_shares(events: np.ndarray, chains: int) -> dict[str, float]:
    """The profiler's time in each group of operations, over the time of as many iterations without the profiler."""
    sampler = Sampler(events, chains=chains, warmup=200, draws=384)
    seconds = sampler.advance(0.5).seconds
    with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CPU]) as profile:
        sampler.advance()
    spent = {row.key.removeprefix("aten::"): row.self_cpu_time_total / 1e6 for row in profile.key_averages()}
    return {group: sum(spent.get(name, 0) for name in names) / seconds for group, names in IRREDUCIBLE.items()}
