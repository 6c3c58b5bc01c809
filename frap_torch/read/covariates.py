"""Joining a table of covariates to events, by date or time and by site."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read.account import Account
from frap_torch.read.cells import MISSING, MISSING_CODES, TRUTH, decimal_mark, is_missing, is_value, labels, numbers
from frap_torch.read.detections.columns import time_roles
from frap_torch.read.layouts.amounts import TRACES, doubt_codes
from frap_torch.read.layouts.daily import date_roles
from frap_torch.read.layouts.series import check_repeats
from frap_torch.read.names import choose, fold, listing, unify
from frap_torch.read.options import Options, parse_options
from frap_torch.read.registry import check_format
from frap_torch.read.source import Inputs, as_sources, name_of
from frap_torch.read.table import Column, Table, headed, read_table
from frap_torch.read.text.header import Header, looks_like_date, role_of
from frap_torch.read.time.clock import column_zone
from frap_torch.read.time.joining import Timeline, by_date, by_period, by_time, usual_spacing
from frap_torch.read.time.parsing import NAIVE, Times, has_clock, times_of
from frap_torch.read.units import DAY, show_day, show_duration

_PLACES = ("site", "recorder", "deployment")
_NOT_COVARIATES = (*_PLACES, "latitude", "longitude", "zone", "year", "month", "day", "date", "minute", "second")
_COVARIATE_ROLE = "covariate "


def read_covariates(
    path: Inputs,
    events: xr.DataArray,
    *,
    columns: str | Sequence[str] | None = None,
    site: str | None = None,
    timezone: str | tzinfo | None = None,
    stamps: str | None = None,
    format: str | None = None,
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
    A deployment's row holds from its start to its end.

    Args:
        path: A table with a date, a time or a year, or a site, or both; in any form that `read_events` opens,
            such as a DataFrame or a list of files.
        events: The events, also after a selection of series or replicates, or from a stored fit.
        columns: The covariates. By default every column but those of time, place and bookkeeping.
        site: The one site or station of the table whose rows serve all the events.
        timezone: The zone of the table's times that have no UTC offset. By default the one that the table names, or
            else the events' own clock.
        stamps, format, date_column, time_column, site_column, missing, date_format, decimal, encoding, sheet: As in
            `read_events`.

    Returns:
        For each column an array (replicate,) or (replicate, interval), labelled as the events are. It has a leading
        axis `series` if sites are separate series and their values differ. Numbers are float64, and text is str in
        an array of objects. Either is NaN where the table has no value.

    Raises:
        FrapError: The table is wrong, or fits none of the events. The message names the column and the place.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("path", "events", "columns")}
    options, sources, account = parse_options(keywords), as_sources(path, "path"), Account()
    check_format(options.format)
    names = [columns] if isinstance(columns, str) else None if columns is None else [str(name) for name in columns]
    if not isinstance(events, xr.DataArray) or not {"replicate", "interval"} <= set(events.dims):
        raise FrapError(
            "Covariates are joined to the events that read_events gives. Pass those as the second argument."
        )
    with closing(headed(sources, options, account, hourly=True)) as sheets:
        table = read_table(sheets, lambda header: _roles(header, names, events), account)
    measured = {role: column for role, column in table.columns.items() if role.startswith(_COVARIATE_ROLE)}
    mark = decimal_mark(measured.values(), options, semicolons=table.semicolons)
    values = {
        role: _values(column, mark, options, account)
        for role, column in measured.items()
        if names or any(text.casefold() not in MISSING for text in column.texts)
    }
    if not values:
        raise table.headers[0].lacks("covariate with a value", "Add a column such as wind.")
    dated = table.columns.keys() - measured.keys() - {"site", "zone"}
    timeline = Timeline.of(events) if dated else Timeline.without_times(events)
    when, by_site = _when(table, timeline, options, account), _rows_by_site(table, timeline, options, account)
    results = {}
    for role, (numeric, texts) in values.items():
        joined = _join(table, role, numeric, texts is None, when, by_site, timeline, options, account)
        results[role.removeprefix(_COVARIATE_ROLE)] = _labelled(
            role.removeprefix(_COVARIATE_ROLE), joined, texts, events
        )
    _report(table, results, events, when.stamps, when.how, timeline, account)
    return results


class When(NamedTuple):
    """Each row's instant, day or year, and which of "time", "period", "date", "year" and "site" the rows go by."""

    stamps: np.ndarray
    how: str
    ends: np.ndarray | None = None


