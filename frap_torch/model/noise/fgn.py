"""Fractional Gaussian noise, whose correlation falls as a power of the lag."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from frap_torch.model.noise.family import Noise, Parameter, StateSpace

HURST = Parameter("hurst", symbol="H", meaning="the Hurst exponent")
RATE_STEP = 0.6  # between the logs of neighbouring decay rates; the rule's error is about exp(-pi^2 / RATE_STEP)
FASTEST_RATE = 20.0
SLOWEST_DECAY = 0.003  # the slowest rate times the length of the series


def _hurwitz_zeta(power: Tensor, offset: Tensor, summed: int = 10) -> Tensor:
    """(..., 1) and (point,) -> (..., point), by Euler-Maclaurin to 1e-10. torch's own takes ten times as long."""
    points = offset + torch.arange(summed + 1, dtype=offset.dtype, device=offset.device).unsqueeze(1)
    terms, last = (power.unsqueeze(-1) * points.log().neg_()).exp_(), points[-1]
    rising, shrink = (power + 1) * (power + 2), last.square().reciprocal_()
    third = ((power + 3) * (power + 4)).div_(42).mul(shrink).sub_(1).mul_(rising).mul_(shrink).add_(60)
    tail = torch.addcdiv(third.mul_(power / 720).div_(last), last, power - 1).sub_(0.5)
    return terms.sum(-2).addcmul_(terms[..., -1, :], tail)


def rate_rule(hurst: Tensor, length: float, step: float = RATE_STEP) -> tuple[Tensor, Tensor]:
    """Masses and nodes (batch, node) for the measure r^(1 - 2H) dr / Gamma(2 - 2H) on decay rates r.

    It is the trapezoid rule in log r, which converges exponentially.
    """
    count, power = math.ceil(math.log(FASTEST_RATE * length / SLOWEST_DECAY) / step), 2 - 2 * hurst
    grid = FASTEST_RATE * torch.exp(-step * torch.arange(count + 1, dtype=hurst.dtype, device=hurst.device))
    masses = step * torch.exp(power * grid.log() - torch.lgamma(power))
    rates = grid.expand_as(masses).clone()
    # The last node stands for itself and all slower ones: it takes their total mass and their mean rate.
    masses[:, -1:] /= -torch.expm1(-step * power)
    rates[:, -1:] *= torch.expm1(-step * power) / torch.expm1(-step * (power + 1))
    return masses, rates


def decays(weights: Tensor, rates: Tensor, lag_one: Tensor) -> StateSpace:
    """The terms of `rate_rule`, by their weights at lag 1. Faster rates reach that lag only, and make up the rest."""
    rest = lag_one - weights.sum(-1, keepdim=True)
    return StateSpace(torch.cat([rest, weights], -1), torch.cat([torch.zeros_like(rest), torch.exp(-rates)], -1))


class FractionalNoise(Noise):
    """The noise of the paper."""

    name, label, memory, compared = "fgn", "fractional noise", "long", True
    parameters, focus = (HURST,), HURST

    def correlation(self, values: Tensor, lags: Tensor) -> Tensor:
        """The textbook second difference of k^2H loses the digits of k^2. This form loses those of k, in float64."""
        power, lag = 2 * values.double(), lags.clamp(min=1).double()
        step = lag.reciprocal()
        above, below = (power * step.log1p()).expm1(), (power * step.neg().log1p().clamp(min=-1e30)).expm1()
        by_lag = (above + below) * torch.addcmul(power.new_full((), -math.log(2)), power, lag.log()).exp()
        return by_lag.to(values.dtype).masked_fill(lags == 0, 1.0)

    def spectral_density(self, values: Tensor, cycles: Tensor) -> Tensor:
        power = 2 * values + 1
        aliases = _hurwitz_zeta(power, torch.cat([cycles, 1 - cycles])).unflatten(-1, (2, -1)).sum(-2)
        constant = 4 * torch.sin(math.pi * values) * torch.lgamma(power).exp() * (2 * math.pi) ** -power
        return constant * torch.sin(math.pi * cycles) ** 2 * aliases

    def state_space(self, values: Tensor, length: int) -> StateSpace:
        """gamma(k) = H (2H - 1) / Gamma(2 - 2H) int r^(1 - 2H) exp(-r k) (sinh(r / 2) / (r / 2))^2 dr."""
        masses, rates = rate_rule(values, length)
        weights = values * (2 * values - 1) * masses * (torch.expm1(-rates) / rates) ** 2
        return decays(weights, rates, 2 ** (2 * values - 1) - 1)
