"""The season, drawn jointly with the trend and the effects.

Its two scales move with the season integrated out. It is then integrated out of what the latents say about the effects
and the trend, and drawn last, given their new values. So it trades freely with the trend's constant, and with any
covariate that lasts for days.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.adaptation import Tuning
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State
from frap_torch.engines.exact.sampler.steps.effects import EffectEvidence, LevelEvidence
from frap_torch.engines.exact.sampler.steps.trend import TrendEvidence
from frap_torch.engines.exact.sampler.tries import choose_try, scatter, standardised
from frap_torch.model.mean.season import Season
from frap_torch.model.tridiagonal import Factor

TRIES = 8
WIDENING = 1.25  # of the tries' normal, whose tails are too light
NEAR = 0.75  # how often the tries are not independent


class SeasonEvidence(NamedTuple):
    """With Z the replicates' dates as columns. Both are (batch, series, date)."""

    information: Tensor  # the diagonal of Z' Sigma^-1 Z
    score: Tensor  # Z' Sigma^-1 (w - the other terms)


class Integrated(NamedTuple):
    """The season's conditional given the other terms."""

    factor: Factor  # L, of its precision
    whitened: Tensor  # (batch, series, date): L' mean, where the other terms are zero
    slopes: Tensor  # (batch, series, 1 + column, date): what a unit of each of `_others` takes from that
    overlap: Tensor  # (batch, coefficient): the level of each function of the trend's basis


def gather_season(state: State, data: Data, season: Season, levels: LevelEvidence) -> SeasonEvidence:
    """Reduce the latents to their sufficient statistics."""
    information = levels.information * data.on_date
    return SeasonEvidence(information, season.by_date(levels.score).addcmul_(information, state.season))


def update_scales(
    state: State, model: Model, season: Season, evidence: SeasonEvidence, tuning: Tuning, random: Random
) -> None:
    """Try several new values of each series' season_sd and season_time, in place."""
    centre, spread = tuning.season_centre.flatten(0, 1), WIDENING * tuning.season_spread.flatten(0, 1)
    angle = random.uniform(spread[:, :1, :1]).mul_(math.pi / 2 / NEAR).clamp_(max=math.pi / 2)
    steps = random.normal(angle, (len(angle), TRIES + 1, 2)).mul_(angle.sin())
    points = scatter(standardised(state.season_kernel.flatten(0, 1), centre, spread), angle.cos(), steps)
    values = torch.baddbmm(centre.unsqueeze(1), points, spread.mT)
    information, score = (part.flatten(0, 1).unsqueeze(1) for part in evidence)
    prior = season.precision(values)
    factor = Factor(prior.diagonal.add_(information), prior.beside)
    twice = factor.whiten(score.expand_as(prior.diagonal)).square_().sum(-1).add_(prior.logdet)
    twice.sub_(factor.log_determinant()).add_(points.square_().sum(-1))
    index = choose_try(model.season_prior.log_density(values).add_(twice, alpha=0.5), random)
    state.season_kernel = values.gather(1, index.unsqueeze(-1).expand(-1, -1, 2)).view_as(state.season_kernel)


def integrate_out(
    state: State,
    season: Season,
    own: SeasonEvidence,
    levels: LevelEvidence,
    effects: EffectEvidence | None,
    trend: TrendEvidence,
) -> tuple[EffectEvidence | None, TrendEvidence, Integrated]:
    """What is left of the evidence on the effects and the trend, and what `draw_season` needs.

    The season sees only each replicate's level. To it the trend is one more column, the same in every replicate.
    """
    prior, overlap = season.precision(state.season_kernel.unsqueeze(2)), levels.overlap
    factor = Factor(prior.diagonal.add_(own.information.unsqueeze(2)), prior.beside)
    cross = own.information.unsqueeze(2)
    if effects is not None:
        cross = torch.cat([cross, season.by_date(effects.by_replicate)], 2)
    both = factor.whiten(torch.cat([own.score.unsqueeze(2), cross], 2))
    slopes, others = both[:, :, 1:], _others(state, overlap)
    lost = slopes @ slopes.mT
    # The gradient in the other terms, once the season has gone from its present value to its conditional mean.
    change = cross @ state.season.unsqueeze(-1) - slopes @ both[:, :, :1].mT
    row = overlap[:, None, None]
    score = trend.score + ((change[:, :, :1] - lost[:, :, :1, :1] * others[..., :1]) * row).squeeze(2)
    trend = trend._replace(score=score, lost=lost[:, :, :1, :1].sqrt() * row)
    if effects is not None:
        effects = effects._replace(
            gram=effects.gram - lost[:, :, 1:, 1:],
            cross=effects.cross - lost[:, :, 1:, :1] * row,
            score=effects.score + change[:, :, 1:] - lost[:, :, 1:, 1:] @ others[..., 1:].mT,
        )
    return effects, trend, Integrated(factor, both[:, :, :1] + others @ slopes, slopes, overlap)


def draw_season(state: State, integrated: Integrated, random: Random) -> None:
    """The season given the other terms, in place."""
    whitened = integrated.whitened - _others(state, integrated.overlap) @ integrated.slopes
    state.season = integrated.factor.colour(whitened.add_(random.normal(whitened))).squeeze(2)


def _others(state: State, overlap: Tensor) -> Tensor:
    """(batch, series, 1, 1 + column): the level of each series' trend, and its effects."""
    return torch.cat([state.weights @ (state.coefficients @ overlap.unsqueeze(-1)), state.effects], -1).unsqueeze(2)
