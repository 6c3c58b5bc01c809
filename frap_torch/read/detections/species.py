"""Which species each row of a detection table holds, if any."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.cells import MISSING, labels, table_mark
from frap_torch.read.detections.confidence import confidences, describe_least, least_confidences, reviewed
from frap_torch.read.formats.declaration import REJECTED
from frap_torch.read.layouts.amounts import describe_events, read_amounts
from frap_torch.read.layouts.series import UNNAMED, Labels
from frap_torch.read.names import choose, fold, key, listing, unify
from frap_torch.read.options import Options
from frap_torch.read.table import Column, Table
from frap_torch.read.time.binning import ranges

NOTHING = -1  # in place of a species: the row only shows that the recorder was on
ANYTHING = -2  # nobody has looked at what was recorded, so any species may be in it
_NO_SPECIES = {"noise", "blank", "empty", "nocall", "noid", "unknown", "unidentified", "undefined", "na", "nan", "none"}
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


def one_level(table: Table, account: Account) -> Table:
    """Where a deployment's pictures were classified both one by one and as events, only the events count."""
    if not {"level", "deployment"} <= table.columns.keys():
        return table
    level, deployment = table.columns["level"], table.columns["deployment"].codes
    events, media = (level.mark(text.casefold() == name for text in level.texts) for name in ("event", "media"))
    twice = media & np.isin(deployment, deployment[events])
    account.count(twice.sum(), "observation", "{} of single media left out, as their deployments have events")
    return table.take(np.flatnonzero(~twice))


def marks_silence(table: Table, options: Options) -> np.ndarray:
    """BirdNET lists a recording without detections as `nocall`, and other tools with other labels or none."""
    if (column := _name_column(table)) is None:
        return np.zeros(len(table), bool)
    empty = {"nocall"}.union(*{header.format.not_species for header in table.headers})
    empty = (empty | MISSING if "" in empty else empty) - set(map(fold, options.series))
    silent = column.mark(fold(text) in empty for text in column.texts)
    nameless = column.mark(fold(text) in MISSING for text in column.texts)
    if (count := table.columns.get("value")) is not None:
        silent |= column.mark(not text for text in column.texts) & count.mark(text == "0" for text in count.texts)
    if (offset := table.columns.get("offset")) is not None:
        silent |= nameless & offset.mark(text.casefold() in MISSING for text in offset.texts)
    return silent


def find_species(table: Table, options: Options, account: Account) -> Hits:
    if sum(role.startswith("value ") for role in table.columns):
        return _in_columns(table, options, account)
    column = _name_column(table)
    (names, codes), aliases = (
        (([UNNAMED], np.zeros(len(table), np.int32)), {}) if column is None else _named(table, column, options, account)
    )
    chosen, least = _chosen(names, aliases, options, account)
    renumbered = np.full(len(names), NOTHING, np.int32)
    renumbered[chosen] = np.arange(len(chosen))
    codes, unknown = renumbered[codes], np.zeros(len(table), bool)
    if options.min_confidence is not None and "confidence" in table.columns and len(table):
        codes[confidences(table, least, options, account) < np.append(least, np.inf)[codes]] = NOTHING
    codes[_rejected(table, account)] = NOTHING
    if "value" in table.columns:
        events, unknown = _judge(
            table, ["value"], np.append(least, np.inf)[codes], options, account, alone=column is None
        )
        codes[~(events | unknown)[0]] = NOTHING
        unknown = unknown[0]
    readings = "value" in table.columns and column is None and bool((codes == NOTHING).any() or unknown.any())
    return Hits([names[at] for at in chosen], bool(options.series), codes, unknown, readings)


def _chosen(
    names: list[str], aliases: dict[str, int], options: Options, account: Account
) -> tuple[list[int], np.ndarray]:
    """The positions of the species to read, and the least confidence of each."""
    chosen, least = (
        choose(options.series, names, "series", aliases),
        least_confidences(names, aliases, options, account),
    )
    if options.series and (lacking := [names[at] for at in chosen if np.isnan(least[at])]):
        raise FrapError(f"min_confidence= has no number for {listing(lacking)}. Add one, or an entry named default.")
    idle = [names[at] for at in chosen if key(names[at]) in _NO_SPECIES]
    if idle and not options.series and len(options.value_column) < 2:
        if len(idle) == len(chosen):
            raise FrapError(f"The only labels are {listing(idle)}, which are no species. To read them, set series=.")
        account.notes.append(f"{listing(idle)} taken for no species")
        chosen = [at for at in chosen if names[at] not in idle]
    chosen = [at for at in chosen if not np.isnan(least[at])]
    return chosen, least[chosen]


def _rejected(table: Table, account: Account) -> np.ndarray:
    rejected = reviewed(table, REJECTED)
    account.count(rejected.sum(), "detection", "{} marked as false left out")
    return rejected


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
    chosen, least = _chosen(names, {}, options, account)
    events, unknown = _judge(table, [roles[at] for at in chosen], least[:, None], options, account, alone=True)
    readings = bool((~events.any(axis=0)).any()) or "offset" in table.columns
    if options.min_confidence is not None and "confidence" in table.columns:
        events &= confidences(table, least, options, account) >= least[:, None]
    events &= ~_rejected(table, account)
    species, rows = np.nonzero(events | unknown)
    asked_for = bool(options.series) or "value" in options.columns
    return Hits([names[at] for at in chosen], asked_for, species, unknown[species, rows], readings, rows)


def _judge(
    table: Table, roles: list[str], least: np.ndarray, options: Options, account: Account, *, alone: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The events and the missing values, (role, row). The values stand `alone` if no column names species."""
    mark, scores = table_mark(table, options), "offset" in table.columns or options.threshold is not None
    values = np.stack([read_amounts(table.columns[role], mark, options, account, scores=scores) for role in roles])
    if options.min_confidence is not None and "confidence" not in table.columns:
        if options.threshold is not None:
            raise FrapError("threshold= and min_confidence= would both judge the same values. Set only one.")
        describe_least(options, "an event is a score of at least", account)
        return values >= least, np.isnan(values)
    threshold, names = options.threshold or 0, [table.name(role) for role in roles]
    account.notes.append(describe_events(table, names, values, threshold))
    if (
        alone
        and len(seen := values[0][~np.isnan(values[0])])
        and len(set(seen[:1000])) > 10
        and (np.diff(seen) >= 0).all()
    ):
        account.doubts.append(
            f"{names[0]!r} never falls, like a running total. If it is one, give its increases instead."
        )
    if alone and options.threshold is None and not (values <= 0).any() and (roles != ["value"] or scores):
        if (values % 1 > 0).any():
            raise FrapError(
                f"{table.headers[0].path}: every value of {listing(names)} is above 0, so every row would be an event. "
                "Set threshold= to the score above which there is one, such as 0.5."
            )
        if np.isnan(values).any():
            account.doubts.append(f"{listing(names)} hold no 0, and empty cells are unrecorded. Write 0 for silence.")
    return values > threshold, np.isnan(values)
