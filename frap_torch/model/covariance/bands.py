"""A quick approximation of Sigma for making proposals: diagonal in the cosine basis, and smooth over frequency.

Cosines come close to diagonalising a Toeplitz covariance, and unlike Fourier waves they do not join the two ends of
a series. No posterior depends on how good the approximation is; only the acceptance rates do.
"""

from __future__ import annotations

import math

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor
from torch.fft import rfft

from frap_torch.model.covariance.series import as_series
from frap_torch.model.noise.family import LONGEST_DENSE, Sampled

TERMS = 32


def cosine_waves(x: Tensor) -> Tensor:
    """The transform of each row joined to its mirror image: (..., interval) -> (..., interval + 1), complex."""
    return rfft(torch.cat([x, x.flip(-1)], -1))


def cosine_variances(by_lag: Tensor) -> Tensor:
    """The variance of each orthonormal cosine's coefficient, from an autocovariance: (..., lag) -> (..., cosine)."""
    length = by_lag.shape[-1]
    index = torch.arange(length, dtype=by_lag.dtype, device=by_lag.device)
    weighted = by_lag * (1 + (index > 0)) / length
    tapered = rfft(weighted * (length - index), 2 * length).real[..., :length]
    sines = rfft(weighted, 2 * length).imag[..., :length] / torch.sin(math.pi * index.clamp(min=1) / length)
    return tapered + sines * (index > 0)


def slow_variance(variances: Tensor) -> Tensor:
    """The geometric mean of the five slowest `Bands.variances`, which is 1 for white noise: (..., band) -> (...)."""
    return variances[..., :5].log().mean(-1).exp_()


def _knots(length: int, growth: float, widest: float) -> np.ndarray:
    """Whole numbers from 0 to length - 1, ever further apart."""
    knots = [0]
    while knots[-1] < length - 1:
        knots.append(min(length - 1, knots[-1] + max(1, round(min(growth * knots[-1], widest * length)))))
    return np.array(knots)


def band_knots(length: int) -> np.ndarray:
    """The frequencies at the middles of the bands, in half cycles over the length."""
    return _knots(length, 0.35, 0.17)


def hat_functions(knots: np.ndarray, size: int) -> np.ndarray:
    """(knot, size): the weights that join values at the knots by straight lines."""
    return np.stack([np.interp(np.arange(size), knots, unit) for unit in np.eye(len(knots))])


class Bands:
    """About twenty overlapping bands of cosines, whose variances follow from the correlation at as many lags."""

    def __init__(self, noise: Sampled, length: int, dtype: torch.dtype, device: torch.device) -> None:
        # A derived family may oscillate, or be so smooth that its fast bands drown in the error of a spline.
        growth, self._least = (0.1 * (length > LONGEST_DENSE), 1e-7) if noise.noise.derived else (0.4, 1e-4)
        index, lags = np.arange(length), _knots(length, growth, 0.1)
        hats = torch.from_numpy(hat_functions(band_knots(length), length))
        splines = CubicSpline(np.log(lags + 2), np.eye(len(lags)))(np.log(index + 2)).T
        to_bands = cosine_variances(torch.from_numpy(splines)) @ (hats.T / hats.sum(1))
        at, to_bands = torch.from_numpy(lags).to(device, torch.float64), to_bands.to(device)
        self._variances = as_series(noise.noise, lambda x: noise.correlation(x, at) @ to_bands, TERMS, dtype, device)
        self.hats = torch.nn.functional.pad(hats, (0, 1)).to(device, dtype)  # (band, wave): each cosine's sum to 1
        self.counts = self.hats.sum(1)  # (band,)
        scale = torch.from_numpy(1 / (2 * length * (1.0 + (np.arange(length + 1) == 0)))).to(device, dtype)
        self._to_power = (self.hats * scale).T.repeat_interleave(2, 0).contiguous()

    def variances(self, position: Tensor) -> Tensor:
        """The mean variance in each band: (..., parameter) -> (..., band)."""
        return self._variances(position).clamp_(min=self._least)

    def power(self, waves: Tensor) -> Tensor:
        """The sum of squares in each band, from `cosine_waves`: (batch, row, wave) -> (batch, band)."""
        return torch.view_as_real(waves).square().sum(1).flatten(1) @ self._to_power
