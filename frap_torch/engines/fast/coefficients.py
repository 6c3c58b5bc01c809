"""The Gaussian posterior of the mean's coefficients, given the terms' scales and what the replicates say of them."""

from __future__ import annotations

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.fast.layout import Layout, Piece, Slot
from frap_torch.model.tridiagonal import Factor


class Information(NamedTuple):
    """The precision that the replicates add."""

    dense: Tensor  # (series, coefficient, coefficient)
    across: Tensor  # (series, coefficient, date)
    dates: Tensor  # (series, date): a diagonal

    @classmethod
    def of(cls, layout: Layout, own: Tensor) -> Information:
        """From that on each replicate's weights (series, replicate, column, column)."""
        spans, count = layout.spans, len(own)
        dense = own.new_empty(count, spans[-1].stop, spans[-1].stop)
        for (first, (rows, weights)), (second, (other, its)) in _pairs(layout):
            between = (weights @ own @ its.T)[:, :, :, None]
            sums = rows.mT @ (other[:, :, None, :, None] * between).flatten(2)
            dense[:, first, second] = sums.view(count, first.stop - first.start, -1)
            if first != second:
                dense[:, second, first] = dense[:, first, second].mT
        level = own @ layout.level
        by_date = layout.season.by_date
        return cls(dense, by_date(layout.raised(level).mT), by_date(level @ layout.level))


class Priors:
    """The terms' priors on the layout's device. Scores are (..., series, scale)."""

    def __init__(self, layout: Layout, *, dates_only: bool = False) -> None:
        self._layout, self._slots = layout, () if dates_only else layout.dense
        self._priors = {slot.term: slot.term.prior(layout.constant.device) for slot in self._slots}

    def add(self, slot: Slot, precision: Tensor, logs: Tensor) -> Tensor:
        """Add one term's to a precision, in place, given the logs of all scales. Gives its log-determinant."""
        own, logdet = self._priors[slot.term](logs[..., slot.scales])
        (precision.diagonal(0, -2, -1).unsqueeze(-2) if own.shape[-2] == 1 else precision).add_(own)
        return logdet

    def dense(self, information: Information, scores: Tensor) -> tuple[Tensor, Tensor]:
        """The precision of the pieces' coefficients, and the log-determinant of their prior's."""
        logs, dense = self._layout.quantiles(scores), information.dense.expand(*scores.shape[:-1], -1, -1).clone()
        logdets = (self.add(slot, dense[..., slot.coefficients, slot.coefficients], logs) for slot in self._slots)
        return dense, sum(logdets, scores.new_zeros(()))

    def dates(self, information: Information, scores: Tensor) -> tuple[Factor, Tensor]:
        """Likewise for the dates, as a factor."""
        dated, logs = self._layout.dated, self._layout.quantiles(scores)
        kernel = logs[..., dated.scales] if dated else logs.new_zeros(*logs.shape[:-1], 2)
        diagonal, beside, logdet = self._layout.season.precision(kernel)
        return Factor(diagonal + information.dates, beside), logdet


class Coefficients:
    """Their precision L L' at the scores (..., series, scale) of the scales. The dates are eliminated first.

    Vectors are (row, ..., series, coefficient).
    """

    def __init__(self, priors: Priors, information: Information, scores: Tensor) -> None:
        (dense, logdet), (self._dates, its) = priors.dense(information, scores), priors.dates(information, scores)
        across = information.across.expand(*scores.shape[:-1], -1, -1)
        self._across = self._dates.whiten(across.movedim(-2, 0)).movedim(0, -2)
        flat = self._across.flatten(0, -3)
        dense.view(-1, *dense.shape[-2:]).baddbmm_(flat, flat.mT, alpha=-1)
        self._root, failed = torch.linalg.cholesky_ex(dense.mT)  # the transpose is already as LAPACK wants it
        pivots = self._root.diagonal(0, -2, -1).masked_fill_(failed[..., None] != 0, math.nan)
        self._log_share = (logdet + its - self._dates.log_determinant()) / 2 - pivots.log().sum(-1)

    def whiten(self, vectors: Tensor) -> Tensor:
        """L^-1 times each."""
        vectors = vectors.view(len(vectors), *[1] * (self._root.ndim - vectors.ndim), *vectors.shape[1:])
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

    def log_evidence(self, pull: Tensor, whitened: Tensor | None = None) -> Tensor:
        """Up to what the scales do not change. `pull` (series, coefficient) is the information times its centre."""
        return self._log_share + (self.whiten(pull[None])[0] if whitened is None else whitened).square().sum(-1) / 2

    def spread(self, layout: Layout) -> Tensor:
        """The covariance of each replicate's weights (series, replicate, column, column)."""
        covariance, level = torch.cholesky_inverse(self._root), layout.level
        slopes = self._dates.colour(self._across.movedim(-2, 0)).movedim(0, -2)
        shared = covariance @ slopes
        variance = layout.season.by_replicate(self._dates.variances() + (shared * slopes).sum(-2))
        half = (variance[..., None] * level / 2 - layout.lowered(layout.season.by_replicate(shared).mT))[
            ..., None
        ] * level
        for (first, (rows, weights)), (second, (other, its)) in _pairs(layout):
            block = covariance[:, first, second].reshape(len(rows), -1, len(weights), other.shape[-1], len(its))
            own = (rows @ block.transpose(2, 3).flatten(2)).unflatten(-1, (other.shape[-1], -1))
            own = (other[:, :, None] @ own).view(*rows.shape[:2], len(weights), -1)
            half.add_((own @ its).mT @ weights, alpha=0.5 if first == second else 1)
        return half + half.mT


def _pairs(layout: Layout) -> list[tuple[tuple[slice, Piece], ...]]:
    """Each two pieces once, with where their coefficients lie."""
    return list(combinations_with_replacement(zip(layout.spans, layout.pieces, strict=True), 2))
