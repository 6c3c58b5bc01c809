"""The long layout: one row for each series, replicate and interval."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import xarray as xr

from frap_torch.read.account import Account, blank_events
from frap_torch.read.cells import labels, table_mark, zero_one
from frap_torch.read.layouts.amounts import effort_role, without_effort
from frap_torch.read.layouts.series import (
    UNNAMED,
    Labels,
    check_repeats,
    flat_cells,
    in_natural_order,
    label_roles,
    stack_values,
    stacked_series,
    value_roles,
)
from frap_torch.read.layouts.time_axis import name_dates_alike, numbered, place_intervals
from frap_torch.read.options import Options
from frap_torch.read.table import Headed, Table, read_table
from frap_torch.read.text.header import Header, role_of


def long_roles(header: Header) -> dict[str, int]:
    """The replicate and interval columns. A day numbers replicates beside minutes, and intervals beside years."""
    known, roles = header.roles, {}
    if replicate := next((role for role in ("replicate", "date", "year", "day") if role in known), None):
        roles["replicate"] = known[replicate]
    if "interval" in known:
        roles["interval"] = known["interval"]
    elif replicate == "replicate" and "time" in known:
        roles["interval"] = known["time"]
    elif replicate in ("replicate", "year") and "day" in known and "month" not in known:
        roles["interval"] = known["day"]
    return roles


def _roles(header: Header, options: Options) -> dict[str, int]:
    roles = label_roles(header) | long_roles(header) | effort_role(header)
    if "interval" not in roles:
        raise header.lacks("column of intervals", "Name it with interval_column=.")
    return roles | value_roles(header, roles, options)


def read_long(sheets: Iterable[Headed], options: Options, account: Account) -> xr.DataArray:
    account.layout = "a long table"
    table = read_table(sheets, lambda header: _roles(header, options), account)
    stacked, rows, value_names = stack_values(table)
    (names, series), kept = stacked_series(table, rows, value_names, options, account, UNNAMED)
    column, rows = stacked.take(kept), rows[kept]
    values = zero_one(column, table_mark(table, options), options)
    values[without_effort(table, options, account)[rows]] = np.nan

    intervals = labels(table.columns["interval"].take(rows), "interval")
    if (axis := place_intervals(intervals, options, account)) is None:
        problem = "is not an interval like the others. Use whole numbers or clock times, or set interval_column=."
        intervals.refuse_texts((not text.isdigit() for text in intervals.texts), problem)
        raise intervals.error(0, problem)
    replicates, replicate = name_replicates(table, rows, options)
    mend = f"Check the intervals: the last is at {intervals.locate(int(axis.positions.argmax()))}."
    events = blank_events(names, replicates, axis.positions.max() + 1, mend).assign_attrs(axis.attrs)
    cells = flat_cells(events, series, replicate, axis.positions)
    mend = "same interval, another value. Remove one, or set series_column=, site_column= or replicate_column=."
    check_repeats(cells, values, column.locate, mend)
    events.values.flat[cells] = values
    if not (values == 0).any() and np.isnan(events.values).any():
        account.doubts.append(
            f"{table.headers[0].path} has no row with the value 0, and intervals without a row are unrecorded, "
            "not silent. Add rows for the silent intervals."
        )
    return events


def name_replicates(table: Table, rows: np.ndarray, options: Options) -> Labels:
    if (column := table.columns.get("replicate")) is None:
        return ["0"], np.zeros(len(rows), int)
    column = name_dates_alike(
        labels(column.take(rows), "replicate"), options, named=role_of(table.name("replicate")) == "date"
    )
    if (counted := numbered(column.texts)) and not counted[0]:  # a spreadsheet may write 1 as 1.0
        column = column.map(dict(zip(column.texts, map(str, counted[1]), strict=True)).__getitem__)
    return in_natural_order((column.texts, column.codes))
