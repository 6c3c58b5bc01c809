"""The Gaussian posterior of the mean's coefficients, given the terms' scales and what the replicates say of them."""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.fast.layout import Layout
from frap_torch.model.tridiagonal import Factor


class Information(NamedTuple):
    """The precision that the replicates add."""

    dense: Tensor  # (series, coefficient, coefficient)
    across: Tensor  # (series, coefficient, date)
    dates: Tensor  # (series, date): a diagonal

    @classmethod
    def of(cls, layout: Layout, own: Tensor) -> Information:
        """From that on each replicate's weights (series, replicate, column, column)."""
        strips = []
        for rows, weights in layout.pieces:
            sums = [
                (rows.mT @ (other[:, :, None, :, None] * (weights @ own @ its.T)[:, :, :, None]).flatten(2)).view(
                    len(own), rows.shape[-1] * len(weights), -1
                )
                for other, its in layout.pieces
            ]
            strips.append(torch.cat(sums, -1))
        level = own @ layout.level
        by_date = layout.season.by_date
        return cls(torch.cat(strips, 1), by_date(layout.raised(level).mT), by_date(level @ layout.level))


class Priors:
    """The terms' priors on the layout's device."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._priors = layout, [slot.term.prior(layout.level.device) for slot in layout.dense]

    def added_to(self, information: Information, scores: Tensor) -> tuple[Tensor, Factor, Tensor]:
        """The precision of the pieces, the factor of the dates', and the priors' log-determinant."""
        layout, logs = self._layout, self._layout.quantiles(scores)
        kernel = logs[..., layout.dated.scales] if layout.dated else logs.new_zeros(*logs.shape[:-1], 2)
        diagonal, beside, logdet = layout.season.precision(kernel)
        dense = information.dense.expand(*logs.shape[:-1], -1, -1).clone()
        for (_, place, scales), prior in zip(layout.dense, self._priors, strict=True):
            precision, own = prior(logs[..., scales])
            part, logdet = dense[..., place, place], logdet + own
            (part.diagonal(0, -2, -1).unsqueeze(-2) if precision.shape[-2] == 1 else part).add_(precision)
        return dense, Factor(diagonal + information.dates, beside), logdet


class Coefficients:
    """Their precision L L' at the scores (..., series, scale) of the scales. The dates are eliminated first.

    Vectors are (row, ..., series, coefficient).
    """

    def __init__(self, priors: Priors, information: Information, scores: Tensor) -> None:
        dense, self._dates, logdet = priors.added_to(information, scores)
        across = information.across.expand(*scores.shape[:-1], -1, -1)
        self._across = self._dates.whiten(across.movedim(-2, 0)).movedim(0, -2).contiguous()
        self._root, failed = torch.linalg.cholesky_ex(dense - self._across @ self._across.mT)
        pivots = self._root.diagonal(0, -2, -1).masked_fill_(failed[..., None] != 0, math.nan)
        self._log_share = (logdet - self._dates.log_determinant()) / 2 - pivots.log().sum(-1)

    def whiten(self, vectors: Tensor) -> Tensor:
        """L^-1 times each."""
        dense, dates = vectors.expand(-1, *self._log_share.shape, -1).tensor_split([self._root.shape[-1]], -1)
        dates = self._dates.whiten(dates)
        rest = dense.movedim(0, -1) - self._across @ dates.movedim(0, -1)
        return torch.cat([torch.linalg.solve_triangular(self._root, rest, upper=False).movedim(-1, 0), dates], -1)

    def colour(self, vectors: Tensor) -> Tensor:
        """L'^-1 times each."""
        dense, dates = vectors.tensor_split([self._root.shape[-1]], -1)
        dense = torch.linalg.solve_triangular(self._root.mT, dense.movedim(0, -1), upper=True)
        dates = self._dates.colour(dates - (self._across.mT @ dense).movedim(-1, 0))
        return torch.cat([dense.movedim(-1, 0), dates], -1)

    def log_evidence(self, pull: Tensor) -> Tensor:
        """Up to what the scales do not change. `pull` (series, coefficient) is the information times its centre."""
        one = pull.expand(1, *self._log_share.shape, -1)
        return self._log_share + self.whiten(one)[0].square().sum(-1) / 2

    def spread(self, layout: Layout) -> Tensor:
        """The covariance of each replicate's weights (series, replicate, column, column)."""
        covariance, level, sizes = torch.cholesky_inverse(self._root), layout.level, [one.size for one in layout.pieces]
        slopes = self._dates.colour(self._across.movedim(-2, 0)).movedim(0, -2)
        shared = covariance @ slopes
        variance = layout.season.by_replicate(self._dates.variances() + (shared * slopes).sum(-2))
        half = (variance[..., None] * level / 2 - layout.lowered(layout.season.by_replicate(shared).mT))[..., None]
        total = half * level + half.mT * level[:, None]
        for (rows, weights), strip in zip(layout.pieces, covariance.split(sizes, 1), strict=True):
            own = (rows @ strip.reshape(len(rows), rows.shape[-1], -1)).unflatten(-1, (len(weights), -1))
            total += weights.T @ layout.lowered(own.movedim(2, 0)).movedim(0, 2)
        return total
