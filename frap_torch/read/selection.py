"""Leaving out what the user does not want: some days, and the series with few events."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.read import option_checks as checks
from frap_torch.read.account import Account, plural
from frap_torch.read.containers import open_sheet
from frap_torch.read.names import listing
from frap_torch.read.options import Options
from frap_torch.read.source import Source
from frap_torch.read.table import Column, encode, header_of, read_table
from frap_torch.read.text.header import Header, counts_per_day, header_at, looks_like_date
from frap_torch.read.time.joining import Timeline
from frap_torch.read.time.parsing import parse_times
from frap_torch.read.units import DAY, show_day

_RANGE = re.compile(r"(\d{4}-\d\d(?:-\d\d)?)/(\d{4}-\d\d(?:-\d\d)?)|(.+?) ?(?:\.\.| to ) ?(.+)")


def with_excluded_days(options: Options) -> Options:
    """The options with the days that `exclude_dates` names worked out."""
    texts = [each for each in options.exclude_dates if isinstance(each, str)]
    columns = [Column(*encode(texts), lambda _: "exclude_dates=")] if texts else []
    columns += [_column_of_dates(each, options) for each in options.exclude_dates if isinstance(each, Source)]
    return replace(options, excluded=tuple(sorted({day for column in columns for day in _days(column, options)})))


def is_excluded(days: np.ndarray, options: Options, account: Account) -> np.ndarray:
    excluded = np.isin(days, options.excluded)
    account.excluded.update(np.unique(days[excluded]).tolist())
    return excluded


def exclude_days(events: xr.DataArray, options: Options, account: Account) -> None:
    """Make the excluded days of a table of values unrecorded."""
    with suppress(FrapError):
        line = Timeline.of(events)
        if line.long:
            days = line.openings(np.ones(line.days.shape, bool)) // DAY
        elif all(looks_like_date(str(label)) for label in events["replicate"].values):
            days = line.days.reshape(-1, 1)
        else:
            raise FrapError
        excluded = is_excluded(days, options, account).reshape(*line.days.shape, -1)
        events.values[np.broadcast_to(excluded, events.shape)] = np.nan
        return
    raise FrapError("exclude_dates= needs dates, and these events have none. Name the replicates like 2021-06-01.")


def describe_exclusion(options: Options, account: Account) -> None:
    days = np.array(sorted(account.excluded), int)
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else []
    spans = [" to ".join(dict.fromkeys(map(show_day, run[[0, -1]]))) for run in runs]
    if spans:
        shown = listing(spans, 12).replace("'", "")
        account.notes.append(f"{plural(len(days), 'day')} excluded as unrecorded ({shown})")
        account.count(len(options.excluded) - len(days), "excluded date", "{} not in the record")
    elif options.exclude_dates and not options.excluded:
        account.doubts.append("The file in exclude_dates= holds no date, so no day was excluded.")
    elif options.excluded:
        account.doubts.append(
            f"No date in exclude_dates=, such as {show_day(options.excluded[0])}, is in the record. Check them."
        )


def frequent_series(events: xr.DataArray, options: Options, account: Account) -> xr.DataArray:
    counts = (events.values == 1).sum(axis=(1, 2))
    kept = counts >= options.min_events
    if not kept.any():
        raise FrapError(
            f"No series has min_events={options.min_events}: the most is {counts.max():,}, of "
            f"{str(events['series'].values[counts.argmax()])!r}. Lower it."
        )
    account.notes.append(f"{kept.sum():,} of {len(kept):,} series have at least {plural(options.min_events, 'event')}")
    if options.series and not kept.all():
        account.doubts.append(f"min_events= left out {listing(events['series'].values[~kept])}, which series= names.")
    return events.isel(series=kept)


def _column_of_dates(source: Source, options: Options) -> Column:
    """The dates of a table, its ranges from a start to an end, or the first cells of a file without a header."""
    options = options.for_another_table()
    with open_sheet(source, options, Account()) as sheet:
        filled = [at for at, row in enumerate(sheet.head) if any(row) and not row[0].startswith("#")]
        if not filled:
            return Column([], np.empty(0, int), str)
        if _is_date(sheet.head[filled[0]][0]):
            names = ["date", *map(str, range(2, max(map(len, sheet.head)) + 1))]
            header = header_at(sheet, filled[0] - 1, options, names)
        else:
            header = header_of(sheet, options)
        columns = read_table([(sheet, header)], _date_roles, Account(), empty=True).columns
    if "site" in columns and len(columns.pop("site").texts) > 1:
        raise FrapError(
            f"{source.path} names several sites, but exclude_dates= holds for all. Use recordings= instead."
        )
    cells = [np.array(column.texts, object)[column.codes] for column in columns.values()]
    return Column(*encode(" to ".join(filter(None, pair)) for pair in zip(*cells, strict=True)), columns["date"].locate)


def _date_roles(header: Header) -> dict[str, int]:
    known = header.roles
    named = [known[role] for role in ("date", "time", "day") if role in known][:1]
    found = named or [at for at in range(len(header.names)) if any(map(_is_date, header.cells(at)))]
    if len(found) != 1:
        raise header.lacks(
            "one column of dates", "Give exclude_dates= a table with a `date`, or a `start` and an `end`."
        )
    places = next(({"site": known[role]} for role in ("site", "recorder", "deployment") if role in known), {})
    return {"date": found[0]} | ({"end": known["end"]} if "end" in known else {}) | places


def _is_date(text: str) -> bool:
    return looks_like_date(text) or bool(
        re.fullmatch(r"\d{8}|\d{4}-\d\d", text) or (len(text) > 4 and counts_per_day([text]))
    )


def _days(column: Column, options: Options) -> list[int]:
    """A text may be a date, a month, a year, or a range between two of those."""
    ranges = [_RANGE.fullmatch(text) for text in column.texts]
    pairs = [
        list(filter(None, found.groups())) if found else [text] * 2
        for found, text in zip(ranges, column.texts, strict=True)
    ]
    rows = np.unique(column.codes, return_index=True)[1]
    ends = Column(*encode(text for pair in pairs for text in pair), lambda at: column.locate(rows[at // 2]))
    whole = ends.mark(bool(re.fullmatch(r"\d{4}(-\d\d)?", text)) for text in ends.texts)
    days = np.zeros(len(whole), np.int64)
    if not whole.all():
        dates = ends.take(np.flatnonzero(~whole))
        dates.refuse_texts(
            (not _is_date(text) and not text[:1].isdigit() and "." in text for text in dates.texts), "does not exist."
        )
        days[~whole] = parse_times(dates, options).wall // DAY
    for at in np.flatnonzero(whole):
        days[at] = (checks.LAST_DAY if at % 2 else checks.FIRST_DAY)("exclude_dates", ends.texts[ends.codes[at]])
    ends.refuse_rows(np.repeat(days[::2] > days[1::2], 2), "begins a range after its end. Mend it.")
    return [day for first, last in days.reshape(-1, 2).tolist() for day in range(first, last + 1)]
