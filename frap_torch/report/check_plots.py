"""Plots of what `frap_torch.checks` computes."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from frap_torch.base.errors import FrapError
from frap_torch.report import style
from frap_torch.report.data_plots import label_scales

_MODEL_COLOURS = {"frap": style.BLUE, "mmpp": style.VERMILION}
_BIN_MEANS = ("bin_predicted", "bin_observed")


def predictive_check(result: xr.Dataset, *, series: str | None = None, ax: Axes | None = None) -> Axes:
    """The observed conditional probabilities by time scale, over each model's mean and 95% predictive band."""
    style.expect(result, "model", "checks.predictive_check")
    result = style.one_series(result, series)
    ax = style.axes_or_new(ax)
    lengths = label_scales(ax, result)
    ax.set_ylabel("P(event | event before)")
    if result["observed_conditional"].isnull().all():
        style.say_empty(ax, "no recorded window\nfollows an event")
        return ax
    ax.plot(lengths, result["observed_conditional"], "o", color=style.INK, markersize=4, label="data", zorder=3)
    for model, band in zip(result["model"].to_numpy(), result["predicted_conditional"].to_numpy(), strict=True):
        colour, dashes = _MODEL_COLOURS[model], "-" if model == "frap" else "--"
        ax.fill_between(lengths, band[:, 0], band[:, 2], color=colour, alpha=0.18, linewidth=0)
        ax.plot(lengths, band[:, 1], color=colour, linestyle=dashes, linewidth=1.3, label=model.upper())
    low, high = ax.get_ylim()
    ax.set_ylim(max(min(low, 0.9), -0.02), min(max(high, 0.1), 1.02))
    style.legend_above(ax)
    return ax


def calibration(result: xr.Dataset, *, span: str = "all", ax: Axes | None = None) -> Axes:
    """Predicted less observed event rate for each series, over "all" intervals or at the "last" one.

    The grey bar is the range that chance alone would give 95% of the time.
    """
    style.expect(result, "span", "checks.calibration")
    if span not in ("all", "last"):
        raise FrapError(f"span={span!r} is not known. Use 'all' or 'last'.")
    names, chosen = style.series_names(result), style.with_series_axis(result.sel(span=span))
    ax = style.axes_or_new(ax, rows=len(names))
    rows = np.arange(len(names))
    ax.hlines(rows, chosen["chance_lower"], chosen["chance_upper"], color="#ccd2d8", linewidth=7, label="chance (95%)")
    ax.plot(chosen["difference"], rows, "o", color=style.BLUE, markersize=5, label="predicted less observed")
    ax.axvline(0, color=style.GREY, linewidth=1)
    ax.set_xlabel("Difference in event rate, " + ("all intervals" if span == "all" else "last interval"))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    style.stripe_rows(ax, len(names))
    style.label_rows(ax, names)
    style.legend_above(ax)
    return ax


def reliability(result: xr.Dataset, *, series: str | None = None, ax: Axes | None = None) -> Axes:
    """How often an event came, against its one-step-ahead probability. Without `series`, all are pooled."""
    style.expect(result, "bin", "checks.calibration")
    chosen = style.with_series_axis(result if series is None else style.one_series(result, series))
    count = chosen["bin_count"].sum("series").where(lambda total: total > 0)
    predicted, observed = ((chosen[name] * chosen["bin_count"]).sum("series") / count for name in _BIN_MEANS)
    ax = style.axes_or_new(ax)
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=1, linestyle="--", label="perfect")
    error = 2 * np.sqrt(predicted * (1 - predicted) / count)
    ax.vlines(predicted, predicted - error, predicted + error, color="#ccd2d8", linewidth=7, label="chance (2 s.e.)")
    ax.plot(predicted, observed, "o", color=style.BLUE, markersize=5, label="observed")
    ax.set(xlabel="One-step-ahead probability", ylabel="Share with an event", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    style.legend_above(ax)
    return ax
