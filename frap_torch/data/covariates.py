"""Joining a table of covariates to events, by date or time and by site."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta, tzinfo
from datetime import timezone as fixed_zone
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.data.account import Account
from frap_torch.data.detections.columns import time_roles
from frap_torch.data.layouts.amounts import MISSING_CODES, TRACES
from frap_torch.data.layouts.daily import date_roles, row_dates
from frap_torch.data.layouts.series import check_repeats
from frap_torch.data.options import DAY, HOUR, Options, parse_options, parse_zone, show_day, show_duration
from frap_torch.data.read import existing
from frap_torch.data.text.cells import MISSING, TRUTH, decimal_mark, is_value, labels, numbers
from frap_torch.data.text.header import Header, find_header, key
from frap_torch.data.text.names import choose, fold, listing, unify
from frap_torch.data.text.rows import Sheet, open_sheet
from frap_torch.data.text.table import Column, Table, read_table
from frap_torch.data.time.clock import ZoneClock
from frap_torch.data.time.joining import Timeline, by_date, by_time, usual_spacing
from frap_torch.data.time.parsing import NAIVE, Times, times_of
from frap_torch.errors import FrapError, FrapWarning

_NOT_COVARIATES = ("site", "recorder", "deployment", "latitude", "longitude", "zone", "year", "month", "day", "date")
_MEASURED = "covariate "


def read_covariates(
    path: str | os.PathLike[str],
    events: xr.DataArray,
    *,
    columns: str | Sequence[str] | None = None,
    site: str | None = None,
    timezone: str | tzinfo | None = None,
    date_column: str | None = None,
    time_column: str | None = None,
    site_column: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> dict[str, xr.DataArray]:
    """Join a table of covariates to events from `read_events`, and log one line on how.

    A row with a date holds for that day, and one with only a year or a site for all of it. A row with a time holds
    until the next, but not across a gap in the table. Rows closer together than the intervals are averaged.

    Args:
        path: A table with a date, a time or a year, or a site, or both; in any form that `read_events` opens.
        events: The events, also after a selection of series or replicates, or from a stored fit.
        columns: The covariates. By default every column but those of time, place and bookkeeping.
        site: The one site or station of the table whose rows serve all the events.
        timezone: The zone of the table's times that have no UTC offset. By default the one that the table names, or
            else the events' own clock.
        date_column, time_column, site_column, missing, date_format, decimal, encoding, sheet: As in `read_events`.

    Returns:
        For each column an array (replicate,) or (replicate, interval), labelled as the events are. It has a leading
        axis `series` if sites are separate series and their values differ. Numbers are float64, and text is str in
        an array of objects. Either is NaN where the table has no value.

    Raises:
        FrapError: The table is wrong, or fits none of the events. The message names the column and the place.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("path", "events", "columns")}
    options, source, account = parse_options(keywords), existing(path, "covariates"), Account()
    names = [columns] if isinstance(columns, str) else None if columns is None else [str(name) for name in columns]
    with open_sheet(source, options, account) as opened:
        header = find_header(source, opened.head, options)
        keys = _key_roles(header)
        header.numbered_rows = keys.keys() != {"site"}
        table = read_table(opened, header, keys | _covariate_roles(header, keys, names))
    measured = {role: column for role, column in table.columns.items() if role.startswith(_MEASURED)}
    mark = decimal_mark(measured.values(), options, semicolons=table.semicolons)
    values = {
        role.removeprefix(_MEASURED): _values(column, mark, options)
        for role, column in measured.items()
        if names or any(text.casefold() not in MISSING for text in column.texts)
    }
    if not values:
        raise header.lacks("covariate with a value", "Add a column such as wind.")
    timeline = Timeline.of(events) if keys.keys() - {"site"} else Timeline.without_times(events)
    stamps, how = _stamps(table, timeline, options.timezone or _stated_zone(opened, header), options, account)
    groups = _groups(table, timeline, options, account)
    shape = timeline.sites.shape + ((timeline.length,) if how == "time" or (how == "date" and timeline.long) else ())
    joined = {name: np.full(shape, np.nan) for name in values}
    for rows, chosen in groups:
        rows = rows[stamps[rows] != NAIVE]
        _check_distinct(table, values, rows, stamps, how)
        rows = rows[np.unique(stamps[rows], return_index=True)[1]]
        join = (
            by_time(stamps[rows], timeline, chosen) if how == "time" else by_date(stamps[rows], timeline, chosen, how)
        )
        for name, (numeric, texts) in values.items():
            joined[name][chosen] = join(numeric[rows], texts is None)
        if how == "time":
            account.notes.append(_describe_spacing(usual_spacing(stamps[rows]), timeline.step))
    results = {name: _labelled(name, joined[name], values[name][1], events) for name in values}
    _report(table, results, events, stamps, how, timeline, account)
    return results


