"""Measured amounts: the codes and traces among them, their unit, and the rows in which nothing was measured."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from frap_torch.read.account import Account
from frap_torch.read.cells import LOGICAL, MISSING_CODES, TICKS, TRUTH, numbers, table_mark
from frap_torch.read.names import key, listing
from frap_torch.read.options import Options
from frap_torch.read.table import Column, Table
from frap_torch.read.text.header import Header

TRACES = dict.fromkeys(("t", "tr", "trace"), 0.0)
_LIKELY_CODES = (99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_POSSIBLE_CODES = (99, 99.9)  # too common among amounts to doubt by themselves


def read_amounts(
    column: Column, mark: str | None, options: Options, account: Account, *, scores: bool = False
) -> np.ndarray:
    """Amounts, NaN where unrecorded. T is a trace, too little to measure, unless F shows that the column is logical."""
    texts = {text.casefold() for text in column.texts}
    if texts - {""} and texts - {""} <= TICKS:
        return column.mark(map(bool, column.texts)).astype(float)
    logical = "f" in texts
    mend = "Mend it, name another column with value_column=, or set missing= if it marks an unrecorded value."
    amounts = numbers(column, mark, options, words=LOGICAL if logical else TRUTH | TRACES, mend=mend)
    if not logical and not texts.isdisjoint(TRACES):
        traces = column.mark(text.casefold() in TRACES for text in column.texts)
        account.count((amounts[traces] == 0).sum(), "trace", "{} read as 0")
    amounts[np.isin(amounts, MISSING_CODES)] = np.nan
    if not scores:
        doubt_codes(column, amounts, account)
    return amounts


def doubt_codes(column: Column, amounts: np.ndarray, account: Account, *, signed: bool = False) -> None:
    """Warn of a likely code for no value. A `signed` quantity, such as a temperature or a pressure, may well have such
    values, so there they must also lie far from its others."""
    suspects = np.isin(amounts, _LIKELY_CODES + _POSSIBLE_CODES * signed)
    if len(np.unique(amounts[amounts < 0])) == 1:
        suspects |= (amounts < 0) & ((amounts % 1 == 0) | (not signed))
    if signed and suspects.any() and len(others := amounts[~suspects & ~np.isnan(amounts)]):
        beyond = np.maximum(amounts - others.max(), others.min() - amounts)
        suspects &= (beyond > max(np.ptp(others), 0.05 * abs(others.max()))) | ((amounts == -1) & (others.min() >= 0))
    if suspects.any():
        row = int(suspects.argmax())
        trace = ", which is right if it stands for a trace" * bool(-1 <= amounts[row] < 0 and not signed)
        doubt = f"was read as an amount{trace}. Only if it marks an unrecorded value, set missing={amounts[row]:g}."
        account.doubts.append(str(column.error(row, doubt)))


def describe_events(table: Table, names: Sequence[str], amounts: np.ndarray, threshold: float) -> str:
    """What counts as an event, with the unit where the format has a surprising one."""
    rule = f"an event is {' or '.join(names) if len(names) < 4 else 'a value of ' + listing(names)} above {threshold:g}"
    if all(key(name) in table.format.tenths.split() for name in names) and not (amounts % 1 > 0).any():
        return f"{rule}, in tenths of a millimetre ({threshold / 10:g} mm)"
    return rule


def effort_role(header: Header) -> dict[str, int]:
    return {"effort": header.roles["effort"]} if "effort" in header.roles else {}


def without_effort(table: Table, options: Options, account: Account) -> np.ndarray:
    """The rows whose effort is zero or missing."""
    if "effort" not in table.columns:
        return np.zeros(len(table), bool)
    column, mend = table.columns["effort"], "Mend it, or name another column with effort_column=."
    effort = numbers(column, table_mark(table, options), options, words=LOGICAL | {"on": 1, "off": 0}, mend=mend)
    column.refuse_rows((effort < 0) & ~np.isin(effort, MISSING_CODES), f"is a negative effort. {mend}")
    account.count((~(effort > 0)).sum(), "row", f"{{}} without effort in {table.name('effort')!r} read as unrecorded")
    if (effort > 0).any():
        account.count(
            ((effort > 0) & (effort < np.median(effort[effort > 0]) / 2)).sum(),
            "row",
            f"Counted {{}} with less than half the usual {table.name('effort')!r} as fully recorded, which lowers the "
            "event rate. Write 0 there to make them unrecorded.",
            doubt=True,
        )
    return ~(effort > 0)
