"""Dates and times from columns of text and from the names of recordings."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, tzinfo
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from frap_torch.read.cells import MISSING, to_number
from frap_torch.read.options import Options
from frap_torch.read.table import Column, Table, encode
from frap_torch.read.text.header import SERIAL_EPOCH, counts_per_day, looks_like_date
from frap_torch.read.units import DAY, HOUR, MINUTE, SECOND, parse_zone

NAIVE = np.iinfo(np.int64).min  # in place of a UTC offset that was not written
_EPOCH = datetime(1970, 1, 1)
_CLOCK_PART = re.compile(r"(?:^|[T _,]+)(\d\d?:\d\d.*)|(?<=\d{8})[T _]?(\d{6}(?:[.Z+-].*)?)$")
_BARE_HOUR = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d?")  # 2020-01-01 12
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d\d)(\d\d)?")  # 2021060120, as weather services write an hour
_ISO_STAMP = r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?"
_ISO_OFFSET = r"(?:Z|[+-]\d\d:?\d\d)$"
# The zones whose abbreviations are known without timezone=. CST, IST and AST each name several.
_USUAL_ZONES = (
    "America/New_York America/Denver America/Los_Angeles America/Anchorage Pacific/Honolulu Europe/Lisbon "
    "Europe/London Europe/Berlin Europe/Helsinki Asia/Tokyo Australia/Sydney Pacific/Auckland"
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ISO_CLOCK = re.compile(r"(?:\d\d:\d\d|(?:\d\d:\d\d:\d\d|\d{6})(?:[.,]\d+)?)(?:Z|[+-][\d:]+)?")
_PLAIN_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d%b%Y", "%d %b %y")
_RIVAL_FORMATS = ("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d")
_STAMP = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_.]?(?P<month>0[1-9]|1[0-2])[-_.]?(?P<day>[0-3]\d)(?P<joint>[-_T $]?)"
    r"(?P<hour>[0-2]\d)[-_.:h]?(?P<minute>[0-5]\d)(?:[-_.:m]?(?P<second>[0-5]\d)s?(?:[_.](?P<milli>\d{3}))?)?(?!\d)"
    r"(?P<zone>Z(?![a-z])|_?UTC|\(?[+-][01]\d:?[0-5]\d(?!\d)\)?)?"
)

# Early AudioMoths name a file for its Unix time in hexadecimal. After a prefix, mere digits are a serial number.
_HEXADECIMAL = re.compile(r"(?:^|(?<=[_ -])(?=\d*[A-F]))[5-7][0-9A-F]{7}(?=\.|$)", re.IGNORECASE)
_SOUNDTRAP = re.compile(r"(?<![^\W_])\d{3,10}\.(\d{12})(?=\.|$)")  # its serial number, then yymmddHHMMSS
_FIRST_AUDIOMOTH = datetime(2016, 1, 1)


@dataclass(frozen=True)
class Times:
    """Clock readings as written (`wall`, since 1970) with their UTC offsets, or NAIVE.

    Those without one are in `zone` if the file states it, and on its `standard` time all year if it says so.
    """

    wall: np.ndarray
    offset: np.ndarray
    zone: tzinfo | None = None
    standard: bool = False


@dataclass(frozen=True)
class Stamp:
    """The start time in a recording's name, and the text before and after it."""

    wall: int
    offset: int
    before: str
    after: str


def parse_times(column: Column, options: Options) -> Times:
    """Dates with or without a time of day. ISO dates need no `date_format`, which may be meant for another table."""
    pattern = options.date_format
    if pattern and not pattern.startswith("%Y") and all(map(_ISO_DATE.match, column.texts)):
        options = replace(options, date_format=None)
    if not options.date_format and (exact := _parse_iso(column.texts)):
        return Times(exact[0][column.codes], exact[1][column.codes])
    _refuse_missing(column, "date")
    if not pattern and all(map(_COMPACT.fullmatch, column.texts)):
        column = column.map(lambda text: f"{text[:8]} {text[8:10]}:{text[10:] or '00'}")
    if options.date_format and re.search("%[HI]", options.date_format):
        wall, offset = _parse_exactly(column, options.date_format)
    elif not options.date_format and (counted := _parse_counts(column)):
        wall, offset = counted
    else:
        wall, offset = _parse_parts(_spelled_out(column, options), options.date_format)
    return Times(wall[column.codes], offset[column.codes])


