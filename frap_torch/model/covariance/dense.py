"""The dense Cholesky factor L of Sigma, for short series, and derivatives in the noise's spectrum.

The spectrum is that of a circulant of twice the length. Its logs at about twenty frequencies, between which it is
smooth, are the noise's *features*. Only proposals depend on those.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.fft import irfft

from frap_torch.model.covariance.bands import TERMS, band_knots, hat_functions
from frap_torch.model.covariance.circulant import parseval_weights, spectrum_of
from frap_torch.model.covariance.series import PRECISE_TERMS, as_series
from frap_torch.model.noise.family import LONGEST_DENSE, Sampled, autocovariance, toeplitz

LONGEST = LONGEST_DENSE
FLOOR = 1e-3  # of the spectrum
SLOW_WAVES = 16  # the frequencies at which the ends of a series matter


def whiten(root: Tensor, columns: Tensor) -> Tensor:
    """L^-1 times (batch, interval, column). Solving from the right is several times as quick."""
    return torch.linalg.solve_triangular(root.mT, columns.mT, upper=True, left=False).mT


class Factor(NamedTuple):
    """One Sigma for each chain."""

    by_lag: Tensor  # (batch, interval + 1), float64: the autocovariance
    root: Tensor  # L


class Dense:
    """A family's factors and features for one length, on one device."""

    def __init__(self, noise: Sampled, length: int, dtype: torch.dtype, device: torch.device) -> None:
        knots, self._dtype = band_knots(length), dtype
        self._factoring = torch.float64 if noise.noise.derived else dtype  # such noise may be nearly singular
        at = torch.from_numpy(knots).to(device)

        def by_lag(values: Tensor) -> Tensor:
            return autocovariance(noise, values, length + 1)

        self._by_lag = as_series(noise.noise, by_lag, PRECISE_TERMS[dtype], torch.float64, device)
        self._at_knots = as_series(noise.noise, lambda x: spectrum_of(by_lag(x))[..., at], TERMS, dtype, device)
        slow = min(SLOW_WAVES, length)
        self._hats = torch.from_numpy(hat_functions(knots, length + 1)).to(device)  # (feature, frequency)
        self._weighted_hats = (self._hats * parseval_weights(2 * length).to(device)).T.to(dtype)
        self._fast_shares = self._weighted_hats[slow:].sum(0) / self._weighted_hats[slow:].sum()
        angles = torch.from_numpy(math.pi / length * np.outer(np.arange(length), np.arange(length + 1))).to(device)
        self._slow = torch.cat([angles[:, :slow].cos(), angles[:, :slow].sin()], 1).to(dtype)
        self._fast = angles[:, slow:].cos().flip(0).to(dtype)

    def root(self, by_lag: Tensor) -> Tensor:
        """L (batch, interval, interval), or NaN if there is none."""
        root, failed = torch.linalg.cholesky_ex(toeplitz(by_lag[:, :-1].to(self._factoring)).mT)
        root[:, :1, :1].masked_fill_(failed.view(-1, 1, 1) != 0, math.nan)
        return root.to(self._dtype)

    def factor(self, position: Tensor) -> Factor:
        """At position (batch, parameter)."""
        by_lag = self._by_lag(position)
        return Factor(by_lag, self.root(by_lag))

    def features(self, position: Tensor) -> Tensor:
        """(..., parameter) -> (..., feature)."""
        return self._at_knots(position).clamp_(min=FLOOR).log_()

    def directions(self, by_lag: Tensor) -> Tensor:
        """The derivative of `by_lag` in each feature: (feature, batch, lag)."""
        return irfft(spectrum_of(by_lag) * self._hats.unsqueeze(1))[..., : by_lag.shape[1]]

    def slope(self, factor: Factor, whitened: Tensor) -> Tensor:
        """About the slope in the features of a function whose slope in L^-1 Sigma L^-T is `whitened`, a triangle.

        L^-1 leaves a fast wave as it is, apart from its size and phase. So only the slow ones are whitened.
        """
        by_lag, root = factor
        waves, length = whiten(root, self._slow.expand(len(root), -1, -1)), root.shape[1]
        slow = (whitened @ waves).mul_(waves).sum(1).unflatten(1, (2, -1)).sum(1)
        slow *= spectrum_of(by_lag)[:, : slow.shape[1]]
        # In rows that are one longer, each diagonal is a column, filled up with the zeros above the triangle.
        by_distance = whitened.flatten(1)[:, 1:].unflatten(1, (length - 1, length + 1)).sum(1)[:, 1:]
        by_distance[:, -1] += whitened[:, 0, 0]
        slope = torch.cat([slow, by_distance @ self._fast], 1) @ self._weighted_hats
        # Raising all features alike scales Sigma, whose slope is the trace. The fast waves make up the difference.
        return slope.addcmul_(by_distance[:, -1:] - slope.sum(1, keepdim=True), self._fast_shares)


@lru_cache(maxsize=4)
def make_dense(noise: Sampled, length: int, dtype: torch.dtype, device: torch.device) -> Dense | None:
    """None if the noise has no parameter, or the series are too long."""
    return Dense(noise, length, dtype, device) if noise.noise.parameters and length <= LONGEST else None
