"""A first-order autoregression, whose correlation falls geometrically."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from frap_torch.model.noise.family import Noise, Parameter, StateSpace

RHO = Parameter("rho", -1.0, symbol="rho", meaning="the correlation of the noise in neighbouring intervals")


class Autoregression(Noise):
    """The simplest short memory."""

    name, label, memory, compared = "ar1", "AR(1) noise", "short", True
    parameters, focus = (RHO,), RHO

    def correlation(self, values: Tensor, lags: Tensor) -> Tensor:
        return values**lags

    def spectral_density(self, values: Tensor, cycles: Tensor) -> Tensor:
        return (1 - values**2) / ((1 - values) ** 2 + 4 * values * torch.sin(math.pi * cycles) ** 2)

    def state_space(self, values: Tensor, length: int) -> StateSpace:
        return StateSpace(values, values)
