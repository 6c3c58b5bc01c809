"""One sweep of expectation propagation.

An event says only that its latent is above zero, or below. Each such constraint gets a *stand-in*: a made-up reading
of the latent with a Gaussian error. (The literature calls it a site.) The *cavity* is what all the other stand-ins say
of that latent. A sweep sets each stand-in so that, with its cavity, it gives the mean and the variance that the
constraint would. Cells are (block, series, replicate, interval).
"""

from __future__ import annotations

import math
from functools import cached_property, reduce
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.fast.blocks import Blocks
from frap_torch.engines.fast.coefficients import Coefficients, Information, Priors
from frap_torch.engines.fast.layout import Layout
from frap_torch.engines.fast.solver import Solver

UNRECORDED = 1e-8  # the precision of a stand-in for nothing
WEAKEST = {torch.float32: 1e-5, torch.float64: 1e-7}  # of the others. A cavity's variance loses this many digits.
DAMPING, RECENTRING = 0.9, 0.7
NUMBERS_PER_CELL = 500  # in memory at once


class Batch:
    """Some series on a device. `signs` (series, replicate, interval) are 1 at an event, -1 without, 0 if unknown."""

    def __init__(self, signs: Tensor, blocks: Blocks, layout: Layout) -> None:
        self._signs, self.blocks, self.layout, self.priors = signs, blocks, layout, Priors(layout)
        self.signs, columns = blocks.split(signs), layout.shared
        self.recorded = self.signs.abs()
        if layout.varying.shape[2]:
            columns = torch.cat([columns.expand(*signs.shape[:2], -1, -1), layout.varying], 2)
        self.columns = blocks.split(columns.to(signs.dtype))  # (block, [series, replicate,] column, interval)

    def select(self, series: Tensor | slice) -> Batch:
        """That of some of them."""
        return Batch(self._signs[series], self.blocks, self.layout.select(series))


class StandIns(NamedTuple):
    """By cell."""

    precision: Tensor
    pull: Tensor  # the precision times the reading

    def stretched(self, log_factor: Tensor) -> StandIns:
        """For latents whose variance is smaller by this factor (series,)."""
        root = (log_factor / 2).exp().to(self.pull.dtype)[:, None, None]
        return StandIns(self.precision * root.square(), self.pull * root)


class Cut(NamedTuple):
    """A cavity that its constraint has cut at zero."""

    depth: Tensor  # of its mean on the right side, in sds
    shift: Tensor  # of the mean, likewise
    loss: Tensor  # the share of the variance that goes

    @classmethod
    def of(cls, signs: Tensor, mean: Tensor, sd: Tensor) -> Cut:
        """Far on the wrong side it is held at 8 sds, beyond which float32 has no digits left."""
        depth = (signs * mean / sd).clamp_(min=-8)
        near = depth.clamp(max=8)
        shift = (near.square() / -2).exp_().div_((near * -math.sqrt(0.5)).erfc_()).mul_(math.sqrt(2 / math.pi))
        return cls(depth, shift, (shift + near).mul_(shift))

    def stand_ins(self, signs: Tensor, sd: Tensor) -> StandIns:
        """Those that give its moments."""
        loss = self.loss.clamp(min=WEAKEST[sd.dtype])
        precision = (loss / (1 - loss) / sd.square()).masked_fill_(signs == 0, UNRECORDED)
        return StandIns(precision, precision * signs * sd * (self.depth + self.shift / loss))


class Curvature(NamedTuple):
    """Of the log evidence along some changes of the correlation."""

    information: Tensor  # (series, change, change)
    stretch: Tensor  # (series, change): for `StandIns.stretched`, per unit of each change


