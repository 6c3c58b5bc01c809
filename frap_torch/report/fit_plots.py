"""Plots of a posterior. The plots of H show whichever parameter is the noise's focus, such as rho."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr

from frap_torch.analysis.posterior_draws import check_fit, is_mixed, noise_of
from frap_torch.base.errors import FrapError
from frap_torch.events.series import ratio, stacked
from frap_torch.model.noise.family import Parameter
from frap_torch.report import style
from frap_torch.report.data_plots import pooled_counts
from frap_torch.report.time_axis import interval_edges, label_time
from frap_torch.results.averages import evenly_spaced
from frap_torch.results.fit import Fit
from frap_torch.results.fitted import needs_of
from frap_torch.results.mean_draws import MeanDraws

_MOST_POINTS = 400
_MOST_DRAWS = 4000
_OBSERVED_POINTS = 45
_RATE_DRAWS = 400


def probability(fit: Fit, *, series: str | None = None, ax: Axes | None = None) -> Axes:
    """The fitted event probability with its 95% band, over the observed rate in up to 45 stretches of time.

    With covariates, groups or a season, it is the mean over the recorded intervals.
    """
    check_fit(fit)
    events = style.one_series(fit.events, series)
    ax = style.axes_or_new(ax)
    edges = interval_edges(events)
    width = math.ceil(events.sizes["interval"] / _OBSERVED_POINTS)
    hits, recorded = pooled_counts(events.to_numpy(), width)
    bounds = np.append(edges[:-1:width], edges[-1])
    rates = ratio(hits.sum(0), recorded.sum(0))
    ax.plot((bounds[1:] + bounds[:-1]) / 2, rates, ".", color=style.INK, markersize=4, label="observed rate", zorder=3)
    if needs_of(fit):  # then `prob` holds them fixed, and need not be near the observed rate
        named = series and "series" in fit.events.dims
        mean = MeanDraws(fit, style.series_names(fit.events).index(str(series)) if named else 0)
        expected = mean.expected_events(evenly_spaced(mean.count, _RATE_DRAWS))
        fitted = ratio(np.add.reduceat(expected, np.arange(0, expected.shape[1], width), 1), recorded.sum(0))
        kept = recorded.any(0)
        _band(ax, ((bounds[1:] + bounds[:-1]) / 2)[kept], fitted[:, kept], style.BLUE, "fitted, with 95% band")
    else:
        where, draws = _thinned(style.one_series(fit.posterior["prob"], series), events)
        _band(ax, where, draws, style.BLUE, "fitted, with 95% band")
    ax.set_ylabel("Event probability")
    top = min(max(1.04 * ax.get_ylim()[1], 0.02), 1.02)
    ax.set_ylim(-0.02 * top, top)
    label_time(ax, events)
    style.legend_above(ax)
    return ax


def hurst_posterior(fit: Fit, *, series: str | None = None, ax: Axes | None = None) -> Axes:
    """A histogram of the draws of H, with their central 95% shaded darker."""
    draws = style.one_series(_parameter_draws(fit), series)
    ax = style.axes_or_new(ax)
    values = draws.to_numpy().ravel().astype(np.float64)
    density, edges = np.histogram(values, 30, density=True)
    ax.stairs(density, edges, fill=True, color=style.BLUE, alpha=0.3)
    inner = np.clip(edges, *np.quantile(values, [0.025, 0.975]))
    ax.stairs(density, inner, fill=True, color=style.BLUE, label="95% interval")
    if edges[0] < _focus(fit).centre < edges[-1]:
        ax.axvline(_focus(fit).centre, color=style.INK, linestyle="--", linewidth=1)
    ax.set(xlabel=_focus(fit).symbol, ylabel="Posterior density", yticks=[])
    ax.xaxis.set_major_locator(MaxNLocator(4))
    style.legend_above(ax)
    return ax


def hurst_trace(fit: Fit, *, series: str | None = None, ax: Axes | None = None) -> Axes:
    """Each chain's draws of H in order, thinned to at most 400."""
    draws = style.one_series(_parameter_draws(fit), series)
    ax = style.axes_or_new(ax)
    kept = np.arange(0, draws.sizes["draw"], math.ceil(draws.sizes["draw"] / _MOST_POINTS))
    for index, chain in enumerate(draws.to_numpy()):
        ax.plot(kept, chain[kept], color=style.PALETTE[index % len(style.PALETTE)], linewidth=0.5, alpha=0.75)
    ax.set(xlabel="Draw (a colour per chain)", ylabel=_focus(fit).symbol)
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.yaxis.set_major_locator(MaxNLocator(4))
    return ax


