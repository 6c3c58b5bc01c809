"""What the labels of a DataFrame or DataArray say about time: which axis it is, and which intervals they skip."""

from __future__ import annotations

import re
from collections.abc import Hashable
from contextlib import suppress
from datetime import date, time
from typing import NamedTuple

import numpy as np
import pandas as pd

from frap_torch.base.errors import FrapError

_TIME_NAME = re.compile(
    r"t|(date_?)?times?|time_?(stamp|step|of_?day)|interval|step|bin|(second|minute|hour)s?|day_?of_?year|doy"
)
_OTHER_NAMES = dict.fromkeys(("replicate", "day", "date", "night", "year"), "replicate")
_OTHER_NAMES |= dict.fromkeys(("series", "species", "taxon"), "series")
_DAY, _MINUTE = 86_400e6, 60e6  # microseconds


def names_time(name: Hashable) -> bool:
    return bool(_TIME_NAME.fullmatch(str(name).casefold()))


def stands_for(name: Hashable) -> str | None:
    """Whether the name of an axis suggests series or replicates."""
    return _OTHER_NAMES.get(str(name).casefold())


def check_no_time_level(rows: pd.Index) -> None:
    """An index of several levels labels series and replicates, so none of them may be the time within a replicate."""
    for at, name in enumerate(rows.names):
        times = _times(rows.unique(at))
        by_day = times is not None and _spacing(times) >= 0.8 * _DAY
        if not by_day and not stands_for(name) and (names_time(name) or times is not None):
            level = at if name is None else name
            raise FrapError(
                f"Time runs down the rows, in the index level {level!r}. Move it to the columns, as with "
                f"frame[column].unstack({level!r}). If each row is one replicate, name that level 'replicate'."
            )


def time_axis(axes: list[pd.Index]) -> int | None:
    """The axis that the labels show to be time, or None if they are silent. Refuses labels that point both ways."""
    last, times = len(axes) - 1, [_times(axis) for axis in axes]
    named = [at for at, axis in enumerate(axes) if names_time(axis.name)]
    fine = [at for at, values in enumerate(times) if values is not None and _spacing(values) < 0.8 * _DAY]
    if last == 0 or last in named or (last in fine and not named):
        return last
    if named:
        return last if last in fine and named[-1] not in fine else named[-1]
    dated = [at for at in range(last) if times[at] is not None and axes[at].name not in ("replicate", "series")]
    if not dated:
        if axes[-2].name in ("replicate", "series"):
            return last
        by_day = times[last] is not None or _are_years(axes[last])
        if by_day and _counts(axes[-2]) and len(axes[-2]) > 2 * len(axes[last]):
            raise _ask(axes[-2], axes[last])
        return last if by_day else None
    at = next((at for at in dated if at in fine), dated[-1])
    if times[last] is not None:
        return at if at in fine else last
    if not _counts(axes[last]) or names_replicates(axes[last], numbers=False):
        return at
    # Beside numbered columns, times may also be the starts of replicates.
    values, rows, columns = times[at], len(axes[at]), len(axes[last])
    assert values is not None
    if at in fine and _positions(values) is not None:
        if rows > columns or _spacing(values) <= _MINUTE:
            return at
        raise _ask(axes[at], axes[last])
    if rows > 2 * columns:
        raise _ask(axes[at], axes[last])
    return last


def names_replicates(axis: pd.Index, *, numbers: bool = True) -> bool:
    """Whether labels suit replicates (dates, years, day1 or, if allowed, any numbers) better than series."""
    pattern = r"(day|night|year|rep|replicate)[ _-]?\d+" + r"|\d+" * numbers
    return (
        stands_for(axis.name) == "replicate"
        or _times(axis) is not None
        or _are_years(axis)
        or all(re.fullmatch(pattern, str(label).casefold()) for label in axis)
    )


class Grid(NamedTuple):
    """Where labels of time lie among even intervals."""

    positions: np.ndarray
    seconds: float | None = None  # of an interval, if the labels tell


