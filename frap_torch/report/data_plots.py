"""Plots of the events and of what `frap_torch.explore` computes from them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from frap_torch.analysis.explore.scales import lemma_probability
from frap_torch.base.errors import FrapError
from frap_torch.events.arrays import as_events
from frap_torch.events.series import ratio
from frap_torch.report import style
from frap_torch.report.time_axis import interval_edges, interval_unit, label_time, span_text

ESTIMATOR_NAMES = {
    "rescaled_range": "R/S",
    "dfa": "DFA",
    "gph": "GPH",
    "local_whittle": "Local Whittle",
    "quasi_likelihood": "Quasi-likelihood",
}
_MOST_COLUMNS = 400
_MOST_FREQUENCIES = 200
_SHADES = LinearSegmentedColormap.from_list("events", ["white", style.INK]).with_extremes(bad=style.GAP)


def raster(events: Any, *, series: str | None = None, ax: Axes | None = None) -> Axes:
    """One row per replicate: events dark, silence white, unrecorded intervals tan.

    Past 400 intervals, neighbours are pooled and the shade is their share of events.
    """
    events = style.one_series(as_events(events), series)
    ax = style.axes_or_new(ax)
    width = math.ceil(events.sizes["interval"] / _MOST_COLUMNS)
    shares = ratio(*pooled_counts(events.to_numpy(), width))
    edges, rows = interval_edges(events), len(shares)
    extent = (edges[0], edges[0] + (edges[1] - edges[0]) * width * shares.shape[1], rows - 0.5, -0.5)
    ax.imshow(shares, cmap=_SHADES, vmin=0, vmax=1, aspect="auto", interpolation="none", extent=extent)
    _label_replicates(ax, events)
    label_time(ax, events)
    keys = [Patch(color=style.INK, label="event" if width == 1 else f"share of events in {span_text(events, width)}")]
    style.legend_above(ax, keys + [Patch(color=style.GAP, label="unrecorded")] * bool(np.isnan(shares).any()))
    return ax


def _label_replicates(ax: Axes, events: xr.DataArray) -> None:
    """Up to ten of them by name. Pooled sites get a line between them, and their own names."""
    names, count = events["replicate"].to_numpy(), events.sizes["replicate"]
    places: Any = np.arange(0, count, math.ceil(count / 10))
    if "site" in events.coords and events["site"].dims == ("replicate",):
        sites = events["site"].to_numpy()
        starts = np.flatnonzero(np.append(True, sites[1:] != sites[:-1]))
        if 1 < len(starts) == len(set(sites)):
            ax.hlines(starts[1:] - 0.5, 0, 1, transform=ax.get_yaxis_transform(), color=style.BLUE, linewidth=0.8)
            names, places = sites, ((starts + np.append(starts[1:], count)) // 2)[:: math.ceil(len(starts) / 12)]
    labels = [style.plain(name, 14) for name in names[places]]
    ax.set_yticks(places, labels, **style.as_text(labels))
    ax.tick_params(axis="y", length=0, labelsize="small")


def scale_probabilities(
    result: xr.Dataset,
    *,
    kind: str = "conditional",
    hurst: float | None = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The "conditional" or "marginal" probabilities of every series. `hurst` adds the lemma's value as a line."""
    style.expect(result, "scale", "explore.scale_probabilities")
    if kind not in ("conditional", "marginal"):
        raise FrapError(f"kind={kind!r} is not known. Use 'conditional' or 'marginal'.")
    ax = style.axes_or_new(ax)
    style.line_per_series(ax, label_scales(ax, result), result[kind], legend=legend, marker="o")
    if hurst is not None:
        level = float(lemma_probability(hurst))
        ax.axhline(level, color=style.VERMILION, linestyle=":")
        text, axes = f"lemma, H = {hurst:.2f}", ax.get_yaxis_transform()
        label = ax.annotate(text, (0.98, level), (0, -3), axes, "offset points", color=style.VERMILION, size="small")
        label.set(ha="right", va="top")
    ax.set(ylim=(-0.02, 1.02), ylabel="P(event | event before)" if kind == "conditional" else "P(event in window)")
    return ax


