"""The part of a page that needs no fit: the paper's exploratory figures and its table of classical estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frap_torch.analysis.explore.dependence import distance_autocorrelation, periodogram
from frap_torch.analysis.explore.estimators import hurst_estimates
from frap_torch.analysis.explore.scales import scale_probabilities
from frap_torch.base.options import whole_number
from frap_torch.base.progress import tracked
from frap_torch.base.words import number
from frap_torch.events.series import ratio, stacked
from frap_torch.report import data_plots, style
from frap_torch.report.page import WIDTH, Block, Cell, Section, Table, Text, page_look, picture, render


@dataclass(frozen=True)
class Exploration:
    """Everything that `frap_torch.explore` computes from one set of events."""

    events: xr.DataArray
    scales: xr.Dataset
    autocorrelation: xr.DataArray
    periodogram: xr.DataArray
    estimates: xr.DataArray

    def tables(self) -> dict[str, pd.DataFrame]:
        """Long tables, by the name of their file."""
        return {
            "hurst_estimates": self.estimates.to_dataframe()[["hurst", "reason"]],
            "scales": self.scales.to_dataframe(),
            "autocorrelation": self.autocorrelation.to_dataframe(),
            "periodogram": self.periodogram.to_dataframe(),
        }


def explore(
    events: xr.DataArray, *, scales: Sequence[int] | None = None, max_lag: int | None = None, dfa_degree: int = 1
) -> Exploration:
    """Compute the exploratory statistics of validated events."""
    return Exploration(
        events,
        scale_probabilities(events, scales=scales),
        distance_autocorrelation(events, max_lag=max_lag),
        periodogram(events),
        hurst_estimates(events, dfa_degree=dfa_degree),
    )


def exploration_page(found: Exploration, *, title: str | None, panels: int | None, progress: bool = False) -> str:
    """The page that `frap explore` writes."""
    shown = series_with_panels(found.events, panels)
    with page_look():
        sections = [_counts(found.events, shown), *exploration_sections(found), _panels(found, shown, progress)]
    return render(title or "A first look at the events", describe(found.events), sections)


def exploration_sections(found: Exploration) -> list[Section]:
    """The overview of all series. Call it inside `page_look`."""
    return [_patterns(found), _estimates(found.estimates)]


def describe(events: xr.DataArray) -> str:
    """One line on the data. The account of their reading survives a later selection, so its shape may be stale."""
    series, replicates, length = stacked(events).shape
    shape = f"{series:,} series x {replicates:,} replicate{'s' * (replicates != 1)} x {length:,} intervals"
    source = str(events.attrs.get("description", ""))
    if f" {shape}" in source:
        return source
    return f"{shape}, selected after this: {source}" if source else f"{shape}."


def display_names(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The series' names, with a stand-in where there is no series axis."""
    return [name or "The series" for name in style.series_names(data)]


def event_counts(events: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Per series, the intervals with an event and those that were recorded."""
    values = stacked(events)
    return (values == 1).sum((1, 2)), np.isfinite(values).sum((1, 2))


def series_with_panels(events: xr.DataArray, panels: int | None) -> list[int]:
    """The positions, in order, of the `panels` series with the most events."""
    most = None if panels is None else whole_number("panels", panels, 0)
    return sorted(np.argsort(-event_counts(events)[0], kind="stable")[:most].tolist())


def name_cell(names: Sequence[str], index: int, shown: Sequence[int]) -> Cell:
    """A series' name, linked to its figures if it has any."""
    return Cell(names[index], anchor=f"series-{index}" if index in shown else "")


def omitted_panels(shown: int, total: int, option: str) -> list[Block]:
    """Say so when not every series has figures of its own."""
    text = f"Figures are shown for the {shown} of {total} series with the most events. {option}=null shows all."
    return [Text(text)] if shown < total else []


def _counts(events: xr.DataArray, shown: list[int]) -> Section:
    hits, recorded = event_counts(events)
    replicates = np.isfinite(stacked(events)).any(-1).sum(-1)
    rates, missing = ratio(hits, recorded), 1 - ratio(recorded, replicates * events.sizes["interval"])
    names = display_names(events)
    rows: list[list[str | Cell]] = [
        [
            name_cell(names, i, shown),
            str(replicates[i]),
            f"{hits[i]:,}",
            number(rates[i], ".3f"),
            number(missing[i], ".1%"),
        ]
        for i in range(len(names))
    ]
    note = (
        "Nothing on this page allows for a daily or seasonal pattern, which by itself looks like memory. "
        "The command frap fit separates the two."
    )
    header = ["Series", "Replicates", "Intervals with an event", "Event rate", "Unrecorded"]
    return Section("The data", [Text(note, "These are descriptions, not tests.", "plain"), Table(header, rows)])


def _patterns(found: Exploration) -> Section:
    count = len(style.series_names(found.events))
    scales, left, right = _pair(count)
    data_plots.scale_probabilities(found.scales, kind="marginal", legend=False, ax=left)
    data_plots.scale_probabilities(found.scales, hurst=_lemma_hurst(found, 0) if count == 1 else None, ax=right)
    dependence, left, right = _pair(count)
    data_plots.distance_autocorrelation(found.autocorrelation, legend=False, ax=left)
    data_plots.periodogram(found.periodogram, ax=right)
    on_scales = (
        "Left: how often a window holds an event. Right: how often it does when the window before held one. "
        "Where events cluster, the right curve lies above the left and changes less with the window. "
        "Windows with an unrecorded interval are left out."
    )
    on_dependence = (
        "Long memory shows as a correlation that fades slowly with the lag, and as a periodogram that keeps rising "
        "toward low frequencies. A daily or seasonal pattern does the same, as do replicates that differ, and gaps "
        "that recur add peaks of their own."
    )
    blocks: list[Block] = [
        Text(on_scales + (f" {_LEMMA_NOTE}" if count == 1 and _lemma_hurst(found, 0) else "")),
        picture(scales, "Marginal and conditional event probabilities by window length"),
        Text(on_dependence),
        picture(dependence, "Distance autocorrelation and periodogram"),
    ]
    return Section("Patterns in the raw data", blocks)


_LEMMA_NOTE = (
    "The dotted line is the paper's scale-free value at the quasi-likelihood estimate of H. It is exact only for "
    "one-interval windows and an event rate of one half."
)


def _pair(count: int) -> tuple[Figure, Axes, Axes]:
    """Two plots side by side, tall enough for a legend of `count` series."""
    named = count if count <= style.MOST_NAMED_LINES else 0
    figure = Figure(figsize=(WIDTH, max(3.2, 0.9 + 0.19 * named)), layout="constrained")
    return figure, figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)


