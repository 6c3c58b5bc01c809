"""The models that the scan weighs, as maps from a point with a standard normal prior to a correlation.

Each has a level and a curve for each replicate as in layered noise, a white part, and its layers of memory.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import torch
from torch import Tensor

from frap_torch.model.noise.layered import CURVE_SCALE

HURST = 0.55, 0.98
# A short layer's time runs from so many intervals to this part of the window, beyond which it is as good as a level.
# Any time scale that the rivals lacked would pass for long memory, ever more surely with more data.
SHORTEST, LONGEST = 0.5, 1 / 2
INNER = 0.5, 16.0  # intervals, beyond which the second kind of power law begins
DIMENSIONS = 8  # of a point. A model ignores those that it does not need.


class Candidate(NamedTuple):
    """A long layer, "fgn" or "power" or none, and so many exponential ones."""

    long: str | None
    shorts: int

    @property
    def dimensions(self) -> int:
        """How many parameters it has."""
        return 2 + 2 * self.shorts + {None: 0, "fgn": 2, "power": 3}[self.long]


RIVALS = tuple(Candidate(None, shorts) for shorts in range(4))
MODELS = (*RIVALS, *(Candidate("fgn", shorts) for shorts in range(3)), Candidate("power", 0), Candidate("power", 1))
PILOT = Candidate("fgn", 2)


@dataclass(frozen=True)
class Lags:
    """Lags above 0 for each row, and what the correlations need of them."""

    lags: Tensor  # (row, lag, 1)
    curve: Tensor  # (row, lag, 1)
    fgn: Tensor  # (row, lag, power): log(correlation / (H - 1/2)) as a polynomial in H - 3/4

    @classmethod
    def of(cls, lags: Tensor, window: Tensor) -> Self:
        """From float64 lags (row, lag) and the windows' lengths (row,), in float32."""
        hurst = torch.linspace(*HURST, 5, dtype=lags.dtype, device=lags.device)
        k = lags[..., None]
        steps = torch.expm1(2 * hurst * torch.log1p(1 / k)) + torch.expm1(2 * hurst * torch.log1p(-1 / k))
        logs = 2 * hurst * k.log() + (steps / (2 * hurst - 1)).log()
        fgn = logs @ torch.linalg.inv(torch.linalg.vander(hurst - 0.75)).T
        curve = torch.exp(-0.5 * (k / (CURVE_SCALE * window[:, None, None])) ** 2)
        return cls(k.float(), curve.float(), fgn.float())

    def __getitem__(self, rows: Tensor) -> Lags:
        return Lags(self.lags[rows], self.curve[rows], self.fgn[rows])


class Parameters:
    """What points (row, dimension, particle) stand for. Each is (row, 1, particle).

    The share of the level and the curve together is Beta(1, 2). The rest is divided among the layers and the white
    part by a flat Dirichlet. The short times are log-uniform, and come in rising order.
    """

    def __init__(self, model: Candidate, points: Tensor, window: Tensor) -> None:
        self.model = model
        uniform = iter(torch.special.ndtr(points[:, : model.dimensions]).clamp_(1e-7, 1 - 1e-7).split(1, 1))
        left = (1 - next(uniform)).sqrt()
        self.curve = (1 - left) * next(uniform)
        self.level = 1 - left - self.curve
        self.shares: list[Tensor] = []  # of the short layers, and then of any long one
        for remaining in range(model.shorts + (model.long is not None), 0, -1):
            rest = left * _root(next(uniform), remaining)
            self.shares.append(left - rest)
            left = rest
        longest = (LONGEST * window).clamp(min=2 * SHORTEST)[:, None, None]
        self.times: list[Tensor] = []
        below_longest = (SHORTEST / longest).log()
        for remaining in range(model.shorts, 0, -1):
            below_longest = below_longest * _root(next(uniform), remaining)
            self.times.append(longest * below_longest.exp())
        if model.long is not None:
            self.hurst = HURST[0] + (HURST[1] - HURST[0]) * next(uniform)
        if model.long == "power":
            self.inner = INNER[0] * torch.exp(math.log(INNER[1] / INNER[0]) * next(uniform))

    def correlation(self, at: Lags) -> Tensor:
        """(row, lag, particle)."""
        return self._with_memory(torch.addcmul(self.level, self.curve, at.curve), at)

    def memory(self, at: Lags) -> Tensor:
        """The layers' part of it, without the level and the curve."""
        return self._with_memory(torch.zeros_like(self.level * at.lags), at)

    def _with_memory(self, total: Tensor, at: Lags) -> Tensor:
        for share, time in zip(self.shares, self.times, strict=False):
            total.addcmul_(share, (at.lags * (-1 / time)).clamp_(min=-30).exp_())  # denormal numbers are slow
        if self.model.long == "fgn":
            x = self.hurst - 0.75
            powers = torch.cat([torch.ones_like(x), x, x * x, x**3, (x * x) ** 2], 1)
            total.addcmul_(self.shares[-1] * (self.hurst - 0.5), (at.fgn @ powers).exp_())
        elif self.model.long == "power":
            total.addcmul_(self.shares[-1], (at.lags / self.inner).add_(1).log_().mul_(2 * self.hurst - 2).exp_())
        return total


def _root(uniform: Tensor, degree: int) -> Tensor:
    """Distributed as the largest of `degree` uniform numbers."""
    return uniform if degree == 1 else uniform.sqrt() if degree == 2 else (uniform.log() / degree).exp()
