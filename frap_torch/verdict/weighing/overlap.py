"""How far replicates of one date repeat each other's evidence, as nearby sites do."""

from __future__ import annotations

import numpy as np
from scipy import fft, sparse
from scipy.ndimage import uniform_filter1d

from frap_torch.verdict.weighing.bands import band_edges

CLEAR = 3.0  # standard errors


def overlap_of(values: np.ndarray, days: np.ndarray | None) -> np.ndarray:
    """For each cosine of residuals (replicate, interval), the replicates that are worth one independent one.

    Where two sites' cosines have the correlation c, their powers have one between c^2, as in Gaussian data, and c, as
    in rare spikes. So the powers' own correlation, which is far noisier, counts only within those bounds.
    """
    count, length = values.shape
    dates = np.arange(count) if days is None else np.unique(days, return_inverse=True)[1]
    if dates.max() + 1 == count or length < 2:
        return np.ones(length)
    members, edges = sparse.csr_array((np.ones(count), (dates, np.arange(count)))), band_edges(count, length)
    waves, edges = fft.dct(values, norm="ortho"), np.union1d(0, edges)

    def by_band(squares: np.ndarray) -> np.ndarray:
        return np.add.reduceat(squares, edges[:-1], -1) + 1e-30

    powers = by_band(waves**2)
    total, most = powers.sum(0), ((members @ np.sqrt(powers)) ** 2).sum(0) / powers.sum(0)
    excess = by_band((members @ waves) ** 2) - members @ powers  # (date, band)
    chance = np.sqrt(2 * by_band((members @ waves**2) ** 2 - members @ waves**4).clip(0).sum(0))
    linear = 1 + excess.sum(0) / total * (excess.sum(0) > CLEAR * chance)
    powers -= powers.mean(0)
    seen = uniform_filter1d(((members @ powers) ** 2).sum(0) / ((powers**2).sum(0) + 1e-30), 3)
    return np.repeat(seen.clip(1 + (linear - 1) ** 2 / (most - 1).clip(1e-9), linear), np.diff(edges))
