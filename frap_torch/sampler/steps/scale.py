"""The scale of the latents (the paper's tau), which the steps on the noise integrate out and then draw.

The data fix only the signs of w, so w and the mean's coefficients may be rescaled together. Under the invariant
measure on that scale, with q the sum of all Gaussian quadratic forms and N their dimension,

    log p(noise | direction) = log prior - (rows / 2) logdet Sigma - (N / 2) log q.
"""

from __future__ import annotations

from torch import Tensor

from frap_torch.model.mean.trends import times_precision
from frap_torch.sampler.randomness import Random
from frap_torch.sampler.state import Data, Model, State


def half_dimension(model: Model, data: Data) -> Tensor:
    """N / 2: (batch,)."""
    length, coefficients = model.basis.shape
    effects = data.replicates.shape[1] * data.design.size if data.design else 0
    return (data.rows * length + model.profiles * coefficients + effects) / 2


def prior_quadratic(state: State, data: Data) -> Tensor:
    """The coefficients' part of q: (batch,)."""
    total = times_precision(state.coefficients, state.precision).mul_(state.coefficients).sum((1, 2))
    if data.design:
        total += (state.effects.square() * data.effect_precision(state.group_scale)).sum((1, 2))
    return total


def draw_scale(state: State, quadratic: Tensor, half_size: Tensor, random: Random) -> None:
    """Multiply the latents and the mean by a draw of their scale, given q and N / 2."""
    scale = random.gamma(half_size).mul_(2.0).div_(quadratic).sqrt_().view(-1, 1, 1)
    state.coefficients, state.effects = state.coefficients * scale, state.effects * scale
    scale = scale.to(state.residual.dtype).unsqueeze(-1)
    state.residual.mul_(scale)
    state.mean = state.mean * scale
