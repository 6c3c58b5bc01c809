"""A turn: a moment's sampling of one cohort, in whichever process is free."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from frap_torch.base.cores.budget import thread_count
from frap_torch.base.cores.team import BYTES_PER_SECOND
from frap_torch.engines.exact.cohorts import Cohort, Draws, latents_of_one
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.sampler.loop import Run

Judge = Callable[[Job, Draws], bool]  # whether the job of one data set is finished with these draws
SHORTEST_SECONDS = 0.4
PER_OVERHEAD = 30  # a turn lasts this many times as long as setting it up takes
LATENTS_PER_THREAD = 250_000  # with fewer, torch's threads gain little on idle cores and lose much on busy ones


class Turns:
    """Takes turns for the cohorts of one job. Each may use `cores`, if its tensors are large enough."""

    def __init__(self, job: Job, judge: Judge | None, cores: int) -> None:
        self._job, self._judge, self._cores = job, judge, cores
        self._last: tuple[dict[str, Tensor] | None, Run] | None = None  # saves setting up a cohort that stays here

    def __reduce__(self) -> tuple[Any, ...]:
        return Turns, (self._job, self._judge, self._cores)

    def threads(self, cohort: Cohort) -> int:
        """How many of torch's threads the cohort gets."""
        return max(1, min(self._cores, cohort.active * latents_of_one(self._job) // LATENTS_PER_THREAD))

    def _open(self, cohort: Cohort) -> Run:
        if self._last is not None and self._last[0] is cohort.snapshot:
            return self._last[1]
        self._last = None
        run = Run(self._job.part(cohort.data_sets).start(), self._job.settings.draws)
        if cohort.snapshot is not None:
            run.restore(cohort.snapshot)
        return run

    def _close(self, cohort: Cohort, run: Run) -> Cohort:
        cohort = cohort.at(run)
        self._last = cohort.snapshot, run
        return cohort

    @torch.inference_mode()
    def resumed(self, cohort: Cohort) -> Cohort:
        """The cohort where its stored snapshot stands."""
        with thread_count(self.threads(cohort)):
            return self._close(cohort, self._open(cohort))

    @torch.inference_mode()
    def draws(self, cohort: Cohort) -> Draws:
        """The cohort's draws so far."""
        run = self._open(cohort)
        return Draws(run.draws(), run.thin)

    @torch.inference_mode()
    def __call__(self, cohort: Cohort, stop: Callable[[], bool]) -> Cohort:
        """Iterate for a while. If that fills the arrays, double the run of the data sets that are not finished."""
        with thread_count(self.threads(cohort)):
            began = time.monotonic()
            run = self._open(cohort)
            opened = time.monotonic()
            # The lesser of two, because a process's first turn also builds its tables.
            seconds = max(SHORTEST_SECONDS, PER_OVERHEAD * min(cohort.overheads))
            due = opened + min(seconds, self._job.execution.checkpoint_seconds)
            while not run.finished:
                run.step()
                if stop() or time.monotonic() > due:
                    break
            done = run.finished and not stop() and not self._extend(cohort, run)
            cohort = self._close(cohort, run)
        travel = sum(values.nbytes for values in (cohort.snapshot or {}).values()) / BYTES_PER_SECOND
        overhead = opened - began + (travel if len(cohort.data_sets) < len(self._job.values) else 0)
        return replace(cohort, done=done, overheads=(cohort.overheads[-1], overhead))

    def _extend(self, cohort: Cohort, run: Run) -> bool:
        """Returns False if every data set is finished, or the cap is reached."""
        settings = self._job.settings
        if self._judge is None or 2 * (run.end - settings.warmup) > settings.max_iterations:
            return False
        draws = Draws(run.draws(), run.thin)
        short = [
            index
            for index in run.active.tolist()
            if not self._judge(self._job.part([cohort.data_sets[index]]), draws.of(index))
        ]
        if short:
            run.extend(short)
        return bool(short)
