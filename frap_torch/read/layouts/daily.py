"""The daily layout: a dated series of amounts, such as a rain gauge's."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account, blank_events
from frap_torch.read.cells import above, numbers, table_mark
from frap_torch.read.layouts.amounts import describe_events, effort_role, read_amounts, without_effort
from frap_torch.read.layouts.series import (
    check_repeats,
    flat_cells,
    label_roles,
    stack_values,
    stacked_series,
    value_roles,
)
from frap_torch.read.names import key
from frap_torch.read.options import Options
from frap_torch.read.table import Headed, Table, read_table
from frap_torch.read.text.header import Header
from frap_torch.read.time.binning import Periods
from frap_torch.read.time.outliers import far_dates
from frap_torch.read.time.parsing import has_clock, parse_times
from frap_torch.read.units import DAY, SECOND, show_day

_LONGEST_TOTAL = 366
_TOO_LARGE = "Narrow the record with first_date=, last_date= or series=."


def date_roles(header: Header) -> dict[str, int]:
    return next(({"date": header.roles[role]} for role in ("date", "time", "day") if role in header.roles), {})


def _roles(header: Header, options: Options) -> dict[str, int]:
    if not date_roles(header):
        raise header.lacks("column of dates", "Name it with date_column=.")
    roles = label_roles(header) | date_roles(header) | effort_role(header)
    values = value_roles(header, roles, options)
    if "days" in header.roles and any(re.match("prcp|rain", key(header.names[at])) for at in values.values()):
        roles["days"] = header.roles["days"]
    return roles | values


def read_daily(sheets: Iterable[Headed], options: Options, account: Account) -> xr.DataArray:
    account.layout = "a daily series"
    table = read_table(sheets, lambda header: _roles(header, options), account)
    roles, dates = table.columns.keys(), table.columns["date"]
    if table.format.name:
        account.notes.append(f"columns of {table.format.name}")
    stacked, rows, value_names = stack_values(table)
    wall = parse_times(dates, options).wall
    if table.ends(table.value_roles(), options):  # a day that ends at midnight is the one before
        wall = wall - (1 if options.stamps else dates.mark(map(has_clock, dates.texts)))
    typos = far_dates(wall // DAY, dates, options, account, filled=options.whole_record)
    wall = wall[rows]
    (names, series), kept = stacked_series(table, rows, value_names, options, account, value_names[0][0])
    days = wall[kept] // DAY
    cells = series * (np.ptp(days) + 1 + _LONGEST_TOTAL) + days - days.min()
    unknown = without_effort(table, options, account)[rows[kept]]
    if "days" in roles:
        unknown |= _in_totals(table, rows[kept], cells, options, account)
    within = options.within_dates(days) & ~typos[rows[kept]]
    series, kept, days, cells, unknown = (each[within] for each in (series, kept, days, cells, unknown))
    column = stacked.take(kept)
    amounts = np.where(unknown, np.nan, read_amounts(column, table_mark(table, options), options, account))

    mend = "a second reading on one day. Sum the readings by day, or bin them with layout='detections' and interval=."
    check_repeats(cells, (wall[kept] % DAY).astype(float), column.locate, mend)
    mend = "same date, another value. Remove one, or tell stations apart with site_column=."
    check_repeats(cells, amounts, column.locate, mend)
    if np.isnan(amounts).all():
        raise FrapError(f"{column.locate(0)}: every value is missing. Choose another column with value_column=.")

    threshold = options.threshold or 0.0
    account.notes.append(describe_events(table, value_names[0], amounts, threshold))
    if "series" in roles and not (amounts <= 0).any() and len(np.unique(cells)) < len(names) * (np.ptp(days) + 1):
        account.doubts.append(
            f"{table.headers[0].path} has no row with the value 0, and days without a row are unrecorded, not silent. "
            "If its rows are sightings, set layout='detections'."
        )
    account.notes.append(f"{show_day(days.min())} to {show_day(days.max())}")
    arrange = _as_one_record if options.whole_record else _by_year
    return arrange(names, series, days, above(amounts, threshold)).assign_attrs(interval_seconds=DAY / SECOND)


def _in_totals(table: Table, rows: np.ndarray, cells: np.ndarray, options: Options, account: Account) -> np.ndarray:
    """The days that a total of several covers, for it does not tell on which of them the rain fell."""
    spans = numbers(table.columns["days"], ".", options, mend="Give the number of days that the amount covers.")[rows]
    totals = (spans > 1) & (spans <= _LONGEST_TOTAL)
    account.count(totals.sum(), "total", "{} of several days read as unrecorded")
    return Periods.union(cells[totals] + 1 - spans[totals].astype(int), cells[totals] + 1).contain(cells)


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