def parse_clocks(column: Column) -> Times:
    """Times of day."""
    clocks = [to_clock(text) or _day_fraction(text) for text in column.texts]
    _refuse_missing(column, "time of day")
    column.refuse_texts(
        (clock is None for clock in clocks),
        "is not a time of day. Write it like 05:30:00, or if it counts hours or radians since midnight, put (hours) "
        "or (radians) after the column's name.",
    )
    wall, offset = np.array(clocks, np.int64).reshape(-1, 2).T
    return Times(wall[column.codes], offset[column.codes])


def parse_date_and_clock(dates: Column, clocks: Column, options: Options) -> Times:
    pattern = options.date_format and re.split("[ T]*%[HI]", options.date_format)[0]
    days = parse_times(dates, replace(options, date_format=pattern)).wall // DAY
    times = parse_clocks(_spelled_out(clocks, options))
    return Times(days * DAY + times.wall, times.offset)


def times_of(table: Table, role: str, options: Options) -> Times:
    """A column of dates with times, or of clock times beside the table's dates, as the files' headers mean them."""
    column, header = table.columns[role], table.headers[0]
    if beside_dates(table, role):
        times = parse_date_and_clock(table.columns["date"], column, options)
        hours = [text[:2] for text in column.texts] if header.counted_hours else []
        if "24" in hours and "00" not in hours:  # hours from 1 to 24 name the hour that has ended
            times = replace(times, wall=times.wall - HOUR)
        if header.nightly:
            times = replace(
                times, wall=times.wall + DAY * (parse_clocks(_spelled_out(column, options)).wall < 12 * HOUR)
            )
    else:
        column.refuse_texts(
            map(is_clock, column.texts),
            "has no date. Name the column of dates with date_column=, or if it counts from the start of a recording, "
            "name this column with offset_column=.",
        )
        times = parse_times(column, options)
    zones = [each.zone for each in table.headers]
    if len(set(zones)) == 1:
        return replace(times, zone=zones[0], standard=header.standard_time)
    fixed = [None if zone is None else zone.utcoffset(None) for zone in zones]
    offsets = np.array([NAIVE if offset is None else offset // datetime.resolution for offset in fixed])[table.source]
    return Times(times.wall, np.where(times.offset == NAIVE, offsets, times.offset))


def beside_dates(table: Table, role: str) -> bool:
    """Whether a column has only times of day, whose dates are in another."""
    texts = table.columns[role].texts
    if role == "date" or "date" not in table.columns or any(map(looks_like_date, texts)):
        return False
    return not (counts_per_day(texts) and all(re.match(r"\d{5}[.,]|\d{9}", text) for text in texts))


def has_clock(text: str) -> bool:
    """Whether a date that falls on midnight says so."""
    return ":" in text or bool(_BARE_HOUR.fullmatch(text))


def is_clock(text: str) -> bool:
    return ":" in text[:3] and to_clock(text) is not None


def to_clock(text: str) -> tuple[int, int] | None:
    """The time since midnight and the UTC offset that a text like 5:30 PM or 17:30:00+02:00 gives."""
    if not _ISO_CLOCK.fullmatch(text) and not _ISO_CLOCK.fullmatch(text := _as_iso_clock(text)):
        return None
    if text in ("24:00", "24:00:00"):
        return DAY, NAIVE
    try:
        clock = time.fromisoformat(text)
    except ValueError:
        return None
    return clock.hour * HOUR + clock.minute * MINUTE + clock.second * SECOND + clock.microsecond, _offset(clock)


@lru_cache(maxsize=1 << 17)
def _as_iso_clock(text: str) -> str:
    text = re.sub("UTC|GMT", "Z", text.upper().replace(" ", "")).replace("Z+", "+").replace("Z-", "-")
    if text[1:2] == ":":
        text = "0" + text
    if half := re.fullmatch(r"(0[1-9]|1[0-2])(:[\d:.]+)([AP])M(.*)", text):
        return f"{int(half[1]) % 12 + 12 * (half[3] == 'P'):02}{half[2]}{half[4]}"
    return text


def find_stamp(name: str) -> Stamp | None:
    """Read a name like Site_20210601_035800.wav."""
    if found := _SOUNDTRAP.search(name):
        with suppress(ValueError):
            moment = datetime.fromisoformat(f"20{found[1][:6]}T{found[1][6:]}")
            return Stamp(_since_epoch(moment), NAIVE, name[: found.start(1)], name[found.end() :])
    if not (found := _STAMP.search(name)):
        return _hexadecimal_stamp(name)
    parts = ("year", "month", "day", "hour", "minute", "second", "milli")
    year, month, day, hour, minute, second, milli = (int(found[part] or 0) for part in parts)
    zone, end = found["zone"] or "", found.end()
    if re.fullmatch(r"-\d{4}", zone) and found["joint"] != "T":  # as likely an end time or a serial number
        zone, end = "", found.start("zone")
    with suppress(ValueError):
        clock = to_clock("00:00" + zone.strip("_()"))
        wall = _since_epoch(datetime(year, month, day, hour, minute, second, 1000 * milli))
        return clock and Stamp(wall, clock[1], name[: found.start()], name[end:])
    return None


def _refuse_missing(column: Column, what: str) -> None:
    absent = (len(text) < 5 and text.casefold() in MISSING for text in column.texts)
    column.refuse_texts(absent, f"is no {what}. Fill it in, or remove the row.")


def _hexadecimal_stamp(name: str) -> Stamp | None:
    if not (found := _HEXADECIMAL.search(name)):
        return None
    wall = int(found[0], 16) * SECOND
    plausible = _since_epoch(_FIRST_AUDIOMOTH) <= wall <= _since_epoch(datetime.now()) + 366 * DAY
    return Stamp(wall, 0, name[: found.start()], name[found.end() :]) if plausible else None


def _offset(moment: time | datetime) -> int:
    offset = moment.utcoffset()
    return NAIVE if offset is None else round(offset.total_seconds()) * SECOND


def _since_epoch(moment: datetime) -> int:
    return (moment.replace(tzinfo=None) - _EPOCH) // datetime.resolution


def _day_fraction(text: str) -> tuple[int, int] | None:
    """A time of day as a spreadsheet stores it."""
    fraction = to_number(text.replace(",", "."))
    return (round(fraction * 86400) * SECOND, NAIVE) if fraction is not None and 0 <= fraction < 1 else None


def _parse_exactly(column: Column, pattern: str) -> tuple[np.ndarray, np.ndarray]:
    wall, offset = np.empty((2, len(column.texts)), np.int64)
    for at, text in enumerate(column.texts):
        try:
            moment = datetime.strptime(text, pattern)
        except ValueError:
            raise column.error(int((column.codes == at).argmax()), f"does not fit date_format={pattern!r}.") from None
        wall[at], offset[at] = _since_epoch(moment), _offset(moment)
    return wall, offset


def _parse_iso(texts: list[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """All at once, if all are like 2021-06-01 05:30:00, and either all or none have a UTC offset."""
    cells = pa.array(texts, pa.large_string())
    for offset in ("$", _ISO_OFFSET):
        if pc.all(pc.match_substring_regex(cells, _ISO_STAMP + offset)).as_py():
            with suppress(pa.ArrowInvalid):
                bare = cells if offset == "$" else pc.replace_substring_regex(cells, offset, "")
                wall = bare.cast(pa.timestamp("us")).cast(pa.int64()).to_numpy()
                if offset == "$":
                    return wall, np.full(len(wall), NAIVE)
                return wall, wall - cells.cast(pa.timestamp("us", "UTC")).cast(pa.int64()).to_numpy()
    return None


def _parse_counts(column: Column) -> tuple[np.ndarray, np.ndarray] | None:
    """Spreadsheet serial numbers or Unix times, if all values are plausible as such."""
    if (units := counts_per_day(column.texts)) is None:
        return None
    counts = np.array([float(text.replace(",", ".")) for text in column.texts])
    if units == 1:
        return np.rint((counts - SERIAL_EPOCH) * 86400).astype(np.int64) * SECOND, np.full(len(counts), NAIVE)
    return np.rint(counts * (DAY // units)).astype(np.int64), np.zeros(len(counts), np.int64)


def _spelled_out(column: Column, options: Options) -> Column:
    """With dashes in a camera's 2024:05:01, minutes after a bare hour, and an offset for a zone's abbreviation."""
    odd = pc.match_substring_regex(pa.array(column.texts, pa.large_string()), r"^\d{4}:|[ T]\d\d?$|[A-Z][TZ]$")
    if not pc.any(odd).as_py():
        return column
    offsets = _abbreviations(options.timezone, central=any(text.endswith("CDT") for text in column.texts))

    def spell(text: str) -> str:
        text = re.sub(r"^(\d{4}):(\d\d):(?=\d\d )", r"\1-\2-", text) + ":00" * bool(_BARE_HOUR.fullmatch(text))
        return re.sub(r" ?\b([A-Z]{3,4})$", lambda found: offsets.get(found[1], found[0]), text)

    column = column.map(spell)
    column.refuse_texts(
        (bool(re.search(r":.* (?!GMT)[A-Z]{2,3}T$", text)) for text in column.texts),
        "is in a zone that its abbreviation does not settle. Name it, such as timezone='America/Chicago'.",
    )
    return column


@lru_cache(maxsize=8)
def _abbreviations(local: tzinfo | None, *, central: bool) -> dict[str, str]:
    zones = [*map(parse_zone, _USUAL_ZONES.split() + ["America/Chicago"] * central), *([local] if local else [])]
    moments = [datetime(2024, month, 15, tzinfo=zone) for zone in zones for month in (1, 7)]
    return {"MEZ": "+0100", "MESZ": "+0200"} | {f"{moment:%Z}": f"{moment:%z}" for moment in moments}


def _parse_parts(column: Column, pattern: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Split each text into a date and a clock time. There are few distinct dates, and they are judged together."""
    wall, offset = np.empty((2, len(column.texts)), np.int64)
    dates = []
    for at, text in enumerate(column.texts):
        found = _CLOCK_PART.search(text)
        if (clock := to_clock(found[1] or found[2]) if found else (0, NAIVE)) is None:
            problem = "has no readable time of day. Write it like 05:30:00 or 05:30:00-07:00, or set date_format=."
            raise column.error(int((column.codes == at).argmax()), problem)
        wall[at], offset[at] = clock
        dates.append(text[: found.start()] if found else text)
    distinct, which = encode(dates)
    days = _parse_dates(Column(distinct, which[column.codes], column.locate), pattern)
    return days[which] * DAY + wall, offset


def _parse_dates(column: Column, pattern: str | None) -> np.ndarray:
    """Days since 1970 for each distinct text."""
    if pattern:
        days = _try_format(column.texts, pattern)
        column.refuse_texts(np.isnan(days), f"does not fit date_format={pattern!r}.")
        return days.astype(np.int64)
    texts = np.array([_plain_date(text) for text in column.texts], object)
    days = np.full(len(texts), np.nan)
    for plain in _PLAIN_FORMATS:
        if (rest := np.isnan(days)).any():
            days[rest] = _try_format(list(texts[rest]), plain)
    if (rest := np.isnan(days)).any():
        days[rest] = _settle_order(column, texts, rest)
    return days.astype(np.int64)


def _plain_date(text: str) -> str:
    text = re.sub(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b", "", text.casefold())
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?:\.0)?$", r"\1 \2 \3", text)
    return " ".join(re.split(r"[-/.,_\s\u5e74\u6708\u65e5]+", text)).strip()


def _settle_order(column: Column, texts: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Day first or month first: only an order that fits every date, with no rival, is accepted."""
    readings = [_try_format(list(texts[rest]), rival) for rival in _RIVAL_FORMATS]
    rivals = {rival: days for rival, days in zip(_RIVAL_FORMATS, readings, strict=True) if not np.isnan(days).any()}
    complete = list(rivals.values())
    bad = np.zeros(len(texts), bool)
    if not complete:
        bad[rest] = np.isnan(min(readings, key=lambda days: np.isnan(days).sum()))
        column.refuse_texts(bad, "is not a date like the others. Mend it, or set date_format=, such as '%d/%m/%Y'.")
    bad[rest] = np.ptp(complete, axis=0) > 0
    joint = (re.findall(r"\d(\D+)\d", column.texts[bad.argmax()]) or "/")[0]
    fitting = " or ".join(repr(rival.replace(" ", joint)) for rival in rivals)
    column.refuse_texts(bad, f"can be read in two ways. Set date_format={fitting}.")
    return complete[0]


def _try_format(texts: list[str], pattern: str) -> np.ndarray:
    """Days since 1970, NaN where the pattern does not fit. A two-digit year is never in the future."""
    # pandas reads "now" and "today" under any pattern.
    dates = pd.to_datetime([text if re.search(r"\d", text) else "" for text in texts], format=pattern, errors="coerce")
    if "%y" in pattern:
        dates = dates.where(dates.year <= date.today().year + 1, dates - pd.DateOffset(years=100))
    return np.where(dates.isna(), np.nan, dates.to_numpy().astype("datetime64[D]").astype(np.int64))
