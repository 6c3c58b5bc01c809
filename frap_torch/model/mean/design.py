"""The linear term of the mean: covariates, groups, and a level for each series."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import torch
from torch import Tensor

GROUP_SD_PRIOR = (math.log(0.5), 1.0)  # mean and sd of the log
LEVEL_SD = 1.5  # of the prior on a series' level


@dataclass(frozen=True)
class Design:
    """Columns whose coefficients are `effects` (batch, series, column): first `by_interval`, then `by_replicate`.

    The batch axis of the columns may have length 1. Each series has effects of its own. The last `groups` of them
    are N(0, group_sd^2), and the others are N(0, sds^2).
    """

    by_interval: Tensor  # (batch, series, column, replicate, interval)
    by_replicate: Tensor  # (batch, series, column, replicate)
    sds: tuple[float, ...]
    groups: int
    level: int | None = None  # which column is the series' level, a constant 1

    @property
    def size(self) -> int:
        """The number of effects of a series."""
        return len(self.sds) + self.groups

    def __call__(self, values: Mapping[str, Tensor]) -> Tensor:
        effects, varying = values["effects"].to(self.by_replicate.dtype).unsqueeze(2), self.by_interval.shape[2]
        mean = (effects[..., varying:] @ self.by_replicate).mT
        if varying:
            mean = mean + (effects[..., :varying] @ self.by_interval.flatten(3)).view(*mean.shape[:3], -1)
        return mean

    def select(self, members: Tensor | list[int]) -> Design:
        """The design of these members of the batch."""
        return replace(self, by_interval=self.by_interval[members], by_replicate=self.by_replicate[members])

    def at(self, intervals: slice, device: torch.device, dtype: torch.dtype) -> Design:
        """The design at some intervals, on a device."""
        by_interval = self.by_interval[..., intervals].to(device, dtype).contiguous()
        return replace(self, by_interval=by_interval, by_replicate=self.by_replicate.to(device, dtype))
