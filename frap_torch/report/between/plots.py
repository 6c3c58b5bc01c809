"""Plots of synchrony, and the map. None shows a site's coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import leaves_list, linkage

from frap_torch.analysis.activity.summary import Activity, site_map
from frap_torch.analysis.synchrony.summary import Synchrony
from frap_torch.base.errors import FrapError
from frap_torch.events.series import series_labels
from frap_torch.report import style
from frap_torch.report.activity.rows import pick

MOST_NAMES, MOST_BARS = 70, 60


def _table(found: Any) -> pd.DataFrame:
    if not isinstance(found, Synchrony):
        raise FrapError("This plot draws the result of synchrony(...). Call that first and pass what it returns.")
    return found.table.dropna(subset="correlation")


def synchrony(found: Synchrony, *, ax: Axes | None = None) -> Axes:
    """Each pair's correlation, with series that are alike side by side. Among few series, a dot marks a clear pair."""
    table = _table(found)
    names = pd.Index(pd.unique(table[["first", "second"]].to_numpy().ravel()))
    ax = ax or Figure(figsize=(8, 7), layout="constrained").add_subplot(axes_class=style.NotebookAxes)
    if table.empty:
        style.say_empty(ax, "no pair has enough events")
        return ax
    first, second = (names.get_indexer(table[name]) for name in ("first", "second"))
    matrix = np.full((len(names),) * 2, np.nan)
    matrix[first, second] = matrix[second, first] = table["correlation"]
    apart = 1 - np.nan_to_num(matrix)[np.triu_indices(len(names), 1)]
    order = leaves_list(linkage(apart, "average", optimal_ordering=True))
    colours = colormaps["RdBu_r"].with_extremes(bad="#e6e9ec")
    image = ax.imshow(matrix[order][:, order], colours, vmin=-1, vmax=1, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.6, label="Latent correlation in the same interval")
    ax.set(xticks=[], yticks=[], xlabel=f"{len(names)} series")
    if len(names) <= MOST_NAMES:
        labels, size = [style.plain(name, 28) for name in names[order]], min(9, 330 / len(names))
        ax.set_yticks(range(len(names)), labels, size=size, **style.as_text(labels))
        ax.set_xticks(range(len(names)), labels, size=size, rotation=90, **style.as_text(labels))
        ends = np.argsort(order)[np.stack([first, second])[:, table["clear"]]]
        ax.plot(ends.ravel(), ends[::-1].ravel(), ".", color=style.INK, markersize=size / 2)
        ax.set_xlabel("")
    return ax


def synchrony_by_distance(found: Synchrony, *, species: str | None = None, ax: Axes | None = None) -> Axes:
    """The correlation of a species at each two sites against their distance, and the curve that halves."""
    table, ax = _table(found), style.axes_or_new(ax)
    if found.halving.empty:
        raise FrapError("This plot needs coordinates=, and one species at four sites or more.")
    row = found.halving.loc[species := pick("species", species, list(found.halving.index))]
    labels = series_labels(found.events)
    own = labels.index[labels["species"].where(labels["site"] != "", "") == species]
    table = table[table["first"].isin(own) & table["second"].isin(own)]
    few = len(table) <= MOST_BARS
    if few:
        ax.vlines(table["distance_km"], table["lower"], table["upper"], color=style.GREY, linewidth=0.8)
    look: dict[str, Any] = (
        {} if few else {"markersize": 2, "alpha": min(0.6, 25 / len(table) ** 0.5), "rasterized": True}
    )
    ax.plot(table["distance_km"], table["correlation"], ".", color=style.BLUE, **look)
    if not np.isnan(row["halving_km"]):
        apart = np.linspace(0, row["farthest_km"])
        ax.plot(apart, row["nearby"] * 0.5 ** (apart / row["halving_km"]), color=style.VERMILION)
    ax.axhline(0, color=style.INK, linewidth=0.6)
    ax.set(xlim=0, xlabel="Distance between the sites (km)", ylabel="Latent correlation")
    return ax


def rate_map(activity: Activity, *, series: str | None = None, width: bool = False, ax: Axes | None = None) -> Axes:
    """The rate around the sites, or the `width` of its 95% interval. Places are kilometres from the sites' middle."""
    if not isinstance(activity, Activity):
        raise FrapError("This plot draws the result of activity(...). Call that first and pass what it returns.")
    names = list(series_labels(activity.events).index)
    return draw_map(*site_map(activity, names.index(pick("series", series, names))), width=width, ax=ax)


def draw_map(grid: pd.DataFrame, sites: np.ndarray, *, width: bool, ax: Axes | None) -> Axes:
    """From the result of `site_map`."""
    ax, shown = style.axes_or_new(ax), grid.assign(shown=grid["upper"] - grid["lower"] if width else grid["rate"])
    cells = shown.pivot(index="north_km", columns="east_km", values="shown")
    half = (cells.columns[1] - cells.columns[0]) / 2
    extent = (cells.columns[0] - half, cells.columns[-1] + half, cells.index[0] - half, cells.index[-1] + half)
    image = ax.imshow(cells.iloc[::-1], "Oranges" if width else "Blues", extent=extent, interpolation="nearest")
    label = "Width of the 95% interval" if width else "Intervals with an event"
    ax.figure.colorbar(image, ax=ax, format=style.percentages(), label=label)
    ax.plot(*sites.T, ".", color=style.INK, markersize=2.5)
    ax.set(xlabel="Kilometres east", ylabel="Kilometres north")
    return ax
