"""Bands of the cosine transform: their observed power, and how the events' covariance at each lag adds to it."""

from __future__ import annotations

import numpy as np
from scipy import fft

WIDENING = 1.5  # of each band over the last
LEAST_COSINES = 8  # in a band, over all replicates
NARROW = 8  # cosines. The weights of a band up to this wide are summed one by one.
CHUNK = 2**20  # numbers transformed at a time


def band_edges(replicates: int, length: int) -> np.ndarray:
    """Each band's first cosine, and then `length`. Cosine 0, the replicates' levels, is a band if they are enough."""
    least = -(-LEAST_COSINES // replicates)
    edges = [0, 1] if least <= 2 else [1]
    while edges[-1] < length:
        edges.append(min(length, max(edges[-1] + least, round(edges[-1] * WIDENING))))
    if len(edges) > 3 and edges[-1] < 1.2 * edges[-2]:
        del edges[-2]
    return np.array(edges)


def telling_rows(values: np.ndarray) -> float:
    """The effective number of rows in (row, interval). Where a few have all the variance, the evidence is theirs."""
    variances = (values**2).sum(1)
    return float(max(1, variances.sum() ** 2 / ((variances**2).sum() + 1e-30)))


def band_powers(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean square of each band's coefficients: (..., interval) to (..., band)."""
    return np.add.reduceat(fft.dct(values, norm="ortho") ** 2, edges[:-1], -1) / np.diff(edges)


def white_powers(variances: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(band,): those of independent values with these variances (interval,)."""
    length, cosines = len(variances), np.arange(len(variances))
    doubled = (
        fft.fft(variances) * np.exp(-1j * np.pi * cosines / length)
    ).real  # the square of a cosine is a faster one
    powers = (variances.sum() + doubled * (cosines > 0)) / length
    return np.add.reduceat(powers, edges[:-1]) / np.diff(edges)


def lagged_sums(first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
    """(..., row, interval) to (..., lag): first[i] second[i + k] over all i and rows, averaged with that for -k."""
    length = first.shape[-1]
    size = fft.next_fast_len(2 * length, real=True)
    one = fft.rfft(first, size)
    other = one if second is None else fft.rfft(second, size)
    return fft.irfft((one.real * other.real + one.imag * other.imag).sum(-2), size)[..., :length]


def lag_weights(weights: np.ndarray, edges: np.ndarray, centred: np.ndarray | None = None) -> np.ndarray:
    """(case, band, lag): what a unit of c(lag) adds to each band's power, summed over the rows.

    Args:
        weights: (case, row, interval). Two values in a row have the covariance weights[i] weights[j] c(|i - j|).
        edges: from `band_edges`.
        centred: (row, interval), what was recorded, if each row's mean was taken off.
    """
    cosines, widths = np.arange(weights.shape[-1]), np.diff(edges)
    within = ((cosines >= edges[:-1, None]) & (cosines < edges[1:, None])) / widths[:, None]  # (band, cosine)
    narrow = int(np.cumprod(widths <= NARROW).sum())
    found = np.concatenate([_narrow(weights, within[:narrow]), _wide(weights, within[narrow:])], 1)
    if centred is not None:
        found += np.stack([_centring(weights, centred, band) for band in within], 1)
        weights = weights - centred * weights.sum(-1, keepdims=True) / centred.sum(-1, keepdims=True)
    found[..., 1:] *= 2
    # A constant c must come out exactly, or the replicates' levels would leak into the wide bands.
    found[..., -1] += band_powers(weights, edges).sum(1) - found.sum(-1)
    return found


def _narrow(weights: np.ndarray, within: np.ndarray) -> np.ndarray:
    length, cosines = weights.shape[-1], np.flatnonzero(within.any(0))
    found = np.zeros((len(weights), len(within), length))
    for some in np.array_split(cosines, max(1, min(len(cosines), weights.size * len(cosines) // CHUNK))):
        waves = np.cos(np.pi / length * np.outer(some, np.arange(length) + 0.5))
        found += within[:, some] * np.where(some, 2, 1) / length @ lagged_sums(weights[:, None] * waves[:, None])
    return found


def _wide(weights: np.ndarray, within: np.ndarray) -> np.ndarray:
    """A product of two cosines is a cosine of the lag and a fast wave, whose sum leaves only the window's ends."""
    length, pairs = weights.shape[-1], lagged_sums(weights)[:, None]
    lags = np.arange(length)
    ends = (weights[..., :1] * weights + weights[..., -1:] * weights[..., ::-1]).sum(1, keepdims=True) / 2
    cosines = fft.rfft(within, 2 * length).real[:, :length]
    sines = -fft.rfft(within / np.sin(np.pi * lags.clip(1) / length), 2 * length).imag[:, :length]
    slow = within[:, -1:] / 2 * (-1.0) ** lags * (pairs - ends * (length - lags))  # at the top, that wave is slow again
    return (pairs * cosines - ends * sines + slow) / length


def _centring(weights: np.ndarray, recorded: np.ndarray, within: np.ndarray) -> np.ndarray:
    mean = recorded / recorded.sum(1, keepdims=True)
    passed = fft.idct(within * fft.dct(recorded * 1.0, norm="ortho"), norm="ortho")
    own = (passed * recorded).sum(1, keepdims=True)
    return lagged_sums(weights * mean, weights * (own * mean - 2 * passed))
