"""Fractionally integrated white noise, ARFIMA(0, d, 0), with d = H - 1/2."""

from __future__ import annotations

import math

import torch
from torch import Tensor, lgamma

from frap_torch.model.noise.family import Noise, StateSpace
from frap_torch.model.noise.fgn import HURST, decays, rate_rule


class Arfima(Noise):
    """It has the tail of fractional noise, and somewhat less correlation at short lags."""

    name, label, memory = "arfima", "ARFIMA(0, d, 0) noise", "long"
    parameters, focus = (HURST,), HURST

    def correlation(self, values: Tensor, lags: Tensor) -> Tensor:
        d, lag = values.double() - 0.5, lags.clamp(min=1).double()
        by_lag = d * (lgamma(lag + d) - lgamma(lag + 1 - d) + (lgamma(1 - d) - lgamma(1 + d))).exp()
        return by_lag.to(values.dtype).masked_fill(lags == 0, 1.0)

    def spectral_density(self, values: Tensor, cycles: Tensor) -> Tensor:
        d = values - 0.5
        return (2 * lgamma(1 - d) - lgamma(1 - 2 * d)).exp() * (2 * torch.sin(math.pi * cycles)) ** (-2 * d)

    def state_space(self, values: Tensor, length: int) -> StateSpace:
        """gamma(k) = Gamma(1 - d) / (Gamma(d) Gamma(1 - 2d)) int exp(-r k) (2 sinh(r / 2))^(-2d) dr."""
        d, (masses, rates) = values - 0.5, rate_rule(values, length)
        logs = lgamma(1 - d) - lgamma(1 + d) - rates - 2 * d * (2 * (rates / 2).sinh() / rates).log()
        return decays(d * masses * logs.exp(), rates, d / (1 - d))
