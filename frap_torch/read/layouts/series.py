"""What the matrix, long and daily layouts share: naming series, and filling each cell once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.cells import MISSING, is_value, labels
from frap_torch.read.names import choose, fold, listing, natural, unify
from frap_torch.read.options import Options
from frap_torch.read.table import Column, Table, stack
from frap_torch.read.text.header import Header

Labels = tuple[list[str], np.ndarray]  # distinct names, and for each row its position among them
UNNAMED = "events"


def label_roles(header: Header) -> dict[str, int]:
    """The columns that tell series apart: by name and by place."""
    roles: dict[str, int] = {
        role: header.roles[role] for role in ("series", "site", "recorder") if role in header.roles
    }
    if "scientific" in header.roles:
        roles.setdefault("series", header.roles["scientific"])
    if "deployment" in header.roles and not roles.keys() & {"site", "recorder"}:
        roles["recorder"] = header.roles["deployment"]
    return roles


def value_roles(header: Header, used: dict[str, int], options: Options) -> dict[str, int]:
    """The columns of values: those named, or one with a known name, or the only numeric one left."""
    if "value" in options.columns:
        found = [header.position(name, "value_column") for name in options.columns["value"]]
    elif "value" in header.roles:
        found = [header.roles["value"]]
    else:
        taken = {*used.values(), *header.roles.values()}
        spare = [at for at, name in enumerate(header.names) if name and at not in taken]
        found = spare if len(spare) == 1 else [at for at in spare if any(map(is_value, header.cells(at)))]
        if len(found) > 1 and options.wants_sites and not label_roles(header):
            found = [at for at in header.spare() if at in found or (at in spare and _still_empty(header, at))]
        elif len(found) > 1:
            raise FrapError(
                f"{header.place}: the values could be in "
                f"{listing(header.names[at] for at in found)}. Name one column, or a list of them, with value_column=."
                + " If each is a site, set site='all'."
                * (not label_roles(header))
            )
    if not found:
        raise header.lacks("column of values", "Name it with value_column=.")
    return {f"value {header.names[at]}": at for at in found}


def _still_empty(header: Header, position: int) -> bool:
    """As the column of a gauge that was set up later is."""
    return all(cell.casefold() in MISSING for cell in header.cells(position))


def stack_values(table: Table) -> tuple[Column, np.ndarray, Labels]:
    """The value columns end to end, with the table row and the column name of each cell."""
    named = {role.removeprefix("value "): column for role, column in table.columns.items() if role.startswith("value ")}
    columns, size = list(named.values()), len(table)
    return (
        stack(columns),
        np.tile(np.arange(size), len(columns)),
        (list(named), np.repeat(np.arange(len(columns)), size)),
    )


def name_series(
    columns: dict[str, Column], size: int, options: Options, account: Account
) -> tuple[Labels | None, np.ndarray]:
    """Each row's series, if the columns name any, and whether its site is chosen. Every site is a series of its own."""
    parts = {
        role: unify(column.texts, column.codes)
        for role in ("series", "site", "recorder")
        if role in columns and (role == "series" or any(columns[role].texts))
        for column in [labels(columns[role], role)]
    }
    places = [part for role, part in parts.items() if role != "series"]
    chosen = np.ones(size, bool)
    if places:
        sites = chosen_sites(places[0][0], options)
        chosen, account.sites = np.isin(places[0][1], sites), [places[0][0][at] for at in sites]
    elif options.pool_sites or (options.site and not options.all_sites):
        option = "pool_sites" if options.pool_sites else "site"
        raise FrapError(f"{option}= needs a column of sites, and none was found. Name it with site_column=.")
    telling = [part for role, part in parts.items() if role == "series" or len(np.unique(part[1][chosen])) > 1]
    names = None
    for part in telling:
        names = part if names is None else combine(names, part)
    return names, chosen


def chosen_sites(names: list[str], options: Options) -> list[int]:
    """A site that is really named "all" can still be chosen."""
    return choose(() if options.all_sites and "all" not in map(fold, names) else options.site, names, "site")


def stacked_series(
    table: Table, rows: np.ndarray, value_names: Labels, options: Options, account: Account, default: str
) -> tuple[Labels, np.ndarray]:
    """The series of each stacked cell, in natural order, and whether the user chose it."""
    if len(value_names[0]) > 1 and options.wants_sites and not table.columns.keys() & {"series", "site", "recorder"}:
        sites = chosen_sites(value_names[0], options)
        account.sites = [value_names[0][at] for at in sites]
        account.notes.append("each column is a site")
        return select(value_names, np.isin(value_names[1], sites), options)
    named, chosen = name_series(table.columns, len(table), options, account)
    if named is None:
        series = value_names if len(value_names[0]) > 1 else ([default], value_names[1])
    else:
        names, codes = in_natural_order(named)
        series = combine(value_names, (names, codes[rows])) if len(value_names[0]) > 1 else (names, codes[rows])
    return select(series, chosen[rows], options)


def combine(first: Labels, second: Labels) -> Labels:
    """Names like `Wren (North)` for the pairs that occur."""
    pairs, codes = np.unique(first[1].astype(np.int64) * len(second[0]) + second[1], return_inverse=True)
    return [f"{first[0][pair // len(second[0])]} ({second[0][pair % len(second[0])]})" for pair in pairs], codes


def in_natural_order(named: Labels) -> Labels:
    order = sorted(range(len(named[0])), key=lambda at: natural(named[0][at]))
    return [named[0][at] for at in order], np.argsort(order)[named[1]]


def select(series: Labels, chosen: np.ndarray, options: Options) -> tuple[Labels, np.ndarray]:
    """Keep the series asked for, in that order. Returns the labels of the kept rows, and those rows."""
    present = np.unique(series[1][chosen])
    kept = present[choose(options.series, [series[0][at] for at in present], "series")]
    renumbered = np.full(len(series[0]), -1)
    renumbered[kept] = np.arange(len(kept))
    rows = np.flatnonzero(chosen & (renumbered[series[1]] >= 0))
    return ([series[0][at] for at in kept], renumbered[series[1][rows]]), rows


def check_repeats(cells: np.ndarray, values: np.ndarray, locate: Callable[[int], str], mend: str) -> None:
    """A cell may be given twice only with the same value."""
    codes = pd.factorize(cells)[0]
    first = np.unique(codes, return_index=True)[1][codes]
    differs = (values != values[first]) & ~(np.isnan(values) & np.isnan(values[first]))
    if differs.any():
        at = int(differs.argmax())
        raise FrapError(f"{locate(at)} contradicts {locate(first[at])}: {mend}")


def flat_cells(events: xr.DataArray, series: np.ndarray, replicate: np.ndarray, interval: np.ndarray) -> np.ndarray:
    return np.ravel_multi_index((series, replicate, interval), events.shape)
