"""What a header says of time beyond its roles: dates and times in parts, nights, and the zone."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from datetime import date, timedelta, timezone, tzinfo
from itertools import pairwise

from frap_torch.read.names import key, unit
from frap_torch.read.options import Options
from frap_torch.read.text.header import Header, Meaning
from frap_torch.read.text.sheet import Sheet
from frap_torch.read.units import DAY, SECOND, SECONDS_IN, elapsed, parse_zone, show_clock

_UTC = re.compile(r"(?:(?<![A-Za-z])(?i:utc|gmt)|UTC|GMT|(?i:utc|gmt)$)(?![a-z]) ?([+-]\d\d?(?::?\d\d)?)?")


def settle_time(sheet: Sheet, header: Header, options: Options, *, hourly: bool) -> None:
    """A column of hours is a time of day beside minutes, if the options ask for less than days, or if `hourly`."""
    roles = header.roles
    if "offset" not in roles or "time" in options.columns:
        _join_date(header)
        fine = hourly or (options.interval or DAY) < DAY or options.start is not None
        if "date" in roles and "time" not in roles and "interval" not in options.columns:
            _join_clock(header, needs_minutes=not fine)
    names = [header.names[roles[role]] for role in ("time", "date") if role in roles]
    above = sheet.head[: max(header.index, 0)]
    if "time" in roles and roles["time"] not in header.meanings:
        _clock_from_number(header)
        _zone_of_each_site(header, above)
    header.zone = _zone_in_names(names) or _zone_above(above) or sheet.zone
    header.standard_time = header.format.standard_time or any(
        unit(name) in ("lst", "local standard time") or re.search(r"[ _.]lst$", name.casefold()) for name in names
    )
    header.nightly = header.format.nightly or ("date" in roles and key(header.names[roles["date"]]) == "night")


def _column(header: Header, *names: str) -> int | None:
    return next((at for at, name in enumerate(header.names) if key(name) in names), None)


def _whole(text: str) -> str:
    return re.sub(r"[.,]0*$", "", text).zfill(2) if text else ""


def _date(*parts: str) -> str:
    return "-".join(map(_whole, parts)) if any(parts) else ""


def _nth_day(year: str, day: str) -> str:
    with suppress(ValueError, OverflowError):
        if (found := date(int(_whole(year)), 1, 1) + timedelta(int(_whole(day)) - 1)).year == int(_whole(year)):
            return found.isoformat()
    return day and f"day {day} of {year}"


def _clock(hour: str, minute: str, second: str) -> str:
    if ":" in hour or not hour:
        return hour
    seconds = f":{second:0>{len(second) + 2 - len(re.split('[.,]', second)[0])}}" if second else ""
    return f"{_whole(hour)}:{_whole(minute) or '00'}{seconds}"


def _join_date(header: Header) -> None:
    roles, days = header.roles, header.sampled("date")
    if {"year", "month"} <= roles.keys() and days and all(len(_whole(day)) == 2 for day in days):
        roles["day"] = roles.pop("date")  # that of the month
    if "date" in roles or "year" not in roles:
        return
    if {"month", "day"} <= roles.keys():
        header.meanings[roles["day"]] = Meaning(_date, [roles[part] for part in ("year", "month", "day")])
        roles["date"] = roles.pop("day")
    elif (at := _column(header, "doy", "dayofyear", "yday")) is not None:
        header.meanings[at], roles["date"] = Meaning(_nth_day, [roles["year"], at]), at


def _join_clock(header: Header, *, needs_minutes: bool) -> None:
    hour, minute, second = _column(header, "hour"), _column(header, "minute"), _column(header, "second", "sec")
    if hour is None:  # HR is also a humidity
        hour = _column(header, "hh", "hr")
        if hour is None or not all(re.fullmatch(r"([01]?\d|2[0-4])(\.0|:00)?", cell) for cell in header.cells(hour)):
            return
    if (needs_minutes and minute is None) or any(":" in cell for cell in header.sampled("date")):
        return
    header.meanings[hour], header.counted_hours = Meaning(_clock, [hour, minute, second]), True
    parts = {"time": hour, "minute": minute, "second": second}
    header.roles |= {role: at for role, at in parts.items() if at is not None}
    if minute is not None and header.roles.get("interval") == minute:
        del header.roles["interval"]


def _clock_from_number(header: Header) -> None:
    """Beside dates, the time since midnight may be a timedelta, or a number of the unit in the column's name."""
    at = header.roles["time"]
    scale = (SECONDS_IN | dict.fromkeys(("rad", "radians"), 86400 / math.tau)).get(unit(header.names[at]))

    def clock(text: str) -> str:
        counted = scale and re.fullmatch(r"(0|[1-9]\d*)([.,]\d+)?", text)
        span = round(float(text.replace(",", ".")) * scale) if scale and counted else elapsed(text)
        return show_clock(int(span * SECOND)) + f"{span % 1:f}"[1:] if span is not None and 0 <= span < 86400 else text

    if "date" in header.roles and any(clock(cell) != cell for cell in header.cells(at)):
        header.meanings[at] = Meaning(clock, [at])


def _zone_of_each_site(header: Header, above: list[list[str]]) -> None:
    """The small table above the header may have a row for each site, and their UTC offsets may differ."""
    if not above or "site" not in header.roles or "utc_offset_seconds" not in above[0]:
        return
    at = above[0].index("utc_offset_seconds")
    offsets = {row[0]: int(row[at]) for row in above[1:] if re.fullmatch(r"-?\d{1,5}", "".join(row[at : at + 1]))}

    def zoned(time: str, site: str) -> str:
        if ":" not in time or site not in offsets:
            return time
        return time + "+-"[offsets[site] < 0] + show_clock(abs(offsets[site]) * SECOND)[:5]

    if len(set(offsets.values())) > 1:
        header.meanings[header.roles["time"]] = Meaning(zoned, [header.roles["time"], header.roles["site"]])


def _zone_in_names(names: list[str]) -> tzinfo | None:
    with suppress(ValueError):
        return next((parse_zone(found[1] or "UTC") for name in names if (found := _UTC.search(name))), None)
    return None


def _zone_above(rows: list[list[str]]) -> tzinfo | None:
    """In a small table above the header, or in a line that ends with "in UTC" or "in LST".

    Beside a longitude, as at NASA POWER, LST is the solar time of its band of 15 degrees.
    """
    stated = {key(name): cell for names, cells in pairwise(rows) for name, cell in zip(names, cells, strict=False)}
    with suppress(ValueError, KeyError, OverflowError):
        if "utcoffsetseconds" in stated:
            return timezone(timedelta(seconds=int(stated["utcoffsetseconds"])))
        lines = "".join(f"{cell}\n" for row in rows for cell in row)
        if " in LST\n" in lines and (longitude := re.search(r"(?i:longitude)\W*?(-?[\d.]+)", lines)):
            return timezone(timedelta(hours=(float(longitude[1]) + 7.5) // 15))
        return parse_zone("UTC" if " in UTC\n" in lines else stated["timezone"])
    return None
