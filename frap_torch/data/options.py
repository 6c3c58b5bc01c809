"""The options of `read_events`, checked and converted. All times inside this package are whole microseconds."""

from __future__ import annotations

import codecs
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta, timezone, tzinfo
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from frap_torch.errors import FrapError

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EVERYWHERE = {"layout", "series", "site", "threshold", "missing", "encoding", "decimal", "sheet", "date_format"}
_EVERYWHERE |= {"series_column", "site_column", "pool_sites"}
_DATED = {"first_date", "last_date", "whole_record", "date_column", "value_column", "effort_column"}
_APPLICABLE = {
    "matrix": {"orientation", "interval", "replicate_column", "interval_column"},
    "long": {"interval", "replicate_column", "interval_column", "value_column", "effort_column"},
    "daily": _DATED,
    "detections": _DATED
    | {"interval", "length", "start", "min_confidence", "recording_length", "recordings", "timezone", "merge_sites"}
    | {"time_column", "file_column", "offset_column", "confidence_column", "schedule", "latitude", "longitude"},
}


class NothingRecorded(FrapError):
    """The dates and windows that were asked for miss a record."""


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


@dataclass(frozen=True)
class Options:
    """What the user asked for. Dates are days since 1970; `columns` maps a role to the header names given for it."""

    layout: str | None = None
    series: tuple[str, ...] = ()
    site: tuple[str, ...] = ()
    merge_sites: bool = False
    pool_sites: bool = False
    first_date: int | None = None
    last_date: int | None = None
    interval: int | None = None
    length: int | None = None
    start: int | SunStart | None = None
    latitude: float | None = None
    longitude: float | None = None
    schedule: Schedule | None = None
    min_confidence: float | None = None
    recording_length: int | None = None
    recordings: Path | None = None
    timezone: tzinfo | None = None
    threshold: float | None = None
    whole_record: bool = False
    orientation: str | None = None
    missing: tuple[str, ...] = ()
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    given: frozenset[str] = frozenset()
    raw: Mapping[str, Any] = field(default_factory=dict)

    def with_defaults(self, **defaults: Any) -> Options:
        """These options, with further keywords of `read_events` in place of those that are not set."""
        return replace(parse_options({**defaults, **self.raw}), given=self.given)

    @property
    def step(self) -> int:
        """The width of one interval for detections."""
        return self.interval or MINUTE

    def check_apply_to(self, layout: str) -> None:
        """Refuse options that this layout would have to ignore."""
        if idle := sorted(self.given - _EVERYWHERE - _APPLICABLE[layout]):
            raise FrapError(
                f"{idle[0]}= does not apply to the {layout} layout, which this file seems to have. "
                "Leave it out, or name another layout with layout=."
            )

    def within_dates(self, days: np.ndarray) -> np.ndarray:
        """Mark the days from `first_date` to `last_date`; at least one must be."""
        first = -math.inf if self.first_date is None else self.first_date
        last = math.inf if self.last_date is None else self.last_date
        chosen = (days >= first) & (days <= last)
        if not chosen.any():
            raise NothingRecorded(
                f"Nothing lies between first_date= and last_date=: the record runs from {show_day(days.min())} "
                f"to {show_day(days.max())}."
            )
        return chosen


def parse_options(raw: Mapping[str, Any]) -> Options:
    """Check the keywords of `read_events`, as Python or Hydra delivers them."""
    given = {
        name: value for name, value in raw.items() if value is not None and not (value is False and name in _FLAGS)
    }
    values = {name: _convert(name, value) for name, value in given.items() if name != "length"}
    if "length" in given:
        values["length"] = _length(given["length"], values.get("interval", MINUTE))
    columns = {name.removesuffix("_column"): values.pop(name) for name in given if name.endswith("_column")}
    options = Options(**values, columns=columns, given=frozenset(given), raw=given)
    _check_together(options)
    if options.length and options.length * options.step > (36_600 * DAY if options.whole_record else DAY):
        raise FrapError(
            f"length={options.length} intervals of {show_duration(options.step)} last more than "
            + ("a century." if options.whole_record else "a day, so the days' windows would overlap.")
            + " Lower length= or interval="
            + ("." if options.whole_record else ", or set whole_record=True for one long replicate.")
        )
    return options


