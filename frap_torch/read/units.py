"""The units of time, and how they are written. All times inside this package are whole microseconds."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from frap_torch.base.durations import amount, whole_unit

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
SECONDS_IN = {"ms": 1e-3, "min": 60, "mins": 60, "minutes": 60, "h": 3600, "hours": 3600}


@dataclass(frozen=True)
class Schedule:
    """A recorder that is on for the first `on` of every `period`."""

    on: int = DAY
    period: int = DAY

    @property
    def continuous(self) -> bool:
        return self.on == self.period

    def __str__(self) -> str:
        cycle = f"{show_duration(self.on)}/{show_duration(self.period)}"
        return "continuous" if self.continuous else cycle.replace(" ", "")


@dataclass(frozen=True)
class SunStart:
    """Windows open at `offset` from each day's "sunrise" or "sunset"."""

    event: str
    offset: int

    def __str__(self) -> str:
        side = "before" if self.offset < 0 else "after"
        return f"{show_duration(abs(self.offset))} {side} {self.event}" if self.offset else self.event


def parse_zone(value: Any) -> tzinfo:
    """A named time zone, or a fixed offset such as UTC-08:00."""
    if isinstance(value, tzinfo):
        return value
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?", str(value)):
        return timezone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return ZoneInfo(value)
    except (ZoneInfoNotFoundError, OSError) as error:
        raise ValueError("unknown time zone") from error


def elapsed(text: str) -> float | None:
    """The seconds in a text like 90s, which is how a timedelta among times is written."""
    return float(text[:-1]) if text.endswith("s") and re.fullmatch(r"-?\d{1,10}(\.\d+)?s", text) else None


def show_day(day: int | np.integer) -> str:
    return str(np.datetime64(int(day), "D"))


def show_clock(clock: int) -> str:
    return str(np.datetime64(int(clock) % DAY // SECOND, "s"))[-8:]


def show_start(start: int | SunStart | None) -> str:
    return str(start) if isinstance(start, SunStart) else show_clock(start or 0)


def show_duration(span: int) -> str:
    unit, count = whole_unit(span / SECOND, "hour")
    return amount(count, unit, short=True, digits=12 if count.is_integer() else 6)
