"""Dividing a job's data sets into cohorts, each a batch with its own seed and pace.

The cohorts follow from the data and the settings, and never from the number of cores, so neither do the draws.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from frap_torch.engines.exact.job import Job, recorded_lattice
from frap_torch.engines.exact.sampler.information import difficulty
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.engines.exact.sampler.pace import quantiles_pay
from frap_torch.engines.exact.sampler.state import latent_freedom

FIXED_COST = 12_000  # what an iteration costs however small its batch, as a number of latents that cost as much
LOOP_COST = 500  # what the quantile step adds to that for each interval


@dataclass(frozen=True, order=True)
class Cohort:
    """Some data sets, and all that is needed to go on with them in any process. The one furthest behind is least."""

    iteration: int
    data_sets: tuple[int, ...]
    end: int = field(compare=False)  # the iteration at which its arrays are full
    active: int = field(compare=False)  # how many of the data sets still run
    snapshot: dict[str, Tensor] | None = field(default=None, compare=False)  # None before the first iteration
    done: bool = field(default=False, compare=False)
    overheads: tuple[float, ...] = field(default=(0.0,), compare=False)  # seconds that its last turns took to set up

    @classmethod
    def unstarted(cls, job: Job, data_sets: Sequence[int]) -> Self:
        """The cohort before its first iteration."""
        return cls(0, tuple(data_sets), job.settings.warmup + job.settings.draws, len(data_sets))

    def at(self, run: Run) -> Self:
        """The cohort where this run of it stands."""
        return replace(
            self, iteration=run.chains.iteration, end=run.end, active=len(run.active), snapshot=run.snapshot()
        )


def latents_of_one(job: Job) -> int:
    """The latents of one data set, over all its chains."""
    return job.values[0].size * job.settings.chains


def form_cohorts(job: Job) -> list[Cohort]:
    """Each class of difficulty apart, and on a CPU each class in equal parts.

    Their number grows as the root of the work, so a larger job has more to share out and yet spends less of its time
    on the fixed cost of a batch. The data sets are dealt out by their rarity, which gives each part its share of those
    that `target_ess` will keep running.
    """
    values = job.values[..., recorded_lattice(job.values)]
    coefficients = job.problem.trend.process.basis.shape[1]
    classes, model = difficulty(values), (job.problem.noise, job.settings.profiles or 1, coefficients)
    rarer = np.minimum(*((job.values == outcome).sum((1, 2, 3)) for outcome in (0, 1)))
    cohorts = []
    for kind in np.unique(classes).tolist():
        members = np.flatnonzero(classes == kind)
        members = members[np.argsort(rarer[members], kind="stable")]
        events = torch.from_numpy(values[members])
        loops = quantiles_pay(*model, kind, ~events.isnan(), latent_freedom(events))
        fixed = FIXED_COST + LOOP_COST * values.shape[-1] * loops
        wanted = round(math.sqrt(len(members) * latents_of_one(job) / (2 * fixed)))
        count = min(max(1, wanted), len(members)) if job.device.type == "cpu" else 1
        cohorts += [Cohort.unstarted(job, sorted(members[first::count].tolist())) for first in range(count)]
    return cohorts


@dataclass(frozen=True)
class Draws:
    """Host arrays (data set, chain, draw, ...) by name, and each data set's iterations per draw."""

    arrays: dict[str, Tensor]
    thin: Tensor

    def of(self, data_set: int) -> Draws:
        """Those of one data set."""
        return Draws({name: values[data_set, None] for name, values in self.arrays.items()}, self.thin[data_set, None])


def joined(cohorts: Sequence[Cohort], parts: Sequence[Draws]) -> Draws:
    """The cohorts' draws in the job's order. After an interruption, as many as every cohort has."""
    if len(parts) == 1:
        return parts[0]
    order = torch.tensor([k for cohort in cohorts for k in cohort.data_sets], device="cpu").argsort()
    count = min(values.shape[2] for part in parts for values in part.arrays.values())
    arrays = {name: torch.cat([part.arrays[name][:, :, :count] for part in parts])[order] for name in parts[0].arrays}
    return Draws(arrays, torch.cat([part.thin for part in parts])[order])
