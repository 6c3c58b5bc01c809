"""Which species each row of a detection table holds, if any."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from frap_torch.data.account import Account
from frap_torch.data.layouts.amounts import describe_events, read_amounts
from frap_torch.data.layouts.series import UNNAMED, Labels
from frap_torch.data.options import Options
from frap_torch.data.text.cells import MISSING, labels, numbers, table_mark
from frap_torch.data.text.header import key
from frap_torch.data.text.names import choose, fold, listing, unify
from frap_torch.data.text.table import Column, Table
from frap_torch.data.time.binning import ranges
from frap_torch.errors import FrapError

NOTHING = -1  # in place of a species: the row only shows that the recorder was on
_COMMON_NAMES = ("commonname", "comname", "vernacularname", "species", "speciesname")


@dataclass(frozen=True)
class Hits:
    """For each row (or each of `rows`) a position among `names` or NOTHING, and whether its value is missing."""

    names: list[str]
    asked_for: bool
    species: np.ndarray
    unknown: np.ndarray
    readings: bool
    rows: np.ndarray | None = None


def one_species_a_row(table: Table) -> Table:
    """Repeat the rows that name several species."""
    column, mark = table.columns.get("series"), table.format.between_species
    if column is None or not mark or not any(mark in text for text in column.texts):
        return table
    parts = [[name.strip() for name in text.split(mark)] for text in column.texts]
    sizes = np.array([len(names) for names in parts])
    rows = np.repeat(np.arange(len(table)), sizes[column.codes])
    codes = ranges((np.cumsum(sizes) - sizes)[column.codes], sizes[column.codes])
    table = table.take(rows)
    single = Column([name for names in parts for name in names], codes, table.columns["series"].locate)
    return replace(table, columns=table.columns | {"series": single.map(str)})


def marks_silence(table: Table, options: Options) -> np.ndarray:
    """BirdNET lists a recording without detections as `nocall`, and other tools with other labels or none."""
    if (column := _name_column(table)) is None:
        return np.zeros(len(table), bool)
    empty = {"nocall"}.union(*{header.format.not_species for header in table.headers}) - set(map(fold, options.series))
    silent = column.mark(fold(text) in empty for text in column.texts)
    if (offset := table.columns.get("offset")) is not None:
        nameless = column.mark(fold(text) in MISSING for text in column.texts)
        silent |= nameless & offset.mark(text.casefold() in MISSING for text in offset.texts)
    return silent


def find_species(table: Table, options: Options, account: Account) -> Hits:
    if sum(role.startswith("value ") for role in table.columns):
        return _in_columns(table, options, account)
    column = _name_column(table)
    (names, codes), aliases = (
        (([UNNAMED], np.zeros(len(table), np.int32)), {}) if column is None else _named(table, column, options, account)
    )
    chosen = choose(options.series, names, "series", aliases)
    renumbered = np.full(len(names), NOTHING, np.int32)
    renumbered[chosen] = np.arange(len(chosen))
    codes, unknown = renumbered[codes], np.zeros(len(table), bool)
    _drop_unsure(table, codes, options, account)
    if "value" in table.columns:
        events, unknown = _judge(table, ["value"], options, account, alone=column is None)
        codes[~(events | unknown)[0]] = NOTHING
        unknown = unknown[0]
    readings = "value" in table.columns and column is None and bool((codes == NOTHING).any() or unknown.any())
    return Hits([names[at] for at in chosen], bool(options.series), codes, unknown, readings)


def _name_column(table: Table) -> Column | None:
    return next((table.columns[role] for role in ("series", "scientific") if role in table.columns), None)


def _named(table: Table, column: Column, options: Options, account: Account) -> tuple[Labels, dict[str, int]]:
    """Each row's species, and the other names by which `series` may ask for one."""
    latin = table.columns.get("scientific")
    if latin is None or latin is column:
        column = labels(column, "species")
        return unify(column.texts, column.codes), {}
    codes, pairs = pd.factorize(column.codes.astype(np.int64) * len(latin.texts) + latin.codes)
    both = pd.DataFrame({"rows": np.bincount(codes, minlength=len(pairs))})
    both["common"] = [column.texts[pair // len(latin.texts)] for pair in pairs]
    both["latin"] = [latin.texts[pair % len(latin.texts)] for pair in pairs]
    shown = list(both["common"])
    if "series" not in options.columns and key(table.name("series")) in _COMMON_NAMES:
        shown = _one_name_each(both, account)
    column = labels(Column(shown, codes, column.locate), "species")
    names, codes = unify(column.texts, column.codes)
    position = {fold(name): at for at, name in enumerate(names)}
    aliases = {
        alias: position[fold(name)]
        for others in (both["common"], both["latin"])
        for alias, name in zip(others[::-1], shown[::-1], strict=True)
        if fold(name) in position
    }
    return (names, codes), aliases


def _one_name_each(pairs: pd.DataFrame, account: Account) -> list[str]:
    """A scientific name identifies a species, which goes by the commonest of its common names."""
    usual: dict[str, str] = {}
    totals = pairs["rows"].groupby([pairs["latin"].map(fold), pairs["common"].map(fold)]).transform("sum")
    ranked = pairs.assign(total=totals, shouted=[name.isupper() for name in pairs["common"]])
    ranked = ranked.sort_values(["total", "rows", "shouted", "common"], ascending=[False, False, True, True])
    for common, latin in zip(ranked["common"], ranked["latin"], strict=True):
        if _is_binomial(latin) and not usual.get(fold(latin)):
            usual[fold(latin)] = "" if fold(common) in MISSING else common
    owners = pd.Series([fold(name) for name in usual.values()]).value_counts()
    shown, joined = [], []
    for common, latin in zip(pairs["common"], pairs["latin"], strict=True):
        name = usual[fold(latin)] or latin if fold(latin) in usual else common
        if fold(common) not in MISSING | {fold(name)}:
            joined.append(common)
        shown.append(f"{name} ({latin})" if usual.get(fold(latin)) and owners[fold(name)] > 1 else name)
    if joined:
        account.notes.append(f"{listing(dict.fromkeys(joined), 3)} joined to other common names of the same species")
    return shown


def _is_binomial(name: str) -> bool:
    words = fold(name).replace("_", " ").split()
    return (
        len(words) > 1 and words[-1].rstrip(".") not in ("sp", "spp", "species") and words[0] not in ("no", "unknown")
    )


def _in_columns(table: Table, options: Options, account: Account) -> Hits:
    """A column for each species, with its scores, counts or 0s and 1s."""
    roles = [role for role in table.columns if role.startswith("value ")]
    names = [role.removeprefix("value ") for role in roles]
    chosen = choose(options.series, names, "series")
    events, unknown = _judge(table, [roles[at] for at in chosen], options, account, alone=True)
    readings = bool((~events.any(axis=0)).any()) or "offset" in table.columns
    if "confidence" in table.columns:
        sure = np.zeros(len(table), np.int32)
        _drop_unsure(table, sure, options, account)
        events &= sure != NOTHING
    species, rows = np.nonzero(events | unknown)
    asked_for = bool(options.series) or "value" in options.columns
    return Hits([names[at] for at in chosen], asked_for, species, unknown[species, rows], readings, rows)


def _judge(
    table: Table, roles: list[str], options: Options, account: Account, *, alone: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The events and the missing values, (role, row). The values stand `alone` if no column names species."""
    mark, scores = table_mark(table, options), "offset" in table.columns or options.threshold is not None
    values = np.stack([read_amounts(table.columns[role], mark, options, account, scores=scores) for role in roles])
    if options.min_confidence is not None and "confidence" not in table.columns:
        if options.threshold is not None:
            raise FrapError("threshold= and min_confidence= would both judge the same values. Set only one.")
        account.notes.append(f"an event is a score of at least {options.min_confidence:g}")
        return values >= options.min_confidence, np.isnan(values)
    threshold, names = options.threshold or 0, [table.name(role) for role in roles]
    account.notes.append(describe_events(table, names, values, threshold))
    if alone and options.threshold is None and not (values <= 0).any() and (roles != ["value"] or scores):
        if (values % 1 > 0).any():
            raise FrapError(
                f"{table.headers[0].path}: every value of {listing(names)} is above 0, so every row would be an event. "
                "Set threshold= to the score above which there is one, such as 0.5."
            )
        if np.isnan(values).any():
            account.doubts.append(f"{listing(names)} hold no 0, and empty cells are unrecorded. Write 0 for silence.")
    return values > threshold, np.isnan(values)


def _drop_unsure(table: Table, codes: np.ndarray, options: Options, account: Account) -> None:
    if options.min_confidence is None or "confidence" not in table.columns or not len(table):
        return
    column, least = table.columns["confidence"], options.min_confidence
    mend = "Mend it, or name another column with confidence_column=."
    values = numbers(column, table_mark(table, options), options, mend=mend)
    column.refuse_rows(np.isnan(values), "cannot be compared with min_confidence=. Fill it in, or remove the row.")
    if 0 < least < 1:
        column.refuse_rows(values > 1, "is above 1. If confidences are percentages, give min_confidence= as one too.")
    if least > 1 >= values.max():
        raise FrapError(f"min_confidence={least:g} is above every confidence. They run from 0 to 1: give, say, 0.25.")
    codes[values < least] = NOTHING
    account.notes.append(f"confidence at least {least:g}")
