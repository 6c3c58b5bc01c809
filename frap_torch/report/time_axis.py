"""Intervals as clock times, dates or elapsed time, as far as the events' attributes tell."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

_DAY = 86_400
_UNITS = (("days", _DAY), ("hours", 3600), ("minutes", 60), ("seconds", 1))
_COMMON_YEAR = "2001-01-01"  # stands in where the data have no year; it has no 29 February


def interval_unit(attrs: Mapping[Any, Any]) -> tuple[str, float]:
    """The largest unit in which an interval is a whole number, and that number."""
    seconds = attrs.get("interval_seconds")
    if not seconds:
        return "intervals", 1
    name, size = next((unit for unit in _UNITS if seconds % unit[1] == 0), _UNITS[-1])
    return name, seconds / size


def interval_edges(events: xr.DataArray) -> np.ndarray:
    """The n + 1 edges of the intervals, in the coordinates that `label_time` labels."""
    steps = np.arange(events.sizes["interval"] + 1)
    start = _start(events.attrs)
    if start is None:
        return steps * interval_unit(events.attrs)[1]
    return dates.date2num(start) + steps * events.attrs.get("interval_seconds", _DAY) / _DAY


def label_time(ax: Axes, events: xr.DataArray) -> None:
    """Set the limits, ticks and label of the x axis."""
    edges = interval_edges(events)
    ax.set_xlim(edges[0], edges[-1])
    if _start(events.attrs) is None:
        unit = interval_unit(events.attrs)[0]
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 3, 5, 10]))
        ax.set_xlabel("Interval" if unit == "intervals" else f"{unit.capitalize()} since the start")
        return
    kind, days = events.attrs["time_axis"], edges[-1] - edges[0]
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    if kind == "date":
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC))
    elif kind == "clock":
        ax.xaxis.set_major_formatter(dates.DateFormatter("%H:%M" if days * _DAY >= 300 else "%H:%M:%S", UTC))
    else:
        ax.xaxis.set_major_formatter(dates.DateFormatter("%b" if days > 130 else "%d %b", UTC))
    ax.set_xlabel({"date": "Date", "clock": "Time of day", "day_of_year": "Time of year"}[kind])


def _start(attrs: Mapping[Any, Any]) -> pd.Timestamp | None:
    """The moment at which the first interval starts, or None if the axis is not a clock or a calendar."""
    kind, origin = attrs.get("time_axis"), attrs.get("origin")
    if kind == "day_of_year":
        return pd.Timestamp(_COMMON_YEAR)
    if kind == "date" and origin:
        return pd.Timestamp(origin)
    if kind == "clock" and origin and attrs.get("interval_seconds"):
        return pd.Timestamp(f"{_COMMON_YEAR} {origin}")
    return None
