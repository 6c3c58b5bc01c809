"""The linear terms of the mean, as named runs of columns in one design."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

GROUP_PRIORS = {"group_sd": (math.log(0.5), 1.0)}  # the mean and the sd of its log
LEVELS = "levels"  # the run of a series' own level, a constant 1
LEVEL_SD = 1.5  # of the prior on that


class Columns(NamedTuple):
    """Neighbouring columns whose effects are independent N(0, sd^2)."""

    name: str
    size: int
    sd: float | str  # a number, or the name of a scale that each series learns


@dataclass(frozen=True)
class Design:
    """Columns whose coefficients are `effects` (batch, series, column): first `by_interval`, then `by_replicate`.

    The batch axis of the columns may have length 1. Each series has effects of its own.
    """

    by_interval: Tensor  # (batch, series, column, replicate, interval)
    by_replicate: Tensor  # (batch, series, column, replicate)
    runs: tuple[Columns, ...]  # which divide the columns among them, in order

    @property
    def size(self) -> int:
        """The number of effects of a series."""
        return sum(run.size for run in self.runs)

    @property
    def scales(self) -> tuple[str, ...]:
        """The names of the learned scales, in the order of the sampler's `scales`."""
        return tuple(dict.fromkeys(run.sd for run in self.runs if isinstance(run.sd, str)))

    def place(self, name: str) -> slice | None:
        """The columns of the run with this name, if there is one."""
        start = 0
        for run in self.runs:
            if run.name == name:
                return slice(start, start + run.size)
            start += run.size
        return None

    def __call__(self, effects: Tensor) -> Tensor:
        effects, varying = effects.to(self.by_replicate.dtype).unsqueeze(2), self.by_interval.shape[2]
        mean = (effects[..., varying:] @ self.by_replicate).mT
        if varying:
            mean = mean + (effects[..., :varying] @ self.by_interval.flatten(3)).view(*mean.shape[:3], -1)
        return mean

    def select(self, members: Tensor | list[int]) -> Design:
        """The design of these members of the batch."""
        return replace(self, by_interval=self.by_interval[members], by_replicate=self.by_replicate[members])

    def masked(self, kept: Tensor) -> Design:
        """Zero in the replicates that are not kept (batch, series, replicate, 1)."""
        return replace(self, by_interval=self.by_interval * kept.unsqueeze(2), by_replicate=self.by_replicate * kept.mT)

    def at(self, intervals: slice, device: torch.device, dtype: torch.dtype) -> Design:
        """The design at some intervals, on a device."""
        by_interval = self.by_interval[..., intervals].to(device, dtype).contiguous()
        return replace(self, by_interval=by_interval, by_replicate=self.by_replicate.to(device, dtype))