def hurst_by_series(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The posterior mean of H for every series, highest first, with 50% and 95% intervals."""
    draws = _parameter_draws(fit)
    names = ["All series"] if is_mixed(fit) else _names_with_caveat(fit.events)
    values = style.with_series_axis(draws).to_numpy().reshape(len(names), -1)
    order = np.argsort(-values.mean(-1), kind="stable")
    ax = style.axes_or_new(ax, rows=len(names))
    rows = np.arange(len(names))
    lowest, low, high, highest = np.quantile(values[order], [0.025, 0.25, 0.75, 0.975], axis=-1)
    ax.hlines(rows, lowest, highest, color=style.BLUE, linewidth=1.2, label="95% interval")
    ax.hlines(rows, low, high, color=style.BLUE, linewidth=4, label="50% interval")
    ax.plot(values.mean(-1)[order], rows, "o", color=style.INK, markerfacecolor="white", markersize=5, label="mean")
    ax.axvline(_focus(fit).centre, color=style.GREY, linestyle="--", linewidth=1, label="no clustering")
    ax.set_xlabel(_focus(fit).symbol)
    style.stripe_rows(ax, len(names))
    style.label_rows(ax, [names[index] for index in order])
    style.legend_above(ax)
    return ax


def profiles(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Each profile of a mixed fit, as the event probability of a series that follows it alone, with a 95% band."""
    curves = _mixed(fit)["profiles"]
    ax = style.axes_or_new(ax)
    for index, label in enumerate(curves["profile"].to_numpy()):
        where, draws = _thinned(curves.isel(profile=index), fit.events)
        colour, dashes = style.PALETTE[index % len(style.PALETTE)], "-" if index < len(style.PALETTE) else "--"
        _band(ax, where, ndtr(draws), colour, f"profile {label}", dashes)
    label = "Event probability" + ", at a level of 0" * ("levels" in fit.model.terms)
    ax.set(ylabel=label, ylim=(0, min(ax.get_ylim()[1], 1.02)))
    label_time(ax, fit.events)
    style.legend_above(ax)
    return ax


def membership(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The mean weights of a mixed fit as a heat map, with the series grouped by their main profile."""
    means = style.with_series_axis(_mixed(fit)["weights"].mean(["chain", "draw"]))
    names, weights = style.series_names(means), means.to_numpy()
    order = np.lexsort((-weights.max(-1), weights.argmax(-1)))
    ax = style.axes_or_new(ax, rows=len(names))
    ax.imshow(weights[order], cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    for (row, column), weight in np.ndenumerate(weights[order]):
        colour = "white" if weight > 0.6 else style.INK
        ax.text(column, row, f"{weight:.2f}", ha="center", va="center", size="small", color=colour, in_layout=False)
    ax.set_xticks(range(weights.shape[1]), [str(label) for label in means["profile"].to_numpy()])
    ax.set_xlabel("Profile")
    style.label_rows(ax, [names[index] for index in order])
    return ax


def _focus(fit: Fit) -> Parameter:
    check_fit(fit)
    noise = noise_of(fit)
    if noise.focus is None:
        raise FrapError(f"A fit with {noise.label} has no H to plot. Fit with noise='fgn'.")
    return noise.focus


def _parameter_draws(fit: Fit) -> xr.DataArray:
    """The draws of H, or of rho."""
    name = _focus(fit).name
    return fit.posterior[name]


def _names_with_caveat(events: xr.DataArray) -> list[str]:
    """The series' names, marked where the data never vary and the posterior is therefore about the prior."""
    varies = (stacked(events) == 0).any((1, 2)) & (stacked(events) == 1).any((1, 2))
    return [
        name + " (no information)" * (not flag) for name, flag in zip(style.series_names(events), varies, strict=True)
    ]


def _mixed(fit: Fit) -> xr.Dataset:
    if not is_mixed(fit):
        raise FrapError("Only a mixed-membership fit has profiles and weights. Use fit_mixed.")
    return fit.posterior


def _thinned(curves: xr.DataArray, events: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """As many times and draws as a plot can show: (chain, draw, interval) -> (time), (draw, time)."""
    edges, length = interval_edges(events), curves.sizes["interval"]
    kept = np.linspace(0, length - 1, min(length, _MOST_POINTS)).round().astype(int)
    step = math.ceil(curves.sizes["chain"] * curves.sizes["draw"] / _MOST_DRAWS)
    return (edges[kept] + edges[kept + 1]) / 2, curves.to_numpy()[:, ::step][..., kept].reshape(-1, len(kept))


def _band(ax: Axes, where: np.ndarray, draws: np.ndarray, colour: str, label: str, dashes: str = "-") -> None:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    ax.fill_between(where, lower, upper, color=colour, alpha=0.22, linewidth=0)
    ax.plot(where, draws.mean(0), color=colour, linewidth=1.5, linestyle=dashes, label=label)
