"""The scale of the latents (the paper's tau), which the steps on the noise integrate out and then draw.

The data fix only the signs of w, so w and the mean's coefficients may be rescaled together. Under the invariant
measure on that scale, with q the sum of all Gaussian quadratic forms and N their dimension,

    log p(noise | direction) = log prior - (rows / 2) logdet Sigma - (N / 2) log q.
"""

from __future__ import annotations

from torch import Tensor

from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State, parts_of_mean


def mean_dimension(model: Model, data: Data) -> int:
    """The number of the mean's Gaussian unknowns."""
    return sum(part.size for part in parts_of_mean(model, data))


def half_dimension(model: Model, data: Data) -> Tensor:
    """N / 2: (batch,)."""
    return (data.rows * len(model.basis) + mean_dimension(model, data)) / 2


def prior_quadratic(state: State, model: Model, data: Data) -> Tensor:
    """The coefficients' part of q: (batch,)."""
    first, *others = (part.quadratic(state) for part in parts_of_mean(model, data))
    return sum(others, first)


def scale_mean(state: State, model: Model, data: Data, factor: Tensor) -> None:
    """Multiply the mean's Gaussian unknowns by (batch, 1, 1). `state.mean` is left to the caller."""
    for field in {part.field for part in parts_of_mean(model, data)}:
        setattr(state, field, getattr(state, field) * factor)


def draw_scale(state: State, model: Model, data: Data, quadratic: Tensor, half_size: Tensor, random: Random) -> None:
    """Multiply the latents and the mean by a draw of their scale, given q and N / 2."""
    scale = random.gamma(half_size).mul_(2.0).div_(quadratic).sqrt_().view(-1, 1, 1)
    scale_mean(state, model, data, scale)
    scale = scale.to(state.residual.dtype).unsqueeze(-1)
    state.residual.mul_(scale)
    state.mean = state.mean * scale