def _key_roles(header: Header) -> dict[str, int]:
    known = header.roles
    roles = next(({"site": known[role]} for role in ("site", "recorder", "deployment") if role in known), {})
    if "time" in known:
        return roles | time_roles(header)
    dates = date_roles(header)
    if "year" in known and not dates and "month" not in known:
        return roles | {"year": known["year"]}
    if not (roles or dates):
        raise header.lacks("date, time or site", "Name one with date_column=, time_column= or site_column=.")
    hours = [at for at, name in enumerate(header.names) if key(name) in ("hour", "hh", "hr")]
    if dates and hours:
        dates |= {"hour": hours[0]} | ({"minute": known["interval"]} if _has_minutes(header) else {})
    return roles | dates


def _has_minutes(header: Header) -> bool:
    return "interval" in header.roles and key(header.names[header.roles["interval"]]) == "minute"


def _covariate_roles(header: Header, keys: dict[str, int], names: list[str] | None) -> dict[str, int]:
    if names is not None:
        found = [header.position(name, "columns") for name in names]
    else:
        skipped = {*keys.values(), *(header.roles[role] for role in _NOT_COVARIATES if role in header.roles)}
        found = sorted({*header.spare(), *header.roles.values()} - skipped)
    return {_MEASURED + header.names[at]: at for at in found}


def _values(column: Column, mark: str | None, options: Options) -> tuple[np.ndarray, list[str] | None]:
    """Numbers, or else positions among the texts that follow; NaN where missing. A slip does not make numbers text."""
    absent = MISSING | {code.casefold() for code in options.missing}
    known = ~column.mark(text.casefold() in absent for text in column.texts)
    numeric = column.mark(is_value(text) and text.casefold() not in TRUTH for text in column.texts) & known
    if 2 * numeric.sum() >= known.sum():
        values = numbers(column, mark, options, words=TRACES, mend="Mend it, or name it with missing=.")
        return np.where(np.isin(values, MISSING_CODES), np.nan, values), None
    texts, codes = unify(column.texts, column.codes)
    return np.where(known, codes, np.nan), texts


def _stated_zone(sheet: Sheet, header: Header) -> tzinfo | None:
    """The zone in the name of the time column, in a column of its own, or in a small table above the header."""
    named = [header.names[header.roles[role]].upper() for role in ("time", "date") if role in header.roles]
    if any("UTC" in name or "GMT" in name for name in named):
        return parse_zone("UTC")
    above = sheet.head[: header.index + 2]
    stated = {key(name): cell for names, cells in pairwise(above) for name, cell in zip(names, cells, strict=False)}
    with suppress(ValueError, KeyError, OverflowError):
        if "utcoffsetseconds" in stated:
            return fixed_zone(timedelta(seconds=int(stated["utcoffsetseconds"])))
        return parse_zone(stated["timezone"])
    return None


def _stamps(
    table: Table, timeline: Timeline, zone: tzinfo | None, options: Options, account: Account
) -> tuple[np.ndarray, str]:
    """Each row's instant, day or year, and which of "time", "date", "year" and "site" the rows go by."""
    columns = table.columns
    if "time" in columns:
        times = times_of(table, "time", options)
    elif "hour" in columns:
        times = Times(row_dates(table, options) + _clock_of(table, options), np.full(len(table), NAIVE))
    elif "date" in columns:
        times = times_of(table, "date", options)
    elif "day" in columns:
        return row_dates(table, options) // DAY, "date"
    elif "year" in columns:
        return _whole(columns["year"], 9999, "a year", options), "year"
    else:
        return np.zeros(len(table), np.int64), "site"
    if usual_spacing(np.unique(times.wall % DAY)) is None or _once_a_day(table, times.wall):
        return times.wall // DAY, "date"
    return _instants(
        times, columns.get("time") or columns.get("hour") or columns["date"], timeline, zone, account
    ), "time"


