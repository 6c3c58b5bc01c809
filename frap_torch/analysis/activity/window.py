"""The time within a replicate as people name it: by the clock, from sunrise, by the calendar or from the start."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.durations import DAY, HOUR, MINUTE, amount

COMMON_YEAR = "2001-01-01"  # stands in where the data have no year; it has no 29 February
_ROUND_SECONDS = np.array([1, 2, 5, 10, 15, 30, *(MINUTE * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 360]))])


@dataclass(frozen=True)
class Window:
    """Places in it are counted in intervals from its opening, so that interval i has its middle at i + 0.5."""

    length: int
    seconds: float | None  # of an interval
    kind: str  # clock, sunrise, sunset, date, day_of_year, or start
    opens: float = 0.0  # seconds after midnight, after the sun's event, or after 1970 began

    @classmethod
    def of(cls, events: xr.DataArray) -> Window:
        """From the attributes that `read_events` gives. Replicates that all open at one time of day have a clock."""
        attrs, length = events.attrs, events.sizes["interval"]
        kind, origin, seconds = attrs.get("time_axis"), attrs.get("origin"), float(attrs.get("interval_seconds") or 0)
        if kind == "day_of_year" or (kind == "date" and origin):
            start = pd.Timestamp(COMMON_YEAR if kind == "day_of_year" else str(origin))
            return cls(length, seconds or DAY, kind, start.timestamp())
        if not seconds:
            return cls(length, None, "start")
        if attrs.get("sun_event"):
            return cls(length, seconds, attrs["sun_event"], attrs.get("sun_offset_seconds", 0.0))
        if kind == "clock" and origin:
            return cls(length, seconds, "clock", pd.Timestamp(f"1970-01-01 {origin}").timestamp())
        if len(openings := opening_times(events)) == 1 and length * seconds <= DAY:
            return cls(length, seconds, "clock", openings[0])
        return cls(length, seconds, "start")

    @property
    def circular(self) -> bool:
        """Whether its end is its beginning, as for a whole day or year."""
        if self.kind == "day_of_year":
            return self.length * (self.seconds or DAY) >= 365 * DAY
        return self.kind != "date" and self.length * (self.seconds or 0) == DAY

    @property
    def unit(self) -> str:
        """That of `number`."""
        named = {"clock": "hours after midnight", "date": "days after the start", "day_of_year": "days into the year"}
        return named.get(self.kind) or f"{self._size[0]} after {'the start' if self.kind == 'start' else self.kind}"

    def number(self, places: np.ndarray) -> np.ndarray:
        """The places in `unit`."""
        if self.kind in ("date", "day_of_year"):
            return places * (self.seconds or DAY) / DAY
        return (self.opens + places * (self.seconds or 1)) / (HOUR if self.kind == "clock" else self._size[1])

    def word(self, place: float) -> str:
        """Such as "05:32", "sunrise - 12 min", "3 May" or "45 min"."""
        if self.seconds is None:
            return f"interval {math.floor(place)}"
        moment = self.opens + place * self.seconds
        if self.kind == "clock":
            return clock_time(moment, with_seconds=self.length * self.seconds < 10 * MINUTE)
        if self.kind in ("date", "day_of_year"):
            return day_text(pd.Timestamp(round(moment), unit="s"), year=self.kind == "date")
        if self.kind == "start":
            return elapsed(moment, self.length * self.seconds)
        if self._size[1] != HOUR:
            moment = moment // self._size[1] * self._size[1]  # as a clock would show it
        return f"{self.kind} {'-' if moment < 0 else '+'} {elapsed(abs(moment), self.length * self.seconds)}"

    def block_width(self, most: int) -> int:
        """The intervals in each of at most `most` blocks: a round time, if one is near."""
        width = math.ceil(self.length / most)
        rounded = [x for x in _ROUND_SECONDS / (self.seconds or 1) if x.is_integer() and width <= x < 2 * width]
        return int(rounded[0]) if rounded else width

    @property
    def _size(self) -> tuple[str, int]:
        return ("intervals", 1) if self.seconds is None else fitting_unit(self.length * self.seconds)


def fitting_unit(seconds: float) -> tuple[str, int]:
    """The unit in which to tell times within a span of that many seconds, and the unit's own seconds."""
    if seconds < 10 * MINUTE:
        return "seconds", 1
    return ("minutes", MINUTE) if seconds <= 12 * HOUR else ("hours", HOUR) if seconds <= 10 * DAY else ("days", DAY)


def elapsed(seconds: float, span: float) -> str:
    """A time as a stopwatch would show it, in the unit that suits a span of `span` seconds."""
    name, size = fitting_unit(span)
    if name == "hours":
        return amount(seconds / size, "hour", short=True, decimals=1)
    return amount(math.floor(seconds / size), name.removesuffix("s"), short=True, decimals=0)


def clock_time(seconds: float, *, with_seconds: bool = False) -> str:
    """The time of day, that many seconds after a midnight."""
    hours, rest = divmod(math.floor(seconds) % DAY, HOUR)
    return f"{hours:02}:{rest // MINUTE:02}" + f":{rest % MINUTE:02}" * with_seconds


def day_text(day: pd.Timestamp, *, year: bool = False) -> str:
    """Such as "3 May"."""
    return f"{day.day} {day.month_name()[:3]}" + f" {day.year}" * year


def opening_times(events: xr.DataArray) -> np.ndarray:
    """The distinct times of day at which the replicates open, in seconds after midnight. Empty if unknown."""
    if "start_time" not in events.coords or events["start_time"].dtype.kind != "M":
        return np.empty(0)
    starts = pd.DatetimeIndex(events["start_time"].to_numpy().ravel()).dropna()
    return np.unique((starts - starts.normalize()).total_seconds())
