"""A rough guess at where a whole series puts its noise, with which the particle filter looks ahead.

The guess is the `force`, Sigma^-1 E[noise | events]. Any force leaves the filter unbiased. A good one cuts its
variance about tenfold, because particles then prepare for a run of events or of silence before it comes.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.special import erfcx

from frap_torch.model.covariance.circulant import embedding_size, embedding_spectrum
from frap_torch.model.noise.family import Noise, autocovariance

NEWTON_STEPS = 6
GRADIENT_STEPS = 20


def guess_force(noise: Noise, values: Tensor, mean: Tensor, events: Tensor) -> Tensor:
    """Solve the mean-field equations by Newton's method: -> (batch, replicate, interval), as `mean` and `events`.

    Each interval sees the others as a normal with mean `mean + (Sigma - v I) force` and variance v, that of a
    prediction from one neighbour. Its own force is then the slope of its log probability in that mean.
    """
    length = events.shape[-1]
    size = embedding_size(length)
    variance = (1 - autocovariance(noise, values, 2)[:, 1] ** 2)[:, None, None]
    spectrum = embedding_spectrum(noise, values, length)[:, None, :] / variance - 1
    sign = (2 * events - 1).nan_to_num(0.0)
    mean = mean / variance.sqrt()

    def others(vector: Tensor) -> Tensor:
        return torch.fft.irfft(torch.fft.rfft(vector, size) * spectrum, size)[..., :length]

    def newton_step(force: Tensor) -> Tensor:
        shift = others(force)
        margin = sign * (mean + shift)
        hazard = math.sqrt(2 / math.pi) / erfcx(-margin * math.sqrt(0.5))
        curvature = (hazard * (hazard + margin)).clamp(0, 1) * sign.abs()
        root = curvature.sqrt()
        change = sign * hazard - force
        return force + change - root * solve(lambda x: x + root * others(root * x), root * others(change))

    force = torch.zeros_like(sign * mean)
    for _ in range(NEWTON_STEPS):
        force = newton_step(force)
    return (force / variance.sqrt()).nan_to_num(0.0, 0.0, 0.0)


def solve(multiply: Callable[[Tensor], Tensor], target: Tensor) -> Tensor:
    """A fixed number of conjugate-gradient steps on positive definite systems, one along each last axis."""
    tiny = torch.finfo(target.dtype).tiny
    solution, residual, direction = torch.zeros_like(target), target, target
    norm = residual.square().sum(-1, keepdim=True)
    for _ in range(GRADIENT_STEPS):
        image = multiply(direction)
        step = norm / (direction * image).sum(-1, keepdim=True).clamp(min=tiny)
        solution, residual = solution + step * direction, residual - step * image
        previous, norm = norm, residual.square().sum(-1, keepdim=True)
        direction = residual + norm / previous.clamp(min=tiny) * direction
    return solution
