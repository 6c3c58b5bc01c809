"""Parameters as normal scores, in which every prior is N(0, 1) and has no edge to stumble over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import ndtri
from scipy.stats.qmc import Sobol
from torch import Tensor

from frap_torch.model.priors import CELLS_PER_UNIT, PriorTable

LIMIT, STEPS = 8, 256  # scores lie within +-LIMIT, and the table has STEPS in each unit


@dataclass(frozen=True)
class Quantiles:
    """From scores (..., parameter) to positions, or to the logs of scales."""

    table: Tensor  # (score, parameter)

    @classmethod
    def of(cls, priors: Sequence[PriorTable]) -> Quantiles:
        """The priors' parameters side by side, on the host."""
        wanted, columns = np.arange(-LIMIT * STEPS, LIMIT * STEPS + 1) / STEPS, []
        for prior in priors:
            edges = prior.grid[:-1].numpy() + 0.5 / CELLS_PER_UNIT
            for mass in prior.values.softmax(-1).numpy():
                below, above = mass.cumsum()[:-1], mass[::-1].cumsum()[-2::-1]  # each is precise in its own tail
                scores = np.where(below < above, ndtri(below), -ndtri(above))
                inside = np.isfinite(scores)
                columns.append(np.interp(wanted, scores[inside], edges[inside]))
        return cls(torch.from_numpy(np.reshape(columns, (-1, len(wanted))).T.copy()))

    @property
    def size(self) -> int:
        """The number of parameters."""
        return self.table.shape[1]

    def to(self, device: torch.device) -> Quantiles:
        """The same on another device."""
        return Quantiles(self.table.to(device))

    def scores(self, values: Tensor) -> Tensor:
        """The inverse, on the host: (row, parameter)."""
        grid, pairs = np.linspace(-LIMIT, LIMIT, len(self.table)), zip(values.T, self.table.T, strict=True)
        found = [np.interp(own.numpy(), column.numpy(), grid) for own, column in pairs]
        return torch.from_numpy(np.reshape(found, (self.size, len(values))).T)

    def __call__(self, scores: Tensor) -> Tensor:
        rows = scores.reshape(scores.shape[:-1].numel(), self.size)
        place = ((rows.nan_to_num() + LIMIT) * STEPS).clamp(0, len(self.table) - 1.001)
        below = place.long()
        return self.table.gather(0, below).lerp(self.table.gather(0, below + 1), place - below).view_as(scores)


def even_points(count: int, size: int) -> Tensor:
    """(count, size) on the host, spread evenly inside the unit cube. `count` is a power of 2."""
    return torch.from_numpy(Sobol(size, scramble=False).random(count) + 0.5 / count)
