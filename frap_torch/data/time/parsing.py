"""Dates and times from columns of text and from the names of recordings."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import lru_cache

import numpy as np
import pandas as pd

from frap_torch.data.options import DAY, HOUR, MINUTE, SECOND, Options
from frap_torch.data.text.cells import to_number
from frap_torch.data.text.header import looks_like_date
from frap_torch.data.text.table import Coder, Column, Table

NAIVE = np.iinfo(np.int64).min  # in place of a UTC offset that was not written
_EPOCH = datetime(1970, 1, 1)
_SERIAL_EPOCH = 25569  # 1 January 1970 in a spreadsheet
_CLOCK_PART = re.compile(r"(?:^|[T _,]+)(\d\d?:\d\d.*)|(?<=\d{8})[T _]?(\d{6}(?:[.Z+-].*)?)$")
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d\d)(\d\d)?")  # 2021060120, as weather services write an hour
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
_FIRST_AUDIOMOTH = datetime(2016, 1, 1)


@dataclass(frozen=True)
class Times:
    """Clock readings as written (`wall`, since 1970) with their UTC offsets, or NAIVE."""

    wall: np.ndarray
    offset: np.ndarray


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
    if not pattern and all(map(_COMPACT.fullmatch, column.texts)):
        column = column.map(lambda text: f"{text[:8]} {text[8:10]}:{text[10:] or '00'}")
    if options.date_format and re.search("%[HI]", options.date_format):
        wall, offset = _parse_exactly(column, options.date_format)
    elif not options.date_format and (counted := _parse_counts(column)):
        wall, offset = counted
    else:
        wall, offset = _parse_parts(column, options.date_format)
    return Times(wall[column.codes], offset[column.codes])


def parse_clocks(column: Column) -> Times:
    """Times of day."""
    clocks = [to_clock(text) or _day_fraction(text) for text in column.texts]
    column.refuse_texts((clock is None for clock in clocks), "is not a time of day. Write it like 05:30:00.")
    wall, offset = np.array(clocks, np.int64).reshape(-1, 2).T
    return Times(wall[column.codes], offset[column.codes])


def parse_date_and_clock(dates: Column, clocks: Column, options: Options) -> Times:
    pattern = options.date_format and re.split("[ T]*%[HI]", options.date_format)[0]
    days = parse_times(dates, replace(options, date_format=pattern)).wall // DAY
    times = parse_clocks(clocks)
    return Times(days * DAY + times.wall, times.offset)


def times_of(table: Table, role: str, options: Options) -> Times:
    """A column of dates with times, or of clock times beside the table's dates."""
    column = table.columns[role]
    if "date" in table.columns and not any(map(looks_like_date, column.texts)):
        return parse_date_and_clock(table.columns["date"], column, options)
    column.refuse_texts(map(is_clock, column.texts), "has no date. Name the column of dates with date_column=.")
    return parse_times(column, options)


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


def _parse_counts(column: Column) -> tuple[np.ndarray, np.ndarray] | None:
    """Spreadsheet serial numbers or Unix times, if all values are plausible as such."""
    if not column.texts or not all(re.fullmatch(r"\d+([.,]\d*)?", text) for text in column.texts):
        return None
    counts = np.array([float(text.replace(",", ".")) for text in column.texts])
    latest = (date.today() - _EPOCH.date()).days + 366
    # Small numbers are years or day numbers, and small fractional ones are more likely seconds than days before 1990.
    earliest = 3000 if (counts % 1 == 0).all() else 32874
    if counts.min() >= earliest and counts.max() <= latest + _SERIAL_EPOCH:
        return np.rint((counts - _SERIAL_EPOCH) * 86400).astype(np.int64) * SECOND, np.full(len(counts), NAIVE)
    for per_second in (1, 1000):
        if counts.min() >= 3e8 * per_second and counts.max() <= latest * 86400 * per_second:
            return np.rint(counts * (SECOND // per_second)).astype(np.int64), np.zeros(len(counts), np.int64)
    return None


def _parse_parts(column: Column, pattern: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Split each text into a date and a clock time. There are few distinct dates, and they are judged together."""
    wall, offset, which = np.empty((3, len(column.texts)), np.int64)
    dates = Coder()
    for at, text in enumerate(column.texts):
        found = _CLOCK_PART.search(text)
        if (clock := to_clock(found[1] or found[2]) if found else (0, NAIVE)) is None:
            problem = "has no readable time of day. Write it like 05:30:00 or 05:30:00-07:00, or set date_format=."
            raise column.error(int((column.codes == at).argmax()), problem)
        wall[at], offset[at] = clock
        which[at] = dates.numbers[text[: found.start()] if found else text]
    days = _parse_dates(Column(list(dates.numbers), which[column.codes], column.locate), pattern)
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
    complete = [days for days in readings if not np.isnan(days).any()]
    bad = np.zeros(len(texts), bool)
    if not complete:
        bad[rest] = np.isnan(min(readings, key=lambda days: np.isnan(days).sum()))
        column.refuse_texts(bad, "is not a date like the others. Mend it, or set date_format=, such as '%d/%m/%Y'.")
    bad[rest] = np.ptp(complete, axis=0) > 0
    column.refuse_texts(bad, "can be read in two ways. Set date_format=, such as '%d/%m/%Y' or '%m/%d/%Y'.")
    return complete[0]


def _try_format(texts: list[str], pattern: str) -> np.ndarray:
    """Days since 1970, NaN where the pattern does not fit. A two-digit year is never in the future."""
    # pandas reads "now" and "today" under any pattern.
    dates = pd.to_datetime([text if re.search(r"\d", text) else "" for text in texts], format=pattern, errors="coerce")
    if "%y" in pattern:
        dates = dates.where(dates.year <= date.today().year + 1, dates - pd.DateOffset(years=100))
    return np.where(dates.isna(), np.nan, dates.to_numpy().astype("datetime64[D]").astype(np.int64))
