"""The noise as a recursion on a short state, so that predicting it costs the same however long the past is.

Both families have an autocovariance that is a sum of geometric sequences: AR(1) has one term, and fractional noise
is an integral over decay rates, for which the trapezoid rule converges exponentially. The Cholesky factor of such
a covariance is produced block by block from one number per term.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.model.noise import Noise

RATE_STEP = 0.6  # between the logs of neighbouring decay rates; the rule's error is about exp(-pi^2 / RATE_STEP)
FASTEST_RATE = 20.0
SLOWEST_DECAY = 0.003  # the slowest rate times the length of the series


class Block(NamedTuple):
    """With standard normal `e`: noise = readout @ state + factor @ e, and next state = decay * state + gain @ e."""

    readout: Tensor  # (batch, size, terms)
    factor: Tensor  # (batch, size, size), lower triangular
    decay: Tensor  # (batch, terms)
    gain: Tensor  # (batch, terms, size)


def geometric_terms(noise: Noise, parameter: Tensor, length: int) -> tuple[Tensor, Tensor]:
    """Weights and ratios (batch, terms) with autocovariance(k) = sum(weights * ratios^(k - 1)) for 0 < k < length."""
    if noise.name == "fgn":
        return fgn_terms(parameter, length)
    lag_one = noise.autocovariance(parameter, 2)[:, 1:]
    return lag_one, lag_one


def fgn_terms(hurst: Tensor, length: int) -> tuple[Tensor, Tensor]:
    """Discretise gamma(k) = H (2H - 1) / Gamma(2 - 2H) int r^(1 - 2H) exp(-r k) (sinh(r / 2) / (r / 2))^2 dr."""
    count = math.ceil(math.log(FASTEST_RATE * length / SLOWEST_DECAY) / RATE_STEP)
    grid = FASTEST_RATE * torch.exp(-RATE_STEP * torch.arange(count + 1, dtype=hurst.dtype, device=hurst.device))
    h = hurst[:, None]
    power = 2 - 2 * h
    mass = RATE_STEP * h * (2 * h - 1) * torch.exp(power * grid.log() - torch.lgamma(power))
    rates = grid.expand_as(mass).clone()
    # The last node stands for itself and all slower ones: it takes their total mass and their mean rate.
    mass[:, -1:] /= -torch.expm1(-RATE_STEP * power)
    rates[:, -1:] *= torch.expm1(-RATE_STEP * power) / torch.expm1(-RATE_STEP * (power + 1))
    weights = mass * (torch.expm1(-rates) / rates) ** 2
    # Rates above the grid reach lag 1 only.
    rest = 2 ** (2 * h - 1) - 1 - weights.sum(-1, keepdim=True)
    return torch.cat([rest, weights], -1), torch.cat([torch.zeros_like(rest), torch.exp(-rates)], -1)


def innovation_blocks(noise: Noise, parameter: Tensor, length: int, size: int) -> Iterator[Block]:
    """The blocks of `size` intervals that cover `length`, from a zero state. `parameter` is (batch,), in float64."""
    steps = torch.arange(size, device=parameter.device)
    within = noise.autocovariance(parameter, size)[:, (steps[:, None] - steps).abs()]
    if length <= size:  # one block needs no state
        empty = within[..., :0]
        yield Block(empty, torch.linalg.cholesky_ex(within).L, empty[:, 0], empty.mT)
        return
    weights, ratios = geometric_terms(noise, parameter, length)
    readout = ratios[:, None, :] ** steps[:, None]
    forward = weights[:, None, :] * readout.flip(1)  # covariance of the block's noise with the next state
    decay = ratios**size
    explained = ratios.new_zeros(*ratios.shape, ratios.shape[-1])  # covariance of the state
    for _ in range(0, length, size):
        seen = readout @ explained
        factor = torch.linalg.cholesky_ex(within - seen @ readout.mT).L
        gain = torch.linalg.solve_triangular(factor, forward - seen * decay[:, None, :], upper=False).mT
        yield Block(readout, factor, decay, gain)
        explained = torch.baddbmm(explained * decay[:, :, None] * decay[:, None, :], gain, gain.mT)
