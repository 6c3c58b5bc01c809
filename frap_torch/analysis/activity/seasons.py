"""Dividing recorded days into seasons, and smoothing a rate over them."""

from __future__ import annotations

import numpy as np
import pandas as pd

YEAR = 365.25
BREAK = 120  # days without a recording that end a season
HALF_WEEK = 3  # days on each side of a date that its weekly mean takes in


def seasons(days: np.ndarray, rate: np.ndarray) -> dict[str, np.ndarray]:
    """The positions of each season's days, under names such as "2021" or "2021/22".

    A long break ends a season. A record that runs for over a year is cut at the time of year when `rate` is lowest, so
    that no peak is cut in two, in either hemisphere.

    Args:
        days: whole days after 1970 began, in rising order.
        rate: on each of them.
    """
    found: dict[str, np.ndarray] = {}
    for run in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > BREAK) + 1):
        years = np.zeros(len(run))
        if np.ptp(days[run]) > YEAR:
            years = (days[run] - _quietest(days[run], rate[run])) // YEAR
        for year in np.unique(years):
            own = run[years == year]
            first, last = pd.to_datetime(days[own[[0, -1]]], unit="D")
            name = str(first.year) if first.year == last.year else f"{first.year}/{last.year % 100:02}"
            found[f"{name}, from {first.month_name()}" if name in found else name] = own
    return found


def weekly_means(rates: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Rates (draw, day), each averaged with those of the recorded days within `HALF_WEEK` of it."""
    starts, ends = np.searchsorted(days, days - HALF_WEEK), np.searchsorted(days, days + HALF_WEEK, "right")
    totals = np.pad(rates.cumsum(1, dtype=np.float64), ((0, 0), (1, 0)))
    return (totals[:, ends] - totals[:, starts]) / (ends - starts)


def days_of_presence(days: np.ndarray, hits: np.ndarray, recorded: np.ndarray, share: float) -> np.ndarray:
    """Whether each day was recorded, in a week whose observed rate is above this share of its season's highest."""
    found, kept = np.zeros(len(days), bool), np.flatnonzero(recorded)
    seen, counts = weekly_means(np.stack([hits[kept], recorded[kept]]), days[kept])
    for own in seasons(days[kept], rate := seen / counts).values():
        found[kept[own]] = rate[own] > share * rate[own].max()
    return found


def _quietest(days: np.ndarray, rate: np.ndarray) -> float:
    """The middle of the quietest two months of the year, in days into it. Unrecorded times count as quiet."""
    middles = np.arange(0, YEAR, 5)
    near = np.abs((days - middles[:, None] + YEAR / 2) % YEAR - YEAR / 2) <= 30
    return float(middles[(near @ rate / near.sum(1).clip(1)).argmin()])
