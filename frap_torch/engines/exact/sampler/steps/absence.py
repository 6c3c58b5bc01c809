"""The absence step: moving the season together with the latents, on the dates when nothing happens.

There the latents only follow the season, and the season only follows them. But a replicate's noise is a level plus a
part that is independent of it, and where all its outcomes are alike they bound that level on one side only. With the
level integrated out, such a replicate says no more of the season than a soft wall. The others keep their latents.

The season then moves twice between those walls, and the levels are drawn again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State
from frap_torch.engines.exact.sampler.steps.effects import gather_levels
from frap_torch.model import tridiagonal
from frap_torch.model.covariance.interface import Covariance
from frap_torch.model.mean.season import Season
from frap_torch.model.truncated import normal_above

STRETCHES = (8, 32, 16, 128)  # dates from one that is held to the next, by turns
ANGLES = 8
SPREADS = (0.15, 2.0)  # the angles' sd is log-uniform between these
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread the held dates evenly over the turns
DEPTHS, SPACING = 16, 0.3  # tries of a long absence, and the sds of its Gaussian between them
NEAR, RISE = 3, 20  # in dates: where a long absence begins, and over how many more it deepens


class SeasonChange(NamedTuple):
    """The conditional of a change in the season: a Gaussian over the dates, times a wall for each replicate."""

    diagonal: Tensor  # this and the next are the Gaussian's precision
    beside: Tensor
    gradient: Tensor
    wall: Tensor  # (batch, series, replicate): how far it lies behind zero, in sds of the level
    toward: Tensor  # how much further it lies for a unit of the season

    def log_passing(self, season: Season, change: Tensor) -> Tensor:
        """The log chance that each replicate's level clears its wall: (..., date) -> (..., replicate)."""
        distance = self.wall.addcmul(season.by_replicate(change), self.toward)
        # It is far quicker than `log_ndtr`, and as good until Phi underflows at -38.
        return distance.clamp_(max=9).mul_(-math.sqrt(0.5)).erfc_().log_()

    def after(self, season: Season, change: Tensor) -> SeasonChange:
        """That of a further change."""
        return self._replace(
            gradient=self.gradient - tridiagonal.times(self.diagonal, self.beside, change),
            wall=self.wall.addcmul(season.by_replicate(change), self.toward),
        )


def move_absent(
    state: State, model: Model, data: Data, season: Season, covariance: Covariance, random: Random, turn: int
) -> None:
    """Update the season and the latents in place. `turn` counts the earlier calls."""
    levels, side = gather_levels(state, data, covariance), data.only_outcome
    free, root = side.abs(), levels.information.sqrt()
    level = levels.score * side / root  # in its sds, and toward the one outcome
    margin = (state.residual + state.mean).mul_(data.sign).add_(data.allowance).amin(-1).clamp_(0, 100)
    prior = season.precision(state.season_kernel)
    score, count = season.by_date(torch.stack([levels.score, data.recorded]).mul_(1 - free))
    conditional = SeasonChange(
        prior.diagonal.addcmul(count, levels.information),
        prior.beside,
        score - tridiagonal.times(prior.diagonal, prior.beside, state.season),
        (margin * root).sub_(level).masked_fill_(free == 0, 100),
        side * root,
    )
    change = draw_change(conditional, season, count > 0, random, turn)
    shift = season.by_replicate(change)
    drawn = normal_above(conditional.wall.addcmul(shift, conditional.toward).neg_(), random.open_uniform(level))
    moved = drawn.sub_(level).mul_(side).div_(root).addcmul_(shift, free - data.recorded)
    state.season = state.season + change
    state.residual += moved.unsqueeze(-1).to(state.residual.dtype)
    state.set_mean(model, data)


def draw_change(conditional: SeasonChange, season: Season, present: Tensor, random: Random, turn: int) -> Tensor:
    """Both moves of the season. `present` marks the dates on which a replicate has both outcomes."""
    change = _deepen(conditional, season, _long_absences(present, turn), random)
    return change.add_(_turn_stretches(conditional.after(season, change), season, random, turn))


def _long_absences(present: Tensor, turn: int) -> Tensor:
    """A shape that rises with the distance from any `present` date. Early and late dates weigh more by turns."""
    size = present.shape[-1]
    dates = torch.arange(size, dtype=torch.float64, device=present.device)
    before, after = (
        dates - torch.where(one, dates, -2.0 * size).cummax(-1).values for one in (present, present.flip(-1))
    )
    shape = before.minimum(after.flip(-1)).sub_(NEAR).clamp_(min=0).div_(-RISE).expm1_()
    return shape.mul_(dates.add_(0.5).mul_(math.pi / size).cos_().mul_((-1) ** turn).add_(1))


def _deepen(conditional: SeasonChange, season: Season, shape: Tensor, random: Random) -> Tensor:
    """A multiple of the shape, from an even grid in which the present point has a random place."""
    precision = tridiagonal.times(conditional.diagonal, conditional.beside, shape).mul_(shape).sum(-1, keepdim=True)
    unit = shape * precision.clamp_(min=1e-12).rsqrt_()
    places = torch.arange(DEPTHS, dtype=unit.dtype, device=unit.device).view(-1, 1, 1, 1)
    sizes = (places - random.uniform(precision).mul_(DEPTHS).floor_()).mul_(SPACING)
    gaussian = (conditional.gradient * unit).sum(-1, keepdim=True).sub(sizes, alpha=0.5).mul_(sizes)
    chosen = random.choose(conditional.log_passing(season, sizes * unit).sum(-1, keepdim=True).add_(gaussian), 0)
    return (sizes.gather(0, chosen).squeeze(0) * unit).nan_to_num_(0)


def _turn_stretches(conditional: SeasonChange, season: Season, random: Random, turn: int) -> Tensor:
    """Hold a few dates. Each stretch between them goes round an ellipse of its Gaussian, to an angle by the walls."""
    length, gradient = STRETCHES[turn % len(STRETCHES)], conditional.gradient
    first = int(turn // len(STRETCHES) * GOLDEN % 1 * length)
    moving = torch.ones_like(gradient[0, 0])
    moving[first::length].zero_()
    factor = tridiagonal.Factor(conditional.diagonal, conditional.beside * (moving[1:] * moving[:-1]))
    centre, spoke = factor.colour(torch.stack([factor.whiten(gradient), random.normal(gradient)])).mul_(moving)

    before = length - first
    after = -(before + season.size) % length

    def in_stretches(values: Tensor) -> Tensor:
        return pad(values, (before, after)).unflatten(-1, (-1, length))

    def on_dates(values: Tensor) -> Tensor:
        return values.flatten(-2)[..., before : before + season.size]

    centre, spoke = in_stretches(centre), in_stretches(spoke)
    spread = random.uniform(centre[..., :1]).mul_(math.log(SPREADS[1] / SPREADS[0])).exp_().mul_(SPREADS[0])
    angle = random.normal(spread, (ANGLES, *spread.shape)).mul_(spread)
    angle = angle - angle[:1]  # the present point is then a try like any other
    tries = (centre * (1 - angle.cos())).addcmul_(spoke, angle.sin())
    weight = in_stretches(season.by_date(conditional.log_passing(season, on_dates(tries)))).sum(-1, keepdim=True)
    return on_dates(tries.gather(0, random.choose(weight, 0).expand(1, *centre.shape)).squeeze(0)).nan_to_num(0)
