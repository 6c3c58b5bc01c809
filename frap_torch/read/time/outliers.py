"""Dates that lie far from all others, as when a year was mistyped."""

from __future__ import annotations

import numpy as np
import pandas as pd

from frap_torch.read.account import Account, plural
from frap_torch.read.options import Options
from frap_torch.read.table import Column
from frap_torch.read.time.binning import Periods
from frap_torch.read.units import DAY, show_day

_FAR, _APART, _NEAR = 300, 30, 7  # days
_FEW_ROWS, _FEW_DAYS = 2, 3


def far_dates(
    days: np.ndarray, column: Column, options: Options, account: Account, *, filled: bool, droppable: bool = True
) -> np.ndarray:
    """The rows to leave out. If the days between dates are `filled` in, a few that would add most are refused."""
    typos = _mistyped_years(days, column, options, account) if droppable else np.zeros(len(days), bool)
    distinct, counts = np.unique(days[~typos], return_counts=True)
    chosen = (distinct >= (options.first_date or -np.inf)) & (distinct <= (options.last_date or np.inf))
    distinct, counts = distinct[chosen], counts[chosen]
    clusters = np.cumsum(np.diff(distinct, prepend=distinct[:1]) >= _FAR)
    if not clusters.any():
        return typos
    rows, dates = np.bincount(clusters, counts), np.bincount(clusters)
    few = (dates <= _FEW_DAYS) & (np.arange(len(rows)) != rows.argmax())
    usual = distinct[~few[clusters]]
    if 3 * rows[few].sum() > rows.sum():
        return typos
    for day in (distinct[clusters == cluster][0] for cluster in np.flatnonzero(few)):
        distance, row = int(np.abs(usual - day).min()), int((days == day).argmax())
        if _settled(day, usual, options):
            continue
        bound = f"first_date={show_day(usual[0])}" if day < usual[0] else f"last_date={show_day(usual[-1])}"
        problem = f"lies {plural(distance, 'day')} from the other dates"
        if filled and distance > np.ptp(usual) and not usual[0] < day < usual[-1]:
            otherwise = f", or leave it out with {bound}. If it is right, set that option to {show_day(day)} or beyond"
            raise column.error(
                row, f"{problem}, so the days between would be most of the data. Mend it{otherwise * droppable}."
            )
        rare = 10 * rows[few].sum() <= rows.sum() or day > np.datetime64("today").astype(int) + 366
        if rare and not any(column.locate(row) in doubt for doubt in account.doubts):
            account.doubts.append(str(column.error(row, f"{problem}, and was kept. Check its year.")))
    return typos


def check_lengths(
    starts: np.ndarray, ends: np.ndarray, moments: np.ndarray, column: Column, options: Options, account: Account
) -> None:
    """Point out a few periods far longer than the others, unless the detections at `moments` bear them out."""
    lengths = ends - starts
    usual = int(np.quantile(lengths, 0.5, method="lower"))
    long = (lengths > 2 * DAY) & ((lengths > 10 * usual) | (lengths > usual + _FAR * DAY))
    if not 0 < long.sum() <= max(1, len(lengths) // 4):
        return
    heard = np.unique(moments[~Periods.union(starts[~long], ends[~long]).contain(moments)] // DAY)
    for row in np.flatnonzero(long).tolist():
        first, last = starts[row] // DAY, ends[row] // DAY
        marks = np.concatenate([[first], heard[(heard >= first) & (heard <= last)], [last]])
        if 2 * np.diff(marks).max() <= last - first:
            continue
        problem = (
            f"ends a period of {lengths[row] // DAY:,} days, far longer than the others and mostly without detections"
        )
        if lengths[row] > lengths[~long].sum() and options.last_date is None:
            raise column.error(
                row, f"{problem}, which would be most of the data. Mend it, or if it is right set last_date=."
            )
        account.doubts.append(str(column.error(row, f"{problem}. It was kept: check the date.")))


def _mistyped_years(days: np.ndarray, column: Column, options: Options, account: Account) -> np.ndarray:
    """Doubt the days that stand alone, far from a record of others, and mark the rows to leave out.

    A row or two are taken for a slip. More may be a visit in another year, and stay.
    """
    typos = np.zeros(len(days), bool)
    distinct = np.sort(pd.unique(days))
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    isolation = np.minimum(gaps[:-1], gaps[1:])
    lone = distinct[isolation > _APART]
    if 3 * len(lone) > len(distinct):  # the whole record is sparse
        return typos
    for day, distance in zip(lone, isolation[isolation > _APART], strict=True):
        rows = np.flatnonzero(days == day)
        usual = distinct[isolation <= _APART]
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
