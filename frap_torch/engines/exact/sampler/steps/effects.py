"""The effects of covariates and groups, drawn jointly with the trend.

Each series' effects are integrated out of what the latents say about the trend. The trend step then runs as it does
without them, and the effects are drawn given its result.
"""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor
from torch.linalg import cholesky_ex, solve_triangular

from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State
from frap_torch.engines.exact.sampler.steps.trend import Metric, TrendEvidence
from frap_torch.model.mean.design import Design


class LevelEvidence(NamedTuple):
    """What the latents say about a constant that is added to a replicate."""

    information: Tensor  # (batch, 1, 1): 1' Sigma^-1 1
    overlap: Tensor  # (batch, coefficient): 1' Sigma^-1 basis, over the information
    score: Tensor  # (batch, series, replicate): 1' Sigma^-1 residual


class EffectEvidence(NamedTuple):
    """With X the design's columns and B the trend's basis, each summed over replicates. All start (batch, series)."""

    gram: Tensor  # (column, column): X' Sigma^-1 X
    cross: Tensor  # (column, coefficient): X' Sigma^-1 B
    score: Tensor  # (column, 1): X' Sigma^-1 (w - g), with g all other terms as they are
    by_replicate: Tensor  # (column, replicate): X' Sigma^-1 1, not summed


class Integrated(NamedTuple):
    """The effects' conditional given the trend. All start (batch, series)."""

    root: Tensor  # (column, column): the Cholesky factor of its precision
    whitened: Tensor  # (column, 1): root' mean at a trend of zero
    slope: Tensor  # (column, coefficient): what each of the series' trend coefficients takes from that


def gather_levels(state: State, data: Data, metric: Metric) -> LevelEvidence:
    """Reduce each replicate's latents to their level."""
    weights = metric.solve(torch.ones_like(state.residual[:, 0, :1])).unsqueeze(-1)
    constant = metric.gram()[:, -1]  # its basis ends with a column of ones
    score = data.recorded * (state.residual @ weights).squeeze(-1)
    return LevelEvidence(constant[:, -1:, None], constant[:, :-1] / constant[:, -1:], score)


def gather_effects(state: State, model: Model, design: Design, metric: Metric, levels: LevelEvidence) -> EffectEvidence:
    """Reduce the latents to their sufficient statistics."""
    x, varying, fixed = state.residual, design.by_interval, design.by_replicate.double()
    by_replicate = fixed * levels.information.unsqueeze(-1)
    gram, cross = by_replicate @ fixed.mT, by_replicate.sum(-1, keepdim=True) * levels.overlap[:, None, None]
    score = fixed @ levels.score.unsqueeze(-1)
    if varying.shape[2]:
        solved = metric.solve(varying.flatten(1, 3)).view(varying.shape)
        rows, sums = solved.flatten(3), solved.sum(-1).double()
        between, by_replicate = sums @ fixed.mT, torch.cat([sums, by_replicate], -2)
        upper = torch.cat([(rows @ varying.flatten(3).mT).double(), between], -1)
        gram = torch.cat([upper, torch.cat([between.mT, gram], -1)], -2)
        cross = torch.cat([solved.sum(3).double() @ model.basis, cross], -2)
        score = torch.cat([(rows @ x.flatten(2).unsqueeze(-1)).double(), score], -2)
    return EffectEvidence(gram, cross, score.add_(gram @ state.effects.unsqueeze(-1)), by_replicate)


def update_scale(
    state: State, model: Model, data: Data, evidence: EffectEvidence, index: int, step_size: Tensor, random: Random
) -> Tensor:
    """A random walk of one of each series' `scales`, with its effects integrated out. Returns the log ratio."""
    pair = torch.stack([state.scales, state.scales])
    pair[1, ..., index].addcmul_(step_size, random.normal(step_size))
    precision = data.effect_precision(pair)
    root, failed = cholesky_ex(evidence.gram + torch.diag_embed(precision))
    whitened = solve_triangular(root, evidence.score, upper=False).squeeze(-1)
    density = (whitened.square_() + precision.log()).mul_(0.5).sub_(root.diagonal(dim1=-2, dim2=-1).log()).sum(-1)
    density = density.add_(model.scale_prior.log_density(pair)).masked_fill_(failed.bool(), torch.nan)
    log_ratio = density[1] - density[0]
    state.scales = torch.where(random.accept(log_ratio).unsqueeze(-1), pair[1], pair[0])
    return log_ratio


def integrate_out(
    state: State, data: Data, effects: EffectEvidence, trend: TrendEvidence
) -> tuple[TrendEvidence, Integrated]:
    """What is left of the evidence on the trend, and what `draw_effects` needs."""
    root = cholesky_ex(effects.gram + torch.diag_embed(data.effect_precision(state.scales))).L
    both = solve_triangular(root, torch.cat([effects.score, effects.cross], -1), upper=False)
    slope = both[..., 1:]
    whitened = both[..., :1] + slope @ _own_trends(state)
    score = trend.score + (state.effects.unsqueeze(2) @ effects.cross - whitened.mT @ slope).squeeze(2)
    lost = slope if trend.lost is None else torch.cat([trend.lost, slope], 2)
    return trend._replace(score=score, lost=lost), Integrated(root, whitened, slope)


def draw_effects(state: State, integrated: Integrated, random: Random) -> None:
    """The effects given the trend, in place."""
    whitened = integrated.whitened - integrated.slope @ _own_trends(state)
    state.effects = solve_triangular(integrated.root.mT, whitened + random.normal(whitened), upper=True).squeeze(-1)


def _own_trends(state: State) -> Tensor:
    return torch.bmm(state.weights, state.coefficients).unsqueeze(-1)
