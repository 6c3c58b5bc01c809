"""Dependence by lag and by frequency."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from scipy import fft

from frap_torch.base.options import whole_number
from frap_torch.events.arrays import as_events
from frap_torch.events.series import by_series, ratio, stacked


def distance_autocorrelation(events: Any, *, max_lag: int | None = None) -> xr.DataArray:
    """The distance correlation between intervals `lag` apart, ([series,] lag), from lag 1.

    For two variables that are 0 or 1 it equals the absolute value of Pearson's correlation, so it is computed as
    that. Pairs are pooled over replicates, and a pair with an unrecorded member is left out. A lag at which either
    member never varies gives NaN. The default `max_lag` is half the length, and at most 100.
    """
    events = as_events(events)
    length = events.sizes["interval"]
    lags = min(length // 2, 100) if max_lag is None else whole_number("max_lag", max_lag, 1, length - 1)
    values = np.abs(lag_correlations(stacked(events), lags))
    result = by_series(values, events, {"lag": np.arange(1, lags + 1)})
    return result.rename("distance_autocorrelation").assign_attrs(events.attrs)


def periodogram(events: Any) -> xr.DataArray:
    """The periodogram averaged over replicates, ([series,] frequency), in cycles per interval and without zero.

    Independent events with probability p give a level of p (1 - p). Each replicate is centred on its own mean.
    An unrecorded interval takes that mean and does not count toward the length. Scattered gaps flatten the
    result, and gaps that recur add peaks at their own frequency.
    """
    events = as_events(events)
    frequency = fft.rfftfreq(events.sizes["interval"])[1:]
    result = by_series(pooled_power(stacked(events)), events, {"frequency": frequency})
    return result.rename("periodogram").assign_attrs(events.attrs)


def pooled_power(events: np.ndarray) -> np.ndarray:
    """(series, replicate, interval) -> (series, frequency), at the Fourier frequencies above zero."""
    recorded = np.isfinite(events).sum(-1, keepdims=True)
    centred = np.nan_to_num(events - ratio(np.nansum(events, -1, keepdims=True), recorded))
    return ratio((np.abs(fft.rfft(centred)[..., 1:]) ** 2).sum(-2), recorded.sum(-2))


def lag_correlations(events: np.ndarray, lags: int) -> np.ndarray:
    """Pearson's correlation of the recorded pairs at lags 1..lags: (batch, replicate, interval) -> (batch, lag)."""
    size = fft.next_fast_len(events.shape[-1] + lags, real=True)
    seen = np.isfinite(events)
    hits, recorded = fft.rfft(events == 1, size), fft.rfft(seen[:1] if (seen == seen[:1]).all() else seen, size)

    def count(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return fft.irfft(np.vecdot(earlier.mT, later.mT), size)[..., 1 : lags + 1].round()

    pairs, both = count(recorded, recorded), count(hits, hits)
    first, second = count(hits, recorded), count(recorded, hits)
    return ratio(pairs * both - first * second, np.sqrt(first * (pairs - first) * second * (pairs - second)))
