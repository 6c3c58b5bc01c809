"""Plots of what differs by date, by site and by year."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from frap_torch.analysis.activity.summary import Activity
from frap_torch.analysis.activity.window import Window
from frap_torch.base.errors import FrapError
from frap_torch.report import style
from frap_torch.report.activity.plots import date_label, label_rate
from frap_torch.report.activity.rows import of_sites, pick, rows_of
from frap_torch.report.time_axis import label_dates, label_time, plotted

COLOURS = {
    "onset": style.GREEN,
    "peak": style.VERMILION,
    "end": style.BLUE,
    "second_peak": style.ORANGE,
    "trough": style.GREY,
}
MOST_SITES = 10  # that get a colour and a name each


def times_by_date(activity: Activity, *, series: str | None = None, ax: Axes | None = None) -> Axes:
    """The day's onset, peak and end on each date of presence, and any second peak. The lines are 95% intervals."""
    rows = _some(rows_of(activity, "times_by_date", series), "a fit with terms=['drift'], and enough events")
    ax, window = style.axes_or_new(ax), Window.of(activity.events)
    label_time(ax, activity.events)
    left, right = ax.get_xlim()
    for name, colour in COLOURS.items():
        if len(own := rows[(rows["landmark"] == name) & rows["time"].notna()]):
            days, (time, lower, upper) = dates.date2num(own["date"]), plotted(window, own[["time", "lower", "upper"]]).T
            lower, upper = np.nan_to_num(lower, nan=left), np.nan_to_num(upper, nan=right)
            wraps = lower > upper  # through midnight
            starts, ends = (
                np.append(lower, np.full(wraps.sum(), left)),
                np.append(np.where(wraps, right, upper), upper[wraps]),
            )
            ax.hlines(np.append(days, days[wraps]), starts, ends, color=colour, linewidth=1.4, alpha=0.22)
            ax.plot(time, days, ".", color=colour, markersize=3.5, label=name.replace("_", " "))
    recorded = rows_of(activity, "by_date", series)["date"]
    label_dates(ax.yaxis, dates.date2num(recorded))
    ax.invert_yaxis()
    ax.set_ylabel(date_label(recorded))
    if rows["time"].notna().any():
        style.legend_above(ax)
    else:
        style.say_empty(ax, "none is clear")
    return ax


def contrasts(activity: Activity, *, series: str | None = None, quantity: str = "rate", ax: Axes | None = None) -> Axes:
    """Differences between sites in the "rate", "onset", "peak" or "end". Lines are 95% intervals, grey if unclear."""
    rows = _some(rows_of(activity, "contrasts", series), "several pooled sites, fitted as groups")
    rows = rows[rows["quantity"] == pick("quantity", quantity, list(rows["quantity"].unique()))]
    ax, places, scale = style.axes_or_new(ax, rows=len(rows)), np.arange(len(rows)), 100 if quantity == "rate" else 1
    ends = scale * rows[["difference", "lower", "upper"]].to_numpy(float)
    reach, colours = 1.1 * np.nan_to_num(abs(ends)).max() or 1, np.where(rows["clear"], style.BLUE, style.GREY).tolist()
    ax.axvline(0, color=style.INK, linewidth=0.6)
    ax.hlines(places, np.nan_to_num(ends[:, 1], nan=-reach), np.nan_to_num(ends[:, 2], nan=reach), colours, linewidth=2)
    ax.scatter(ends[:, 0], places, 16, colours, zorder=3)
    pairs = zip(rows["first"], rows["second"], strict=True)
    style.label_rows(
        ax, [f"{style.plain(first, 12)} \N{MINUS SIGN} {style.plain(second, 12)}" for first, second in pairs]
    )
    unit = "percentage points" if quantity == "rate" else rows["unit"].iloc[0]
    ax.set(xlim=(-reach, reach), xlabel=f"Difference in the {quantity}, in {unit}")
    return ax


def by_year(activity: Activity, *, series: str | None = None, site: str | None = None, ax: Axes | None = None) -> Axes:
    """Each year's observed rate, over the fitted one with its 95% interval."""
    rows, ax = _some(rows_of(activity, "by_year", series, site), "several years"), style.axes_or_new(ax)
    years, rate, lower, upper, observed = rows[["year", "rate", "lower", "upper", "observed"]].to_numpy(float).T
    if np.isfinite(rate).any():
        ax.vlines(years, lower, upper, color=style.BLUE, alpha=0.35, linewidth=3)
        ax.plot(years, rate, color=style.BLUE, linewidth=1.5, label="fitted, with 95% interval")
    ax.plot(years, observed, ".", color=style.INK, label="observed", zorder=3)
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel("Year")
    return label_rate(ax, headroom=False)


def by_site(activity: Activity, table: str, *, series: str, ax: Axes) -> Axes:
    """Each site's fitted rate in the table "by_time" or "by_date", with its 95% band if the sites are few."""
    parts, window = of_sites(activity, table, series).groupby("site", sort=False), Window.of(activity.events)
    few, days = (
        len(parts) <= MOST_SITES,
        dates.date2num(rows_of(activity, "by_date", series)["date"].astype("datetime64[s]")),
    )
    for index, (_, rows) in enumerate(parts):
        places = plotted(window, rows["time"]) if table == "by_time" else dates.date2num(rows["date"])
        breaks = np.flatnonzero(np.diff(places) > 7) + 1 if table == "by_date" else np.empty(0, int)
        places, rate, lower, upper = np.insert(
            np.c_[places, rows[["rate", "lower", "upper"]]].astype(float), breaks, np.nan, 0
        ).T
        colour = colormaps["tab10"](index) if few else style.GREY
        ax.plot(places, rate, color=colour, linewidth=1.3 if few else 0.5, label="site" if few or not index else None)
        if few:
            ax.fill_between(places, lower, upper, color=colour, alpha=0.1, linewidth=0)
    if table == "by_time":
        label_time(ax, activity.events)
    else:
        label_dates(ax.xaxis, days)
        ax.set_xlabel(date_label(rows["date"]))
    labels = [style.plain(site, 8) for site in parts.groups] if few else [f"each of {len(parts)} sites"]
    for text, label in zip(label_rate(ax, headroom=False).get_legend().get_texts(), labels, strict=True):  # type: ignore[union-attr]
        text.set(text=label, **style.as_text(labels))
    return ax


def _some(rows: pd.DataFrame, needs: str) -> pd.DataFrame:
    if rows.empty:
        raise FrapError(f"This plot needs {needs}.")
    return rows
