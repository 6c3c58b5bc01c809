"""Whether the shape of the time pattern follows the dates. A season that only raises and lowers it does not count."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft
from scipy.special import chdtrc, ndtr, ndtri

from frap_torch.verdict.weighing.pattern import Pattern, spline_bases

FALSE_ALARMS = 1e-3  # for a series
BLOCKS, ROUNDS = 32, 8  # of time in a window, and of the fit of one shape
SHAPED = 3  # events, and intervals without one, from which a replicate has a shape
COSINES = (2, 4, 8)  # the numbers of them that are tried


def shape_moves(pattern: Pattern, events: np.ndarray, probit: np.ndarray) -> bool:
    """Whether it clearly does, at any site. `probit` has the pattern of all dates, and any effects."""
    starts, chances = np.unique(np.arange(BLOCKS) * events.shape[1] // BLOCKS), []
    for site in () if pattern.centred else pattern.sites:
        parts = events[site.rows], ndtr(probit[site.rows]), 1.0
        seen, expected, counts = (np.add.reduceat(part * site.recorded, starts, 1) for part in parts)
        mixed = np.minimum(seen.sum(1), (counts - seen).sum(1)) >= SHAPED
        left = less_one_shape(seen[mixed], expected[mixed], counts[mixed])
        chances += _chances(left, site.days[mixed])
    return any(chance * len(chances) < FALSE_ALARMS for chance in chances)


def less_one_shape(seen: np.ndarray, expected: np.ndarray, counts: np.ndarray, rounds: int = ROUNDS) -> np.ndarray:
    """The events by (..., replicate, block), less those of a probit with a term for each replicate and each block."""
    probit = ndtri(((expected + 1e-9) / (counts + 2e-9)).clip(1e-6, 1 - 1e-6))
    for axis in (-1, -2) * rounds:
        slope = (counts * np.exp(-(probit**2) / 2) / math.sqrt(2 * math.pi)).sum(axis, keepdims=True)
        probit = probit + ((seen - counts * ndtr(probit)).sum(axis, keepdims=True) / (slope + 1e-3)).clip(-1, 1)
    return seen - counts * ndtr(probit)


def _chances(left: np.ndarray, days: np.ndarray) -> list[float]:
    """The p-values of Wilks's test of slow cosines against splines of the date, in Bartlett's approximation.

    Each replicate counts as a direction only, so that the busiest cannot decide alone.
    """
    slow, bases, chances = fft.dct(left, norm="ortho")[:, 1:], list(spline_bases(days)), []
    for count in (count for count in COSINES if count <= min(slow.shape[1], len(slow) / 4)):
        axes = _whitened(_whitened(slow[:, :count]))
        for splines, basis in bases if axes.size else ():
            explained = np.linalg.svd(basis.T @ axes, compute_uv=False).clip(max=1 - 1e-9) ** 2
            statistic = -(len(slow) - 1 - (axes.shape[1] + splines) / 2) * np.log1p(-explained).sum()
            chances.append(float(chdtrc((splines - 1) * axes.shape[1], statistic)))
    return chances


def _whitened(rows: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the rows' directions, less their mean."""
    directions = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9)
    axes, sizes, _ = np.linalg.svd(directions - directions.mean(0), full_matrices=False)
    return axes[:, sizes > 1e-3]
