"""The report of a fit, section by section."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from frap_torch.analysis.checks.predictive import MISFIT_LEVEL
from frap_torch.analysis.checks.shapes import SHAPES
from frap_torch.analysis.compare.comparison import MARGIN
from frap_torch.base.words import number
from frap_torch.report import check_plots, data_plots, fit_plots, style
from frap_torch.report.effects.sections import effect_sections
from frap_torch.report.exploration import describe, exploration_sections
from frap_torch.report.fit.findings import (
    effort_doubt,
    feature_names,
    fit_findings,
    further_cautions,
    interval_text,
    model_name,
    trust,
)
from frap_torch.report.fit.material import UNRELIABLE, Checked, Material, comparison_tables
from frap_torch.report.fit.methods import methods_section
from frap_torch.report.fit.series import at_a_glance, in_brief, series_by_series
from frap_torch.report.memory.sections import layer_section, verdict_section
from frap_torch.report.options import ReportOptions
from frap_torch.report.page import WIDTH, Block, Cell, Heading, Section, Table, Text, page_look, picture, render
from frap_torch.report.time_axis import interval_unit
from frap_torch.results.fitted import run_of


def page_of(sections: list[Section], events: xr.DataArray, options: ReportOptions) -> str:
    """The sections under the report's heading."""
    return render("Memory in the events" if options.title is None else str(options.title), describe(events), sections)


def fit_sections(material: Material, options: ReportOptions) -> list[Section]:
    """First what the described fit says, and then the fit that the report was asked for."""
    with page_look():
        sections = [
            in_brief(material),
            at_a_glance(material),
            series_by_series(material, options.panels, partial(_diagnostics, material, options)),
            *effect_sections(material.described.effects, options.panels),
            verdict_section(material.memory, material.memory_cautions),
            layer_section(material.memory, options.panels),
            _findings(material),
            _clustering(material),
            _comparison(material),
            _profiles(material),
            _calibration(material),
            _checks(material, options),
            *(exploration_sections(material.exploration) if material.exploration else []),
            methods_section(material, options),
            Section("Technical details", [block for one in material.checked for block in _details(material, one)]),
        ]
    return [section for section in sections if section.blocks]


def _findings(material: Material) -> Section:
    table, names = material.series, list(material.series.index)
    columns: dict[str, list[str | Cell]] = {
        "Series": [Cell(name, anchor=f"series-{index}") for index, name in enumerate(names)],
        "Intervals with an event": [f"{count:,}" for count in table["events"]],
        "Event rate": [number(rate, ".3f") for rate in table["rate"]],
    }
    if material.parameter and not material.mixed:
        rows = [row for _, row in table.iterrows()]
        columns[material.parameter.symbol] = [number(r["mean"] if r["varies"] else np.nan) for r in rows]
        columns["95% interval"] = [interval_text(row) if row["varies"] else "no information" for row in rows]
    if not material.mixed:
        columns["Converged"] = [_yes_or_no(flag) for flag in table["converged"]]
    columns["Model fits"] = _model_fits(table)
    if material.comparison and not material.mixed:
        tested = table["outcome"].where(table["varies"], "not tested")
        columns["Favoured noise"] = [Cell(outcome, "warn" * (outcome == UNRELIABLE)) for outcome in tested]
    fitted = f"This section and the figures that follow it are about the fit with {material.fit.model.label}"
    fitted += f", for the {len(names)} series with enough events" * (
        len(names) < material.events.sizes.get("series", 1)
    )
    found = [*effort_doubt(material), *fit_findings(material), *further_cautions(material)]
    return Section(f"The fit with {material.fit.model.label}", [Text(f"{fitted}."), *found, _table(columns)])


def _model_fits(table: pd.DataFrame) -> list[str | Cell]:
    """Only chains that have converged can earn a yes."""
    return [
        "not checked" if not varies else _yes_or_no(not misfits) if converged or misfits else "cannot tell yet"
        for misfits, varies, converged in zip(table["misfits"], table["varies"], table["converged"], strict=True)
    ]


