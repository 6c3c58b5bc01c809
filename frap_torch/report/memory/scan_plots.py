"""Plots of a scan."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.base.durations import rough_unit
from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.report import style
from frap_torch.verdict.rule import AGAINST_LONG, CANNOT_TELL, FOR_LONG, LONG, NOT_LONG
from frap_torch.verdict.scanning import Scan, findings_of

COLOURS = {LONG: style.BLUE, NOT_LONG: style.VERMILION, CANNOT_TELL: style.GREY}
FACTORS = 0.02, 200.0  # the axis's ends, at which more extreme Bayes factors are drawn


def band_powers(
    scan: Scan | Assessment, *, series: str | None = None, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """The events' power against the period, with two standard errors and the fits of short and of long memory."""
    scan = _scan(scan)
    weighed = findings_of(scan).weighed
    name = next(iter(weighed)) if series is None and len(scan.table) == 1 else str(series)
    if name not in weighed:
        known = ", ".join(map(repr, weighed[:8])) + ", ..." * (len(weighed) > 8)
        raise FrapError(f"series={series!r} was not weighed.{did_you_mean(name, weighed)} Use one of: {known}.")
    ax, table = style.axes_or_new(ax), findings_of(scan).bands_of(name)
    table = table[np.isfinite(table["period"])]
    unit, size = rough_unit(float(table["period"].median()), scan.events.attrs.get("interval_seconds"))
    period, power = table["period"] / size, table["power"]
    errors = [power - table["lower"], table["upper"] - power]
    ax.errorbar(period, power, errors, fmt="o", color=style.INK, markersize=3, linewidth=0.8, label="events")
    ax.plot(period, table["short"], color=COLOURS[NOT_LONG], label="short memory")
    ax.plot(period, table["long"], color=COLOURS[LONG], linestyle="--", label="long memory")
    ax.set(xscale="log", yscale="log", xlabel=f"Period, in {unit}s", ylabel="Power (1: independent)")
    for axis in (ax.xaxis, ax.yaxis):
        style.plain_log_ticks(axis)
    if legend:
        style.legend_above(ax)
    return ax


def time_scales(scan: Scan | Assessment, *, ax: Axes | None = None) -> Axes:
    """A bar for each series: the variance within a replicate, by how soon its correlation fades."""
    table = findings_of(_scan(scan)).variances.drop(columns=["level", "curve"])
    ax, left = style.axes_or_new(ax, rows=len(table)), np.zeros(len(table))
    for label, shade in zip(table, np.linspace(0.08, 0.95, table.shape[1]), strict=True):
        ax.barh(range(len(table)), table[label], 0.75, left, color=colormaps["YlGnBu"](shade), label=label)
        left += table[label].to_numpy()
    ax.set(xlabel="Share of the variance within a replicate, by when it fades", xlim=(0, 1))
    style.label_rows(ax, _labels(list(table.index)))
    if len(table):
        style.legend_above(ax)
    return ax


def bayes_factors(scan: Scan, names: list[str], ax: Axes) -> None:
    """A row for each of these series, with its thresholds."""
    table = scan.table.loc[names]
    colours = [COLOURS[verdict] for verdict in table["verdict"]]
    ax.axvspan(FACTORS[0] / 2, AGAINST_LONG, color=COLOURS[NOT_LONG], alpha=0.1, linewidth=0)
    needed = factors_needed(table).clip(upper=FACTORS[1] * 2)
    ax.barh(range(len(table)), FACTORS[1] * 2 - needed, 1, needed, color=COLOURS[LONG], alpha=0.1, linewidth=0)
    ax.scatter(table["bayes_factor"].clip(*FACTORS), range(len(table)), 18, colours)
    ax.set(xscale="log", xlim=(FACTORS[0] / 2, FACTORS[1] * 2), xlabel="Bayes factor for long memory")
    ax.set_xticks([FACTORS[0], AGAINST_LONG, 1, FOR_LONG, FACTORS[1]], ["≤1/50", "1/3", "1", "10", "≥200"])
    ax.minorticks_off()
    style.stripe_rows(ax, len(table))
    style.label_rows(ax, _labels(names))


def factors_needed(table: pd.DataFrame) -> pd.Series:
    """The Bayes factor for a yes, in each row of a scan's table. The first method had one for all."""
    return table.get("bayes_factor_needed", pd.Series(FOR_LONG, table.index))


def _labels(names: list[str]) -> list[str]:
    return [""] if names == ["all"] else names


def _scan(result: Scan | Assessment) -> Scan:
    scan = result.scan if isinstance(result, Assessment) else result
    if not isinstance(scan, Scan):
        raise FrapError("This plot draws the result of scan(...) or assess_memory(...).")
    if not findings_of(scan).weighed:
        raise FrapError("No series was weighed, so there is nothing to plot. The table's `reason` says why.")
    return scan
