"""The five classical estimates of the Hurst exponent H in the paper's first table.

Each pools the replicates of a series and returns ([series]) with a coordinate `reason`, which says why an estimate
is NaN and is otherwise empty. None of them knows the trend, so a daily or seasonal pattern raises them all.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammaln, softmax

from frap_torch.analysis.explore.dependence import pooled_power
from frap_torch.analysis.explore.quasi_likelihood import maximise_quasi_likelihood
from frap_torch.base.options import whole_number, whole_numbers
from frap_torch.events.arrays import as_events
from frap_torch.events.series import by_series, ratio, stacked

_FEWEST_POINTS = 3
_SMALLEST_WINDOW = 8
_ROUNDING = 1e-20  # a power or a mean square below this is zero
_WHITTLE_RANGE = (-0.5, 2.5)
_FEW_WINDOWS = "fewer than 3 window sizes have a fully recorded window that varies"
_FEW_FREQUENCIES = "fewer than 3 low frequencies have any power"


def hurst_estimates(events: Any, *, dfa_degree: int = 1) -> xr.DataArray:
    """All five estimates at their default settings: ([series,] estimator)."""
    events = as_events(events)
    estimates = {
        "rescaled_range": rescaled_range(events),
        "dfa": dfa(events, degree=dfa_degree),
        "gph": gph(events),
        "local_whittle": local_whittle(events),
        "quasi_likelihood": quasi_likelihood(events),
    }
    estimators = pd.Index(list(estimates), name="estimator", dtype=object)
    return xr.concat(list(estimates.values()), estimators, coords="all").transpose(..., "estimator")


def rescaled_range(events: Any, *, windows: Sequence[int] | None = None, corrected: bool = True) -> xr.DataArray:
    """The slope of log mean R/S on log window size.

    `corrected` takes away the slope that white noise has at these sizes (Anis and Lloyd, with Peters's factor) and
    adds 1/2. Windows tile each recorded stretch and never span a gap. Constant windows are left out.
    """
    events = as_events(events)
    values = stacked(events)
    sizes = _window_sizes(windows, values.shape[-1], 2)
    means = np.empty((len(values), len(sizes)))
    for column, (series, pieces) in enumerate(_tile(values, sizes)):
        walk = (pieces - pieces.mean(-1, keepdims=True)).cumsum(-1)
        rescaled = ratio(np.ptp(walk, axis=-1), pieces.std(-1, ddof=1))
        varies = np.isfinite(rescaled)
        means[:, column] = _mean_by_series(rescaled[varies], series[varies], len(values))
    if corrected:
        means *= np.sqrt(sizes) / [_white_rescaled_range(size) for size in sizes]
    return _estimate(_slope(np.log(sizes), np.log(means)), events, _FEW_WINDOWS)


def dfa(events: Any, *, degree: int = 1, windows: Sequence[int] | None = None) -> xr.DataArray:
    """Detrended fluctuation analysis of the cumulative sum, on which white noise gives 1/2.

    The estimate is the slope of the log root mean square residual, about a polynomial of `degree` in each window, on
    log window size. Windows tile each recorded stretch and never span a gap.
    """
    events = as_events(events)
    values = stacked(events)
    degree = whole_number("degree", degree, 1, 10)
    sizes = _window_sizes(windows, values.shape[-1], degree + 2)
    squares = np.empty((len(values), len(sizes)))
    for column, (series, pieces) in enumerate(_tile(values, sizes)):
        walk = (pieces - pieces.mean(-1, keepdims=True)).cumsum(-1)
        basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, sizes[column]), degree))[0]
        squares[:, column] = _mean_by_series(((walk - walk @ basis @ basis.T) ** 2).mean(-1), series, len(values))
    return _estimate(_slope(np.log(sizes), _log_if_positive(squares) / 2), events, _FEW_WINDOWS)


def gph(events: Any, *, frequencies: int | None = None) -> xr.DataArray:
    """Geweke and Porter-Hudak's regression of the log periodogram on its lowest `frequencies` (default n^0.5).

    Gaps are treated as in `periodogram`. The estimate is not confined to (0, 1).
    """
    events = as_events(events)
    angle, power = _low_frequencies(events, frequencies, 0.5)
    return _estimate(0.5 - _slope(2 * np.log(2 * np.sin(angle / 2)), _log_if_positive(power)), events, _FEW_FREQUENCIES)


def local_whittle(events: Any, *, frequencies: int | None = None) -> xr.DataArray:
    """Robinson's Gaussian semiparametric estimate from the lowest `frequencies` (default n^0.65).

    Gaps are treated as in `periodogram`. The estimate is not confined to (0, 1).
    """
    events = as_events(events)
    angle, power = _low_frequencies(events, frequencies, 0.65)
    usable = (power > _ROUNDING).sum(-1) >= _FEWEST_POINTS
    hurst = np.full(len(power), np.nan)
    if usable.any():
        hurst[usable] = _whittle_root(np.log(angle), np.log(power[usable].clip(_ROUNDING)))
    no_optimum = "the local Whittle likelihood has no maximum between {} and {}".format(*_WHITTLE_RANGE)
    return _estimate(hurst, events, np.where(usable, no_optimum, _FEW_FREQUENCIES))


def quasi_likelihood(events: Any) -> xr.DataArray:
    """The latent-Gaussian quasi-likelihood estimate, after Livsey and others (2018).

    It maximises a Gaussian likelihood for the 0/1 values whose mean is the observed rate and whose covariance is
    that of thresholded fractional Gaussian noise. Unrecorded intervals are left out exactly. A replicate longer than
    512 intervals is cut into equal pieces that count as independent.
    """
    events = as_events(events)
    hurst = np.array([maximise_quasi_likelihood(series) for series in stacked(events)])
    return _estimate(hurst, events, "the quasi-likelihood has no maximum between 0.01 and 0.99")


def _estimate(hurst: np.ndarray, events: xr.DataArray, failure: str | np.ndarray) -> xr.DataArray:
    """Label the estimates, and give every NaN its reason."""
    values = stacked(events)
    ones, zeros = (values == 1).any((1, 2)), (values == 0).any((1, 2))
    reason = np.select(
        [~ones & ~zeros, ~ones, ~zeros, np.isnan(hurst)],
        ["nothing was recorded", "the series has no events", "every recorded interval has an event", failure],
        "",
    )
    result = by_series(np.where(reason == "", hurst, np.nan), events)
    return result.assign_coords(reason=by_series(reason.astype(object), events)).rename("hurst")


def _window_sizes(windows: Sequence[int] | None, length: int, lowest: int) -> np.ndarray:
    """The user's sizes, checked, or up to 12 that rise geometrically to half the length."""
    if windows is not None:
        return whole_numbers("windows", windows, lowest, length)
    smallest = max(_SMALLEST_WINDOW, 2 * lowest)
    return np.unique(np.geomspace(smallest, max(length // 2, smallest), 12).round().astype(int))


def _tile(events: np.ndarray, sizes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each size, the windows (window, size) laid end to end in every recorded stretch, after their series."""
    flat = np.pad(events, ((0, 0), (0, 0), (1, 1)), constant_values=np.nan).ravel()
    position, gap = np.arange(flat.size), np.isnan(flat)
    offset = position - np.maximum.accumulate(np.where(gap, position, 0)) - 1
    until_gap = np.minimum.accumulate(np.where(gap, position, flat.size)[::-1])[::-1] - position
    for size in sizes:
        starts = np.flatnonzero((offset % size == 0) & (until_gap >= size))
        yield starts // (flat.size // len(events)), flat[starts[:, None] + np.arange(size)]


def _mean_by_series(values: np.ndarray, series: np.ndarray, count: int) -> np.ndarray:
    return ratio(np.bincount(series, values, count), np.bincount(series, minlength=count))


def _white_rescaled_range(size: int) -> float:
    index = np.arange(1, size)
    front = (size - 0.5) / size * np.exp(gammaln((size - 1) / 2) - gammaln(size / 2)) / np.sqrt(np.pi)
    return float(front * np.sqrt((size - index) / index).sum())


def _log_if_positive(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > _ROUNDING, values, np.nan))


def _slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Least squares through the points that are not NaN: (point), (series, point) -> (series)."""
    used = np.isfinite(y)
    centred = np.where(used, x - ratio((used * x).sum(-1), used.sum(-1))[:, None], 0)
    slope = ratio(np.nansum(centred * y, -1), (centred**2).sum(-1))
    return np.where(used.sum(-1) >= _FEWEST_POINTS, slope, np.nan)


def _low_frequencies(events: xr.DataArray, count: int | None, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """Angular frequencies (frequency) and the periodogram there (series, frequency)."""
    length = events.sizes["interval"]
    if count is None:
        count = min(int(length**exponent), length // 2)
    else:
        count = whole_number("frequencies", count, _FEWEST_POINTS, length // 2)
    return 2 * np.pi * np.arange(1, count + 1) / length, pooled_power(stacked(events))[:, :count]


def _whittle_root(log_angle: np.ndarray, log_power: np.ndarray) -> np.ndarray:
    """Bisect on the derivative of the local Whittle objective, which is convex. NaN if it has no root in range."""
    centred = log_angle - log_angle.mean()
    lower, upper = (np.full(len(log_power), end) for end in _WHITTLE_RANGE)
    for _ in range(45):
        middle = (lower + upper) / 2
        rising = softmax(log_power + (2 * middle[:, None] - 1) * centred, axis=-1) @ centred > 0
        lower, upper = np.where(rising, lower, middle), np.where(rising, middle, upper)
    return np.where((lower > _WHITTLE_RANGE[0]) & (upper < _WHITTLE_RANGE[1]), lower, np.nan)
