"""The one evaluation of the latent mean: the sum of each term's basis at its coefficients."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import torch
from torch import Tensor


class Basis(Protocol):
    """A linear map from a term's coefficients (batch, series, coefficient) to what it adds to the mean."""

    def __call__(self, coefficients: Tensor, /) -> Tensor:
        """(batch, series, replicate, interval), with length 1 on any axis along which it does not vary."""


@dataclass(frozen=True)
class Shared:
    """A basis that is the same in every replicate, such as the trend's."""

    by_interval: Tensor  # (interval or 1, coefficient)

    def __call__(self, coefficients: Tensor) -> Tensor:
        return (coefficients @ self.by_interval.T.to(coefficients.dtype)).unsqueeze(2)


@dataclass(frozen=True)
class Factored:
    """Each column of a factor over replicates, times each of one over intervals. The second count runs faster.

    Nothing of the size replicates x intervals x coefficients is ever formed.
    """

    by_replicate: Tensor  # (batch or 1, series or 1, replicate, column)
    by_interval: Tensor  # (interval or 1, column)

    @property
    def size(self) -> int:
        """The number of coefficients of a series."""
        return self.by_replicate.shape[-1] * self.by_interval.shape[-1]

    def __call__(self, coefficients: Tensor) -> Tensor:
        square = coefficients.to(self.by_interval.dtype).unflatten(-1, (-1, self.by_interval.shape[-1]))
        return self.by_replicate @ square @ self.by_interval.T

    def select(self, members: Tensor | list[int]) -> Factored:
        """The basis of these members of the batch."""
        return replace(self, by_replicate=self.by_replicate[members])

    def masked(self, kept: Tensor) -> Factored:
        """Zero in the replicates that are not kept (batch, series, replicate, 1)."""
        return replace(self, by_replicate=self.by_replicate * kept)

    def at(self, intervals: slice, device: torch.device, dtype: torch.dtype) -> Factored:
        """The basis at some intervals, on a device."""
        columns = self.by_interval[intervals] if len(self.by_interval) > 1 else self.by_interval
        return Factored(self.by_replicate.to(device, dtype), columns.to(device, dtype).contiguous())


def latent_mean(parts: Iterable[tuple[Basis, Tensor]], dtype: torch.dtype) -> Tensor:
    """(batch, series, replicate, interval), from each basis and its coefficients.

    An axis has length 1 where no part varies along it. The smallest come first, so only the last addition is large.
    """
    first, *rest = sorted((basis(coefficients).to(dtype) for basis, coefficients in parts), key=Tensor.numel)
    return sum(rest, first)