def _clustering(material: Material) -> Section:
    fit, blocks = material.fit, list[Block]()
    if material.parameter and material.mixed:
        figure = Figure(figsize=(WIDTH, 2.6), layout="constrained")
        fit_plots.hurst_posterior(fit, ax=figure.add_subplot(1, 2, 1))
        fit_plots.hurst_trace(fit, ax=figure.add_subplot(1, 2, 2))
        blocks.append(picture(figure, "Posterior and trace of the shared clustering parameter"))
    elif material.parameter and len(material.series) > 1:
        figure = _rows_figure(material)
        fit_plots.hurst_by_series(fit, ax=figure.add_subplot())
        blocks.append(picture(figure, "The clustering parameter of each series, with its intervals"))
    return Section("Strength of clustering", blocks)


def _comparison(material: Material) -> Section:
    if material.comparison is None:
        return Section("Kinds of noise")
    tables = comparison_tables(material.comparison)
    columns: dict[str, list[str | Cell]] = {"Series": _model_labels(material.own)}
    for model in material.comparison.fits:
        label = model_name(model).removeprefix("the ")
        heading = label[0].upper() + label[1:]
        columns[heading] = [_score_cell(table.loc[model].to_dict()) for table in tables]
    note = (
        "How far each model trails the best one, with the Monte Carlo error. The score is DIC, or AIC for the "
        f"MMPP, which has two states and no time pattern. A model is worse when it trails by more than {MARGIN:g} "
        "plus twice the error."
    )
    return Section("Kinds of noise", [Text(note), _table(columns)])


def _score_cell(row: dict[Any, Any]) -> Cell:
    text = f"{row['difference']:.1f} ± {row['difference_mcse']:.1f}" if row["difference"] else "best"
    return Cell(text, detail=row["verdict"]) if row["reliable"] else Cell(text, "warn", detail="not reliable")


def _profiles(material: Material) -> Section:
    if not material.mixed:
        return Section("Shared profiles")
    curves, weights = Figure(figsize=(WIDTH, 3.2), layout="constrained"), _rows_figure(material)
    fit_plots.profiles(material.fit, ax=curves.add_subplot())
    fit_plots.membership(material.fit, ax=weights.add_subplot())
    note = (
        "Each series' time pattern is a blend of these profiles. A curve is the event probability of a series that "
        "follows one profile alone, with its 95% band. The heat map gives each series' mean weights, which sum to 1; "
        "summary.csv has their intervals."
    )
    blocks: list[Block] = [Text(note), picture(curves, "The profiles"), picture(weights, "Weights of the series")]
    return Section("Shared profiles", blocks)


def _diagnostics(material: Material, options: ReportOptions, index: int) -> list[Block]:
    """One series' figure of the fit, folded away."""
    note = (
        "First the events, a row per replicate, and the fitted time pattern. Then the chance of an event in a window "
        "after a window with one: the dots should lie in the blue band, which holds 95% of the data sets simulated "
        "from this fit (FRAP)."
    )
    if options.mmpp_states:
        note += f" The orange band is a short-memory rival without a time pattern (MMPP, {options.mmpp_states} states)."
    if material.parameter and not material.mixed and material.fit.record.traced:
        note += " The chains' traces should overlap, without drift."
    figure = _panel(material, style.series_names(material.fit.events)[index])
    folded = f"The events, and the checks of the fit with {material.fit.model.label}"
    return [picture(figure, f"{material.series.index[index]}: events and checks", folded=folded, caption=note)]


@rc_context({"axes.titley": 1.0})
def _panel(material: Material, series: str) -> Figure:
    """Fixed margins and titles, because an automatic layout would draw every figure twice."""
    fit, own_memory = material.fit, bool(material.parameter) and not material.mixed
    figure = Figure(figsize=(WIDTH, 4.9))
    grid = figure.add_gridspec(2, 6, left=0.1, right=0.975, bottom=0.1, top=0.94, hspace=0.55, wspace=1.5)
    data_plots.raster(fit.events, series=series, ax=figure.add_subplot(grid[0, :3] if own_memory else grid[0, :]))
    fit_plots.probability(fit, series=series, ax=figure.add_subplot(grid[0, 3:] if own_memory else grid[1, :3]))
    check_axes = figure.add_subplot(grid[1, :2] if own_memory else grid[1, 3:])
    check_plots.predictive_check(material.check, series=series, ax=check_axes)
    if own_memory:
        fit_plots.hurst_posterior(fit, series=series, ax=figure.add_subplot(grid[1, 2 : 4 if fit.record.traced else 6]))
    if own_memory and fit.record.traced:
        fit_plots.hurst_trace(fit, series=series, ax=figure.add_subplot(grid[1, 4:]))
    return figure


