"""From the values that users give for the reader's options to those that it works with."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import date, time, timedelta
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.base.options import Check
from frap_torch.read.source import Source, as_sources, is_source
from frap_torch.read.units import DAY, HOUR, MINUTE, SECOND, Schedule, SunStart, parse_zone


def _check(convert: Callable[[Any], Any], expected: str) -> Check:
    def check(name: str, value: Any) -> Any:
        try:
            return convert(value)
        except FrapError:
            raise
        except (ValueError, TypeError, LookupError, OverflowError) as error:
            raise FrapError(f"{name}={repr(value)[:200]} cannot be used. Give {expected}.") from error

    return check


def choice(*allowed: str) -> Check:
    return _check(lambda value: allowed[allowed.index(value)], " or ".join(map(repr, allowed)))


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


def count_intervals(value: Any, step: int) -> int:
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


def _count(value: Any) -> int:
    if _number(value) < 0 or float(value) % 1:
        raise ValueError("not a count")
    return int(float(value))


def _confidence(value: Any) -> float | dict[str, float] | tuple[Source, ...]:
    if isinstance(value, str) and (braced := re.fullmatch(r"\{(.*)\}", value.strip())):  # as on the command line
        value = dict(re.findall(r"""\s*["']?(.+?)["']?\s*:\s*([^,]*),?""", braced[1]))
    if isinstance(value, Mapping | pd.Series):
        if not len(value):
            raise ValueError("no species")
        return {str(name): math.nan if pd.isna(least) else _number(least) for name, least in value.items()}
    with suppress(ValueError, TypeError):
        return _number(value)
    if not is_source(value):
        raise ValueError("no table")
    return as_sources(value, "min_confidence")


def _dates(value: Any) -> tuple[str | Source, ...]:
    """The dates stay text until `date_format` is known."""
    if is_source(value) and not isinstance(value, pd.Series):
        return as_sources(value, "exclude_dates")
    found: list[str | Source] = []
    for item in value if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]:
        if is_source(item):
            found += as_sources(item, "exclude_dates")
        elif isinstance(item, date | np.datetime64):
            found.append(str(item)[:10])
        else:
            found += _one_name(item)
    return tuple(found)


_DATE = "a year, a month or a date, such as 2021, '2021-06' or '2021-06-01'"
NAMES = _check(_names, "a name or a list of names")
NAME = _check(lambda value: _one_name(value)[0], "one name")
COLUMN = _check(_one_name, "the name of one column")
CODES = _check(_names, "a code or a list of codes")
FLAG = _check(_flag, "True or False")
NUMBER = _check(_number, "a number")
COUNT = _check(_count, "a whole number, such as 10")
CONFIDENCE = _check(_confidence, "a number, a mapping from species to numbers, or a table of them that exists")
FIRST_DAY = _check(partial(_day, last=False), _DATE)
LAST_DAY = _check(partial(_day, last=True), _DATE)
DATES = _check(_dates, "a date, a list of dates, or a file of them")
DURATION = _check(_duration, "a positive duration such as '30s', '1min' or '1h', or a number of seconds")
START = _check(_start, "a clock time such as '05:30', or 'sunrise' or 'sunset' with any offset, as in 'sunrise-30min'")
LATITUDE = _check(partial(_degrees, limit=90), "degrees north, from -90 to 90")
LONGITUDE = _check(partial(_degrees, limit=180), "degrees east, from -180 to 180")
SCHEDULE = _check(_schedule, "'continuous', or a duty cycle such as '1min/5min' for one minute in every five")
ZONE = _check(parse_zone, "a zone such as 'America/Chicago', or a fixed offset such as 'UTC-06:00'")
DATE_FORMAT = _check(_date_format, "a strptime pattern such as '%d/%m/%Y'")
ENCODING = _check(_encoding, "an encoding such as 'utf-8' or 'cp1251'")
