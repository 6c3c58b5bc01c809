"""The date of each replicate, and whether those make a season."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError

DAY, STAMP = "datetime64[D]", "datetime64[ns]"  # dates are reckoned in the first, and label results in the second
ENOUGH_DATES = 20  # recorded ones, from which season="auto" is on
YEARS = range(1678, 2262)  # that a `STAMP` can hold
_WRITTEN = re.compile(r"(?<!\d)\d{4}-\d\d-\d\d(?!\d)")


def days_in(values: Any) -> np.ndarray:
    """The calendar day of each value, or NaT: that of a date or a time, or the first YYYY-MM-DD in a text."""
    values = np.asarray(values)
    distinct, index = np.unique(values.astype(str), return_inverse=True)  # a time with a zone keeps its own day
    return np.array([_day(text) for text in distinct.tolist()], DAY)[index].reshape(values.shape)


def _day(text: str) -> datetime.date | None:
    found = _WRITTEN.search(text)
    try:
        day = datetime.date.fromisoformat(found[0]) if found else None
    except ValueError:
        return None
    return day if day and day.year in YEARS else None


def checked_dates(dates: Any, name: str = "dates") -> np.ndarray:
    """One date or a list of them, as days."""
    try:
        values = np.asarray(dates)
    except ValueError:
        values = np.empty(0)
    if not values.size or values.ndim > 1:
        raise FrapError(f"{name} must be a list of dates, such as ['2024-05-01', '2024-05-02'].")
    days = days_in(values)
    if np.isnat(days).any():
        odd = values.ravel()[np.isnat(days).argmax()]
        raise FrapError(f"{name} holds {str(odd)!r}, which is not a date. Give dates, or text such as '2024-05-01'.")
    return days


def with_dates(events: xr.DataArray, dates: Any) -> xr.DataArray:
    """The events with these dates as their coordinate `date`. None leaves them as they are."""
    if dates is None:
        return events
    labels = events.get_index("replicate")
    if isinstance(dates, xr.DataArray) and "replicate" in dates.indexes and dates.ndim == 1:
        dates = dates.to_series()
    if isinstance(dates, pd.Series) and dates.index.is_unique and labels.isin(dates.index.astype(str)).all():
        dates = dates.set_axis(dates.index.astype(str))[labels]
    days = np.atleast_1d(checked_dates(dates))
    if len(days) != len(labels):
        raise FrapError(f"There are {len(days)} dates for {len(labels)} replicates. Give dates one for each replicate.")
    return events.assign_coords(date=("replicate", days.astype(STAMP)))


def replicate_dates(events: xr.DataArray) -> np.ndarray | None:
    """Each replicate's day, from the coordinate `date` or else from its label. None unless all have one."""
    days = days_in(_source(events))
    return None if days.ndim != 1 or np.isnat(days).any() else days


def _source(events: xr.DataArray) -> np.ndarray:
    return events["date" if "date" in events.coords else "replicate"].to_numpy()


def needed_dates(events: xr.DataArray) -> np.ndarray:
    """`replicate_dates`, for a season that cannot do without them."""
    if (days := replicate_dates(events)) is not None:
        return days
    source = _source(events)
    found = "the coordinate date differs between the series"
    if source.ndim == 1:
        found = f"replicate {str(events['replicate'].to_numpy()[np.isnat(days_in(source)).argmax()])!r} has none"
    raise FrapError(
        f"The season needs a date for each replicate, and {found}. "
        "Label the replicates like 2024-05-01, or in Python pass dates=, or leave the season out."
    )


def recorded_dates(events: xr.DataArray) -> int:
    """On how many dates anything was recorded. 0 if the replicates are not dated."""
    days, others = replicate_dates(events), [dim for dim in events.dims if dim != "replicate"]
    return 0 if days is None else len(np.unique(days[events.notnull().any(others).to_numpy()]))


def has_season(season: bool | str, events: xr.DataArray) -> bool:
    """What the setting comes to for these events."""
    if season == "auto":
        return recorded_dates(events) >= ENOUGH_DATES
    if season and len(np.unique(needed_dates(events))) < 2:
        raise FrapError("The season needs replicates on at least two dates, and these have one. Leave the season out.")
    return bool(season)
