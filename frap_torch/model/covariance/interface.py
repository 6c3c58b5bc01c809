"""The noise covariance Sigma as the sampler sees it. `table` and `woodbury` implement this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import torch
from torch import Tensor


@dataclass
class Covariance(ABC):
    """One Sigma per chain, split as (Sigma - d I) + d I, with d at or just under its smallest eigenvalue.

    Every tensor among the fields starts with the batch axis.
    """

    white_sd: Tensor  # (batch, 1, 1): sqrt(d)
    excess: Tensor  # (batch, 1, frequency, 2): the amplitudes with which `colour` draws from Sigma - d I

    @abstractmethod
    def pull(self, x: Tensor) -> Tensor:
        """d Sigma^-1 x for each row of x (batch, row, interval): the white part's mean, given the sum x."""

    @abstractmethod
    def between(self, rows: Any) -> Tensor:
        """X Sigma^-1 X' (batch, group, row, row) for the rows X of each group, from `Covariances.transform`."""

    @abstractmethod
    def gram(self) -> Tensor:
        """basis' Sigma^-1 basis (batch, coefficient, coefficient), in float64."""

    @abstractmethod
    def log_density(self, x: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        """The two parts of log N(x), each (batch,) in float64: -rows logdet Sigma / 2, and the sum of x' Sigma^-1 x."""

    def solve(self, x: Tensor) -> Tensor:
        """Sigma^-1 x for each row of x."""
        return self.pull(x) / self.white_sd.square()

    def where(self, accepted: Tensor, old: Self) -> Self:
        """This covariance for the chains that accepted, and `old` for the rest."""
        pairs = {field.name: (getattr(self, field.name), getattr(old, field.name)) for field in fields(self)}
        chosen: dict[str, Any] = {
            name: torch.where(accepted.view(-1, *[1] * (new.ndim - 1)), new, earlier)
            for name, (new, earlier) in pairs.items()
            if isinstance(new, Tensor)
        }
        return replace(self, **chosen)


class Covariances(ABC):
    """A family's covariances for one length and one trend basis, on one device."""

    @abstractmethod
    def at(self, position: Tensor) -> Covariance:
        """The covariance at position (batch, parameter)."""

    @abstractmethod
    def transform(self, rows: Tensor) -> Any:
        """The part of `Covariance.between` that stays while Sigma changes, for rows (batch, group, row, interval)."""
