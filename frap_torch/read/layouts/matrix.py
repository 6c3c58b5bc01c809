"""The 0/1 matrix layout: one replicate in each row, or in each column."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account, blank_events, check_size
from frap_torch.read.cells import MISSING_CODES, above, decimal_mark, labels, to_number, zero_one
from frap_torch.read.layouts.matrix_parts import Grid, read_grid
from frap_torch.read.layouts.series import UNNAMED, Labels, check_repeats, flat_cells, name_series, select
from frap_torch.read.layouts.time_axis import Axis, name_dates_alike, numbered, place_intervals
from frap_torch.read.names import choose, key, listing
from frap_torch.read.options import Options
from frap_torch.read.source import Source
from frap_torch.read.spreadsheet import write_csv
from frap_torch.read.table import Column, Headed
from frap_torch.read.text.header import looks_like_date
from frap_torch.read.text.sheet import Sheet
from frap_torch.read.time.parsing import is_clock

_REPLICATE_PREFIXES = {"day", "night", "year", "rep", "replicate"}
_INTERVAL_PREFIXES = {"min", "minute", "interval", "t", "time", "bin", "hour"}


def write_matrix(events: xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write events as a series,replicate,0,1,... table, atomically. Unrecorded intervals are empty cells."""
    if "series" not in events.dims:
        events = events.expand_dims(series=[UNNAMED])
    events = events.transpose("series", "replicate", "interval")
    names = [events[name].values.astype(str) for name in ("series", "replicate")]
    rows = pd.MultiIndex.from_product(names, names=["series", "replicate"])
    write_csv(pd.DataFrame(events.values.reshape(len(rows), -1), index=rows), path, float_format="%g")


def read_matrices(sheets: Iterable[Headed], options: Options, account: Account) -> xr.DataArray:
    """Several files join by their labels. Replicates that have none are named for their file."""
    parts = [(sheet.source, _read_matrix(sheet, options, account)) for sheet, _ in sheets]
    if len(parts) == 1:
        return parts[0][1]
    if account.sites:
        raise FrapError("Matrices with a column of sites cannot be joined. Put their rows into one file.")
    named = []
    for source, part in parts:
        if part.attrs != parts[0][1].attrs:
            raise FrapError(f"The intervals of {source.path} are not those of {parts[0][0].path}. Label them alike.")
        counted = [str(at) for at in range(part.sizes["replicate"])]
        bare = list(part["replicate"].values) == counted
        named.append(part.assign_coords(replicate=[f"{source.label}: {at}" for at in counted]) if bare else part)
    series, replicates = (
        list(dict.fromkeys(np.concatenate([part[dim] for part in named]))) for dim in named[0].dims[:2]
    )
    events = blank_events(series, replicates, max(part.sizes["interval"] for part in named), "Read fewer files.")
    for (source, _), part in zip(parts, named, strict=True):
        part = part.reindex_like(events)
        if (abs(events - part) > 0).any():
            raise FrapError(f"{source.path} contradicts an earlier file in the same series and replicate. Relabel one.")
        events = events.fillna(part)
    return events.assign_attrs(parts[0][1].attrs)