def _roles(header: Header, names: list[str] | None, events: xr.DataArray) -> dict[str, int]:
    keys = _site_role(header, events) | _time_roles(header)
    if not keys:
        raise header.lacks("date, time or site", "Name one with date_column=, time_column= or site_column=.")
    header.numbered_rows = keys.keys() != {"site"}
    if names is not None:
        found = [header.position(name, "columns") for name in names]
    else:
        skipped = {*keys.values(), *(at for role, at in header.roles.items() if role in _NOT_COVARIATES or " " in role)}
        timed = [at for at in header.spare() if role_of(header.names[at]) in ("time", "date")]
        skipped |= {at for at in timed if any(looks_like_date(cell) or ":" in cell for cell in header.cells(at))}
        found = sorted({*header.spare(), *header.roles.values()} - skipped)
    zone = {"zone": header.roles["zone"]} if "zone" in header.roles else {}
    return keys | zone | {_COVARIATE_ROLE + header.names[at]: at for at in found}


def _site_role(header: Header, events: xr.DataArray) -> dict[str, int]:
    """The first column of places that has the events' sites, or else the first."""
    sites = set(map(fold, np.unique(Timeline.without_times(events).sites)))
    found = [header.roles[role] for role in _PLACES if role in header.roles]
    return {"site": max(found, key=lambda at: not sites.isdisjoint(map(fold, header.cells(at))))} if found else {}


def _time_roles(header: Header) -> dict[str, int]:
    known = header.roles
    if header.format.deployments and {"time", "end"} <= known.keys():
        return {"time": known["time"], "end": known["end"]}
    if "time" in known:
        return time_roles(header)
    return date_roles(header) or ({"year": known["year"]} if "year" in known and "month" not in known else {})


def _values(
    column: Column, mark: str | None, options: Options, account: Account
) -> tuple[np.ndarray, list[str] | None]:
    """Numbers, or else positions among the texts that follow; NaN where missing. A slip does not make numbers text."""
    known = ~is_missing(column, options)
    numeric = column.mark(is_value(text) and text.casefold() not in TRUTH for text in column.texts) & known
    if 2 * numeric.sum() >= known.sum():
        values = numbers(column, mark, options, words=TRACES, mend="Mend it, or name it with missing=.")
        values[np.isin(values, MISSING_CODES)] = np.nan
        doubt_codes(column, values, account, signed=True)
        return values, None
    texts, codes = unify(column.texts, column.codes)
    return np.where(is_missing(column, options, words=True), np.nan, codes), texts