class Sweep:
    """The Gaussian posterior that the stand-ins give, at the noise's keys and the scales' scores (series, ...).

    `held` replaces the posterior mean of each replicate's weights (series, replicate, column).
    """

    def __init__(
        self, batch: Batch, stand_ins: StandIns, keys: Tensor, scales: Tensor, held: Tensor | None = None
    ) -> None:
        self._held = held
        self.batch, self.precision, self._error = batch, stand_ins.precision, stand_ins.precision.reciprocal()
        self._solver = Solver(batch.blocks, keys, self._error)
        self._columns, self._columns_back = self._solver.solve(batch.columns)
        own = reduce(Tensor.add_, map(torch.matmul, self._columns, batch.columns.mT)).double()
        self.own_information = (own + own.mT) / 2  # on each replicate's weights
        self.information = Information.of(batch.layout, self.own_information)
        self._posterior = Coefficients(batch.priors, self.information, scales)
        spread = self._posterior.spread(batch.layout).to(self._error.dtype)
        self._spread = torch.empty_like(self._columns)
        for columns, place in zip(self._columns, self._spread, strict=True):
            torch.matmul(spread, columns, out=place)
        self._within, self._below = self._solver.inverse()
        self._total = (self._within.diagonal(0, -2, -1) - (self._spread * self._columns).sum(-2)).reciprocal_()
        self.sd = (self._total - self._error).clamp_(min=1e-6).sqrt_().masked_fill_(batch.signs == 0, 1)
        self._centre(stand_ins.pull)

    def _centre(self, pull: Tensor) -> None:
        """All that depends on the readings, which costs far less than what depends on their precisions."""
        batch, self.pull, self._readings = self.batch, pull, pull * self._error
        self.own_pull = (self._readings[..., None, :] @ self._columns.mT).sum(0)[:, :, 0].double()
        self.mean_pull = batch.layout.gathered(self.own_pull)
        self.coefficients = self.response(self.mean_pull[None])[0]
        self.weights = batch.layout.weights(self.coefficients) if self._held is None else self._held
        weights = self.weights.to(pull.dtype)[:, :, None]
        mean = torch.stack([weights @ columns for columns in batch.columns])
        slope, self._back = self._solver.solve(self._readings[..., None, :] - mean)
        self._slope = slope[..., 0, :]  # of the log evidence, in each latent's mean
        self.cut = Cut.of(batch.signs, self._readings - self._slope * self._total, self.sd)

    def response(self, pulls: Tensor) -> Tensor:
        """The coefficients' covariance times each of some vectors (row, series, coefficient)."""
        return self._posterior.colour(self._posterior.whiten(pulls))

    def _mismatch(self) -> Tensor:
        return (self.batch.signs * self.cut.shift / self.sd - self._slope).mul_(self.batch.recorded)

    def recentre(self, times: int) -> None:
        """Move the readings alone, which settle far more slowly than the precisions."""
        for _ in range(times):
            self._centre(self.pull + RECENTRING * self._mismatch() * self._total * self.precision)

    def unrest(self) -> Tensor:
        """How far the means are from agreeing with their constraints (series,), in sds of the cells that matter."""
        squares = (self._mismatch() * self.sd).square_() * self._total * self.precision
        return (squares.sum((0, 2, 3)) / (1 + (self.cut.loss * self.batch.recorded).sum((0, 2, 3)))).sqrt().double()

    def updated(self) -> StandIns:
        """Those for the next sweep."""
        precision, pull = self.cut.stand_ins(self.batch.signs, self.sd)
        return StandIns(self.precision.lerp(precision, DAMPING), self.pull.lerp(pull, DAMPING))

    def log_evidence(self) -> Tensor:
        """The log probability of the events (series,), once the stand-ins have settled."""
        gaps = self._slope.square() * self._total - self._slope * self._readings + (self._total * self.precision).log()
        cells = (torch.special.log_ndtr(self.cut.depth) + gaps / 2).mul_(self.batch.recorded).double().sum((0, 2, 3))
        return cells + self._posterior.log_evidence(torch.zeros_like(self.mean_pull)) - self._solver.log_determinant / 2

    @cached_property
    def _inverse(self) -> Tensor:
        """The diagonal blocks of the inverse of the readings' covariance, with the mean's uncertainty."""
        return self._within.sub_(self._columns.mT @ self._spread)

    def gradient(self, *, by_replicate: bool = False) -> Tensor:
        """Of the log evidence in the keys (series, [replicate,] key). It is exact once the stand-ins have settled."""
        blocks, slope, back, own = self.batch.blocks, self._slope, self._back[..., 0, :], "sr" if by_replicate else "s"
        within = torch.einsum(f"bsri,bsrj->{own}ij", slope, slope) - torch.einsum(f"bsrij->{own}ij", self._inverse)
        below = torch.einsum(f"bsri,bsrj->{own}ij", back, slope) - torch.einsum(f"srij->{own}ij", self._below)
        pairs = zip(self._columns_back, self._spread, strict=True)
        below += sum(torch.einsum(f"srci,srcj->{own}ij", *pair) for pair in pairs)
        within, below = within.double().flatten(-2), below.double().flatten(-2)
        return within @ blocks.within.flatten(1).T / 2 + below @ blocks.inward.flatten(1).T

    def level(self) -> tuple[Tensor, Tensor]:
        """The sd (series, 1) of the mean's sum over all cells, and what one sd of that adds to each coefficient."""
        white = self._posterior.whiten(self.batch.layout.total()[None])
        sd = white.norm(dim=-1, keepdim=True)
        return sd[0], self._posterior.colour(white / sd)[0]

    def level_gradient(self) -> Tensor:
        """Of the log evidence in each replicate's level (series, replicate)."""
        return self._slope.sum((0, 3)).double()

    def curvature(self, changes: Tensor) -> Curvature:
        """The average information, as in REML, along changes of the keys (series, change, key).

        Events say nothing of the latents' scale, though fixed stand-ins seem to. So that part is taken out.
        """
        latents = (self._readings - self._slope * self._error) * self.batch.recorded
        rows = torch.cat([self.batch.blocks.times(changes, self._slope), latents[..., None, :]], -2)
        own = (rows @ self._solver.solve(rows)[0].mT).sum(0).double().sum(1)
        pulls = self.batch.layout.gathered((rows @ self._columns.mT).sum(0).double().movedim(2, 0))
        through = self._posterior.whiten(pulls).movedim(0, 1)
        whole = ((own + own.mT) / 2 - through @ through.mT) / 2
        share = whole[:, -1, :-1] / (whole[:, -1, -1:] + 1e-3)
        return Curvature(whole[:, :-1, :-1] - whole[:, :-1, -1:] * share[:, None], -share)

    def correlations(self) -> Tensor:
        """Those of the latents within each block (block, series, replicate, interval, interval), off the diagonal."""
        scale = self.batch.recorded * (self._total * self._error).sqrt() / self.sd
        return self._inverse * scale[..., None] * -scale[..., None, :]