def grid_of(axis: pd.Index) -> Grid:
    """Labels that are no times, nor evenly spaced rising numbers, count as one interval after another."""
    if (values := _times(axis)) is None:
        numbered = axis.dtype.kind in "iuf" and axis.is_monotonic_increasing
        positions = _positions(axis.to_numpy(float)) if numbered else None
        return Grid(np.arange(len(axis)) if positions is None else positions)
    if (positions := _positions(values)) is not None:
        return Grid(positions, _spacing(values) / 1e6 if len(values) > 1 else None)
    if (positions := _months(values)) is None:
        problem = "a time twice" if axis.has_duplicates else "missing or unevenly spaced times"
        raise FrapError(
            f"The events' time labels hold {problem}. Bin them into equal intervals first, as with "
            ".resample('1min').max(), or read the file with read_events."
        )
    return Grid(positions)


def _ask(first: pd.Index, second: pd.Index) -> FrapError:
    return FrapError(
        f"The labels do not show whether time runs down the {len(first)} rows or across the {len(second)} columns. "
        "If down the rows, name that axis 'time', as with frame.rename_axis('time'). If each row is one replicate, "
        "name it 'replicate'."
    )


def _times(axis: pd.Index) -> np.ndarray | None:
    """Microseconds, if the labels are dates, times or durations. Midnights count whole days, whatever the zone."""
    if not len(axis) or axis.nlevels > 1:
        return None
    if isinstance(axis, pd.PeriodIndex):
        axis = axis.to_timestamp()
    elif axis.dtype.kind not in "Mmiufb":
        axis = _parsed(axis)
    if isinstance(axis, pd.TimedeltaIndex):
        return (axis / pd.Timedelta(microseconds=1)).to_numpy(float)
    if not isinstance(axis, pd.DatetimeIndex):
        return None
    if axis.tz is not None:
        wall = axis.tz_localize(None)
        axis = wall if (wall - wall.normalize()).nunique() == 1 and wall.is_unique else axis.tz_convert(None)
    return np.where(axis.isna(), np.nan, axis.as_unit("us").asi8)


def _parsed(axis: pd.Index) -> pd.Index:
    """Labels that are dates or clock times as objects or ISO text. Clock times may run through midnight."""
    if not isinstance(axis[0], str | date | time):
        return axis
    texts = [str(label) for label in axis]
    with suppress(ValueError):
        if all(re.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?", text) for text in texts):
            clocks = pd.to_timedelta([text + ":00" * (text.count(":") == 1) for text in texts])
            passed = np.cumsum(np.append(False, np.diff(clocks) < -np.timedelta64(12, "h")))
            return clocks + pd.to_timedelta(passed, "D")
        if all(re.match(r"\d{4}-\d\d-\d\d", text) for text in texts):
            return pd.to_datetime(texts, format="ISO8601", utc=True)
    return axis


def _spacing(values: np.ndarray) -> float:
    return float(np.diff(np.unique(values[~np.isnan(values)])).min(initial=np.inf))


def _positions(values: np.ndarray) -> np.ndarray | None:
    """The place of each value on the grid of the closest two, or None if any is off it, missing or repeated."""
    if not np.isfinite(values).all() or len(np.unique(values)) < len(values):
        return None
    steps = (values - values.min()) / _spacing(values)
    return np.rint(steps).astype(np.int64) if np.abs(steps - np.rint(steps)).max() < 0.01 else None


def _months(values: np.ndarray) -> np.ndarray | None:
    """Months and years are even steps of the calendar."""
    if np.isnan(values).any() or _spacing(values) < 28 * _DAY:
        return None
    return _positions(values.astype(np.int64).astype("datetime64[us]").astype("datetime64[M]").astype(float))


def _counts(axis: pd.Index) -> bool:
    """Whether labels count up evenly, as 0, 1, 2 or m1, m2, m3 do."""
    found = [re.fullmatch(r"\D*(\d{1,9}(\.\d+)?)", str(label)) for label in axis]
    return all(found) and len(set(np.diff([float(match[1]) for match in found if match]).round(6))) <= 1


def _are_years(axis: pd.Index) -> bool:
    return len(axis) > 0 and all(re.fullmatch(r"(1[7-9]|2[01])\d\d", str(label)) for label in axis)