def distance_autocorrelation(result: xr.DataArray, *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """The distance autocorrelation of every series by lag."""
    style.expect(result, "lag", "explore.distance_autocorrelation")
    ax = style.axes_or_new(ax)
    unit, size = interval_unit(result.attrs)
    style.line_per_series(ax, result["lag"].to_numpy() * size, result, legend=legend)
    ax.set(xlabel=f"Lag ({unit})", ylabel="Distance autocorrelation", xlim=(0, None), ylim=(0, None))
    return ax


def periodogram(result: xr.DataArray, *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """The periodogram of every series on logarithmic axes. Past 200 frequencies, neighbours are averaged."""
    style.expect(result, "frequency", "explore.periodogram")
    ax = style.axes_or_new(ax)
    unit, size = interval_unit(result.attrs)
    result = _average_in_log_bins(result)
    result = result.where(result > 1e-12)
    ax.set(xlabel=f"Frequency (cycles per {unit.removesuffix('s')})", ylabel="Periodogram")
    if result.notnull().any():
        ax.set(xscale="log", yscale="log")
        style.line_per_series(ax, result["frequency"].to_numpy() / size, result, legend=legend)
        low, high = ax.get_ylim()
        stretch = max(math.sqrt(12 * low / high), 1)  # at least a decade, so that a flat periodogram looks flat
        ax.set_ylim(low / stretch, high * stretch)
        style.plain_log_ticks(ax.xaxis)
        style.plain_log_ticks(ax.yaxis)
    else:
        style.say_empty(ax, "no replicate varies")
    return ax


def hurst_estimates(result: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """The classical estimates of H, one row per series."""
    style.expect(result, "estimator", "explore.hurst_estimates")
    names = style.series_names(result)
    ax = style.axes_or_new(ax, rows=len(names))
    for estimator, colour, marker in zip(result["estimator"].to_numpy(), style.PALETTE, "osv^D", strict=False):
        values = np.atleast_1d(result.sel(estimator=estimator))
        ax.plot(
            values, range(len(names)), marker, color=colour, markersize=5, alpha=0.85, label=ESTIMATOR_NAMES[estimator]
        )
    ax.axvline(0.5, color=style.GREY, linestyle="--", linewidth=1)
    ax.set_xlabel("Estimate of H (dashed: no memory)")
    style.stripe_rows(ax, len(names))
    style.label_rows(ax, names)
    style.legend_above(ax)
    return ax


def label_scales(ax: Axes, result: xr.Dataset) -> np.ndarray:
    """Give the x axis one tick per window length, and return those lengths."""
    unit, size = interval_unit(result.attrs)
    lengths = result["scale"].to_numpy() * size
    ax.set(xscale="log", xlabel=f"Window ({unit})", xlim=(lengths[0] / 1.2, lengths[-1] * 1.2))
    labels = [f"{length:g}" for length in lengths]
    places = np.log(lengths / lengths[0]) / max(np.log(lengths[-1] / lengths[0]), 1)
    for index in range(len(labels) - 1):  # a small plot has room for about 26 characters
        if 2 * 26 * (places[index + 1] - places[index]) < len(labels[index] + labels[index + 1]):
            labels[index] = ""
    ax.minorticks_off()
    ax.set_xticks(lengths, labels, size="small")
    return lengths


def pooled_counts(values: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Events and recorded intervals in each run of `width`: (replicate, interval) -> twice (replicate, run)."""
    starts = np.arange(0, values.shape[-1], width)
    return np.add.reduceat(values == 1, starts, -1), np.add.reduceat(np.isfinite(values), starts, -1)


def _average_in_log_bins(power: xr.DataArray) -> xr.DataArray:
    count = power.sizes["frequency"]
    if count <= _MOST_FREQUENCIES:
        return power
    starts = np.unique(np.geomspace(1, count, _MOST_FREQUENCIES // 2, endpoint=False).astype(int)) - 1
    widths = np.diff(starts, append=count)
    binned = power.isel(frequency=starts).copy(data=np.add.reduceat(power.to_numpy(), starts, -1) / widths)
    return binned.assign_coords(frequency=np.add.reduceat(power["frequency"].to_numpy(), starts) / widths)
