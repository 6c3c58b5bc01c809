"""Numbers, 0/1 values and labels from columns of text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from frap_torch.read.names import unit
from frap_torch.read.options import Options
from frap_torch.read.spreadsheet import restore
from frap_torch.read.table import Column, Table
from frap_torch.read.units import SECOND, SECONDS_IN, elapsed

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
MISSING_CODES = (-9999, -99999, -9999.9, -999, -999.9, -999.99, -99, -99.9, -99.99)
TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
LOGICAL = TRUTH | {"t": 1.0, "f": 0.0}
TICKS = frozenset({"x", "\u2713", "\u2714"})  # in a column that holds nothing else, an empty cell is a 0
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, thousands in (".,", ",.")
}


def to_number(text: str, mark: str = ".") -> float | None:
    """The finite number that a text means under one decimal mark, if any."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if not _NUMBER[mark].fullmatch(text):
        return None
    number = float(text.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", "").replace(",", "."))
    return number if math.isfinite(number) else None


def decimal_mark(columns: Iterable[Column], options: Options, *, semicolons: bool) -> str | None:
    """The mark that decides numbers like 1,234: the one stated, or the one that the other numbers show."""
    if options.decimal:
        return options.decimal
    texts = [text for column in columns for text in column.texts]
    if not semicolons and not any("," in text for text in texts):
        return "."
    shown = [
        mark
        for mark, other in (".,", ",.")
        if any(mark in text and to_number(text, mark) is not None and to_number(text, other) is None for text in texts)
    ]
    return shown[0] if len(shown) == 1 else None


def table_mark(table: Table, options: Options) -> str | None:
    numeric = ("offset", "confidence", "duration", "value", "effort", "delay", "recording length")
    columns = [column for role, column in table.columns.items() if role.startswith(numeric)]
    return decimal_mark(columns, options, semicolons=table.semicolons)


def numbers(
    column: Column, mark: str | None, options: Options, *, words: dict[str, float] | None = None, mend: str = ""
) -> np.ndarray:
    """One float per row, NaN where missing. `words` are further texts that stand for numbers."""
    known = {**(words or {}), **dict.fromkeys(MISSING | {code.casefold() for code in options.missing}, math.nan)}
    values = np.empty(len(column.texts))
    for at, text in enumerate(column.texts):
        if (value := known.get(text.casefold())) is None and (not mark or (value := to_number(text, mark)) is None):
            readings = set() if options.decimal else {to_number(text, either) for either in ".,"} - {None}
            if len(readings) != 1:
                problem = "can be read in two ways. Set decimal='.' or decimal=','." if readings else "is not a number."
                raise column.error(
                    int((column.codes == at).argmax()), problem if readings else f"{problem} {mend}".strip()
                )
            value = readings.pop()
        values[at] = value
    values[np.isin(values, [code for code in map(to_number, options.missing) if code is not None])] = np.nan
    return values[column.codes]


def seconds(table: Table, role: str, options: Options) -> np.ndarray:
    """Seconds from a column of them, of the unit in its name, or of texts like h:mm:ss or 90s. NaN where missing."""
    column, names = (
        table.columns[role],
        [file.names[file.roles[role]] if role in file.roles else "" for file in table.headers],
    )
    scales = [SECONDS_IN.get(unit(name) or re.split(r"[_. ]", name.casefold())[-1], 1) for name in names]
    clocks = {
        text: 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))
        for text in column.texts
        if ":" in text and (found := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", text))
    }
    clocks |= {text: span for text in column.texts if (span := elapsed(text)) is not None}
    values = numbers(column, table_mark(table, options), options, words=clocks, mend=f"Give the {role} in seconds.")
    return values * np.where(column.mark(text in clocks for text in column.texts), 1, np.array(scales)[table.source])


def durations(table: Table, role: str, options: Options) -> np.ndarray:
    """Microseconds from a column of seconds that every row must have."""
    values = seconds(table, role, options)
    table.columns[role].refuse_rows(
        ~((values >= 0) & (values < 1e8)), f"is not a usable {role}. Give the {role} in seconds."
    )
    return np.rint(values * SECOND).astype(np.int64)


def is_missing(column: Column, options: Options, *, words: bool = False) -> np.ndarray:
    """The rows without a value. Among `words`, such as Light and Heavy, None is one of them."""
    absent = MISSING - ({"none"} if words else set()) | {code.casefold() for code in options.missing}
    return column.mark(text.casefold() in absent for text in column.texts)


def is_value(text: str) -> bool:
    """Whether a cell is a number under either decimal mark, or a truth value."""
    text = text.casefold()
    return text not in MISSING and (text in TRUTH or to_number(text) is not None or to_number(text, ",") is not None)


def zero_one(column: Column, mark: str | None, options: Options) -> np.ndarray:
    """0, 1 or NaN for each row. Other numbers need a threshold."""
    mend = "Write 0, 1, TRUE, FALSE or NA, or name codes for unrecorded cells with missing=."
    values = numbers(column, mark, options, words=LOGICAL, mend=mend)
    values[np.isin(values, MISSING_CODES)] = np.nan
    if options.threshold is not None:
        return above(values, options.threshold)
    column.refuse_rows(
        ~np.isnan(values) & (values != 0) & (values != 1),
        "is not 0 or 1. Set threshold=0 to turn counts into events, or missing= if it marks an unrecorded cell.",
    )
    return values


def above(values: np.ndarray, threshold: float) -> np.ndarray:
    return np.where(np.isnan(values), np.nan, values > threshold)


def labels(column: Column, what: str) -> Column:
    """A column in which every row must have a name."""
    column.refuse_texts((not text for text in column.texts), f"leaves the row without its {what}. Fill it in.")
    return column.map(restore)
