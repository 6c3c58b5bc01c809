"""The stationary unit-variance noise processes behind the events."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from frap_torch.errors import FrapError


def fgn_autocovariance(hurst: Tensor, length: int) -> Tensor:
    """Fractional Gaussian noise at lags 0..length-1: (...) -> (..., length). Differentiable in `hurst`.

    The textbook second difference of k^2H cancels catastrophically at long lags. Here it is written with terms
    that are each of the size of the result.
    """
    h = hurst[..., None]
    lag = torch.arange(2, max(length, 2), dtype=hurst.dtype, device=hurst.device)
    even, odd = h * torch.log1p(-(lag**-2)), h * torch.atanh(1 / lag)
    far = lag ** (2 * h) * (torch.expm1(even) * torch.cosh(2 * odd) + 2 * torch.sinh(odd) ** 2)
    return torch.cat([torch.ones_like(h), 2 ** (2 * h - 1) - 1, far], -1)[..., :length]


def ar1_autocovariance(rho: Tensor, length: int) -> Tensor:
    """A first-order autoregression at lags 0..length-1: (...) -> (..., length)."""
    return rho[..., None] ** torch.arange(length, dtype=rho.dtype, device=rho.device)


@dataclass(frozen=True)
class Noise:
    """A family of noise with at most one parameter, which lies in (lower, 1).

    The sampler calls the parameter's logit on that range `memory`. At memory 0 every family is white noise.
    """

    name: str
    parameter: str | None
    lower: float
    autocovariance: Callable[[Tensor, int], Tensor]

    def constrain(self, memory: Tensor) -> Tensor:
        """The parameter (H or rho) that belongs to `memory`."""
        return self.lower + (1 - self.lower) * torch.sigmoid(memory)


NOISES = {
    noise.name: noise
    for noise in (
        Noise("fgn", "hurst", 0.0, fgn_autocovariance),
        Noise("ar1", "rho", -1.0, ar1_autocovariance),
        Noise("independent", None, -1.0, lambda unused, length: ar1_autocovariance(torch.zeros_like(unused), length)),
    )
}


def get_noise(name: str) -> Noise:
    """The family with this name."""
    if not isinstance(name, str) or name not in NOISES:
        raise FrapError(f"noise={name!r} is not known. Use one of: {', '.join(NOISES)}.")
    return NOISES[name]
