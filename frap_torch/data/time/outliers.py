"""Dates whose year was mistyped."""

from __future__ import annotations

import numpy as np
import pandas as pd

from frap_torch.data.account import Account, plural
from frap_torch.data.options import Options, show_day
from frap_torch.data.text.table import Column

_FAR, _APART, _NEAR = 300, 30, 7  # days
_FEW_ROWS = 2


def mistyped_years(days: np.ndarray, column: Column, options: Options, account: Account) -> np.ndarray:
    """Doubt the days that stand alone, far from a record of others, and mark the rows to leave out.

    A row or two are taken for a slip. More may be a visit in another year, and stay.
    """
    typos = np.zeros(len(days), bool)
    distinct = np.sort(pd.unique(days))
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    room = np.minimum(gaps[:-1], gaps[1:])
    lone = distinct[room > _APART]
    if 3 * len(lone) > len(distinct):  # the whole record is sparse
        return typos
    for day, distance in zip(lone, room[room > _APART], strict=True):
        rows = np.flatnonzero(days == day)
        usual = distinct[room <= _APART]
        if _settled(day, usual, options) or (distance < _FAR and not _breaks_order(days, rows)):
            continue
        problem = f"lies {plural(int(distance), 'day')} from any other date, as if its year were mistyped"
        if len(rows) > _FEW_ROWS:
            mend = "It was kept: mend it, or leave it out with first_date= or last_date=."
        else:
            typos[rows] = True
            bound = f"first_date={show_day(day)}" if day < usual[0] else f"last_date={show_day(distinct[-1])}"
            mend = f"It was left out: mend it, or keep it with {bound}."
        account.doubts.append(str(column.error(rows[0], f"{problem}. {mend}")))
    return typos


def _settled(day: int, usual: np.ndarray, options: Options) -> bool:
    """Whether the user's range of dates already decides on a day."""
    first, last = options.first_date, options.last_date
    if (first is not None and day < first) or (last is not None and day > last):
        return True
    return (first if day < usual[0] else last) is not None


def _breaks_order(days: np.ndarray, rows: np.ndarray) -> bool:
    """Whether a row lies between two of about one date, and a whole number of years from them."""
    if rows[0] == 0 or rows[-1] == len(days) - 1:
        return False
    before, after = days[rows[0] - 1], days[rows[-1] + 1]
    years = abs(days[rows[0]] - before) / 365.25
    return abs(after - before) <= _NEAR and abs(years - round(years)) * 365.25 <= _NEAR
