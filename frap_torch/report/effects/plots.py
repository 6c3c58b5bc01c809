"""Plots of effects, as event rates over the recorded intervals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from frap_torch.analysis.posterior_draws import check_fit
from frap_torch.base.errors import FrapError
from frap_torch.base.words import quoted
from frap_torch.report import style
from frap_torch.results.fit import Fit


def effects(fit: Fit, *, covariate: str | None = None, ax: Axes | None = None) -> Axes:
    """The change in each series' event rate that goes with one covariate or contrast: `average_change`."""
    rows = _one_of(_table(fit, "covariate"), "name", "covariate", covariate)
    return draw_changes(rows, style.axes_or_new(ax, rows=len(rows)))


def groups(fit: Fit, *, series: str | None = None, ax: Axes | None = None) -> Axes:
    """One series' event rate in each group, with its 95% interval, and with all else as it was recorded."""
    rows = _one_of(_table(fit, "group"), "series", "series", series)
    return draw_groups(rows, style.axes_or_new(ax, rows=len(rows)))


def draw_changes(rows: pd.DataFrame, ax: Axes) -> Axes:
    """From one covariate's rows of the table, by series. Intervals that hold zero are grey."""
    clear = ((rows["average_change_lower"] > 0) | (rows["average_change_upper"] < 0)).to_numpy()
    _intervals(ax, rows, "average_change", np.where(clear, style.BLUE, style.GREY).tolist(), 0.0)
    spans = {span_text(row) for _, row in rows.iterrows()}
    span = spans.pop() if len(spans) == 1 else "from a low to a high value"
    label = f"Change in the event rate, as it goes {span}"
    ax.set_xlabel(label := style.plain(label, 100), **style.as_text([label]))
    return ax


def draw_groups(rows: pd.DataFrame, ax: Axes) -> Axes:
    """From one series' rows of the table, by group. The line is the mean of the groups."""
    _intervals(ax, rows, "average_to", [style.BLUE] * len(rows), rows["average_from"].iloc[0])
    ax.set_xlim(left=0)
    ax.set_xlabel("Event rate")
    return ax


def span_text(row: pd.Series) -> str:
    """The two values that a row compares."""
    low, high = (x if isinstance(x, str) else f"{x:.4g}" for x in (row["from"], row["to"]))
    return f"from {low} to {high}"


def _intervals(ax: Axes, rows: pd.DataFrame, name: str, colours: Sequence[str], line: float) -> None:
    places = np.arange(len(rows))
    ax.hlines(places, rows[f"{name}_lower"], rows[f"{name}_upper"], colors=colours, linewidth=2)
    ax.scatter(rows[name], places, 26, "white", edgecolors=style.INK, zorder=3)
    ax.axvline(line, color=style.GREY, linestyle="--", linewidth=1)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(style.percentages())
    style.stripe_rows(ax, len(rows))
    style.label_rows(ax, list(rows.index))


def _table(fit: Fit, kind: str) -> pd.DataFrame:
    check_fit(fit)
    if not (fit.predictors.columns if kind == "covariate" else fit.predictors.group_labels):
        raise FrapError(f"This fit has no {kind}s to plot. Fit with {kind}s=.")
    return of_kind(fit.effects(), kind)


def of_kind(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The rows of the covariates, or of the groups."""
    return table[table.index.get_level_values("kind") == kind].droplevel("kind")


def _one_of(table: pd.DataFrame, level: str, argument: str, wanted: str | None) -> pd.DataFrame:
    names = list(table.index.unique(level))
    if wanted not in names and not (wanted is None and len(names) == 1):
        raise FrapError(f"{argument}={wanted!r} does not pick one. Use one of {quoted(names, 8)}.")
    return table[table.index.get_level_values(level) == (names[0] if wanted is None else wanted)].droplevel(level)