def _checks(material: Material, options: ReportOptions) -> Section:
    note = (
        f"Each cell gives a feature of the data and, below it, the range that holds 95% of {options.predictive_draws} "
        f"data sets simulated from the fit. A feature is marked as a misfit only when it lies well outside that range "
        f"(p below {MISFIT_LEVEL})."
    )
    blocks: list[Block] = [Text(note)]
    for checked in material.checked:
        blocks.append(Heading(f"The fit with {checked.fit.model.label}"))
        blocks += [*(trust(checked) if checked is material.assessed else []), _check_table(checked)]
    return Section("Checks", blocks)


def _check_table(checked: Checked) -> Table:
    check, (unit, size) = style.with_series_axis(checked.check), interval_unit(checked.fit.events.attrs)
    observed, predicted, p_values = (check[name].to_numpy() for name in ("observed", "predicted", "p_value"))
    columns: dict[str, list[str | Cell]] = {"Series": list(checked.series.index)}
    for column, (name, words) in enumerate(feature_names(checked.fit.events).items()):
        if name in SHAPES and np.isnan(observed[:, column]).all():
            continue
        pattern, scale, words = (
            (",.0f", size, f"{words}, in {unit}") if name == "longest_silence" else (".3f", 1, words)
        )
        cells = zip(scale * observed[:, column], scale * predicted[:, column], p_values[:, column], strict=True)
        columns[words.capitalize()] = [
            Cell(number(value, pattern), "warn" if p < MISFIT_LEVEL else "", detail=_range(band, pattern, value))
            for value, band, p in cells
        ]
    return _table(columns | {"Model fits": _model_fits(checked.series)})


def _range(band: np.ndarray, pattern: str, observed: float) -> str:
    return "" if np.isnan(observed) else f"{number(band[0], pattern)} to {number(band[2], pattern)}"


def _calibration(material: Material) -> Section:
    if material.calibration is None:
        return Section("Calibration")
    rows, curve = _rows_figure(material), Figure(figsize=(WIDTH / 2, 3.6), layout="constrained")
    check_plots.calibration(material.calibration, span="last", ax=rows.add_subplot(1, 2, 1))
    check_plots.calibration(material.calibration, span="all", ax=rows.add_subplot(1, 2, 2)).tick_params(labelleft=False)
    check_plots.reliability(material.calibration, ax=curve.add_subplot())
    note = (
        "The model predicts each interval from the ones before it. The first figure compares the mean prediction with "
        "the observed rate. The second sorts the predictions of all series by size: points on the diagonal mean that "
        "events came as often as predicted. The same data fitted the model, so these checks are lenient."
    )
    blocks: list[Block] = [Text(note), picture(rows, "Marginal calibration"), picture(curve, "Reliability")]
    return Section("Calibration", blocks)


def _details(material: Material, checked: Checked) -> list[Block]:
    fit = checked.fit
    kept, note, measured = fit.record.details(run_of(fit))
    columns: dict[str, list[str | Cell]] = {"Series": _model_labels(checked)}
    columns |= {
        name: [Cell(text, "" if sound else "warn") for text, sound in cells] for name, cells in measured.items()
    }
    if material.bayes_factor is not None and fit is material.fit:
        parts = (np.atleast_1d(material.bayes_factor[name]) for name in ("bayes_factor", "kind", "mcse"))
        columns["Bayes factor"] = [_factor_text(*row) for row in zip(*parts, strict=True)]
        note += " This Bayes factor weighs clustering against independence. It is not that of the verdict."
    return [Heading(f"The fit with {fit.model.label}"), Text(kept, "Settings:"), Text(note), _table(columns)]


def _factor_text(value: float, kind: str, error: float) -> str:
    if kind == "estimate":
        return f"{value:.2g} ± {error:.1g}" if value < 10 else f"{value:,.0f} ± {error:,.0f}"
    return f"{'at least' if kind == 'lower bound' else 'at most'} {float(f'{value:.2g}'):,g}"


def _model_labels(checked: Checked) -> list[str | Cell]:
    """A label for each separately fitted model."""
    return ["All series"] if checked.fit.model.mixed else list(checked.series.index)


def _rows_figure(material: Material) -> Figure:
    return Figure(figsize=(WIDTH, style.height_for(len(material.series))), layout="constrained")


def _table(columns: dict[str, list[str | Cell]]) -> Table:
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def _yes_or_no(flag: bool) -> Cell:
    return Cell("yes") if flag else Cell("no", "warn")
