"""Plots of what `activity` gives."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from frap_torch.analysis.activity.summary import Activity
from frap_torch.analysis.activity.window import Window
from frap_torch.base.errors import FrapError
from frap_torch.report import style
from frap_torch.report.activity.rows import pick, rows_of
from frap_torch.report.time_axis import label_dates, label_time, plotted

RATE = "Intervals with an event"
SHADES = colormaps["Blues"].with_extremes(bad=style.GAP)
MARKERS = {"onset": ">", "peak": "o", "end": "<"}
MOST_DOTS = 200  # of the observed rate by time; beyond that neighbours are pooled
NOTABLE = 0.1  # of the highest rate: a greater difference of `expected` from `rate` is drawn


def rate_by_date(
    activity: Activity, *, series: str | None = None, site: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each recorded day's rate, over the fitted one with its 95% band. Above them are the onset, peak and end."""
    rows = _dated(rows_of(activity, "by_date", series, site))
    ax, days = style.axes_or_new(ax), dates.date2num(rows["date"])
    ax.plot(days, rows["observed"], ".", color=style.INK, markersize=3.5, alpha=0.7, label="observed", zorder=3)
    _fitted(ax, days, rows, longest=7)
    label_dates(ax.xaxis, days)
    ax.set_xlabel(date_label(rows["date"]))
    found = rows_of(activity, "dates", series, site)
    spans = [dates.date2num(found[name].astype("datetime64[s]")) for name in ("date", "lower", "upper")]
    return _mark(ax, found, np.stack(spans, 1), len(set(found["season"])) > 1)


def rate_by_time(
    activity: Activity, *, series: str | None = None, site: str | None = None, ax: Axes | None = None
) -> Axes:
    """The daily activity curve with its 95% band, over the observed rate. Above them are the onset, peak and end.

    Where there are days of absence, a second curve is of the others alone.
    """
    rows, found = rows_of(activity, "by_time", series, site), rows_of(activity, "times", series, site)
    ax, window = style.axes_or_new(ax), Window.of(activity.events)
    times, run = plotted(window, rows["time"]), np.arange(len(rows)) // max(1, -(-len(rows) // MOST_DOTS))
    recorded = rows["recorded"].to_numpy(float)
    dots = [
        np.bincount(run, recorded * x) / np.bincount(run, recorded) for x in (times, rows["observed"].to_numpy(float))
    ]
    ax.plot(*dots, ".", color=style.INK, markersize=3.5, alpha=0.7, label="observed", zorder=3)
    _fitted(ax, times, rows, longest=3 * float(np.median(np.diff(times))) if len(times) > 1 else 0)
    rate, lower, upper = rows[["present_rate", "present_rate_lower", "present_rate_upper"]].to_numpy(float).T
    if (rate - rows["rate"].to_numpy(float) > NOTABLE * rows["rate"].max()).any():
        ax.fill_between(times, lower, upper, color=style.GREEN, alpha=0.18, linewidth=0)
        ax.plot(times, rate, color=style.GREEN, linewidth=1.2, label="when present")
    label_time(ax, activity.events)
    return _mark(ax, found, plotted(window, found[["time", "lower", "upper"]]), window.circular)


def date_by_time(
    activity: Activity, *, series: str | None = None, fitted: bool = False, ax: Axes | None = None
) -> Axes:
    """The observed rate by date and time of day, or the `fitted` one on the same scale. Unrecorded times are tan."""
    rows = _dated(rows_of(activity, "by_date_and_time", series))
    ax, window, days = style.axes_or_new(ax), Window.of(activity.events), dates.date2num(rows["date"])
    times = np.unique(np.concatenate([rows["start"], rows["end"]]))
    grid = np.full((int(np.ptp(days)) + 1, len(times) - 1), np.nan)
    grid[(days - days.min()).astype(int), np.searchsorted(times, rows["start"])] = rows[
        "rate" if fitted else "observed"
    ]
    top = max(rows["observed"].quantile(0.99), rows["rate"].max())
    edges = plotted(window, times), days.min() - 0.5 + np.arange(len(grid) + 1)
    mesh = ax.pcolormesh(*edges, grid, cmap=SHADES, vmin=0, vmax=top, rasterized=True)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.03, 1)), format=style.percentages())
    bar.ax.tick_params(labelsize="small", length=2)
    label_time(ax, activity.events)
    label_dates(ax.yaxis, days)
    ax.invert_yaxis()
    ax.set_ylabel(date_label(rows["date"]))
    ax.set_title(f"{RATE}: {'fitted' if fitted else 'observed'}", loc="left", size="medium", y=1.0)
    return ax


