"""The daily layout: a dated series of amounts, such as a rain gauge's."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.data.account import Account, blank_events, plural
from frap_torch.data.layouts.series import (
    check_repeats,
    flat_cells,
    label_roles,
    stack_values,
    stacked_series,
    value_roles,
)
from frap_torch.data.options import DAY, SECOND, Options, show_day
from frap_torch.data.text.cells import TRUTH, above, numbers, table_mark
from frap_torch.data.text.header import Header
from frap_torch.data.text.rows import Sheet
from frap_torch.data.text.table import Column, Table, read_table
from frap_torch.data.time.parsing import parse_times
from frap_torch.errors import FrapError

_NEGATIVE_CODES = (-9999, -99999, -9999.9, -999, -999.9, -999.99, -99, -99.9, -99.99)
_POSITIVE_CODES = (99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999)
_TOO_LARGE = "Narrow the record with first_date=, last_date= or series=."


def date_roles(header: Header) -> dict[str, int]:
    """One column of dates, or three of years, months and days; nothing if neither is there."""
    known = header.roles
    if "date" not in known and {"year", "month", "day"} <= known.keys():
        return {role: known[role] for role in ("year", "month", "day")}
    return next(({"date": known[role]} for role in ("date", "time", "day") if role in known), {})


def read_daily(sheet: Sheet, header: Header, options: Options, account: Account) -> xr.DataArray:
    account.layout = "a daily series"
    if not date_roles(header):
        raise header.lacks("column of dates", "Name it with date_column=.")
    roles = label_roles(header) | date_roles(header)
    table = read_table(sheet, header, roles | value_roles(header, roles, options))
    stacked, rows, value_names = stack_values(table)
    wall = _dates(table, options)[rows]
    (names, series), kept = stacked_series(table, rows, value_names, options, value_names[0][0])
    within = options.within_dates(wall[kept] // DAY)
    series, kept = series[within], kept[within]
    column, days = stacked.take(kept), wall[kept] // DAY
    amounts = _amounts(column, table_mark(table, options), options, account)

    cells = series * (np.ptp(days) + 1) + days - days.min()
    mend = "a second reading on one day. Sum the readings by day, or bin them with layout='detections' and interval=."
    check_repeats(cells, (wall[kept] % DAY).astype(float), column.locate, mend)
    mend = "same date, another value. Remove one, or tell stations apart with site_column=."
    check_repeats(cells, amounts, column.locate, mend)
    if np.isnan(amounts).all():
        raise FrapError(f"{column.locate(0)}: every value is missing. Choose another column with value_column=.")

    threshold = options.threshold or 0.0
    account.notes.append(f"an event is {' or '.join(value_names[0])} above {threshold:g}")
    account.notes.append(f"{show_day(days.min())} to {show_day(days.max())}")
    arrange = _as_one_record if options.whole_record else _by_year
    return arrange(names, series, days, above(amounts, threshold)).assign_attrs(interval_seconds=DAY / SECOND)


def _dates(table: Table, options: Options) -> np.ndarray:
    if "date" in table.columns:
        return parse_times(table.columns["date"], options).wall
    parts = [table.columns[role].map(lambda text: re.sub(r"[.,]0*$", "", text)) for role in ("year", "month", "day")]
    year, month, day = (np.array(part.texts, object)[part.codes] for part in parts)
    codes, texts = pd.factorize(year + "-" + month + "-" + day)
    return parse_times(Column(list(texts), codes, parts[2].locate), Options(date_format="%Y-%m-%d")).wall


def _amounts(column: Column, mark: str | None, options: Options, account: Account) -> np.ndarray:
    """The day's amounts. T is a trace, too little to measure, unless F shows that the column is logical."""
    texts = {text.casefold() for text in column.texts}
    words = TRUTH | ({"t": 1.0, "f": 0.0} if "f" in texts else {"t": 0.0, "tr": 0.0, "trace": 0.0})
    mend = "Mend it, or name it with missing= if it marks an unrecorded day."
    amounts = numbers(column, mark, options, words=words, mend=mend)
    if "f" not in texts and (traces := (amounts[column.mark(_is_trace(text) for text in column.texts)] == 0).sum()):
        account.notes.append(f"{plural(traces, 'trace')} read as 0")
    amounts[np.isin(amounts, _NEGATIVE_CODES)] = np.nan
    suspects = np.isin(amounts, _POSITIVE_CODES)
    if len(np.unique(amounts[amounts < 0])) == 1:
        suspects |= amounts < 0
    if suspects.any():
        row = int(suspects.argmax())
        doubt = f"was read as an amount. If it marks an unrecorded day, set missing={amounts[row]:g}."
        account.doubts.append(str(column.error(row, doubt)))
    return amounts


def _is_trace(text: str) -> bool:
    return text.casefold() in ("t", "tr", "trace")


def _as_one_record(names: list[str], series: np.ndarray, days: np.ndarray, values: np.ndarray) -> xr.DataArray:
    origin = show_day(days.min())
    events = blank_events(names, [origin], np.ptp(days) + 1, _TOO_LARGE)
    events.values[series, 0, days - days.min()] = values
    return events.assign_attrs(time_axis="date", origin=origin)


def _by_year(names: list[str], series: np.ndarray, days: np.ndarray, values: np.ndarray) -> xr.DataArray:
    """Years of 365 days. 29 February goes, and so does a year in which nothing was recorded."""
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    kept = ~((dates.month == 2) & (dates.day == 29)) & ~np.isnan(values)
    day_of_year = dates.day_of_year.to_numpy() - 1 - (dates.is_leap_year & (dates.month > 2))
    years, replicate = np.unique(dates.year[kept], return_inverse=True)
    events = blank_events(names, [str(year) for year in years], 365, _TOO_LARGE)
    events.values.flat[flat_cells(events, series[kept], replicate, day_of_year[kept])] = values[kept]
    return events.assign_attrs(time_axis="day_of_year")
