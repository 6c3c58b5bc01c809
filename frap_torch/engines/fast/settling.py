"""Sweeping until the stand-ins, the noise and the scales have all settled. Each sweep steps the last two once."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.fast.coefficients import Coefficients
from frap_torch.engines.fast.scores import LIMIT
from frap_torch.engines.fast.sweep import Batch, Cut, StandIns, Sweep

MOST_SWEEPS = 60
MOST_UNREST, MOST_DISTANCE = 0.005, 0.4  # in sds: of the latents' means, and of the parameters from their mode
LONGEST_STEP = 0.8  # in sds of the prior
RECENTRINGS = 2


class Climber(NamedTuple):
    """Newton's steps on scores (series, parameter). The curvature is only rough, so a step that turns back is cut."""

    scores: Tensor
    last: Tensor
    share: Tensor  # (series,): of the whole step

    @classmethod
    def at_prior(cls, like: Tensor, size: int) -> Climber:
        """For as many series as `like` has."""
        zeros = torch.zeros(len(like), size, dtype=torch.float64, device=like.device)
        return cls(zeros, zeros, zeros.new_ones(len(like)))

    def moved(self, gradient: Tensor, information: Tensor) -> tuple[Climber, Tensor]:
        """From the log evidence's. Also gives the distance from the mode, in posterior sds."""
        gradient, root = gradient - self.scores, posterior_root(information)
        white = gradient[:, None] @ root
        step = (white @ root.mT)[:, 0]
        share = torch.where((gradient * self.last).sum(1) < 0, 0.6 * self.share, (1.15 * self.share).clamp(max=1))
        step = step * (share * (LONGEST_STEP / step.norm(dim=1)).clamp(max=1))[:, None]
        return Climber((self.scores + step).clamp(0.2 - LIMIT, LIMIT - 0.2), step, share), white[:, 0].norm(dim=1)


class Settled(NamedTuple):
    """Where each series stopped."""

    precision: Tensor  # of the stand-ins, with the series first
    pull: Tensor
    noise: Tensor  # scores
    scales: Tensor
    sweeps: Tensor
    unrest: Tensor
    distance: Tensor

    @property
    def stand_ins(self) -> StandIns:
        """As a sweep takes them."""
        return StandIns(self.precision.transpose(0, 1).contiguous(), self.pull.transpose(0, 1).contiguous())

    @property
    def done(self) -> Tensor:
        """Whether each has settled."""
        return (self.unrest < MOST_UNREST) & (self.distance < MOST_DISTANCE)


def posterior_root(information: Tensor) -> Tensor:
    """A root of the scores' covariance, whose columns are its axes. The evidence may curve the wrong way."""
    strengths, axes = torch.linalg.eigh(information.nan_to_num(0, 0, 0))
    return axes * (1 + strengths.clamp(min=0)).rsqrt()[:, None]


def settle(batch: Batch, advance: Callable[[], None] = lambda: None) -> Settled:
    """A series leaves the batch when it has settled, or with its last finite state when it has none."""
    stand_ins, active = _start(batch), torch.arange(batch.signs.shape[1], device=batch.signs.device)
    noise, scales = (Climber.at_prior(active, one.quantiles.size) for one in (batch.blocks, batch.layout))
    endless = noise.share * torch.inf
    kept = Settled._make(x.clone() for x in _state(stand_ins, noise, scales, 0, endless, endless))
    for number in range(1, MOST_SWEEPS + 1):
        sweep = Sweep(batch, stand_ins, batch.blocks.keys(noise.scores), scales.scores)
        sweep.recentre(RECENTRINGS * (number > 1))
        unrest, stand_ins, distance = sweep.unrest(), sweep.updated(), noise.share * torch.inf
        before = stand_ins, noise, scales
        if number > 1:
            scales, distance = scales.moved(*scale_slopes(sweep, scales.scores))
        if number > 1 and batch.blocks.quantiles.size:
            slopes = batch.blocks.slopes(noise.scores)
            information, stretch = sweep.curvature(slopes)
            noise, far = noise.moved((slopes @ sweep.gradient()[..., None])[..., 0], information)
            stand_ins, distance = stand_ins.stretched((stretch * noise.last).sum(1)), distance.maximum(far)
        del sweep
        now, finite = _state(*before, number, unrest, distance), unrest.isfinite() & ~distance.isnan()
        for place, values in zip(kept, now, strict=True):
            place[active[finite]] = values[finite]
        advance()
        going = (finite & ~now.done).nonzero()[:, 0]
        if not len(going):
            break
        if len(going) < len(active):
            batch, active, stand_ins = batch.select(going), active[going], StandIns(*(x[:, going] for x in stand_ins))
            noise, scales = (Climber(*(x[going] for x in one)) for one in (noise, scales))
    return kept


def settled_at(batch: Batch, noise: Tensor, scales: Tensor) -> Sweep:
    """The last sweep, with the scores of the noise and of the scales held."""
    stand_ins, keys, number = _start(batch), batch.blocks.keys(noise), 0
    while True:
        sweep, number = Sweep(batch, stand_ins, keys, scales), number + 1
        sweep.recentre(RECENTRINGS)
        if number == MOST_SWEEPS or not (sweep.unrest() > 2 * MOST_UNREST).any():
            return sweep
        stand_ins = sweep.updated()
        del sweep


def _state(stand_ins: StandIns, noise: Climber, scales: Climber, number: int, unrest: Tensor, far: Tensor) -> Settled:
    precision, pull = (x.transpose(0, 1) for x in stand_ins)
    return Settled(precision, pull, noise.scores, scales.scores, torch.full_like(unrest, number), unrest, far)


def _start(batch: Batch) -> StandIns:
    """Half of those for independent latents at each replicate's rate."""
    events, recorded = (x.sum((0, 3), keepdim=True) for x in (batch.signs.clamp(min=0), batch.recorded))
    sd = torch.full_like(batch.signs, 0.85)
    precision, pull = Cut.of(batch.signs, torch.special.ndtri((events + 0.5) / (recorded + 1)), sd).stand_ins(
        batch.signs, sd
    )
    return StandIns(precision / 2, pull / 2)


def scale_slopes(sweep: Sweep, scores: Tensor, step: float = 0.1) -> tuple[Tensor, Tensor]:
    """The log evidence's gradient and information in the scales, by differences, which any prior allows.

    It leaves out how the scales of different terms bear on each other.
    """
    size = scores.shape[1]
    steps = step * torch.eye(size, dtype=scores.dtype, device=scores.device)
    within = [pair for slot in sweep.batch.layout.slots for pair in combinations(range(size)[slot.scales], 2)]
    first, second = torch.tensor(within, device=scores.device).T
    points = scores + torch.cat([steps[:1] * 0, steps, -steps, steps[first] + steps[second]])[:, None]
    values = Coefficients(sweep.batch.priors, sweep.information, points).log_evidence(sweep.mean_pull)
    up, down, pairs = (values[1:] - values[0]).T.tensor_split([size, 2 * size], 1)
    hessian = (up + down).diag_embed()
    hessian[:, first, second] = hessian[:, second, first] = pairs - up[:, first] - up[:, second]
    return (up - down) / (2 * step), hessian / -(step**2)