def _when(table: Table, timeline: Timeline, options: Options, account: Account) -> When:
    columns = table.columns
    if "year" in columns:
        years = numbers(columns["year"], ".", options, mend="Give a year.")
        columns["year"].refuse_rows(~((years >= 0) & (years <= 9999) & (years % 1 == 0)), "is not a year. Mend it.")
        return When(years.astype(np.int64), "year")
    if not (role := next((role for role in ("time", "date") if role in columns), None)):
        return When(np.zeros(len(table), np.int64), "site")
    times = times_of(table, role, options)
    times = replace(times, zone=options.timezone or times.zone or column_zone(table))
    if "end" in columns:
        ends = replace(times_of(table, "end", options), zone=times.zone)
        ends = replace(ends, wall=ends.wall + DAY * (ends.wall % DAY == 0))  # the day of fetching is included
        starts = _instants(times, columns[role], timeline, account)
        return When(starts, "period", _instants(ends, columns["end"], timeline, account))
    if usual_spacing(np.unique(times.wall % DAY)) is None or _once_a_day(table, times.wall):
        at_midnight = (times.wall % DAY == 0) & (
            bool(options.stamps) | columns[role].mark(map(has_clock, columns[role].texts))
        )
        return When(times.wall // DAY, "date", times.wall // DAY - at_midnight)
    return When(_instants(times, columns[role], timeline, account), "time")


def _once_a_day(table: Table, wall: np.ndarray) -> bool:
    sites = table.columns["site"].codes if "site" in table.columns else 0
    rows = pd.DataFrame({"site": sites, "wall": wall, "day": wall // DAY}).drop_duplicates()
    return not rows.duplicated(["site", "day"]).any()


def _instants(times: Times, column: Column, timeline: Timeline, account: Account) -> np.ndarray:
    """The rows' times on the events' own scale; NAIVE for those that the clock shows twice."""
    if timeline.clock is not None:
        instants, repeated = timeline.clock.instants(times, column)
        account.notes += [f"its times in {times.zone}"] * (times.zone is not None)
        account.notes += ["its times on standard time all year"] * times.standard
        account.count(repeated.sum(), "row", "{} in the hour that autumn repeats left out")
        return np.where(repeated, NAIVE, instants)
    stated = times.zone is not None and (times.offset == NAIVE).any()
    if timeline.step < DAY and (stated or (times.offset == 0).all()):
        raise column.error(
            0, f"is in {times.zone or 'UTC'}, but the events' time zone is unknown. Read the events with timezone=."
        )
    if timeline.step < DAY and times.standard:
        doubt = "is on standard time all year. If the recorder keeps daylight saving, read the events with timezone=."
        account.doubts.append(str(column.error(0, doubt)))
    account.notes.append("its times taken to be on the events' clock")
    repeated = pd.Series(times.offset).groupby(times.wall).transform("nunique").to_numpy() > 1
    return np.where(repeated, NAIVE, times.wall)


def _join(
    table: Table,
    role: str,
    values: np.ndarray,
    numeric: bool,
    when: When,
    by_site: list[tuple[np.ndarray, np.ndarray]],
    timeline: Timeline,
    options: Options,
    account: Account,
) -> np.ndarray:
    """One covariate, (series, replicate) or (series, replicate, interval)."""
    stamps, how, ends = when
    ending, fine = table.ends([role], options), how in ("time", "period") or (how == "date" and timeline.long)
    if how == "date" and ending and ends is not None:
        stamps = ends
    joined = np.full(timeline.sites.shape + (timeline.length,) * fine, np.nan)
    mend = f"same {how}, another value. Remove one, or tell them apart with time_column= or site_column=."
    for rows, chosen in by_site:
        rows = rows[(stamps[rows] != NAIVE) & ~(np.isnan(values[rows]) & table.format.sparse)]
        check_repeats(stamps[rows], values[rows], table.columns[role].take(rows).locate, mend)
        rows = rows[np.unique(stamps[rows], return_index=True)[1]]
        if how == "period" and ends is not None:
            join = by_period(stamps[rows], ends[rows], timeline, chosen)
        elif how == "time":
            spacing = usual_spacing(stamps[rows])
            join = by_time(stamps[rows] - ending * (spacing or timeline.step), timeline, chosen)
            account.notes.append(_describe_spacing(spacing, timeline.step, ending=ending))
        else:
            join = by_date(stamps[rows], timeline, chosen, how)
        joined[chosen] = join(values[rows], numeric)
    if how == "period" and np.array_equal(
        low := np.fmin.reduce(joined, -1), np.fmax.reduce(joined, -1), equal_nan=True
    ):
        return low  # no replicate spans two deployments that differ
    return joined


def _rows_by_site(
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


def _describe_spacing(spacing: int | None, step: int, *, ending: bool) -> str:
    if spacing is not None and spacing < step:
        return f"the rows {'that end ' * ending}in an interval averaged, or for text the commonest taken"
    return f"each row held for the {show_duration(spacing or step)} {'up to' if ending else 'from'} its time"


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
    line = f"Joined {listing(results, 12)} from {name_of([each.source for each in table.headers], short=True)} by {how}"
    logging.getLogger("frap_torch").info("%s.", "; ".join([line, *dict.fromkeys(account.notes), *gaps]))
    for doubt in dict.fromkeys(account.doubts):
        warnings.warn(doubt, FrapWarning, stacklevel=3)
