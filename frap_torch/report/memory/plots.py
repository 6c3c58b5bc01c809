"""Plots of the layers of an assessment, or of any fit with layered noise."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.analysis.memory.layers import Layers
from frap_torch.analysis.posterior_draws import noise_of
from frap_torch.base.durations import rough_unit
from frap_torch.base.errors import FrapError
from frap_torch.model.noise.layered import LAYERS, LayeredNoise
from frap_torch.report import style
from frap_torch.results.diagnostics import separate_models
from frap_torch.results.fit import Fit

LOOKS = {
    "level": ("replicates' levels", style.ORANGE),
    "curve": ("replicates' patterns", style.PINK),
    "short": ("short memory", style.GREEN),
    "long": ("long layer", style.BLUE),
}


def correlation_by_layer(
    memory: Assessment | Fit, *, series: str | None = None, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """The noise's correlation against the lag: the total and each layer's part, as medians with 95% bands."""
    fit = _layered(memory)
    layers = Layers(fit.posterior if fit.model.mixed else style.one_series(fit.posterior, series))
    ax, lags = style.axes_or_new(ax), layers.lags(40)
    parts = layers.at(lags)
    unit, size = rough_unit(np.sqrt(lags[-1]), fit.events.attrs.get("interval_seconds"))
    lags = lags / size
    curves = [("total", style.INK, parts.sum(1)), *((*LOOKS[name], parts[:, k]) for k, name in enumerate(LAYERS))]
    for label, colour, draws in curves:
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        ax.fill_between(lags, lower, upper, color=colour, alpha=0.13, linewidth=0)
        ax.plot(lags, median, color=colour, linewidth=1.5, label=label, marker="o" if len(lags) == 1 else "")
    ax.axhline(0, color=style.GREY, linewidth=0.6, zorder=0)
    ax.set(xscale="log", xlabel=f"Lag, in {unit}s", ylabel="Correlation", xmargin=0)
    style.plain_log_ticks(ax.xaxis)
    if legend:
        style.legend_above(ax)
    return ax


def shares(memory: Assessment | Fit, *, ax: Axes | None = None) -> Axes:
    """Each layer's mean share of the noise's variance, as a bar for each series."""
    fit = _layered(memory)
    found = {name: Layers(part).shares() for name, part in separate_models(fit.posterior, fit.model.mixed).items()}
    ax, left = style.axes_or_new(ax, rows=len(found)), np.zeros(len(found))
    for layer in LAYERS:
        label, colour = LOOKS[layer]
        widths = np.array([one[layer] for one in found.values()])
        label += " (plain noise at H = 0.5)" * (layer == "long")
        ax.barh(range(len(found)), widths, 0.75, left, color=colour, label=label)
        left += widths
    ax.set(xlabel="Share of the variance around the time pattern", xlim=(0, 1))
    style.label_rows(ax, ["All series"] if fit.model.mixed else style.series_names(fit.posterior))
    style.legend_above(ax)
    return ax


def _layered(memory: Assessment | Fit) -> Fit:
    fit = memory.fit if isinstance(memory, Assessment) else memory
    if fit is None and isinstance(memory, Assessment):
        raise FrapError("Every series has too few events, so there are no layers to plot.")
    if not isinstance(fit, Fit) or not isinstance(noise_of(fit), LayeredNoise):
        raise FrapError("This plot draws the result of assess_memory(...), or a fit with noise='layered'.")
    return fit
