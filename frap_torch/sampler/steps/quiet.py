"""The quiet step: moving the trend together with the latents, where the data hardly hold them.

Where nothing ever happens (before dawn, in a dry season), the latents sit far from zero and only follow the trend,
and the trend only follows them. Both then crawl. This step shifts the trend by delta and the latents by
`freedom * delta`, where `freedom` is near 1 in such stretches and near 0 elsewhere. The conditional of delta is a
Gaussian, cut off where a latent would change sign, and elliptical slice sampling draws from it without rejections.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from frap_torch.model.covariance.interface import Covariance
from frap_torch.model.mean.trends import times_precision
from frap_torch.sampler.randomness import Random
from frap_torch.sampler.state import UNBOUNDED, Data, Model, State
from frap_torch.sampler.steps.trend import factor_precision


class QuietStep:
    """The step for one batch of data."""

    def __init__(self, model: Model, data: Data) -> None:
        self._model, self._data, self._anchored = model, data, 1 - data.freedom

    @cached_property
    def _taken(self) -> Any:
        """What a unit of each coefficient takes from the residual: (batch, series, coefficient, interval)."""
        return self._model.covariances.transform(self._anchored * self._model.basis.T.to(self._anchored.dtype))

    def __call__(self, state: State, covariance: Covariance, random: Random) -> None:
        """Update the coefficients and the latents in place."""
        data, basis = self._data, self._model.basis
        # The ellipse is delta = centre (1 - cos angle) + spoke sin angle, which starts from the current point.
        axes = self._draw_axes(state, covariance, random)
        centre, spoke = (state.weights @ axes @ basis.T) * data.freedom[:, :, 0]
        angle = slice_angle(centre, spoke, *room(state.residual + state.mean, data), random).view(-1, 1, 1)
        state.coefficients = state.coefficients.addcmul(axes[0], 1.0 - angle.cos()).addcmul_(axes[1], angle.sin())
        state.residual.addcmul_(self._anchored, state.refresh_mean(self._model, data))

    def _draw_axes(self, state: State, covariance: Covariance, random: Random) -> Tensor:
        """The mean of delta's Gaussian, and a draw around zero from it: (2, batch, profile, coefficient)."""
        gram = covariance.between(self._taken).double()
        solved = covariance.solve(self._data.without_padding(state.residual).sum(2))
        score = solved.mul_(self._anchored[:, :, 0]).double() @ self._model.basis
        overlap = self._data.replicates[..., None, None] * state.weights[..., None] * state.weights[..., None, :]
        root, failed = factor_precision(torch.einsum("bskl,bsij->bkilj", overlap, gram), state.precision)
        gradient = torch.bmm(state.weights.mT, score) - times_precision(state.coefficients, state.precision)
        whitened = torch.linalg.solve_triangular(root, gradient.view(len(root), -1, 1), upper=False)
        axes = torch.linalg.solve_triangular(root.mT, torch.cat([whitened, random.normal(whitened)], -1), upper=True)
        return axes.masked_fill(failed.bool().view(-1, 1, 1), 0).movedim(-1, 0).unflatten(-1, gradient.shape[1:])


def room(latent: Tensor, data: Data) -> tuple[Tensor, Tensor]:
    """How far all latents of an interval can move down, and up, before one changes sign."""
    distance = latent.mul_(data.sign).sub_(data.slack)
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