def _once_a_day(table: Table, wall: np.ndarray) -> bool:
    sites = table.columns["site"].codes if "site" in table.columns else 0
    rows = pd.DataFrame({"site": sites, "wall": wall, "day": wall // DAY}).drop_duplicates()
    return not rows.duplicated(["site", "day"]).any()


def _whole(column: Column, most: int, what: str, options: Options) -> np.ndarray:
    values = numbers(column, ".", options, mend=f"Give {what}.")
    column.refuse_rows(~((values >= 0) & (values <= most) & (values % 1 == 0)), f"is not {what}. Mend it.")
    return values.astype(np.int64)


def _clock_of(table: Table, options: Options) -> np.ndarray:
    """Hours that run from 1 to 24 name the hour that has ended."""
    hours = _whole(table.columns["hour"].map(lambda text: text.removesuffix(":00")), 24, "an hour", options)
    minutes = _whole(table.columns["minute"], 59, "a minute", options) if "minute" in table.columns else 0
    return (hours - int(hours.max() == 24 and hours.min() > 0)) * HOUR + minutes * (HOUR // 60)


def _instants(times: Times, column: Column, timeline: Timeline, zone: tzinfo | None, account: Account) -> np.ndarray:
    """The rows' times on the events' own scale; NAIVE for those that the clock shows twice."""
    if timeline.clock is not None:
        instants, repeated = ZoneClock(zone or timeline.clock.zone).instants(times, column)
        account.notes += [f"its times in {zone}"] * (zone is not None)
        account.count(repeated.sum(), "row", "{} in the hour that autumn repeats left out")
        return np.where(repeated, NAIVE, instants)
    if timeline.step < DAY and (zone is not None or (times.offset == 0).all()):
        raise column.error(
            0, f"is in {zone or 'UTC'}, but the events' time zone is unknown. Read the events with timezone=."
        )
    account.notes.append("its times taken to be on the events' clock")
    repeated = pd.Series(times.offset).groupby(times.wall).transform("nunique").to_numpy() > 1
    return np.where(repeated, NAIVE, times.wall)


def _groups(
    table: Table, timeline: Timeline, options: Options, account: Account
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each site the rows of the table, and a mask of the events' (series, replicate) that they serve."""
    everywhere = np.ones(timeline.sites.shape, bool)
    if "site" not in table.columns:
        if options.site:
            raise FrapError(f"{table.headers[0].path} has no column of sites for site=. Name it with site_column=.")
        return [(np.arange(len(table)), everywhere)]
    column = labels(table.columns["site"], "site")
    names, codes = unify(column.texts, column.codes)
    sites = {fold(name): name for name in np.unique(timeline.sites) if name}
    shared = [at for at, name in enumerate(names) if fold(name) in sites]
    if options.site or (len(names) == 1 and not shared):
        only = choose(options.site[:1], names, "site")[0]
        account.notes.append(f"the rows of {names[only]!r} serve all the events")
        return [(np.flatnonzero(codes == only), everywhere)]
    if not shared:
        theirs = f"the events are from {listing(sites.values())}" if sites else "the events name no site"
        raise FrapError(
            f"{table.headers[0].path}, column {table.name('site')!r} has {listing(names)}, but {theirs}. "
            "Use the same names in both, or choose the table's site that serves all the events with site=."
        )
    if absent := [name for folded, name in sites.items() if folded not in set(map(fold, names))]:
        account.doubts.append(f"{table.headers[0].path}, column {table.name('site')!r} lacks {listing(absent)}.")
    account.notes.append("sites matched by name")
    return [(np.flatnonzero(codes == at), timeline.sites == sites[fold(names[at])]) for at in shared]


def _check_distinct(
    table: Table, values: dict[str, tuple[np.ndarray, list[str] | None]], rows: np.ndarray, stamps: np.ndarray, how: str
) -> None:
    mend = f"same {how}, another value. Remove one, or tell them apart with time_column= or site_column=."
    for name, (numeric, _) in values.items():
        check_repeats(stamps[rows], numeric[rows], table.columns[_MEASURED + name].take(rows).locate, mend)


def _describe_spacing(spacing: int | None, step: int) -> str:
    if spacing is not None and spacing < step:
        return "the rows in an interval averaged, or for text the commonest taken"
    return f"each row held for the {show_duration(spacing or step)} from its time"


def _labelled(name: str, values: np.ndarray, texts: list[str] | None, events: xr.DataArray) -> xr.DataArray:
    dims = ("series", "replicate", "interval")[: values.ndim]
    if np.array_equal(values, np.broadcast_to(values[:1], values.shape), equal_nan=True):
        values, dims = values[0], dims[1:]
    if texts is not None:
        values = np.array([*texts, np.nan], object)[np.nan_to_num(values, nan=-1).astype(int)]
    return xr.DataArray(values, {dim: events[dim].values for dim in dims}, dims, name)


def _report(
    table: Table,
    results: dict[str, xr.DataArray],
    events: xr.DataArray,
    stamps: np.ndarray,
    how: str,
    timeline: Timeline,
    account: Account,
) -> None:
    path, recorded = table.headers[0].path, events.notnull().reset_coords(drop=True)
    lacking = {
        name: float((recorded & values.isnull()).sum() / max(int(recorded.sum()), 1))
        for name, values in results.items()
    }
    if all(share == 1 for share in lacking.values()):
        spans = ""
        if how in ("date", "time") and len(days := stamps[stamps != NAIVE] // (DAY if how == "time" else 1)):
            spans = (
                f" It runs from {show_day(days.min())} to {show_day(days.max())}, and the replicates begin from "
                f"{show_day(timeline.days.min())} to {show_day(timeline.days.max())}."
            )
        raise FrapError(
            f"{path} has no value of {listing(results)} for any recorded interval.{spans} Check the {how}s."
        )
    gaps = [
        f"{name} absent in {100 * share:.3g}% of the recorded intervals" for name, share in lacking.items() if share
    ]
    line = f"Joined {listing(results, 12)} from {path.name} by {how}"
    logging.getLogger("frap_torch").info("%s.", "; ".join([line, *dict.fromkeys(account.notes), *gaps]))
    for doubt in account.doubts:
        warnings.warn(doubt, FrapWarning, stacklevel=3)
