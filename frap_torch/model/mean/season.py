"""The season: a value for each date, with the covariance season_sd^2 exp(-|days between| / season_time).

Its `kernel` (..., 2) holds the logs of those two scales. The process is Markov, so its precision is tridiagonal
however the dates are spaced.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

# The mean and the sd of each one's log.
SEASON_PRIORS = {"season_sd": (math.log(0.7), 1.0), "season_time": (math.log(30.0), 1.2)}


class Precision(NamedTuple):
    """A tridiagonal matrix over the dates."""

    diagonal: Tensor  # (..., date)
    beside: Tensor  # (..., date - 1)
    logdet: Tensor  # (...)


@dataclass(frozen=True)
class Season:
    """The basis, for `season` (batch, series, date)."""

    index: Tensor  # (replicate,): each one's date
    gaps: Tensor  # (date - 1,), float64: the days from each date to the next
    members: Tensor  # (most on one date, date): its replicates, filled up with the number of replicates

    @classmethod
    def on(cls, days: np.ndarray) -> Self:
        """That of replicates on these days, which count from any origin."""
        distinct, index, counts = np.unique(days, return_inverse=True, return_counts=True)
        order = np.argsort(index, kind="stable")
        members = np.full((counts.max(), len(distinct)), len(days))
        members[np.arange(len(days)) - np.repeat(counts.cumsum() - counts, counts), index[order]] = order
        return cls(*map(torch.from_numpy, (index, np.diff(distinct).astype(np.float64), members)))

    @property
    def size(self) -> int:
        """The number of dates."""
        return self.members.shape[1]

    def to(self, device: torch.device) -> Season:
        """The same on another device."""
        return Season(self.index.to(device), self.gaps.to(device), self.members.to(device))

    def __call__(self, season: Tensor) -> Tensor:
        return self.by_replicate(season).unsqueeze(-1)

    def by_replicate(self, values: Tensor) -> Tensor:
        """(..., date) -> (..., replicate)."""
        return values.index_select(-1, self.index)

    def by_date(self, values: Tensor) -> Tensor:
        """Sums (..., replicate) -> (..., date). Unlike a scatter, this adds in a fixed order on every device."""
        return pad(values, (0, 1)).index_select(-1, self.members.flatten()).unflatten(-1, self.members.shape).sum(-2)

    def precision(self, kernel: Tensor) -> Precision:
        """The prior's."""
        log_sd, log_time = kernel.chunk(2, -1)
        exponent = (self.gaps * log_time.neg().exp_()).clamp_(max=60).neg_()  # subnormal numbers are slow
        kept, renewed, scale = exponent.exp(), exponent.mul(2).expm1_().neg_(), log_sd.mul(-2).exp_()
        beside = (kept / renewed).mul_(scale).neg_()
        extra = pad(beside * kept, (1, 1))
        diagonal = (scale - extra[..., 1:]).sub_(extra[..., :-1])
        return Precision(diagonal, beside, renewed.log_().sum(-1).neg_().sub_(log_sd.squeeze(-1), alpha=2 * self.size))
