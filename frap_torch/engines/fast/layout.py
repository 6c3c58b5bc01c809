"""The mean as the fast engine sees it: each replicate is a sum of a few columns, whose weights the terms set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from frap_torch.engines.fast.scores import Quantiles
from frap_torch.model.mean.basis import Basis, Factored, Shared
from frap_torch.model.mean.design import Design
from frap_torch.model.mean.season import Season
from frap_torch.problem.problem import Problem
from frap_torch.problem.terms.term import Term

RANK_TOLERANCE = 1e-3  # the trend's cosines are nearly dependent, so fewer columns hold them


class Piece(NamedTuple):
    """Some coefficients (a, b), which add rows[replicate] @ coefficients @ weights to a replicate's weights."""

    rows: Tensor  # (series, replicate, a)
    weights: Tensor  # (b, column)

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.rows.shape[-1] * len(self.weights)


class Slot(NamedTuple):
    """Where a term lies among all coefficients, and among all scales."""

    term: Term
    coefficients: slice
    scales: slice


@dataclass(frozen=True)
class Layout:
    """The coefficients are those of the `pieces`, and then one for each date.

    The dates stand apart because their precision is tridiagonal, which keeps the work linear in their number. A model
    without a season has one date that adds nothing.
    """

    shared: Tensor  # (column, interval)
    varying: Tensor  # (series, replicate, column, interval): the further columns
    pieces: tuple[Piece, ...]
    season: Season
    constant: Tensor  # (column,): the weights that add 1 to every interval
    dense: tuple[Slot, ...]
    dated: Slot | None
    quantiles: Quantiles  # of the logs of the scales

    @classmethod
    def of(cls, problem: Problem) -> Layout:
        """On the host."""
        count, _, replicates, length = problem.values.shape
        terms = [[problem.trend, *problem.terms(index)] for index in range(len(problem.inputs))]
        bases = {same[0]: [one.basis(one.fitted, torch.float64) for one in same] for same in zip(*terms, strict=True)}
        dated = next((term for term, own in bases.items() if isinstance(own[0], Season)), None)
        season = bases.pop(dated)[0] if dated else Season.on(np.zeros(replicates))
        assert isinstance(season, Season)
        ones = torch.ones(1, length, dtype=torch.float64, device="cpu")
        parts = {term: _factors(own, ones, count, replicates) for term, own in bases.items()}
        spanned = torch.cat([ones, *(columns for _, _, columns in parts.values())])
        _, strengths, shared = torch.linalg.svd(spanned / spanned.norm(dim=1, keepdim=True).clamp(min=1e-9), False)
        shared, varying = shared[strengths > RANK_TOLERANCE], torch.cat([own for own, _, _ in parts.values()], 2)
        unit = torch.eye(len(shared) + varying.shape[2], dtype=torch.float64, device="cpu")
        pieces, sizes, used = [], [], len(shared)
        for own, rows, columns in parts.values():
            new = Piece(rows.new_ones(count, replicates, 1), unit[used : (used := used + own.shape[2])])
            both = new, Piece(rows, columns @ shared.T @ unit[: len(shared)])
            pieces += [piece for piece in both if piece.size]
            sizes.append(sum(piece.size for piece in both))
        order = [*parts, *([dated] if dated else [])]
        priors = [problem.scale_priors[term.name] for term in order]
        spans = _slices([*sizes, season.size]), _slices([len(prior.values) for prior in priors])
        slots = [Slot(*one) for one in zip(order, *spans, strict=False)]
        constant = ones[0] @ shared.T @ unit[: len(shared)]
        dense, last = tuple(slots[: len(parts)]), slots[-1] if dated else None
        return cls(shared, varying, tuple(pieces), season, constant, dense, last, Quantiles.of(priors))

    @property
    def slots(self) -> tuple[Slot, ...]:
        """Those of all terms."""
        return (*self.dense, self.dated) if self.dated else self.dense

    @property
    def spans(self) -> list[slice]:
        """Where each piece's coefficients lie."""
        return _slices([piece.size for piece in self.pieces])

    @property
    def level(self) -> Tensor:
        """The weights that a date's coefficient adds."""
        return self.constant * bool(self.dated)

    def select(self, series: Tensor | slice) -> Layout:
        """That of some series."""
        pieces = tuple(piece._replace(rows=piece.rows[series]) for piece in self.pieces)
        return replace(self, varying=self.varying[series], pieces=pieces)

    def to(self, device: torch.device) -> Layout:
        """The same on a device."""
        moved: dict[str, Any] = {
            name: x.to(device) for name, x in vars(self).items() if isinstance(x, Tensor | Quantiles | Season)
        }
        return replace(self, **moved, pieces=tuple(Piece(*(x.to(device) for x in piece)) for piece in self.pieces))

    def raised(self, weights: Tensor) -> Tensor:
        """The transpose of `lowered`: (..., series, replicate, column) -> (..., series, replicate, coefficient)."""
        return torch.cat(
            [(rows[..., None] * (weights @ own.T)[..., None, :]).flatten(-2) for rows, own in self.pieces], -1
        )

    def lowered(self, coefficients: Tensor) -> Tensor:
        """The pieces' weights, from coefficients (series, replicate or 1, coefficient)."""
        each = zip(self.pieces, coefficients.split([piece.size for piece in self.pieces], -1), strict=True)
        first, *rest = ((rows[..., None] * x.unflatten(-1, (-1, len(own)))).sum(-2) @ own for (rows, own), x in each)
        return sum(rest, first)

    def gathered(self, weights: Tensor) -> Tensor:
        """The transpose of `weights`: (..., series, replicate, column) -> (..., series, coefficient)."""
        sums = [(rows.mT @ (weights @ own.T)).flatten(-2) for rows, own in self.pieces]
        return torch.cat([*sums, self.season.by_date(weights @ self.level)], -1)

    def total(self) -> Tensor:
        """What each coefficient adds to the mean's sum over all cells, as far as it does not vary both ways."""
        return self.gathered(self.constant.expand(*self.varying.shape[:2], -1))

    def weights(self, coefficients: Tensor) -> Tensor:
        """Each replicate's (series, replicate, column), from all coefficients (series, coefficient)."""
        dense, dates = coefficients.tensor_split([-self.season.size], -1)
        return self.lowered(dense[:, None]) + self.season.by_replicate(dates)[..., None] * self.level


def _factors(bases: Sequence[Basis], ones: Tensor, count: int, replicates: int) -> tuple[Tensor, Tensor, Tensor]:
    """A term's columns that vary, and the two factors of the rest, from its basis on each input."""
    first, none = bases[0], ones.new_zeros(count, replicates, 0, ones.shape[1])
    if isinstance(first, Shared):
        return none, ones.new_ones(count, replicates, 1), first.by_interval.T.expand(-1, ones.shape[1])
    rows = torch.cat([basis.by_replicate[0] for basis in bases if isinstance(basis, Factored | Design)])
    if isinstance(first, Factored):
        return none, rows, first.by_interval.T.expand(-1, ones.shape[1])
    varying = torch.cat([basis.by_interval[0] for basis in bases if isinstance(basis, Design)])
    return varying.transpose(1, 2), rows.mT, ones


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(sum(sizes[:k]), sum(sizes[: k + 1])) for k in range(len(sizes))]
