"""Picking one series, and one site, out of the tables of an `Activity`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from frap_torch.analysis.activity.summary import Activity
from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.base.words import quoted
from frap_torch.events.series import series_labels


def rows_of(activity: Any, table: str, series: str | None, site: str | None = None) -> pd.DataFrame:
    """The series may be left out when there is only one. Without a site, pooled sites are taken together."""
    if not isinstance(activity, Activity):
        raise FrapError("This plot draws the result of activity(...). Call that first and pass what it returns.")
    sites = series_labels(activity.events)["site"]
    series = pick("series", series, list(sites.index))
    rows = getattr(activity, table)
    rows = rows[rows["series"] == series]
    if site is not None:
        pick("site", site, list(activity.by_time["site"][activity.by_time["series"] == series].unique()))
    return rows[rows["site"] == (sites[series] if site is None else site)]


def overall(activity: Activity, table: str) -> pd.DataFrame:
    """The rows of all series, without those of single pooled sites."""
    rows = getattr(activity, table)
    return rows[rows["site"] == rows["series"].map(series_labels(activity.events)["site"])]


def of_sites(activity: Activity, table: str, series: str) -> pd.DataFrame:
    """The rows of a series' single pooled sites."""
    rows = getattr(activity, table)
    return rows[(rows["series"] == series) & (rows["site"] != series_labels(activity.events)["site"][series])]


def pick(argument: str, wanted: str | None, names: list[str]) -> str:
    """The name that was asked for, or else the only one."""
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None or wanted not in names:
        hint = did_you_mean(str(wanted), names)
        raise FrapError(f"{argument}={wanted!r} does not pick one.{hint} Use one of {quoted(names, 8)}.")
    return wanted
