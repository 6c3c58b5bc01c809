"""The quiet step: moving the trend together with the latents, where the data hardly hold them.

Where nothing ever happens (before dawn, in a dry season), the latents sit far from zero and only follow the trend,
and the trend only follows them. Both then crawl. This step shifts the trend by delta and the latents by
`freedom * delta`, where `freedom` is near 1 in such stretches and near 0 elsewhere. The conditional of delta is a
Gaussian, cut off where a latent would change sign, and elliptical slice sampling draws from it without rejections.

A mixed model's weights move in the same way. Where each series has a level, its profiles are centred, so lowering a
quiet stretch would raise all the rest. The level then moves too, and makes up for that.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import UNBOUNDED, Data, Model, State
from frap_torch.engines.exact.sampler.steps.membership import Followers, simplex_sweep
from frap_torch.engines.exact.sampler.steps.trend import factor_precision
from frap_torch.model.covariance.interface import Covariance
from frap_torch.model.mean.design import LEVEL_SD, LEVELS
from frap_torch.model.mean.trends import times_precision


class QuietStep:
    """The step for one batch of data."""

    def __init__(self, model: Model, data: Data) -> None:
        self._model, self._data, self._anchored = model, data, 1 - data.freedom
        place = data.design.place(LEVELS) if data.design else None
        self._level = place and place.start
        self._offset: Tensor | None = None
        if self._level is not None:
            # What a unit of each coefficient takes from the level: (batch, series, 1, coefficient).
            held = self._anchored.double() + 1e-6
            self._offset = held @ model.basis / held.sum(-1, keepdim=True)

    @cached_property
    def _taken(self) -> Any:
        """What a unit of each coefficient takes from the residual: (batch, series, coefficient, interval)."""
        basis = self._model.basis.T if self._offset is None else self._model.basis.T - self._offset.mT
        return self._model.covariances.transform(self._anchored * basis.to(self._anchored.dtype))

    def __call__(self, state: State, covariance: Covariance, random: Random) -> None:
        """Update the coefficients, any weights and levels, and the latents in place."""
        self._move_coefficients(state, covariance, random)
        if self._model.profiles > 1:
            self._move_weights(state, covariance, random)

    def _curves(self, coefficients: Tensor) -> Tensor:
        """What they add to the mean, with the level's move: (..., series, row, coefficient) -> (..., interval)."""
        curves = coefficients @ self._model.basis.T
        return curves if self._offset is None else curves - coefficients @ self._offset.mT

    def _settle(self, state: State, weights: Tensor, coefficients: Tensor) -> None:
        """Take these on, and bring the levels, the mean and the latents in line."""
        if self._offset is not None:
            change = weights @ coefficients - state.weights @ state.coefficients
            state.effects = state.effects.clone()
            state.effects[..., self._level] -= (change * self._offset[:, :, 0]).sum(-1)
        state.weights, state.coefficients = weights, coefficients
        state.residual.addcmul_(self._anchored, state.refresh_mean(self._model, self._data))

    def _move_coefficients(self, state: State, covariance: Covariance, random: Random) -> None:
        # The ellipse is delta = centre (1 - cos angle) + spoke sin angle, which starts from the current point.
        axes = self._draw_axes(state, covariance, random)
        centre, spoke = (self._curves((state.weights @ axes).unsqueeze(-2)) * self._data.freedom).squeeze(-2)
        angle = slice_angle(centre, spoke, *distances_to_zero(state.residual + state.mean, self._data), random).view(
            -1, 1, 1
        )
        moved = state.coefficients.addcmul(axes[0], 1.0 - angle.cos()).addcmul_(axes[1], angle.sin())
        self._settle(state, state.weights, moved)

    def _draw_axes(self, state: State, covariance: Covariance, random: Random) -> Tensor:
        """The mean of delta's Gaussian, and a draw around zero from it: (2, batch, profile, coefficient)."""
        gram = covariance.between(self._taken).double() * self._data.replicates[..., None, None]
        solved = covariance.solve(self._data.without_padding(state.residual).sum(2)).mul_(self._anchored[:, :, 0])
        score = solved.double() @ self._model.basis
        if self._offset is not None:
            gram += self._offset.mT * self._offset / LEVEL_SD**2
            pull = state.effects[..., self._level] / LEVEL_SD**2 - solved.sum(-1)
            score += pull.unsqueeze(-1) * self._offset[:, :, 0]
        overlap = state.weights[..., None] * state.weights[..., None, :]
        root, failed = factor_precision(torch.einsum("bskl,bsij->bkilj", overlap, gram), state.precision)
        gradient = torch.bmm(state.weights.mT, score) - times_precision(state.coefficients, state.precision)
        whitened = torch.linalg.solve_triangular(root, gradient.view(len(root), -1, 1), upper=False)
        axes = torch.linalg.solve_triangular(root.mT, torch.cat([whitened, random.normal(whitened)], -1), upper=True)
        return axes.masked_fill(failed.bool().view(-1, 1, 1), 0).movedim(-1, 0).unflatten(-1, gradient.shape[1:])

    def _move_weights(self, state: State, covariance: Covariance, random: Random) -> None:
        data = self._data
        curves = self._curves(state.coefficients.unsqueeze(1)).to(state.residual.dtype)
        taken = self._anchored * curves  # (batch, series, profile, interval)
        solved = covariance.solve(taken.flatten(1, 2)).view_as(taken)
        precision = (solved @ taken.mT).double() * data.replicates[..., None, None]
        gradient = (solved @ data.without_padding(state.residual).sum(2).unsqueeze(-1)).double()
        if self._offset is not None:
            offset = state.coefficients.unsqueeze(1) @ self._offset.mT / LEVEL_SD
            precision += offset @ offset.mT
            gradient += offset * state.effects[..., self._level, None, None] / LEVEL_SD
        linear = (gradient + precision @ state.weights.unsqueeze(-1)).squeeze(-1)
        precision.diagonal(dim1=-2, dim2=-1).add_(self._model.weight_scale**-2)
        followers = Followers(data.freedom * curves, *distances_to_zero(state.residual + state.mean, data))
        self._settle(state, simplex_sweep(state.weights, precision, linear, random, followers), state.coefficients)


def distances_to_zero(latent: Tensor, data: Data) -> tuple[Tensor, Tensor]:
    """How far all latents of an interval can move down, and up, before one changes sign."""
    distance = latent.mul_(data.sign).sub_(data.sign_bound)
    down = distance.sub(data.sign.clamp(max=0), alpha=UNBOUNDED).amin(2)  # over the latents above zero
    up = distance.add_(data.sign.clamp(min=0), alpha=UNBOUNDED).amin(2)
    return down, up


def slice_angle(centre: Tensor, spoke: Tensor, down: Tensor, up: Tensor, random: Random) -> Tensor:
    """An angle (batch,), uniform on the arc around 0 where -down <= centre (1 - cos) + spoke sin <= up throughout."""
    limit = torch.cat([up, down], 1).double().clamp(min=1e-12)
    centre, spoke = torch.cat([centre, -centre], 1) / limit, torch.cat([spoke, -spoke], 1) / limit
    # A limit is broken where cot(angle / 2) lies within `reach` of `spoke`. Never, if `reach` is not real.
    reach = (spoke.square() + 2.0 * centre - 1.0).sqrt()
    ahead = (spoke + reach).nan_to_num(-math.inf).amax((1, 2))
    behind = (spoke - reach).nan_to_num(math.inf).amin((1, 2))
    return torch.lerp(-math.pi - 2 * behind.atan(), math.pi - 2 * ahead.atan(), random.uniform(ahead))