def response(
    activity: Activity, *, covariate: str | None = None, series: str | None = None, ax: Axes | None = None
) -> Axes:
    """The rate at each value of a covariate, with all else as recorded. The dots are raw rates near each value."""
    rows = rows_of(activity, "responses", series)
    if rows.empty:
        raise FrapError("This fit has no covariates to plot. Fit with covariates=.")
    name = pick("covariate", covariate, list(rows["covariate"].unique()))
    rows, ax = rows[rows["covariate"] == name], style.axes_or_new(ax)
    if rows["category"].notna().any():
        places, labels = np.arange(len(rows), dtype=float), [style.plain(text, 14) for text in rows["category"]]
        ax.vlines(places, rows["lower"], rows["upper"], color=style.BLUE, linewidth=2)
        ax.plot(places, rows["rate"], "_", color=style.BLUE, markersize=14, label="fitted, all else as recorded")
        ax.set_xticks(places, labels, rotation=90 * (len("  ".join(labels)) > 45), **style.as_text(labels))
        ax.set_xlim(-0.5, len(rows) - 0.5)
        places = places + 0.15
    else:
        places = rows["value"].to_numpy(float)
        _band(ax, places, rows, "fitted, all else as recorded")
        ax.xaxis.set_major_locator(MaxNLocator(6))
    sizes = 4 + 50 * rows["recorded"] / rows["recorded"].max()
    ax.scatter(places, rows["observed"], sizes, style.INK, alpha=0.7, linewidths=0, label="observed", zorder=3)
    label = style.plain(name, 60)
    ax.set_xlabel(label, **style.as_text([label]))
    best = rows_of(activity, "optima", series).query("covariate == @name").assign(landmark="optimum")
    return _mark(ax, best, best[["value", "lower", "upper"]].to_numpy(float), False)


def date_label(days: pd.Series) -> str:
    """The label of an axis of dates."""
    first, last = days.min().year, days.max().year
    return f"Date, {first}" + f" to {last}" * (last > first)


def _dated(rows: pd.DataFrame) -> pd.DataFrame:
    if rows.empty:
        raise FrapError("This plot needs replicates on several dates. Label them like 2024-05-01, or fit with dates=.")
    return rows


def _fitted(ax: Axes, places: np.ndarray, rows: pd.DataFrame, longest: float) -> None:
    """The lines break at gaps that are longer than `longest`."""
    breaks = np.flatnonzero(np.diff(places) > longest) + 1
    names = ["rate", "lower", "upper", "expected"]
    lines = pd.DataFrame(np.insert(rows[names].to_numpy(float), breaks, np.nan, 0), columns=names)
    places = np.insert(places, breaks, np.nan)
    if rows["rate"].isna().all():
        ax.plot(places, lines["expected"], "--", color=style.GREY, linewidth=1.2, label="fitted, without a season")
        return
    _band(ax, places, lines, "fitted, with 95% band")
    if (rows["expected"] - rows["rate"]).abs().max() > NOTABLE * rows["rate"].max():
        ax.plot(places, lines["expected"], color=style.GREY, linewidth=0.8, label="fitted, where recorded")


def _band(ax: Axes, places: np.ndarray, rows: pd.DataFrame, label: str) -> None:
    ax.fill_between(places, rows["lower"], rows["upper"], color=style.BLUE, alpha=0.22, linewidth=0)
    ax.plot(places, rows["rate"], color=style.BLUE, linewidth=1.5, label=label)


def label_rate(ax: Axes, *, headroom: bool) -> Axes:
    """Label the y axis, with or without room above it for the landmarks."""
    top = min(max(ax.dataLim.y1, 1e-4) * 1.04, 1.02)
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, top))
    ax.set_yticks(ticks[(ticks >= 0) & (ticks <= top)])
    ax.yaxis.set_major_formatter(style.percentages())
    ax.set(ylabel=RATE, ylim=(-0.02 * top, top * (1.2 if headroom else 1)))
    ax.spines["left"].set_bounds(-0.02 * top, top)
    style.legend_above(ax)
    return ax


def _mark(ax: Axes, found: pd.DataFrame, spans: np.ndarray, closed: bool) -> Axes:
    """Label the rate, and mark the landmarks above it. Unless `closed`, an open interval runs to the edge."""
    marked = np.isfinite(spans[:, 0])
    label_rate(ax, headroom=bool(marked.any()))
    left, right = ax.get_xlim()
    across: Any = ax.get_xaxis_transform()
    for name, (place, lower, upper) in zip(found["landmark"][marked], spans[marked], strict=True):
        height = 0.965 - 0.05 * list(MARKERS).index(kind := name.replace("optimum", "peak"))
        lower = lower if np.isfinite(lower) else place if closed else left
        upper = upper if np.isfinite(upper) else place if closed else right
        starts, ends = ([lower], [upper]) if lower <= upper else ([left, lower], [upper, right])  # through midnight
        ax.hlines([height] * len(starts), starts, ends, transform=across, color=style.VERMILION, linewidth=1.2)
        ax.plot(place, height, MARKERS[kind], transform=across, color=style.VERMILION, markersize=4.5)
        after = right - ends[-1] > starts[-1] - left
        at, shift = ((ends[-1] if after else starts[-1]), height), (6 if after else -6, 0)
        label = ax.annotate(name, at, shift, across, "offset points", color=style.VERMILION, size="small")
        label.set(ha="left" if after else "right", va="center", in_layout=False)
    return ax
