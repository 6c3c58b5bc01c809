"""Noise of the Cauchy class (Gneiting and Schlather, 2004), whose correlation at lag k is (1 + k / s)^(2H - 2)."""

from __future__ import annotations

import math

import pyro.distributions as dist
import torch
from torch import Tensor

from frap_torch.model.noise.family import POSITION_LIMIT, Noise, Parameter, StateSpace
from frap_torch.model.noise.fgn import HURST, decays, rate_rule

SCALE = Parameter("cauchy_scale", upper=math.inf, prior=lambda one: dist.LogNormal(0 * one, 1.5 * one))
RATE_STEP = 0.4  # finer than that of fractional noise, because a large s makes the rates' density narrow
FOR_DENSITY = 100_000  # the lags over which the terms that give the spectral density hold


class CauchyNoise(Noise):
    """s sets the short lags, and H the tail. The correlation is positive at any H, and H = 1/2 is not white noise."""

    name, label, memory = "cauchy", "Cauchy noise", "long"
    parameters, focus, focus_layer = (SCALE, HURST), HURST, "correlation's tail"
    centre_is_white = False
    defaults = {"cauchy_scale": 1.0}  # noqa: RUF012
    composition = "Gaussian, with the correlation (1 + k / s)^(2H - 2) at lag k"

    def correlation(self, values: Tensor, lags: Tensor) -> Tensor:
        scale, hurst = values.split(1, -1)
        return ((2 * hurst - 2) * (lags / scale).log1p()).exp()

    def spectral_density(self, values: Tensor, cycles: Tensor) -> Tensor:
        weights, ratios, *_ = self.state_space(values.reshape(-1, 2), max(self.window, FOR_DENSITY))
        ratios, fall = ratios.unsqueeze(-1), 2 * torch.sin(math.pi * cycles) ** 2  # 1 - cos
        waves = (1 - ratios - fall) / torch.addcmul((1 - ratios) ** 2, 2 * ratios, fall)
        return (1 + 2 * weights.unsqueeze(1) @ waves).view(*values.shape[:-1], -1)

    def state_space(self, values: Tensor, length: int) -> StateSpace:
        """gamma(k) is the mean of exp(-r k) for r ~ Gamma(2 - 2H, rate s)."""
        scale, hurst = values.split(1, -1)
        masses, rates = rate_rule(hurst, length + math.exp(POSITION_LIMIT), RATE_STEP)
        weights = masses * ((2 - 2 * hurst) * scale.log() - rates * (1 + scale)).clamp(min=-200).exp()
        return decays(weights, rates, self.correlation(values, values.new_ones(1)))
