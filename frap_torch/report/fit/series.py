"""The sections with which a report opens: a figure and a few lines, and then each series' words with its plots."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frap_torch.analysis.activity.summary import Activity, site_map
from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.base.progress import tracked
from frap_torch.events.series import series_labels
from frap_torch.report import data_plots, style
from frap_torch.report.activity import changes, plots
from frap_torch.report.activity.community import community
from frap_torch.report.activity.overview import overview
from frap_torch.report.activity.rows import of_sites, rows_of
from frap_torch.report.activity.words import definitions, timing_lines
from frap_torch.report.between.plots import draw_map
from frap_torch.report.effects.sections import series_effects
from frap_torch.report.exploration import omitted_panels, series_with_panels
from frap_torch.report.fit.described import rounded
from frap_torch.report.fit.findings import effort_doubt, misfit_text, terms_advice, trust
from frap_torch.report.fit.material import Material
from frap_torch.report.memory.scan_plots import band_powers
from frap_torch.report.memory.sections import POWERS, QUESTION, TERMS, answers, band_numbers
from frap_torch.report.page import WIDTH, Block, Cell, Heading, Lines, Picture, Row, Section, Text, picture
from frap_torch.results.fit_display import caveats
from frap_torch.results.record import RATES
from frap_torch.verdict.scanning import findings_of

MOST_STRIPS = 150  # series in the opening figure
FEW_STRIPS = 30  # that leave room for the findings below them
HALF = (WIDTH / 2 - 0.02, 3.0)  # inches of a figure that fills half of the page's width


def in_brief(material: Material) -> Section:
    """The main figure, and the lead of each main finding."""
    described, checked = material.described, material.checked[0]
    activity, blocks = described.activity, list[Block]()
    labels = series_labels(activity.events).index
    busiest = [labels[index] for index in series_with_panels(activity.events, MOST_STRIPS)]
    names = [name for name in busiest if name in set(activity.by_time["series"])]
    note = f"The rates{', times and effects' if described.effects else ' and times'} come from the fit with "
    note += f"{described.source.model.label}. {definitions(activity, advice=True)}"
    if len(labels) == 1 and names:
        blocks.append(Row(_curves(activity, names[0])))
    elif names:
        blocks.append(community(activity, names))
        note += f" The figure shows the {len(names)} series with the most events." * (len(labels) > MOST_STRIPS)
    if len(activity.by_date) and not described.source.model.season:
        note += " That fit has no season, so it gives no dates of onset, peak and end."
    verdicts = [Text("", f"Memory. {x.lead}" if len(labels) > 1 else x.lead, x.tone) for x in answers(material.memory)]
    found = [*described.findings(), *verdicts, *effort_doubt(material), *trust(checked)]
    lines, strips = Lines([Text(x.lead, tone=x.tone) for x in found]), len(names) > FEW_STRIPS
    return Section("In brief", [lines, *blocks, Text(note)] if strips else [*blocks, lines, Text(note)])


def at_a_glance(material: Material) -> Section:
    """One table, if there are several series."""
    checked, verdicts = material.checked[0], None if material.memory is None else material.memory.table["verdict"]
    if len(checked.series) < 2:
        return Section("At a glance")
    anchors = {str(name): f"series-{index}" for index, name in enumerate(material.series.index)}
    return Section("At a glance", [overview(material.described.activity, checked.series, verdicts, anchors)])


def series_by_series(material: Material, panels: int | None, diagnostics: Callable[[int], list[Block]]) -> Section:
    """Words for every series of the fit, and figures for the `panels` with the most events.

    `diagnostics` gives the last blocks of a series with figures, from its position in `material.fit`.
    """
    names, shown = list(material.series.index), series_with_panels(material.fit.events, panels)
    labels, activity = series_labels(material.fit.events).index, material.described.activity
    effects = material.described.effects
    blocks: list[Block] = []
    if len(names) > 1:
        links = [Cell(name, anchor=f"series-{index}") for index, name in enumerate(names)]
        blocks += [Lines(links=sorted(links, key=lambda link: link.text.casefold()))]
    if rare := material.events.sizes.get("series", 1) - len(names):
        blocks.append(Text(f'The {rare} series with too few events {"is" if rare == 1 else "are"} under "{QUESTION}"'))
    blocks += omitted_panels(len(shown), len(names), "report.panels")
    positions = {label: index for index, label in enumerate(series_labels(activity.events).index)}
    for index in tracked(range(len(names)), "Drawing", shown=material.fit.progress):
        label, position = labels[index], positions.get(labels[index])
        blocks += [Heading(names[index], f"series-{index}"), Lines(_words(material, index, label, position))]
        if position is not None and index in shown and len(rows_of(activity, "by_time", label)):
            opening = _curves(activity, label) if len(positions) > 1 else []
            details = _details(activity, label, effects.like_the_date if effects else [])
            blocks.append(
                Row([*opening, *details, *_maps(material, label, position), *_powers(material.memory, label)])
            )
        blocks += diagnostics(index) if index in shown else []
    notes = [] if material.memory is None or material.memory.fit is None else [Text(TERMS), Text(POWERS)]
    return Section("Series by series", [*blocks, *notes])


def _words(material: Material, index: int, label: str, position: int | None) -> list[Text]:
    """`position` is the series' place in the described fit, which may lack it."""
    described, row = material.described, material.series.iloc[index]
    share = f" ({row['rate']:.1%} of those recorded)" if row["rate"] >= 0.0005 else ""
    lines = [Text(f"{row['events']:,} interval{'' if row['events'] == 1 else 's'} with an event{share}.", "Observed.")]
    if position is not None:
        lines += timing_lines(described.activity, label) + series_effects(described.effects, position)
    if material.memory is not None:
        verdict = material.memory.table.loc[label]
        lines.append(Text(f"{verdict['reason']} {verdict['description']}", f"Memory: {verdict['verdict']}."))
    if position is not None:
        own = material.series.iloc[index] if material.assessed is None else material.assessed.series.iloc[position]
        name = described.source.model.label
        if caveat := caveats(described.source, position).get(RATES):
            lines.append(Text(f"The intervals of its rates, times and effects are {caveat}.", "Rough.", "warn"))
        if not own["converged"]:
            fell_short = described.source.record.fell_short
            lines.append(Text(f"The fit with {name} {fell_short}.", "Do not quote these figures yet.", "warn"))
        elif own["misfits"]:
            text = f"Data simulated from the fit with {name} differ in: {misfit_text(own['misfits'], material.events)}."
            advice = terms_advice(own["misfits"], described.source)
            lines.append(Text(f"{text} {advice}".strip(), "The model does not fit well.", "warn"))
    return lines


