"""The steps on the mixed-membership weights, whose rows have a N(0, lambda^2 I) prior on the simplex."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import State, choose
from frap_torch.engines.exact.sampler.steps.trend import Conditional, TrendEvidence, condition
from frap_torch.model.truncated import normal_between


class Followers(NamedTuple):
    """Latents that move with the weights, and may not change sign."""

    shift: Tensor  # (..., profile, interval): for a unit of each weight
    down: Tensor  # (..., interval): how far they can move
    up: Tensor

    def limits(self, to: int, source: int) -> tuple[Tensor, Tensor]:
        """The least and the most weight that can be moved."""
        shift = self._along(to, source)
        rising, falling = shift / self.up.clamp(min=1e-12), shift / self.down.clamp(min=1e-12).neg_()
        return -1 / rising.minimum(falling).amin(-1).abs_(), 1 / rising.maximum(falling).amax(-1).abs_()

    def after(self, to: int, source: int, moved: Tensor) -> Followers:
        """With what room is left."""
        shift = self._along(to, source) * moved.unsqueeze(-1)
        return Followers(self.shift, self.down + shift, self.up - shift)

    def _along(self, to: int, source: int) -> Tensor:
        return self.shift[..., to, :] - self.shift[..., source, :]


def simplex_sweep(
    weights: Tensor, precision: Tensor, linear: Tensor, random: Random, followers: Followers | None = None
) -> Tensor:
    """One exact draw along each edge direction, for the density exp(linear'w - w' precision w / 2) on the simplex.

    Shapes: weights and linear (..., profile), precision (..., profile, profile).
    """
    weights = weights.clone()
    for to, source in combinations(range(weights.shape[-1]), 2):
        along = precision[..., to] - precision[..., source]
        sd = (along[..., to] - along[..., source]).rsqrt()
        mean = (linear[..., to] - linear[..., source] - (along * weights).sum(-1)) * sd**2
        least, most = -weights[..., to], weights[..., source]
        if followers is not None:
            lower, upper = followers.limits(to, source)
            least, most = least.maximum(lower), most.minimum(upper)
        score = normal_between((least - mean) / sd, (most - mean) / sd, random.open_uniform(mean))
        moved = (mean + sd * score).clamp(least, most)
        weights[..., to] += moved
        weights[..., source] -= moved
        followers = followers and followers.after(to, source, moved)
    return weights


def update_weights(state: State, evidence: TrendEvidence, weight_scale: float, random: Random) -> None:
    """The weights of all series given the profiles, in place."""
    overlap = state.coefficients @ evidence.gram @ state.coefficients.mT
    precision = evidence.replicates[..., None] * overlap[:, None]
    if evidence.lost is not None:
        lost = evidence.lost @ state.coefficients.mT.unsqueeze(1)
        precision -= lost.mT @ lost
    precision.diagonal(dim1=-2, dim2=-1).add_(weight_scale**-2)
    state.weights = simplex_sweep(state.weights, precision, evidence.score @ state.coefficients.mT, random)


def move_along_ridge(
    state: State,
    evidence: TrendEvidence,
    current: Conditional,
    pair: tuple[int, int],
    step_size: Tensor,
    weight_scale: float,
    random: Random,
) -> tuple[Conditional, Tensor]:
    """Scale one profile's weights and give the difference to another, with the profiles integrated out.

    A profile can move toward another while the weights make up for it and every series' trend stays put. Gibbs
    steps crawl along that ridge. Returns the conditional after the step, and the log acceptance ratio.
    """
    scaled, other = pair
    log_factor = step_size * random.normal(step_size)
    change = state.weights[..., scaled] * log_factor.expm1()[:, None]
    weights = state.weights.clone()
    weights[..., scaled] += change
    weights[..., other] -= change
    proposed = condition(evidence, weights, state.precision, state.logdet)
    log_prior = (state.weights.square() - weights.square()).sum((1, 2)) / (2 * weight_scale**2)
    log_ratio = proposed.log_marginal - current.log_marginal + log_prior + weights.shape[1] * log_factor
    log_ratio = log_ratio.masked_fill((weights[..., other] < 0).any(1), -torch.inf)
    accepted = random.accept(log_ratio)
    state.weights = choose(accepted, weights, state.weights)
    return proposed.where(accepted, current), log_ratio