def _check_together(options: Options) -> None:
    if options.merge_sites and options.pool_sites:
        raise FrapError(
            "merge_sites= makes the sites one, and pool_sites= gives each its own replicates. Set only one."
        )
    if (options.latitude is None) != (options.longitude is None):
        raise FrapError("latitude= and longitude= belong together. Give both.")
    if options.latitude is not None and not isinstance(options.start, SunStart):
        raise FrapError("latitude= and longitude= serve only to find the sun. Set start='sunrise', or leave them out.")


def as_path(value: Any) -> Path:
    """A path from what Hydra delivers, where a folder named 2021 arrives as a number."""
    if isinstance(value, bool) or not isinstance(value, str | os.PathLike | int) or value == "":
        raise ValueError("not a path")
    return Path(os.path.expanduser(str(value) if isinstance(value, int) else value))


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


def show_day(day: int | np.integer) -> str:
    return str(np.datetime64(int(day), "D"))


def show_clock(clock: int) -> str:
    return str(np.datetime64(int(clock) % DAY // SECOND, "s"))[-8:]


def show_start(start: int | SunStart | None) -> str:
    return str(start) if isinstance(start, SunStart) else show_clock(start or 0)


def show_duration(span: int) -> str:
    for size, unit in ((HOUR, "h"), (MINUTE, "min")):
        if span % size == 0:
            return f"{span // size} {unit}"
    return f"{span / SECOND:g} s"


def _convert(name: str, value: Any) -> Any:
    convert, expected = _CONVERTERS.get(name, (_one_name, "the name of one column"))
    try:
        return convert(value)
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise FrapError(f"{name}={value!r} cannot be used. Give {expected}.") from error


def _choice(*allowed: str) -> tuple[Callable[[Any], str], str]:
    return (lambda value: allowed[allowed.index(value)]), " or ".join(map(repr, allowed))


def _names(value: Any) -> tuple[str, ...]:
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]
    if not items or not all(isinstance(item, str | Real) for item in items):
        raise ValueError("not names")
    return tuple(dict.fromkeys(str(item) for item in items))


def _one_name(value: Any) -> tuple[str, ...]:
    (name,) = _names(value)
    return (name,)


def _flag(value: Any) -> bool:
    return bool((False, True).index(value))


def _number(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(float(value)):
        raise ValueError("not a finite number")
    return float(value)


def _duration(value: Any) -> int:
    if not isinstance(value, np.timedelta64):
        with suppress(ValueError, TypeError):
            value = timedelta(seconds=_number(value))
    if isinstance(value, Real) and not isinstance(value, np.timedelta64):
        raise ValueError("not a duration")
    if isinstance(value, str) and "," in value:  # pandas reads "1,5min" as 15 minutes
        raise ValueError("a decimal comma")
    span = int(pd.Timedelta(value) // pd.Timedelta(microseconds=1))
    if not 0 < span <= 36_600 * DAY:
        raise ValueError("out of range")
    return span


def _length(value: Any, step: int) -> int:
    with suppress(ValueError, TypeError, OverflowError):
        counted = isinstance(value, Real) or (isinstance(value, str) and re.fullmatch(r"[\d.]+", value))
        count, rest = divmod(_number(value), 1) if counted else divmod(_duration(value), step)
        if count >= 1 and rest == 0:
            return int(count)
    raise FrapError(
        f"length={value!r} cannot be used. Give a number of intervals such as 180, or a duration such as '3h' "
        "that holds a whole number of them."
    )


def _schedule(value: Any) -> Schedule:
    if str(value).strip().casefold() == "continuous":
        return Schedule()
    parts = str(value).split("/")
    if not all(re.search("[a-zA-Z]", part) for part in parts):
        raise ValueError("no unit")
    on, period = map(_duration, parts)
    if not SECOND <= on <= period <= DAY:
        raise ValueError("out of range")
    return Schedule(on, period)


def _degrees(value: Any, *, limit: int) -> float:
    if abs(_number(value)) > limit:
        raise ValueError("out of range")
    return float(value)


def _start(value: Any) -> int | SunStart:
    sun = re.fullmatch(r"(sunrise|sunset)(?:([+-])(\d.*[a-z]))?", str(value).casefold().replace(" ", ""))
    if sun is None:
        return _clock(value)
    offset = _duration(sun[3]) if sun[3] and pd.Timedelta(sun[3]) else 0
    if offset > 12 * HOUR:
        raise ValueError("out of range")
    return SunStart(sun[1], -offset if sun[2] == "-" else offset)


def _clock(value: Any) -> int:
    if isinstance(value, Integral):
        # YAML 1.1 reads an unquoted 5:30 as 330 and 5:30:00 as 19800. The two ranges do not meet.
        if int(value) in range(60, 1440):
            return int(value) * MINUTE
        if int(value) in range(3600, 86400):
            return int(value) * SECOND
    if not isinstance(value, time):
        hours, rest = str(value).strip().split(":", 1)
        value = time.fromisoformat(f"{hours:0>2}:{rest}")
    if value.tzinfo is not None:
        raise ValueError("the zone belongs in timezone=")
    return value.hour * HOUR + value.minute * MINUTE + value.second * SECOND + value.microsecond


def _day(value: Any, *, last: bool) -> int:
    text = value.isoformat()[:10] if isinstance(value, date) else str(value).strip()
    if re.fullmatch(r"\d{4}(-\d\d)?", text):
        return int((np.datetime64(text) + int(last)).astype("datetime64[D]").astype(int)) - last
    return (date.fromisoformat(text) - date(1970, 1, 1)).days


def _encoding(value: Any) -> str:
    "".encode(str(value))  # refuses codecs that are not for text
    return codecs.lookup(str(value)).name


def _date_format(value: Any) -> str:
    if "%y" not in str(value).lower():
        raise ValueError("no year")
    pd.to_datetime(["2000"], format=value, errors="coerce")
    return value


_FLAGS = ("whole_record", "merge_sites", "pool_sites")
_NAMES = (_names, "a name or a list of names")
_DURATION = (_duration, "a positive duration such as '30s', '1min' or '1h', or a number of seconds")
_DATE = "a year, a month or a date, such as 2021, '2021-06' or '2021-06-01'"
_CONVERTERS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "layout": _choice(*_APPLICABLE),
    "orientation": _choice("rows", "columns"),
    "decimal": _choice(".", ","),
    "series": _NAMES,
    "site": _NAMES,
    "value_column": _NAMES,
    "missing": (_names, "a code or a list of codes"),
    "merge_sites": (_flag, "True or False"),
    "whole_record": (_flag, "True or False"),
    "first_date": (partial(_day, last=False), _DATE),
    "last_date": (partial(_day, last=True), _DATE),
    "interval": _DURATION,
    "recording_length": _DURATION,
    "start": (_start, "a clock time such as '05:30', or 'sunrise' or 'sunset' with any offset, as in 'sunrise-30min'"),
    "latitude": (partial(_degrees, limit=90), "degrees north, from -90 to 90"),
    "longitude": (partial(_degrees, limit=180), "degrees east, from -180 to 180"),
    "schedule": (_schedule, "'continuous', or a duty cycle such as '1min/5min' for one minute in every five"),
    "pool_sites": (_flag, "True or False"),
    "min_confidence": (_number, "a number"),
    "threshold": (_number, "a number"),
    "recordings": (as_path, "the path of a folder of audio files, or of a table of recording periods"),
    "timezone": (parse_zone, "a zone such as 'America/Chicago', or a fixed offset such as 'UTC-06:00'"),
    "date_format": (_date_format, "a strptime pattern such as '%d/%m/%Y'"),
    "encoding": (_encoding, "an encoding such as 'utf-8' or 'cp1251'"),
    "sheet": (lambda value: _one_name(value)[0], "the name of one sheet"),
}
