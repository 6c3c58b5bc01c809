"""The exact engine."""

from __future__ import annotations

import time

import torch

from frap_torch.base.cores.budget import thread_count, usable_cores
from frap_torch.engines.assembly import Outcome
from frap_torch.engines.checkpoint import read_checkpoint
from frap_torch.engines.engine import Engine
from frap_torch.engines.exact.cohorts import Cohort, form_cohorts, latents_of_one
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.runner import Rule, run_job
from frap_torch.engines.exact.sampler.snapshots import lacking
from frap_torch.engines.fast.sharing import widened
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution
from frap_torch.results.diagnostics import MOST_THINNING

WORTH_TIMING = 3e7  # latents times iterations. Less than this takes seconds.
TRIAL_ITERATIONS = 8  # a whole number of turns of the steps that not every iteration takes


class ExactEngine(Engine):
    """Markov chains. `finished` replaces the usual rule for when one data set may stop: see `run_job`."""

    delays = f"A series that is slow to converge takes up to {MOST_THINNING} times its share."

    def __init__(self, problem: Problem, execution: Execution, finished: Rule | None = None) -> None:
        super().__init__(problem, execution)
        self._job, self._finished = Job(problem, execution), finished

    @property
    def device(self) -> torch.device:
        return self._job.device

    def infer(self) -> Outcome:
        """After Ctrl-C the draws are partial. Before any draw, it is raised again."""
        return widened(self.problem, run_job(self._job, self._finished), self.execution)

    def has_checkpoint(self, *, any_device: bool = False) -> bool:
        path, identity = self.execution.checkpoint, self.problem.identity() if any_device else self._job.identity()
        return path is not None and read_checkpoint(path, identity, lacking) is not None

    def seconds_needed(self) -> float:
        """For the warm-up and the draws, from a few timed iterations that are thrown away."""
        job, data_sets = self._job, len(self.problem.values)
        iterations = job.settings.warmup + job.settings.draws
        if data_sets * latents_of_one(job) * iterations < WORTH_TIMING or iterations < 10 * TRIAL_ITERATIONS:
            return 0.0
        cohorts = form_cohorts(job)
        tried = [cohorts[k] for k in sorted({len(cohorts) * sixths // 6 for sixths in (1, 3, 5)})]
        each = sum(map(self._iteration_seconds, tried)) / sum(len(cohort.data_sets) for cohort in tried)
        cores = usable_cores(self.execution.cores) if job.device.type == "cpu" else 1
        return each * data_sets * iterations / min(cores, len(cohorts))

    @torch.inference_mode()
    @thread_count(1)
    def _iteration_seconds(self, cohort: Cohort) -> float:
        chains, times = self._job.part(cohort.data_sets).start(), []
        chains.iteration = self.problem.settings.warmup  # the first iterations of a run leave out the dearest steps
        for count in (2, TRIAL_ITERATIONS):  # the first iterations also fill caches
            for _ in range(count):
                chains.step()
            if self.device.type == "cuda":
                torch.cuda.synchronize(self.device)
            times.append(time.monotonic())
        return (times[1] - times[0]) / TRIAL_ITERATIONS