def _read_matrix(sheet: Sheet, options: Options, account: Account) -> xr.DataArray:
    grid = read_grid(sheet, options, account)
    block = grid.block()
    mark = decimal_mark([block], options, semicolons=sheet.separator == ";")
    values = zero_one(block, mark, options).reshape(len(grid.codes), -1)
    orientation = options.orientation or _stated_orientation(grid) or _orientation_by_shape(grid.path, values.shape)
    account.layout = f"a 0/1 matrix with replicates in {orientation}"
    columns = _label_columns(grid, "replicate" if orientation == "rows" else "interval", account)
    named, chosen = name_series(columns, len(values), options, account)
    (names, series), rows = select(named or ([UNNAMED], np.zeros(len(values), int)), chosen, options)
    down = next((columns[role].take(rows) for role in ("replicate", "interval") if role in columns), None)
    counter = pd.Series(series).groupby(series).cumcount().to_numpy()
    across = np.arange(values.shape[1])

    if orientation == "rows":
        replicates, replicate = _replicates(
            down, counter, options, dated="date" in grid.roles and "replicate" not in grid.roles
        )
        axis = _axis(grid.heading(), across, options, account)
        replicate, interval = replicate[:, None], axis.positions[None, :]
    else:
        _check_no_bare_rows(grid, down)
        replicates, replicate = _replicates(grid.heading(), across, options)
        axis = _axis(down, counter, options, account)
        replicate, interval = replicate[None, :], axis.positions[:, None]
    events = blank_events(names, replicates, interval.max() + 1, "Check the labels of the intervals.")
    cells = flat_cells(events, series[:, None], replicate, interval).ravel()
    check_repeats(
        cells,
        values[rows].ravel(),
        lambda cell: grid.locate(rows[cell // len(across)], grid.values[cell % len(across)]),
        "same labels, another value. Make the labels distinct, or set series_column= or replicate_column=.",
    )
    events.values.flat[cells] = values[rows].ravel()
    return events.assign_attrs(axis.attrs)


def read_array(source: Source, options: Options, account: Account) -> xr.DataArray:
    """A .npy file with the axes ([series,] [replicate,] interval)."""
    path = source.path
    try:
        array = (
            np.load(path, "r", allow_pickle=False)
            if source.content is None
            else np.load(source.open(), allow_pickle=False)
        )
    except ValueError as error:
        raise FrapError(f"{path} is not a complete .npy array of numbers ({error}). Save it again as one.") from error
    if array.dtype.kind not in "biuf" or not 1 <= array.ndim <= 3 or not array.size:
        raise FrapError(f"{path} holds {array.dtype} of shape {array.shape}. Save 0/1 numbers with one to three axes.")
    if options.columns or (options.site and not options.all_sites) or options.pool_sites:
        raise FrapError(
            f"{path} has no named columns or sites. Leave out site=, pool_sites= and the options that name columns."
        )
    stated = "rows" if array.ndim != 2 else None
    orientation = options.orientation or stated or _orientation_by_shape(path, array.shape)
    account.layout = f"a 0/1 array with replicates in {orientation}"
    shape = (1, 1, *array.shape)[-3:]
    check_size((shape[0], shape[1], shape[2]), "Save a smaller array.")
    values = _array_values(path, array, options).reshape(shape)
    if orientation == "columns" and array.ndim > 1:
        values = values.swapaxes(1, 2)
    names = [str(at) for at in range(len(values))] if array.ndim == 3 else [UNNAMED]
    events = blank_events(names, [str(at) for at in range(values.shape[1])], values.shape[2], "Save a smaller array.")
    events.values[:] = values
    return events.isel(series=choose(options.series, names, "series"))


def _array_values(path: Path, array: np.ndarray, options: Options) -> np.ndarray:
    codes = np.array([*MISSING_CODES, *(code for code in map(to_number, options.missing) if code is not None)])
    values = np.where(np.isin(array, codes.astype(np.result_type(array.dtype, np.float32))), np.float32("nan"), array)
    if options.threshold is not None:
        return above(values, options.threshold)
    if (bad := ~np.isnan(values) & (values != 0) & (values != 1)).any():
        index = [int(at) for at in np.unravel_index(bad.argmax(), bad.shape)]
        raise FrapError(
            f"{path}, index {index}: {values[tuple(index)]:g} is not 0 or 1. "
            "Set threshold=0 to turn counts into events, or missing= if it marks an unrecorded cell."
        )
    return values


def _stated_orientation(grid: Grid) -> str | None:
    """What the names say. A column called `replicate` or `interval` is decisive; other signs must agree."""
    roles = grid.roles.keys()
    if roles & {"replicate", "year"}:
        return "rows"
    if roles & {"interval", "time"} and not roles & {"date", "day"}:
        return "columns"
    heading = grid.heading()
    signs = {{"replicate": "columns", "interval": "rows"}.get(_meaning(heading.texts))} if heading else set()
    down = [grid.roles[role] for role in ("date", "day") if role in roles] + grid.unnamed
    if len(grid.values) > 1:
        signs |= {{"replicate": "rows", "interval": "columns"}.get(_meaning(grid.column(at).texts)) for at in down}
    elif any(looks_like_date(text) for at in down for text in grid.column(at).texts):
        raise FrapError(
            f"{grid.path} seems to be a daily series. Give it a header such as date,value, or set date_column=."
        )
    dated = heading is not None and all(looks_like_date(text.removeprefix("X")) for text in heading.texts)
    if ("series" in roles or (dated and roles & {"site", "recorder"})) and not down:
        signs.add("rows")
    if dated and any(_are_names(grid.column(at).texts) for at in down[-1:]):
        signs.add("rows")
    signs.discard(None)
    if len(signs) > 1:
        raise _ask_orientation(grid.path, "has labels that point both ways")
    return signs.pop() if signs else None


def _meaning(texts: list[str]) -> str:
    """Whether labels look like those of replicates or of intervals."""
    if all(looks_like_date(text.removeprefix("X")) and ":" not in text for text in texts):
        return "replicate"
    if all(map(is_clock, texts)):
        return "interval"
    if counted := numbered(texts):
        prefix, values = key(counted[0]), counted[1]
        if prefix in _REPLICATE_PREFIXES or (prefix in ("", "x") and values.min() >= 1700 and values.max() <= 2200):
            return "replicate"
        if prefix in _INTERVAL_PREFIXES:
            return "interval"
    return ""


def _are_names(texts: list[str]) -> bool:
    """Whether labels are those of places or animals, which cannot follow one another in time."""
    if counted := numbered(texts):
        return bool(re.match("site|station|cam|trap|plot|loc", counted[0]))
    return all(text[:1].isalpha() for text in texts)


def _orientation_by_shape(path: Path, shape: tuple[int, ...]) -> str:
    rows, columns = shape
    if columns == 1:
        return "columns"
    if rows > columns:
        raise _ask_orientation(
            path, f"has more rows ({rows}) than columns ({columns}), and no label tells which is time"
        )
    return "rows"


def _ask_orientation(path: Path, reason: str) -> FrapError:
    return FrapError(
        f"{path} {reason}. Set orientation='columns' if each column is one replicate (a day, a year), "
        "or orientation='rows' if each row is."
    )


def _label_columns(grid: Grid, down: str, account: Account) -> dict[str, Column]:
    """The label columns by role. `down` is what changes from row to row: the replicate or the interval."""
    known = dict(grid.roles)
    if "scientific" in known:
        known.setdefault("series", known["scientific"])
    roles: dict[str, int] = {role: known[role] for role in ("series", "site", "recorder") if role in known}
    candidates = ("replicate", "date", "year", "day") if down == "replicate" else ("interval", "time", "date", "day")
    if across := sorted(known.keys() & ({"interval"} if down == "replicate" else {"replicate", "year"})):
        raise FrapError(
            f"{grid.path}: the column {grid.names[known[across[0]]]!r} does not fit a matrix with one {down} in each "
            "row. Change orientation=, or read the file with layout='long' and value_column=."
        )
    if found := [known[role] for role in candidates if role in known]:
        roles[down] = found[0]
    spare = list(grid.unnamed)
    if spare[:1] == [0] and len(spare) + len(roles) > 1 and _counts_rows(grid):
        spare.pop(0)
    for role in (down, "series"):
        if spare and role not in roles:
            roles[role] = spare.pop()
    if spare:
        account.notes.append(f"left out the columns {listing(grid.names[at] or str(at + 1) for at in spare)}")
    return {role: grid.column(at) for role, at in roles.items()}


def _counts_rows(grid: Grid) -> bool:
    """Whether the first column is the row count that R and pandas add."""
    texts = grid.column(0).texts
    return (
        key(grid.names[0]) in ("", "x", "unnamed0", "index") and texts[0] in ("0", "1") and all(map(str.isdigit, texts))
    )


def _replicates(column: Column | None, counter: np.ndarray, options: Options, *, dated: bool = False) -> Labels:
    if column is None:
        return [str(at) for at in range(counter.max() + 1)], counter
    column = name_dates_alike(labels(column, "replicate"), options, named=dated)
    return column.texts, column.codes


def _axis(column: Column | None, counter: np.ndarray, options: Options, account: Account) -> Axis:
    """Intervals go where their labels put them, or else in the order of the file."""
    if column is None:
        return Axis(counter)
    column = labels(column, "interval").map(lambda text: re.sub(r"^X(\d\d)\.(\d\d)$", r"\1:\2", text))  # R's 05:30
    axis = place_intervals(column, options, account) or Axis(counter)
    if skipped := axis.positions.max() + 1 - len(np.unique(axis.positions)):
        account.notes.append(f"the labels skip {skipped:,} of the intervals")
    return replace(axis, positions=axis.positions.astype(np.int64))


def _check_no_bare_rows(grid: Grid, down: Column | None) -> None:
    if down is None and grid.bare_rows:
        raise FrapError(
            f"{grid.path}, row {grid.bare_rows[0]} is empty, and skipping it would shift every later interval. "
            "Write NA in it if the interval was not recorded, or delete it."
        )
