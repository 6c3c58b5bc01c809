"""A Gaussian likelihood for 0/1 values with the mean and covariance of thresholded fractional Gaussian noise."""

from __future__ import annotations

import math

import numpy as np
import torch
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.optimize import minimize_scalar
from scipy.special import ndtri, owens_t

from frap_torch.model.noise.family import autocovariance
from frap_torch.model.noise.fgn import FractionalNoise

_LONGEST_PIECE = 512
_LOWEST, _HIGHEST = 0.01, 0.99

Group = tuple[np.ndarray, np.ndarray]  # which intervals were recorded (interval), and the values (recorded, piece)


def maximise_quasi_likelihood(events: np.ndarray) -> float:
    """The best H for one series (replicate, interval), or NaN if the maximum is not inside the range."""
    if not ((events == 1).any() and (events == 0).any()):
        return math.nan
    rate = float(np.nanmean(events))
    groups = _group_by_gaps(events - rate)
    best = minimize_scalar(_loss, bounds=(_LOWEST, _HIGHEST), args=(rate, groups), options={"xatol": 1e-5})
    nearest_end = _LOWEST if best.x < 0.5 else _HIGHEST
    return float(best.x) if best.fun < _loss(nearest_end, rate, groups) - 1e-9 else math.nan


def event_autocovariance(hurst: float, rate: float, length: int) -> np.ndarray:
    """The covariance of events at lags 0..length-1: a bivariate normal orthant, by Owen's T function."""
    latent = autocovariance(
        FractionalNoise(length), torch.tensor([hurst], dtype=torch.float64, device="cpu"), length
    ).numpy()
    return rate * (1 - rate) - 2 * owens_t(ndtri(rate), np.sqrt((1 - latent) / (1 + latent)))


def _group_by_gaps(centred: np.ndarray) -> list[Group]:
    """Cut long replicates into pieces, and gather the pieces that can share a Cholesky factor."""
    length = centred.shape[-1]
    count = math.ceil(length / _LONGEST_PIECE)
    size = math.ceil(length / count)
    pieces = np.pad(centred, ((0, 0), (0, count * size - length)), constant_values=np.nan).reshape(-1, size)
    patterns, index = np.unique(np.isfinite(pieces), axis=0, return_inverse=True)
    return [(kept, pieces[index.ravel() == group][:, kept].T) for group, kept in enumerate(patterns) if kept.any()]


def _loss(hurst: float, rate: float, groups: list[Group]) -> float:
    """Minus the log-likelihood, up to a constant."""
    covariance = toeplitz(event_autocovariance(hurst, rate, len(groups[0][0])))
    total = 0.0
    for kept, values in groups:
        factor = cholesky(covariance[kept][:, kept], lower=True, check_finite=False)
        white = solve_triangular(factor, values, lower=True, check_finite=False)
        total += values.shape[1] * np.log(np.diag(factor)).sum() + (white**2).sum() / 2
    return total
