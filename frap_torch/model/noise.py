"""The stationary unit-variance noise processes behind the events."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import torch
from torch import Tensor

from frap_torch.errors import FrapError

MEMORY_LIMIT = 8.0  # the sampler covers |memory| < 8, which is 0.00034 < H < 0.99966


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


def fgn_spectral_density(hurst: Tensor, cycles: Tensor) -> Tensor:
    """The Fourier transform of the autocovariance, at `cycles` per interval in (0, 1/2]: (...) -> (..., cycles)."""
    h = hurst[..., None]
    power = 2 * h + 1
    aliases = torch.special.zeta(power, cycles) + torch.special.zeta(power, 1 - cycles)
    constant = 4 * torch.sin(math.pi * h) * torch.lgamma(power).exp() * (2 * math.pi) ** -power
    return constant * torch.sin(math.pi * cycles) ** 2 * aliases


def ar1_spectral_density(rho: Tensor, cycles: Tensor) -> Tensor:
    """As `fgn_spectral_density`, for the autoregression."""
    r = rho[..., None]
    return (1 - r**2) / ((1 - r) ** 2 + 4 * r * torch.sin(math.pi * cycles) ** 2)


@dataclass(frozen=True)
class Noise:
    """A family of noise with at most one parameter, which lies in (lower, 1).

    The sampler calls the parameter's logit on that range `memory`. At memory 0 every family is white noise.
    """

    name: str
    parameter: str | None
    lower: float
    autocovariance: Callable[[Tensor, int], Tensor]
    spectral_density: Callable[[Tensor, Tensor], Tensor]
    stride: int = 1  # see `subsampled`

    def constrain(self, memory: Tensor) -> Tensor:
        """The parameter (H or rho) that belongs to `memory`."""
        return self.lower + (1 - self.lower) * torch.sigmoid(memory)


NOISES = {
    noise.name: noise
    for noise in (
        Noise("fgn", "hurst", 0.0, fgn_autocovariance, fgn_spectral_density),
        Noise("ar1", "rho", -1.0, ar1_autocovariance, ar1_spectral_density),
        Noise(
            "independent",
            None,
            -1.0,
            lambda unused, length: ar1_autocovariance(0 * unused.detach(), length),
            lambda unused, cycles: ar1_spectral_density(0 * unused, cycles),
        ),
    )
}


@cache
def subsampled(noise: Noise, stride: int) -> Noise:
    """The noise as seen at every `stride`-th interval, which is stationary too."""

    def autocovariance(parameter: Tensor, length: int) -> Tensor:
        return noise.autocovariance(parameter, stride * length)[..., ::stride]

    def spectral_density(parameter: Tensor, cycles: Tensor) -> Tensor:
        aliases = (cycles + torch.arange(stride, dtype=cycles.dtype, device=cycles.device)[:, None]) / stride
        density = noise.spectral_density(parameter, torch.minimum(aliases, 1 - aliases).flatten())
        return density.unflatten(-1, aliases.shape).mean(-2)

    if stride == 1:
        return noise
    return replace(noise, autocovariance=autocovariance, spectral_density=spectral_density, stride=stride)


def get_noise(name: str) -> Noise:
    """The family with this name."""
    if not isinstance(name, str) or name not in NOISES:
        raise FrapError(f"noise={name!r} is not known. Use one of: {', '.join(NOISES)}.")
    return NOISES[name]


def choose_noise(hurst: Any, rho: Any) -> tuple[Noise, Any]:
    """The family whose parameter is given, and that value, unchecked. With neither, it is AR(1) at rho = 0."""
    if hurst is not None and rho is not None:
        raise FrapError("Give hurst (fractional noise) or rho (AR(1) noise), not both.")
    return (NOISES["ar1"], 0.0 if rho is None else rho) if hurst is None else (NOISES["fgn"], hurst)
