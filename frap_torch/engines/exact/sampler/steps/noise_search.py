"""The step on several noise parameters, which given the latents lie on a narrow, curved ridge.

A few rounds of many tries travel along the ridge under the quick approximation of `Bands`. They are reversible for
that approximation, so one Metropolis test against the exact density corrects them all.

The ridge has long arms, in which a chain would stick if the tries kept a normal. So they keep a Student t, as a normal
whose scale is drawn given the starting point. The weights must then divide by the t density, and not by that normal's.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.adaptation import Clock, Tuning
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State, choose
from frap_torch.engines.exact.sampler.steps.scale import draw_scale, half_dimension, prior_quadratic
from frap_torch.engines.exact.sampler.tries import DEGREES, scatter, standardised, student_scale
from frap_torch.model.covariance.bands import cosine_waves
from frap_torch.model.covariance.interface import Covariance

TRIES, ROUNDS = 48, 3
MOVING = 0.6  # the share of rounds that should end on a new point
WALK_EVERY = 16  # iterations between plain random walks, which reach what the approximation gets wrong


def search(
    log_density: Callable[[Tensor], Tensor], position: Tensor, tuning: Tuning, step_size: Tensor, random: Random
) -> tuple[Tensor, Tensor, Tensor]:
    """Rounds that are reversible for `log_density`, a function of (batch, try, parameter).

    Returns the end point, how much the density rose, and the log of the last round's chance to move.
    """
    batch, count = position.shape
    centre, spread, power = tuning.noise_centre.unsqueeze(1), tuning.noise_spread, (DEGREES + count) / 2
    point = standardised(position, tuning.noise_centre, spread)
    scale = student_scale(point, random)
    angle = random.uniform(point.new_empty(ROUNDS, batch, 1, 1)).mul_(2 * step_size.view(batch, 1, 1))
    angle.clamp_(max=math.pi / 2)
    normals = random.normal(angle.float(), (ROUNDS, batch, TRIES, count)).double().mul_(angle.sin().mul_(scale))
    gumbels = random.open_uniform(normals[..., 0]).log_().neg_().log_()
    densities = []
    for keep, steps, gumbel in zip(angle.cos(), normals, gumbels, strict=True):
        tries = scatter(point, keep, steps)
        density = log_density(torch.baddbmm(centre, tries, spread.mT)).nan_to_num_(-torch.inf)
        weight = density.add(tries.square().sum(-1).add_(DEGREES).log_(), alpha=power)
        chosen = (weight - gumbel).argmax(1, keepdim=True)
        point = tries.gather(1, chosen.unsqueeze(-1).expand(-1, -1, count))
        densities.append(density)
    rise = density.gather(1, chosen).squeeze(1) - densities[0][:, 0]
    return torch.baddbmm(centre, point, spread.mT).squeeze(1), rise, (1 - weight.softmax(1)[:, 0]).log_()


class SearchStep:
    """The step for one batch of data."""

    def __init__(self, model: Model, data: Data) -> None:
        self._model, self._data, self._half_size = model, data, half_dimension(model, data)
        self._counts = (data.rows.view(-1, 1, 1) / 2 * model.bands.counts.unsqueeze(-1)).to(data.sign.dtype)

    def __call__(
        self, state: State, covariance: Covariance, tuning: Tuning, clock: Clock, random: Random
    ) -> Covariance:
        """Update the noise and the scale in place. Returns the new covariance."""
        model, x = self._model, state.residual.flatten(1, 2)
        penalty = prior_quadratic(state, model, self._data)
        walks = clock.iteration % WALK_EVERY == 1
        if walks:
            shift = torch.bmm(tuning.noise_spread, random.normal(state.noise).unsqueeze(-1)).squeeze(-1)
            proposal, rise = torch.addcmul(state.noise, tuning.noise_step.unsqueeze(1), shift), 0.0
        else:
            density = self._approximation(model.bands.power(cosine_waves(x)), penalty)
            proposal, rise, moving = search(density, state.noise, tuning, tuning.search_step, random)  # type: ignore[assignment]
            clock.adapt(tuning.search_step, moving, MOVING, most=1.5)
        proposed = model.covariances.at(proposal)
        (old_fixed, old), (new_fixed, new) = (one.log_density(x, self._data.rows) for one in (covariance, proposed))
        old, new = old.add_(penalty), new.add_(penalty)
        log_prior = model.noise_prior.log_density(torch.stack([state.noise, proposal], 1)).diff().squeeze(1)
        log_ratio = (log_prior + new_fixed - old_fixed - rise).addcmul_(self._half_size, (old / new).log_())
        if walks:
            clock.adapt(tuning.noise_step, log_ratio)
        accepted = random.accept(log_ratio)
        state.noise = choose(accepted, proposal, state.noise)
        draw_scale(state, self._model, self._data, torch.where(accepted, new, old), self._half_size, random)
        return proposed.where(accepted, covariance)

    def _approximation(self, power: Tensor, penalty: Tensor) -> Callable[[Tensor], Tensor]:
        power, penalty = power.unsqueeze(-1), penalty.to(power.dtype).view(-1, 1, 1)

        def log_density(position: Tensor) -> Tensor:
            precision = self._model.bands.variances(position).reciprocal_()
            quadratic = torch.baddbmm(penalty, precision, power).squeeze(-1).log_()
            density = self._model.noise_prior.log_density(position).add_(precision.log_().bmm(self._counts).squeeze(-1))
            return density.addcmul_(self._half_size.unsqueeze(1), quadratic, value=-1)

        return log_density
