"""The features on which a predictive check compares real and simulated events."""

from __future__ import annotations

import numpy as np

from frap_torch.analysis.checks.shapes import SHAPES
from frap_torch.analysis.explore.dependence import lag_correlations
from frap_torch.events.series import ratio

STATISTICS = {
    "rate": "event rate",
    "time_pattern": "distance from the fitted time pattern",
    "replicate_spread": "spread between replicates",
    "lag_1": "correlation of neighbouring intervals",
    "lags_2_5": "correlation at lags 2 to 5",
    "lags_6_30": "correlation at lags 6 to 30",
    "longest_silence": "longest silence",
    **{name: words for name, (words, _) in SHAPES.items()},
}
_LAG_GROUPS = (slice(0, 1), slice(1, 5), slice(5, 30))
_TIME_BINS = 12
_TIE = 1e-9


def discrepancies(events: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Those before the `Shapes`, for equal gaps: (batch, replicate, interval), (interval) -> (batch, statistic).

    `expected` is the fitted event probability. A feature that the data do not define is NaN.
    """
    hits, recorded = events == 1, np.isfinite(events[0])
    used = recorded.any(-1)
    rates = hits[:, used].sum(-1) / recorded[used].sum(-1)
    correlations = lag_correlations(events, min(30, events.shape[-1] - 1))
    columns = [
        ratio(hits.sum((1, 2)), recorded.sum()),
        _distance_from(expected, hits, recorded),
        rates.std(-1) if used.sum() > 1 else np.full(len(events), np.nan),
        *(_mean_of_defined(correlations[:, lags]) for lags in _LAG_GROUPS),
        _longest_silence(hits, recorded),
    ]
    return np.stack(columns, -1)


def p_values(observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Two-sided tail shares, ties counting as extreme: (statistic), (draw, statistic) -> (statistic).

    The distances from the fitted patterns are one-sided, because a fit lies closer to its own data than to new data.
    """
    count = np.isfinite(simulated).sum(0)
    above = (1 + (simulated >= observed - _TIE).sum(0)) / (1 + count)
    below = (1 + (simulated <= observed + _TIE).sum(0)) / (1 + count)
    one_sided = np.array([name in ("time_pattern", *SHAPES) for name in STATISTICS][: len(observed)])
    values = np.where(one_sided, above, np.minimum(2 * np.minimum(above, below), 1))
    return np.where(np.isfinite(observed) & (count > 0), values, np.nan)


def _distance_from(expected: np.ndarray, hits: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """The root mean square gap between observed and fitted rates in twelve stretches of time."""
    starts = np.unique(np.arange(_TIME_BINS) * len(expected) // _TIME_BINS)
    excess = np.add.reduceat(hits.sum(1) - expected * recorded.sum(0), starts, -1)
    return np.sqrt(_mean_of_defined(ratio(excess, np.add.reduceat(recorded.sum(0), starts)) ** 2))


def _longest_silence(hits: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """The most recorded intervals in a row without an event. A gap neither ends a silence nor adds to it."""
    clock = recorded.cumsum(-1, dtype=np.int32)
    return (clock - np.maximum.accumulate(clock * hits, -1)).max((1, 2))


def _mean_of_defined(values: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(values, -1), np.isfinite(values).sum(-1))
