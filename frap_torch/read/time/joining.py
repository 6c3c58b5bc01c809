"""When each interval of the events was, and which rows of another table belong to it."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.read.time.clock import ZoneClock
from frap_torch.read.time.parsing import to_clock
from frap_torch.read.units import DAY, HOUR, SECOND, parse_zone

Join = Callable[[np.ndarray, bool], np.ndarray]  # from the rows' values, and whether they may be averaged


@dataclass(frozen=True)
class Timeline:
    """The site, date and local start of each (series, replicate). One row stands for all series if they agree."""

    sites: np.ndarray
    days: np.ndarray
    starts: np.ndarray | None  # None if only the dates are known
    intervals: np.ndarray
    step: int
    clock: ZoneClock | None = None
    common_years: bool = False  # 29 February is left out

    @staticmethod
    def without_times(events: xr.DataArray) -> Timeline:
        by_series = any("series" in events[name].dims for name in ("site", "start_time") if name in events.coords)
        shape = (events.sizes["series"] if by_series else 1, events.sizes["replicate"])
        sites = (
            _per_series_and_replicate(events["site"], shape)
            if "site" in events.coords
            else np.full(shape, events.attrs.get("site", ""))
        )
        step = round(events.attrs.get("interval_seconds", 0) * SECOND)
        return Timeline(sites.astype(str), np.zeros(shape, np.int64), None, events["interval"].values, step)

    @staticmethod
    def of(events: xr.DataArray) -> Timeline:
        """Replicates are named for their date or year, unless they carry a `start_time`."""
        line, attrs = Timeline.without_times(events), events.attrs
        shape, axis = line.sites.shape, attrs.get("time_axis")
        named = [re.match(r"\d{4}(-\d\d-\d\d)?(?= \(|$)", str(label)) for label in events["replicate"].values]
        days = starts = None
        if all(named):
            days = np.broadcast_to(np.array([at and at[0] for at in named], "datetime64[D]").astype(np.int64), shape)
        if "start_time" in events.coords:
            starts = _per_series_and_replicate(events["start_time"], shape).astype("datetime64[us]").astype(np.int64)
        elif axis == "date" and "origin" in attrs:
            starts = np.full(shape, np.datetime64(attrs["origin"], "us").astype(np.int64))
        elif days is not None and axis in ("clock", "day_of_year"):
            starts = days * DAY + (to_clock(attrs.get("origin", "00:00")) or (0,))[0]
        if days is None and starts is not None:
            days = starts // DAY
        if days is None:
            raise FrapError(
                f"The events' replicates, such as {str(events['replicate'].values[0])!r}, are not dates, so no table "
                "can be joined to them by date or time. Name them like 2021-06-01."
            )
        clock = ZoneClock(parse_zone(attrs["timezone"])) if "timezone" in attrs else None
        return replace(line, days=days, starts=starts, clock=clock, common_years=axis == "day_of_year")

    @property
    def length(self) -> int:
        return len(self.intervals)

    @property
    def long(self) -> bool:
        """Whether a replicate lasts more than a day."""
        return self.step >= DAY or self.step * self.length > DAY + HOUR

    def openings(self, chosen: np.ndarray) -> np.ndarray:
        """The instant at which each interval of the chosen replicates begins, (chosen, interval)."""
        if self.starts is None or not self.step:
            raise FrapError(
                "The events do not say at what time each interval was, so covariates cannot be joined by time. "
                "Give one row for each date, or head the events' columns with clock times."
            )
        starts = self.starts[chosen]
        openings = (self.clock.from_wall(starts) if self.clock else starts)[:, None] + self.step * self.intervals
        if self.common_years:
            leap = pd.DatetimeIndex(starts.astype("datetime64[us]")).is_leap_year
            openings += DAY * (leap[:, None] & (self.intervals >= 59))
        return openings


def usual_spacing(stamps: np.ndarray) -> int | None:
    """Of sorted, distinct stamps."""
    return int(np.quantile(np.diff(stamps), 0.5, method="lower")) if len(stamps) > 1 else None


def by_date(stamps: np.ndarray, timeline: Timeline, chosen: np.ndarray, how: str) -> Join:
    """Rows for days or years, or one row for all time. A night takes the date for which its replicate is named."""
    wanted = timeline.days[chosen]
    if how == "site":
        wanted = np.zeros_like(wanted)
    elif how == "year":
        wanted = wanted.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970
    elif timeline.long:
        middles = timeline.openings(chosen) + min(timeline.step, DAY) // 2
        wanted = (timeline.clock.to_wall(middles.ravel()).reshape(middles.shape) if timeline.clock else middles) // DAY
    rows = pd.Index(stamps).get_indexer(wanted.ravel()).reshape(wanted.shape)
    return lambda values, _: np.append(values, np.nan)[rows]


def by_time(stamps: np.ndarray, timeline: Timeline, chosen: np.ndarray) -> Join:
    """An interval takes the row in force at its middle, or all its rows if they lie closer together than intervals."""
    openings, step = timeline.openings(chosen), timeline.step
    spacing = usual_spacing(stamps) or step
    if spacing < step:
        first, beyond = np.searchsorted(stamps, openings), np.searchsorted(stamps, openings + step)
        return lambda values, numeric: (_mean if numeric else _commonest)(values, first, beyond)
    following = np.diff(stamps, append=stamps[-1:] + spacing)
    ends = np.append(stamps + np.where(2 * following <= 3 * spacing, following, spacing), 0)
    rows = np.searchsorted(stamps, openings + step // 2, "right") - 1
    rows[openings + step // 2 >= ends[rows]] = -1
    return lambda values, _: np.append(values, np.nan)[rows]


def by_period(starts: np.ndarray, ends: np.ndarray, timeline: Timeline, chosen: np.ndarray) -> Join:
    """An interval takes the last of the sorted periods that begins before its end, if that reaches into it."""
    openings = timeline.openings(chosen)
    rows = np.searchsorted(starts, openings + timeline.step) - 1
    rows[openings >= np.append(ends, 0)[rows]] = -1
    return lambda values, _: np.append(values, np.nan)[rows]


def _per_series_and_replicate(coordinate: xr.DataArray, shape: tuple[int, ...]) -> np.ndarray:
    absent = [dim for dim in ("series", "replicate") if dim not in coordinate.dims]
    return np.broadcast_to(
        coordinate.variable.set_dims([*absent, *coordinate.dims]).transpose("series", "replicate").values, shape
    )


def _sums(values: np.ndarray, first: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    running = np.append(0, np.cumsum(values))
    return running[beyond] - running[first]


def _mean(values: np.ndarray, first: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    counts = _sums(~np.isnan(values), first, beyond)
    return np.where(counts > 0, _sums(np.nan_to_num(values), first, beyond) / np.maximum(counts, 1), np.nan)


def _commonest(codes: np.ndarray, first: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    best, most = np.full(first.shape, np.nan), np.zeros(first.shape)
    for code in np.unique(codes[~np.isnan(codes)]):
        counts = _sums(codes == code, first, beyond)
        best, most = np.where(counts > most, code, best), np.maximum(counts, most)
    return best
