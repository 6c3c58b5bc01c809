"""Running a job to its end: its cohorts over the cores, with progress, checkpoints and interruptions."""

from __future__ import annotations

import logging
import signal
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import xarray as xr

from frap_torch.base.cores.budget import affordable_workers, thread_count, usable_cores
from frap_torch.base.cores.team import Team
from frap_torch.base.progress import Progress
from frap_torch.engines.assembly import Outcome, label_results
from frap_torch.engines.checkpoint import read_checkpoint, write_checkpoint
from frap_torch.engines.exact.cohorts import FIXED_COST, Cohort, Draws, form_cohorts, joined, latents_of_one
from frap_torch.engines.exact.interrupts import STOP_SIGNALS, HeldSignals
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.limits import bytes_needed
from frap_torch.engines.exact.sampler.snapshots import lacking
from frap_torch.engines.exact.turns import Turns
from frap_torch.problem.settings import Settings
from frap_torch.results.diagnostics import (
    TRIAL_DRAWS,
    converged_or_out_of_reach,
    meets_target,
    separate_models,
)

Rule = Callable[[xr.Dataset], bool]
WORTH_STARTING = 6e7  # latents times iterations: about twice what one core does while a worker starts
log = logging.getLogger("frap_torch")


def run_job(job: Job, finished: Rule | None = None) -> Outcome:
    """After Ctrl-C the draws are partial; before any draw, it is raised again.

    `finished` says whether the posterior of one data set, as `separate_models` gives it, may stop. One that may not
    runs for as long again, up to `max_iterations`. It may be called in a worker, and again after resuming, so its
    answer must follow from the posterior alone.
    """
    runner = Runner(job, finished or _usual_rule(job.settings))
    whole = runner.advance()
    if not whole and runner.least_iteration() <= job.settings.warmup:
        raise KeyboardInterrupt
    draws = runner.draws()
    return job.outcome(draws.arrays, draws.thin, partial=not whole)


def _usual_rule(settings: Settings) -> Rule | None:
    if settings.target_ess is not None:
        return partial(meets_target, target_ess=settings.target_ess)
    return converged_or_out_of_reach if settings.draws >= TRIAL_DRAWS else None


def _judge(finished: Rule, job: Job, draws: Draws) -> bool:
    (fit,) = label_results(job.problem, job.outcome(draws.arrays, draws.thin), job.execution)
    (posterior,) = separate_models(fit.posterior, fit.model.mixed).values()
    return finished(posterior)


class Runner:
    """Holds the latest state of each cohort, whichever process has its turn."""

    def __init__(self, job: Job, finished: Rule | None) -> None:
        self._job, self._path = job, job.execution.checkpoint
        self._identity = job.identity()
        stored = read_checkpoint(self._path, self._identity, lacking) if self._path else None
        cohorts = [replace(Cohort.unstarted(job, members), snapshot=snapshot) for members, snapshot in stored or []]
        cohorts = cohorts or form_cohorts(job)
        cores = usable_cores(job.execution.cores) if job.device.type == "cpu" else 1
        self._turns = Turns(job, finished and partial(_judge, finished), max(1, cores // len(cohorts)))
        self._cohorts = {one.data_sets: self._turns.resumed(one) if one.snapshot else one for one in cohorts}
        self._workers = min(cores, len(cohorts)) - 1
        if self._workers:
            largest = (max(len(one.data_sets) for one in cohorts), *job.values.shape[1:])
            each = bytes_needed(largest, job.settings, job.columns)[0]
            whole = sum(bytes_needed(job.values.shape, job.settings, job.columns))
            self._workers = min(self._workers, affordable_workers(each, whole))
        if stored:
            log.info("Resuming from %s at iteration %d.", self._path, self._position()[0])

    def least_iteration(self) -> int:
        """That of the cohort furthest behind."""
        return min(cohort.iteration for cohort in self._cohorts.values())

    def _running(self) -> list[Cohort]:
        return [cohort for cohort in self._cohorts.values() if not cohort.done]

    def _position(self) -> tuple[int, int]:
        """The cohorts' mean iteration in the earliest stretch that is not over, and the end of that stretch."""
        cohorts = list(self._cohorts.values())
        ends = [cohort.end for cohort in cohorts if cohort.iteration < cohort.end]
        end = min(ends, default=max(cohort.end for cohort in cohorts))
        reached = [min(cohort.iteration, end) for cohort in cohorts if cohort.end >= end]
        return sum(reached) // len(reached), end

    def advance(self) -> bool:
        """Take turns until every cohort is done. Returns False if Ctrl-C came first."""
        signals = (signal.SIGINT, *(STOP_SIGNALS if self._path else ()))
        with closing(Stretches(self._job.execution.progress)) as progress:
            while self._running():
                with HeldSignals(signals) as held:
                    self._share_out(lambda: bool(held.received), progress)
                    self._save()
                if signal.SIGINT in held.received:
                    return False
        return True

    def _share_out(self, stop: Callable[[], bool], progress: Stretches) -> None:
        seconds = self._job.execution.checkpoint_seconds
        due = time.monotonic() + seconds
        with Team(self._turns, self._running(), self._note, Turns.__module__) as team:
            while not team.finished and not stop():
                self._show(progress)
                if time.monotonic() > due and any(cohort.snapshot for cohort in self._running()):
                    self._save()
                    due = time.monotonic() + seconds
                team.grow(min(self._workers, len(self._running()) - 1), start=self._work_left() > WORTH_STARTING)
                team.work(stop)
        self._show(progress)

    def _note(self, cohort: Cohort) -> Cohort | None:
        self._cohorts[cohort.data_sets] = cohort
        return None if cohort.done else cohort

    def _work_left(self) -> float:
        latents = latents_of_one(self._job)
        return sum((FIXED_COST + one.active * latents) * (one.end - one.iteration) for one in self._running())

    def _show(self, progress: Stretches) -> None:
        iteration, end = self._position()
        series = self._job.values.shape[1] * sum(
            cohort.active for cohort in self._cohorts.values() if cohort.end >= end
        )
        progress.show(f"Sampling {series} series x {self._job.settings.chains} chains", iteration, end)

    def _save(self) -> None:
        if self._path:
            parts = [(cohort.data_sets, cohort.snapshot) for cohort in self._cohorts.values()]
            write_checkpoint(self._path, self._identity, parts)

    def draws(self) -> Draws:
        """Those of all data sets so far."""
        cohorts = list(self._cohorts.values())
        with thread_count(max(map(self._turns.threads, cohorts))):
            return joined(cohorts, [self._turns.draws(cohort) for cohort in cohorts])


class Stretches:
    """Starts a new `Progress` whenever the run's end moves on."""

    def __init__(self, shown: bool) -> None:
        self._shown, self._done, self._end = shown, 0, 0
        self._progress: Progress | None = None

    def show(self, label: str, done: int, end: int) -> None:
        """Say where the run stands."""
        if self._progress is not None:
            for _ in range(self._done, done if end == self._end else self._end):
                self._progress.advance()
        if end != self._end:
            self.close()
            self._progress = Progress(label, done, end, self._shown)
        self._done, self._end = done, end

    def close(self) -> None:
        """End the last bar's line."""
        if self._progress is not None:
            self._progress.close()
