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
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from frap_torch.analysis.activity.window import COMMON_YEAR, Window
from frap_torch.base.durations import DAY, exact_duration, whole_unit

_CALENDARS = {"date": "Date", "clock": "Time of day", "day_of_year": "Time of year"}


def interval_unit(attrs: Mapping[Any, Any]) -> tuple[str, float]:
    """The largest unit in which an interval is a whole number, and that number."""
    unit, size = whole_unit(attrs.get("interval_seconds") or None)
    return f"{unit}s", size


def span_text(events: xr.DataArray, intervals: float) -> str:
    """A number of intervals as a time, such as "30 minutes"."""
    return exact_duration(intervals, events.attrs.get("interval_seconds"))


def interval_edges(events: xr.DataArray) -> np.ndarray:
    """The n + 1 edges of the intervals, in the coordinates that `label_time` labels."""
    window = Window.of(events)
    return plotted(window, window.number(np.arange(window.length + 1)))


def plotted(window: Window, numbers: ArrayLike) -> np.ndarray:
    """Times in the window's unit, in the coordinates that `label_time` labels."""
    values = np.asarray(numbers, dtype=np.float64)
    if window.kind == "clock":
        return dates.date2num(pd.Timestamp(COMMON_YEAR)) + values / 24
    return dates.date2num(pd.Timestamp(window.opens, unit="s")) + values if window.kind in _CALENDARS else values


def label_time(ax: Axes, events: xr.DataArray) -> None:
    """Set the limits, ticks and label of the x axis."""
    window, edges = Window.of(events), interval_edges(events)
    ax.set_xlim(edges[0], edges[-1])
    if window.kind not in _CALENDARS:
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 3, 5, 10]))
        label = window.unit.replace("after the start", "since the start").capitalize()
        ax.set_xlabel(label if window.seconds else "Interval")
        return
    days = edges[-1] - edges[0]
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    if window.kind == "date":
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC))
    elif window.kind == "clock":
        ax.xaxis.set_major_formatter(dates.DateFormatter("%H:%M" if days * DAY >= 300 else "%H:%M:%S", UTC))
    else:
        ax.xaxis.set_major_formatter(dates.DateFormatter("%b" if days > 130 else "%d %b", UTC))
    ax.set_xlabel(_CALENDARS[window.kind])


def label_dates(axis: Axis, days: np.ndarray) -> None:
    """Give an axis the span of these days, which are Matplotlib's numbers, and ticks such as "May" or "8 May"."""
    span = np.ptp(days)
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=7)
    if span < 7:
        locator = dates.DayLocator(tz=UTC)  # type: ignore[assignment]
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.DateFormatter("%b %Y" if span > 330 else "%b" if span > 125 else "%d %b", UTC))
    getattr(axis.axes, f"set_{axis.axis_name}lim")(days.min() - 0.5, days.max() + 0.5)  # type: ignore[attr-defined]
