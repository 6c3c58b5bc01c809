"""The carrying steps: the noise or the mean moves, and the latents move with it.

Where events are rare or gaps many, the latents say far more than the data, and steps that hold them fixed crawl.
Here a smooth map first frees each latent from its sign. With s the sign, m the mean and k a sharpness,

    s w = softplus(k s v + softplus(k s m)) / k

which is the exact quantile map of a truncated logistic variable. Far from zero it is w = m + v. To move the mean, v is
held fixed. To move the noise, v is filtered from the old spectrum toward the new, the more so the less the data say
about a frequency. A Metropolis test with the exact densities and the map's Jacobian makes both moves exact, however
good or bad the map is. Nothing loops over intervals, and nothing inverts a normal tail.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor
from torch.fft import irfft

from frap_torch.engines.exact.sampler.adaptation import Clock, Tuning
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State, choose
from frap_torch.engines.exact.sampler.steps.mean import move_mean
from frap_torch.engines.exact.sampler.steps.trend import OVERRELAXATION
from frap_torch.model.covariance.bands import cosine_waves, slow_variance
from frap_torch.model.covariance.interface import Covariance

PULL = 1.5  # how much of the outcomes' force is filtered with v
KEPT_HEADING = 0.99  # the correlation between one heading and the next
NOISE_ACCEPTANCE = 0.4
KERNEL_STEP = 1.4  # the fixed step size of the turns that move a kernel alone


class Map(NamedTuple):
    """The map between w and v at one mean. The tensors broadcast to the latents."""

    mean: Tensor
    sharpness: Tensor  # k, with the sign s
    agreement: Tensor  # the logistic chance of the recorded outcome; 1 where unrecorded
    centre: Tensor  # s softplus(k s m) / k; m where unrecorded

    @classmethod
    def at(cls, mean: Tensor, data: Data) -> Map:
        """k matches the logistic to a normal: near its middle at m = 0, and in its tail further out."""
        sharpness = data.sign * mean.square().mul_(0.5).add_(1.6**2).sqrt_()
        agreement = torch.addcmul(data.allowance, sharpness, mean).clamp_(-80, 80).sigmoid_()
        return cls(mean, sharpness, agreement, torch.addcdiv(mean, agreement.log(), sharpness, value=-1))

    def free(self, residual: Tensor, data: Data) -> tuple[Tensor, Tensor]:
        """v, and log |dw / dv| (batch,)."""
        latent = residual + self.mean
        log_slope = torch.addcmul(data.allowance, latent, self.sharpness).clamp_(1e-7, 80).neg_().expm1_().neg_().log_()
        return latent.addcdiv_(log_slope, self.sharpness).sub_(self.centre), _total(log_slope)

    def bind(self, free: Tensor, data: Data) -> tuple[Tensor, Tensor]:
        """The residual at v, and log |dw / dv|."""
        shifted = free + self.centre
        log_slope = torch.addcmul(data.allowance, shifted, self.sharpness).clamp_(max=80).sigmoid_().log_()
        residual = shifted.addcdiv_(log_slope, self.sharpness, value=-1).sub_(self.mean)
        return data.without_padding(residual), _total(log_slope)

    def force(self) -> Tensor:
        """About how far each recorded outcome pulls its latent from the mean."""
        return torch.addcmul(self.sharpness, self.sharpness, self.agreement, value=-1)


def _total(terms: Tensor) -> Tensor:
    return terms.sum(-1).sum((1, 2), dtype=torch.float64)


@dataclass
class Diagonal:
    """A `Metric` of independent intervals."""

    weights: Tensor  # (batch, 1, interval)
    products: Tensor  # (batch, coefficient, coefficient)

    def solve(self, x: Tensor) -> Tensor:
        """Each row times the weights."""
        return x * self.weights

    def gram(self) -> Tensor:
        """The weighted products of the basis."""
        return self.products


class Moves(NamedTuple):
    """Which moves a step makes."""

    noise: bool
    mean_turn: int | None  # how many moves of the mean came before this one; None for no move


class Point(NamedTuple):
    """Where the chains stand, in both coordinates."""

    state: State
    covariance: Covariance
    map: Map
    free: Tensor  # v
    density: Tensor  # (batch,): the log density of v
    variances: Tensor | None = None  # the noise's `Bands.variances`, if they are known


class CarryStep:
    """The two moves for one batch of data."""

    def __init__(self, model: Model, data: Data) -> None:
        self._model, self._data, information = model, data, data.information.double()
        basis = torch.cat([model.basis, torch.ones_like(model.basis[:, :1])], 1) if data.design else model.basis
        self._gram = (basis.T * information) @ basis
        rows = data.present if data.present is not None else torch.ones_like(data.sign[..., :1])
        # Without a design, only the sum over replicates is read.
        self._sds = (rows if data.design else rows.sum(2, keepdim=True)).div(data.information.unsqueeze(1)).sqrt()

    def __call__(
        self, state: State, covariance: Covariance, tuning: Tuning, clock: Clock, random: Random, moves: Moves
    ) -> Covariance:
        """Make these moves, in place. Returns the new covariance."""
        here = Map.at(state.mean, self._data)
        free, density = here.free(self._data.without_padding(state.residual), self._data)
        point = Point(state, covariance, here, free, density.add_(self._log_density(covariance, state.residual)))
        if moves.noise:
            point = self._carry_noise(point, tuning, clock, random)
        if moves.mean_turn is not None:
            self._carry_mean(point, tuning, clock, random, moves.mean_turn)
        return point.covariance

    def _log_density(self, covariance: Covariance, residual: Tensor) -> Tensor:
        fixed, quadratic = covariance.log_density(residual.flatten(1, 2), self._data.rows)
        return fixed.sub_(quadratic, alpha=0.5)

    def _carry_mean(self, at: Point, tuning: Tuning, clock: Clock, random: Random, turn: int) -> None:
        """Every third turn moves a kernel and keeps the whitened coefficients."""
        state, data, kernel_only = at.state, self._data, turn % 3 == 2
        step_size = torch.full_like(at.density, KERNEL_STEP) if kernel_only else tuning.carry_mean_step
        new = self._propose_mean(state, step_size.view(-1, 1, 1), tuning, clock, random, turn)
        there = Map.at(new.mean, data)
        # Latents follow further where the noise has little slow variance to absorb a lag, and less far where much.
        variances = self._model.bands.variances(state.noise) if at.variances is None else at.variances
        slow = slow_variance(variances).view(-1, 1, 1)
        further = (data.information * (slow - 1)).add_(1).reciprocal_().sub_(1).mul_(0.5).unsqueeze(1)
        moved = at.free.addcmul(at.map.agreement + there.agreement, (new.mean - state.mean).mul_(further))
        new.residual, density = there.bind(moved, data)
        log_ratio = density.add_(self._log_density(at.covariance, new.residual)) - at.density
        if not kernel_only:
            clock.adapt(step_size, log_ratio, most=30)
        state.accept(random.accept(log_ratio), new)

    def _propose_mean(
        self, state: State, step_size: Tensor, tuning: Tuning, clock: Clock, random: Random, turn: int
    ) -> State:
        """The mean's own step, given made-up latents that say about as much as the data do, over the step size.

        That is reversible for the prior, which therefore drops out of the test.
        """
        model, data, quick = self._model, self._data, step_size.to(state.residual.dtype)
        metric = Diagonal(data.information / quick.square(), self._gram / step_size.square())
        new = replace(state, residual=random.normal(self._sds).mul_(self._sds).mul_(quick.unsqueeze(1)))
        tries, only = min(2, model.kernel_tries), turn // 3 % model.profiles
        correlation = 1.0 if turn % 3 == 2 else OVERRELAXATION
        move_mean(new, model, data, metric, tuning, clock, random, tries=tries, only=only, correlation=correlation)
        new.set_mean(model, data)
        return new

    def _hidden(self, mean: Tensor) -> tuple[Tensor, Tensor]:
        """The `hidden_variance` (batch, series or 1, replicate or 1), and how many replicates each entry stands for.

        Under a season the events may say much on one date and nothing on another, and the mean tells which.
        """
        data = self._data
        if self._model.season is None:
            return data.hidden.view(-1, 1, 1), data.rows.view(-1, 1, 1)
        information = mean.square().mul_(-0.4).sub_(data.allowance).clamp_(min=-12).exp_().mean(-1).mul_(2 / math.pi)
        return information.reciprocal_().sub_(1), data.recorded

    def _carry_noise(self, at: Point, tuning: Tuning, clock: Clock, random: Random) -> Point:
        """The proposal keeps its heading until it is rejected, and then turns back."""
        model, data, state = self._model, self._data, at.state
        heading = random.normal(state.heading).mul_(math.sqrt(1 - KEPT_HEADING**2))
        heading.add_(state.heading, alpha=KEPT_HEADING)
        length = random.uniform(at.density).add_(0.5).mul_(tuning.carry_noise_step).div_(heading.norm(dim=1))
        direction = torch.bmm(tuning.noise_spread, heading.unsqueeze(-1)).squeeze(-1)
        proposal = state.noise.addcmul(direction, length.unsqueeze(1))
        pair = torch.stack([state.noise, proposal], 1)
        variances = model.bands.variances(pair)
        hidden, rows = self._hidden(state.mean)
        seen = variances.unsqueeze(2) / (variances.unsqueeze(2) + hidden.view(len(pair), 1, -1, 1))
        log_gain = (seen.log_().diff(dim=1).mul_(0.5) @ model.bands.hats).view(*hidden.shape, -1)
        # The force is filtered too, so that the neighbours of an event follow it as their correlation changes.
        waves = cosine_waves(at.free.add(at.map.force(), alpha=PULL)).mul_(log_gain.expm1())
        moved = at.free + irfft(waves)[..., : at.free.shape[-1]]
        residual, density = at.map.bind(moved, data)
        proposed = model.covariances.at(proposal)
        log_ratio = density.add_(self._log_density(proposed, residual)) - at.density
        log_ratio += log_gain.sum(-1, dtype=torch.float64).mul_(rows).sum((1, 2))
        log_ratio += model.noise_prior.log_density(pair).diff().squeeze(1)
        clock.adapt(tuning.carry_noise_step, log_ratio, NOISE_ACCEPTANCE, most=4)
        accepted = random.accept(log_ratio)
        state.heading = choose(accepted, heading, -heading)
        state.noise = choose(accepted, proposal, state.noise)
        state.residual = choose(accepted, residual, state.residual)
        pairs = (moved, at.free), (density, at.density), variances.unbind(1)[::-1]
        return Point(state, proposed.where(accepted, at.covariance), at.map, *(choose(accepted, *two) for two in pairs))
