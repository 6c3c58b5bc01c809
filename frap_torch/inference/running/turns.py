"""A turn: a moment's sampling of one group, in whichever process is free."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from frap_torch.inference.cores.budget import thread_count
from frap_torch.inference.cores.team import BYTES_PER_SECOND
from frap_torch.inference.job import Job
from frap_torch.inference.running.groups import Draws, Group, latents_of_one, part_of
from frap_torch.sampler.loop import Run

Judge = Callable[[Job, Draws], bool]  # whether the job of one data set is finished with these draws
SHORTEST_SECONDS = 0.4
PER_OVERHEAD = 30  # a turn lasts this many times as long as setting it up takes
LATENTS_PER_THREAD = 250_000  # with fewer, torch's threads gain little on idle cores and lose much on busy ones


class Turns:
    """Takes turns for the groups of one job. Each may use `cores`, if its tensors are large enough."""

    def __init__(self, job: Job, judge: Judge | None, cores: int) -> None:
        self._job, self._judge, self._cores = job, judge, cores
        self._last: tuple[dict[str, Tensor] | None, Run] | None = None  # saves setting up a group that stays here

    def __reduce__(self) -> tuple[Any, ...]:
        return Turns, (self._job, self._judge, self._cores)

    def threads(self, group: Group) -> int:
        """How many of torch's threads the group gets."""
        return max(1, min(self._cores, group.active * latents_of_one(self._job) // LATENTS_PER_THREAD))

    def _open(self, group: Group) -> Run:
        if self._last is not None and self._last[0] is group.snapshot:
            return self._last[1]
        self._last = None
        run = Run(part_of(self._job, group.data_sets).start(), self._job.settings.draws)
        if group.snapshot is not None:
            run.restore(group.snapshot)
        return run

    def _close(self, group: Group, run: Run) -> Group:
        group = group.at(run)
        self._last = group.snapshot, run
        return group

    @torch.inference_mode()
    def resumed(self, group: Group) -> Group:
        """The group where its stored snapshot stands."""
        with thread_count(self.threads(group)):
            return self._close(group, self._open(group))

    @torch.inference_mode()
    def draws(self, group: Group) -> Draws:
        """The group's draws so far."""
        run = self._open(group)
        return Draws(run.draws(), run.thin)

    @torch.inference_mode()
    def __call__(self, group: Group, stop: Callable[[], bool]) -> Group:
        """Iterate for a while. If that fills the arrays, double the run of the data sets that are not finished."""
        with thread_count(self.threads(group)):
            began = time.monotonic()
            run = self._open(group)
            opened = time.monotonic()
            # The lesser of two, because a process's first turn also builds its tables.
            seconds = max(SHORTEST_SECONDS, PER_OVERHEAD * min(group.overheads))
            due = opened + min(seconds, self._job.execution.checkpoint_seconds)
            while not run.finished:
                run.step()
                if stop() or time.monotonic() > due:
                    break
            done = run.finished and not stop() and not self._extend(group, run)
            group = self._close(group, run)
        travel = sum(values.nbytes for values in (group.snapshot or {}).values()) / BYTES_PER_SECOND
        overhead = opened - began + (travel if len(group.data_sets) < len(self._job.values) else 0)
        return replace(group, done=done, overheads=(group.overheads[-1], overhead))

    def _extend(self, group: Group, run: Run) -> bool:
        """Returns False if every data set is finished, or the cap is reached."""
        settings = self._job.settings
        if self._judge is None or 2 * (run.end - settings.warmup) > settings.max_iterations:
            return False
        draws = Draws(run.draws(), run.thin)
        short = [
            index
            for index in run.active.tolist()
            if not self._judge(part_of(self._job, [group.data_sets[index]]), draws.of(index))
        ]
        if short:
            run.extend(short)
        return bool(short)