def _lemma_hurst(found: Exploration, index: int) -> float | None:
    value = style.with_series_axis(found.estimates).sel(estimator="quasi_likelihood")[index].item()
    return None if np.isnan(value) else value


def _estimates(estimates: xr.DataArray) -> Section:
    names, table = display_names(estimates), style.with_series_axis(estimates)
    estimators = [data_plots.ESTIMATOR_NAMES[estimator] for estimator in table["estimator"].to_numpy()]
    reasons = table["reason"].broadcast_like(table).transpose(*table.dims).to_numpy()
    rows = [
        [name, *map(number, values), "; ".join(dict.fromkeys(filter(None, why)))]
        for name, values, why in zip(names, table.to_numpy(), reasons, strict=True)
    ]
    figure = Figure(figsize=(WIDTH, style.height_for(len(names))), layout="constrained")
    data_plots.hurst_estimates(estimates, ax=figure.add_subplot())
    note = (
        "Five estimates of the Hurst exponent H that need no trend model. One half means no memory. The first four "
        "were made for continuous measurements and tend to fall short on sparse events. A time pattern raises all "
        "five, some of them past 1."
    )
    header = ["Series", *estimators, "Why some are missing" if reasons.any() else ""]
    blocks: list[Block] = [Text(note), picture(figure, "Classical estimates of H by series"), Table(header, rows)]
    return Section("Classical estimates of H", blocks)


def _panels(found: Exploration, shown: list[int], progress: bool) -> Section:
    names = display_names(found.events)
    blocks = omitted_panels(len(shown), len(names), "panels")
    if len(names) > 1 and shown:
        blocks.append(Text(_LEMMA_NOTE))
    for index in tracked(shown, "Drawing", shown=progress):
        description = f"Events and exploratory statistics of {names[index]}"
        figure = _panel(found, index) if len(names) > 1 else _raster_only(found.events)
        blocks.append(picture(figure, description, title=names[index], anchor=f"series-{index}"))
    return Section("Series by series", blocks)


def _raster_only(events: xr.DataArray) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.2), layout="constrained")
    data_plots.raster(events, ax=figure.add_subplot())
    return figure


def _panel(found: Exploration, index: int) -> Figure:
    """Fixed margins, because an automatic layout would draw every figure twice."""
    figure = Figure(figsize=(WIDTH, 4.7))
    grid = figure.add_gridspec(2, 3, left=0.1, right=0.975, bottom=0.1, top=0.94, hspace=0.42, wspace=0.3)
    one = {"series": [index]}
    data_plots.raster(found.events[one], ax=figure.add_subplot(grid[0, :]))
    data_plots.scale_probabilities(
        found.scales[one], hurst=_lemma_hurst(found, index), ax=figure.add_subplot(grid[1, 0])
    )
    data_plots.distance_autocorrelation(found.autocorrelation[one], ax=figure.add_subplot(grid[1, 1]))
    data_plots.periodogram(found.periodogram[one], ax=figure.add_subplot(grid[1, 2]))
    return figure
