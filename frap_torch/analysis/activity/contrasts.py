"""Differences between pooled sites, in the rate and in the timing."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from frap_torch.analysis.activity.landmarks import brackets, interval_of
from frap_torch.analysis.activity.timing import from_quietest
from frap_torch.analysis.activity.window import Window, fitting_unit
from frap_torch.events.series import ALL_SITES

MOST_PAIRED = 12  # sites. Each of more is compared with their mean


def contrast_rows(
    sites: list[str],
    rates: np.ndarray,
    curves: np.ndarray | None,
    places: np.ndarray,
    window: Window,
    share: float,
    step: float,
) -> Iterator[dict[str, Any]]:
    """First less second, from rates (draw, site) and, if the sites' timing may differ, curves (draw, site, place)."""
    count, names = len(sites), [*sites, ALL_SITES]
    pairs = list(combinations(range(count), 2)) if count <= MOST_PAIRED else [(site, count) for site in range(count)]
    rates, found = _with_mean(rates), []
    if curves is not None:
        curves, places = from_quietest(_with_mean(curves), places, window)
        found = [brackets(curves[:, site], places, share=share, step=step) for site in range(count + 1)]
    unit, size = "intervals", 1.0
    if window.seconds:
        unit, seconds = fitting_unit(window.length * window.seconds / 2)  # a day's differences are in minutes
        size = window.seconds / seconds
    for first, second in pairs:
        labels, gaps = {"first": names[first], "second": names[second]}, rates[:, first] - rates[:, second]
        yield labels | _row("rate", "share of intervals", gaps.mean(), *np.quantile(gaps, [0.025, 0.975]))
        for name in found[first] if found else ():
            with np.errstate(invalid="ignore"):  # where both lie outside the record, they may be any distance apart
                gaps = found[first][name] - found[second][name][::-1]
            gaps = np.where(np.isnan(gaps), np.array([[-np.inf], [0], [np.inf]]), gaps)
            yield labels | _row(name, unit, *(size * x for x in interval_of(gaps)))


def _with_mean(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values, values.mean(1, keepdims=True)], 1)


def _row(quantity: str, unit: str, difference: float, lower: float, upper: float) -> dict[str, Any]:
    numbers = {"difference": difference, "lower": lower, "upper": upper}
    finite = {name: float(value) if np.isfinite(value) else np.nan for name, value in numbers.items()}
    return {"quantity": quantity, **finite, "unit": unit, "clear": bool(lower > 0 or upper < 0)}