def _curves(activity: Activity, series: str) -> list[Picture]:
    by_time = _half(
        partial(plots.rate_by_time, activity, series=series),
        series,
        "rate by time",
        rows_of(activity, "by_time", series),
    )
    if len(by_date := rows_of(activity, "by_date", series)):
        return [_half(partial(plots.rate_by_date, activity, series=series), series, "rate by date", by_date), by_time]
    events = style.one_series(activity.events, series)
    return [by_time, _half(partial(data_plots.raster, events), series, "events", None, left=0.18)]


def _details(activity: Activity, series: str, left_out: list[str]) -> list[Picture]:
    pictures, both = [], rows_of(activity, "by_date_and_time", series)
    for fitted in (False, True) if len(both) else ():
        draw = partial(plots.date_by_time, activity, series=series, fitted=fitted)
        pictures.append(
            _half(
                draw, series, f"{'fitted' if fitted else 'observed'} rate by date and time", both, left=0.15, right=0.87
            )
        )
    pictures += _changes(activity, series)
    responses = rows_of(activity, "responses", series)
    for name, rows in responses[~responses["covariate"].isin(left_out)].groupby("covariate", sort=False):
        draw = partial(plots.response, activity, covariate=str(name), series=series)
        crowded = rows["category"].notna().sum() > 3
        pictures.append(_half(draw, series, f"response to {name}", rows, bottom=0.42 if crowded else 0.16))
    return pictures


def _changes(activity: Activity, series: str) -> list[Picture]:
    """By date, by site and by year."""
    pictures = []
    if len(rows := rows_of(activity, "times_by_date", series)):
        draw = partial(changes.times_by_date, activity, series=series)
        pictures.append(_half(draw, series, "onset, peak and end by date", rows, left=0.15, right=0.87))
    contrasts = rows_of(activity, "contrasts", series)
    for table in ("by_time", "by_date") if len(contrasts) else ():
        if (rows := of_sites(activity, table, series))["rate"].notna().any():
            draw = partial(changes.by_site, activity, table, series=series)
            pictures.append(_half(draw, series, f"each site's rate {table.replace('_', ' ')}", rows))
    for quantity, rows in contrasts[contrasts["quantity"].isin(("rate", "peak"))].groupby("quantity", sort=False):
        draw, height = (
            partial(changes.contrasts, activity, series=series, quantity=str(quantity)),
            max(HALF[1], 0.9 + 0.16 * len(rows)),
        )
        margins = {"left": 0.36, "bottom": 0.48 / height, "top": 1 - 0.3 / height}
        pictures.append(_half(draw, series, f"differences between sites in the {quantity}", rows, height, **margins))
    if len(rows := rows_of(activity, "by_year", series)):
        pictures.append(_half(partial(changes.by_year, activity, series=series), series, "rate by year", rows))
    return pictures


def _maps(material: Material, series: str, position: int) -> list[Picture]:
    if "space" not in material.described.source.model.terms:
        return []
    grid, sites = site_map(material.described.activity, position)
    return [
        _half(partial(draw_map, grid, sites, width=width), series, what, grid, right=0.88)
        for width, what in ((False, "rate from place to place"), (True, "uncertainty from place to place"))
    ]


def _powers(memory: Assessment | None, series: str) -> list[Picture]:
    if memory is None or series not in findings_of(memory.scan).posteriors:
        return []
    draw = partial(band_powers, memory, series=series)
    return [_half(draw, series, "power by period", band_numbers(memory.scan, [series]))]


def _half(
    draw: Callable[..., Axes],
    series: str,
    what: str,
    numbers: pd.DataFrame | None,
    height: float = HALF[1],
    **margins: float,
) -> Picture:
    """Fixed margins, because an automatic layout would draw every figure twice."""
    figure = Figure(figsize=(HALF[0], height))
    figure.subplots_adjust(**{"left": 0.13, "right": 0.96, "bottom": 0.16, "top": 0.9} | margins)
    ax = figure.add_subplot()
    ax.set_title("", y=1.0)  # or Matplotlib measures every label to place it
    draw(ax=ax)
    description = what.capitalize() if series == "all" else f"{series}: {what}"
    return picture(figure, description, numbers=None if numbers is None else rounded(numbers))
