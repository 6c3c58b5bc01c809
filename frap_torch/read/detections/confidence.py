"""Which detections count: by a person's review, or else by the classifier's confidence."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from contextlib import closing

import numpy as np

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.cells import is_value, labels, numbers, table_mark
from frap_torch.read.formats.declaration import CONFIRMED, REJECTED
from frap_torch.read.layouts.series import check_repeats
from frap_torch.read.names import fold, key, listing
from frap_torch.read.options import Options
from frap_torch.read.source import Source, name_of
from frap_torch.read.table import Table, headed, read_table
from frap_torch.read.text.header import Header

# Yes and no are not among these: a review that is false may be one that is still to be done.
_WORDS = {
    CONFIRMED: {CONFIRMED, "present", "correct", "truepositive"},
    REJECTED: {REJECTED, "notpresent", "absent", "incorrect", "falsepositive"},
}


def reviewed(table: Table, verdict: str) -> np.ndarray:
    """The rows on which a person gave this verdict. Some tools write it in place of the confidence."""
    words, marks = _WORDS.get(verdict, {key(verdict)}), np.zeros(len(table), bool)
    for column in (table.columns[role] for role in ("review", "confidence") if role in table.columns):
        marks |= column.mark(text[:1].isalpha() and key(text) in words for text in column.texts)
    return marks


def least_confidences(
    names: Sequence[str], aliases: Mapping[str, int], options: Options, account: Account
) -> np.ndarray:
    """For each species the confidence that counts, or NaN if `min_confidence` gives it none and so leaves it out."""
    given, origin = options.min_confidence, ""
    if not isinstance(given, dict | tuple):
        return np.full(len(names), -np.inf if given is None else given)
    if isinstance(given, tuple):
        origin = f" from {name_of(given, short=True)}"
        given = _read_thresholds(given, options)
    listed = {fold(name): least for name, least in given.items()}
    default = listed.pop("default", np.nan)
    least = np.full(len(names), np.nan)
    for name, at in [*aliases.items(), *zip(names, range(len(names)), strict=True)]:
        least[at] = listed.pop(fold(name), least[at])
    own = ~np.isnan(least)
    lacking = [name for name, has in zip(names, own, strict=True) if not has]
    if not own.any() and np.isnan(default):
        raise FrapError(
            f"min_confidence= has a number for none of {listing(names)}. Use their common or scientific names."
        )
    for name in lacking:
        if close := difflib.get_close_matches(fold(name), listed, 1, 0.9):
            account.doubts.append(
                f"min_confidence= names {close[0]!r}, which is not in the data. Did you mean {name!r}?"
            )
    each = [f"{name} {least[at]:g}" for at, name in enumerate(names) if own[at]]
    if each:
        account.notes.append(
            f"confidence by species{origin}: " + ", ".join(each[:12]) + f" and {len(each) - 12} more" * (len(each) > 12)
        )
    if lacking and not np.isnan(default):
        account.notes.append(f"confidence at least {default:g} for {len(lacking):,} other species")
    elif lacking and not options.series:
        account.notes.append(f"left out {listing(lacking, 3)}, for which min_confidence has no number")
    if unused := [name for name in given if fold(name) in listed]:
        account.notes.append(f"min_confidence also names {listing(unused, 3)}, which the data lack")
    return np.where(own, least, default)


def describe_least(options: Options, sentence: str, account: Account) -> None:
    if isinstance(options.min_confidence, float):
        account.notes.append(f"{sentence} {options.min_confidence:g}")


def confidences(table: Table, least: np.ndarray, options: Options, account: Account) -> np.ndarray:
    """Each row's confidence, which is infinite if a person has confirmed the row."""
    column, confirmed = table.columns["confidence"], reviewed(table, CONFIRMED)
    mend, words = "Mend it, or name another column with confidence_column=.", {CONFIRMED: np.nan, REJECTED: np.nan}
    values = numbers(column, table_mark(table, options), options, words=words, mend=mend)
    column.refuse_rows(
        np.isnan(values) & ~confirmed & ~reviewed(table, REJECTED),
        "cannot be compared with min_confidence=. Fill it in, or remove the row.",
    )
    if least.max(initial=0) <= 1 and not ((values != 2) & ((values < 0) | (values > 1))).any():
        confirmed |= values == 2  # among fractions, Chirpity's mark for it
    if ((least > 0) & (least < 1)).any():
        column.refuse_rows(
            (values > 1) & ~confirmed, "is above 1. If confidences are percentages, give min_confidence= as one too."
        )
    if least.max(initial=0) > 1 and not (values > 1).any():
        raise FrapError(
            f"min_confidence={least.max():g} is above every confidence. They run from 0 to 1: give, say, 0.25."
        )
    describe_least(options, "confidence at least", account)
    account.count(confirmed.sum(), "detection", "{} confirmed by a person counted at any confidence")
    return np.where(confirmed, np.inf, values)


def _read_thresholds(sources: Sequence[Source], options: Options) -> dict[str, float]:
    options, account = options.for_another_table(), Account()
    with closing(headed(sources, options, account)) as sheets:
        table = read_table(sheets, _roles, account)
    column = table.columns["confidence"]
    values = numbers(column, table_mark(table, options), options, mend="Give the least confidence that counts.")
    names = labels(table.columns["series"], "species")
    check_repeats(names.map(fold).codes, values, column.locate, "same species, another threshold. Remove one.")
    return {names.texts[code]: value for code, value in zip(names.codes, values.tolist(), strict=True)}


def _roles(header: Header) -> dict[str, int]:
    known, header.numbered_rows = header.roles, False
    numeric = [at for at, name in enumerate(header.names) if name and any(map(is_value, header.cells(at)))]
    named = [at for at in numeric if any(word in key(header.names[at]) for word in ("thresh", "conf", "cutoff"))]
    words = [at for at in range(len(header.names)) if at not in numeric and header.cells(at)]
    species = [known[role] for role in ("series", "scientific") if role in known][:1] or words
    if len(species) != 1 or len(named or numeric) != 1 or any(map(is_value, header.names)):
        raise header.lacks(
            "species with one number each", "Give min_confidence= the columns `species` and `threshold`."
        )
    return {"series": species[0], "confidence": (named or numeric)[0]}
