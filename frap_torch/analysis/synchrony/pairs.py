"""The latent correlation of every pair of series, from the covariance of their departures.

In Mehler's series, two events whose latents have the correlation r have the covariance sum_m r^m f[m, a] f[m, b] / m,
where f[m] is a Hermite function of the probit. Summed over the cells, each term is one matrix product for all pairs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtr, stdtr, stdtrit

from frap_torch.analysis.synchrony.departures import Departures
from frap_torch.verdict.weighing.pattern import LEAST_REPLICATES

TERMS, LIMIT = 40, 0.99  # of the series, and the correlation up to which it serves
GRID = np.linspace(-LIMIT, LIMIT, 199)
CHUNK = 500_000  # numbers


class Pairs(NamedTuple):
    """In the order of `np.triu_indices`. NaN stands where too few dates have events of both."""

    correlation: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    p_value: np.ndarray
    intervals: np.ndarray  # in which both were recorded
    influence: np.ndarray  # (date, pair): what each date adds to the correlation's error


def correlate(series: Departures, dates: np.ndarray) -> Pairs:
    """`series` has a first axis for the series, and `dates` numbers the replicates that go together."""
    first, second = np.triu_indices(len(series.values), 1)
    count, orders = dates.max() + 1, np.arange(1, TERMS + 1)
    chunks = np.array_split(np.arange(len(dates)), min(len(dates), math.ceil(series.values.size / CHUNK)))

    def summed(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(len(values), -1)
        return (flat @ flat.T)[first, second].astype(float)

    # Least squares on the finer of two curves' splines also takes that share of their covariance.
    free = 1 - series.spent.clip(max=0.9)  # type: ignore[attr-defined]
    kept = np.sqrt(np.minimum(free[first], free[second]) / np.maximum(free[first], free[second]))
    # So does all else that was taken off and is not in the probits, as it does of each one's variance.
    plain, rough = ((ndtr(x) * ndtr(-x) * series.usable).sum((1, 2)) for x in (series.probit, series.rougher))
    left = np.sqrt((series.values**2).sum((1, 2)) / (2 * plain - rough).clip(1e-9)).clip(0.7, 1)
    kept *= left[first] * left[second]
    # Chance errors in the probits lower the terms, and twice as much with half of the events. That measures the loss.
    plain, rough = (
        kept
        * np.sum([[summed(one) for one in _factors(probit[:, rows], series.usable[:, rows])] for rows in chunks], 0)
        for probit in (series.probit, series.rougher)
    )
    terms, prob = 2 * plain - rough, ndtr(series.probit) * series.usable
    curves = np.maximum.accumulate(GRID[:, None] ** orders @ terms)  # (grid, pair): the covariance
    observed, coincidences = summed(series.values), summed(prob) + 1e-30  # the second by chance
    correlation = _crossing(
        curves - np.maximum(observed, (0.5 - coincidences).clip(max=0))
    )  # none counts as half a one
    errors, shared = np.zeros((2, count, len(first)))
    for row, date in enumerate(dates):
        errors[date] += summed(series.values[:, row])
        for order, factor in enumerate(_factors(series.probit[:, row], series.usable[:, row]), 1):
            term = summed(factor) * kept
            errors[date] -= term * correlation**order
            shared[date] += term if order == 1 else 0
            if abs(correlation).max() ** order < 1e-3:
                break
    telling = (shared > 1e-3).sum(0)  # the dates on which both have events
    errors -= errors.sum(0) * shared / (shared.sum(0) + 1e-30)
    worth = (shared.sum(0) ** 2 / ((shared**2).sum(0) + 1e-30)).clip(2)
    scatter = (errors**2).sum(0) * worth / (worth - 1)

    # Where the two seldom coincide, the dates' scatter is too small for any higher correlation. Chance then sets it.
    chance = summed(prob * (1 - prob)) * _clumping(series.values)[first, second]
    variances = scatter + (curves - observed).clip(0) * chance / coincidences
    reach = stdtrit(worth - 1, 0.975) * np.sqrt(variances)
    lower, upper = (_crossing(curves - observed + side * reach) for side in (1, -1))
    lower, upper = np.minimum(lower, correlation), np.maximum(upper, correlation)
    p_value = 2 * stdtr(worth - 1, -abs(observed) / np.sqrt(variances[len(GRID) // 2] + 1e-30))
    slope = (orders[:, None] * correlation ** (orders[:, None] - 1) * terms).sum(0)
    sign = np.where(telling >= LEAST_REPLICATES, np.multiply.outer(series.sign, series.sign)[first, second], np.nan)
    lower, upper = np.sort(
        [sign * np.where(side * end >= LIMIT - 1e-9, side, end) for side, end in ((-1, lower), (1, upper))], 0
    )
    intervals, influence = summed(series.usable.astype(np.float32)), sign * errors / slope.clip(1e-9)
    return Pairs(sign * correlation, lower, upper, p_value * abs(sign), intervals.round().astype(int), influence)


def _factors(probit: np.ndarray, usable: np.ndarray) -> Iterator[np.ndarray]:
    """f[m] / sqrt(m), from m = 1."""
    before, now = 0 * probit, np.exp(-(probit**2) / 2) * usable / math.sqrt(2 * math.pi)
    for order in range(1, TERMS + 1):
        yield now / math.sqrt(order)
        before, now = now, (probit * now - math.sqrt(order - 1) * before) / math.sqrt(order)


def _clumping(values: np.ndarray) -> np.ndarray:
    """The factor by which bouts raise the variance of the coincidences of two independent series (Bartlett's)."""
    powers = (fft.dct(values, norm="ortho") ** 2).sum(1).astype(float)
    powers /= powers.mean(1, keepdims=True) + 1e-30
    return (powers @ powers.T / values.shape[-1]).clip(1)


def _crossing(values: np.ndarray) -> np.ndarray:
    """Where each column on the `GRID` last rises through zero, or else the end of the grid on that side."""
    below = values <= 0
    at = np.where(below.any(0), len(GRID) - 1 - below[::-1].argmax(0), 0).clip(max=len(GRID) - 2)
    low, high = np.take_along_axis(values, np.stack([at, at + 1]), 0)
    return GRID[at] + (GRID[1] - GRID[0]) * (-low / (high - low).clip(1e-30)).clip(0, 1)
