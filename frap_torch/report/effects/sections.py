"""The report's sections on covariates and groups."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from frap_torch.analysis.posterior_draws import noise_of
from frap_torch.base.words import listed, number
from frap_torch.events.covariates.matching import is_text
from frap_torch.problem.terms.space import SpaceTerm
from frap_torch.report import style
from frap_torch.report.effects import plots
from frap_torch.report.exploration import omitted_panels, series_with_panels
from frap_torch.report.page import WIDTH, Block, Cell, Section, Table, Text, percent, picture
from frap_torch.results.fit import Fit

COLUMNS = 3  # of small figures
OPEN_ROWS = 6  # a longer table is folded
LIKE_THE_DATE = 0.9  # a covariate whose correlation with the date is beyond this stands for the season


@dataclass(frozen=True)
class Effects:
    """The fit whose effects are reported."""

    fit: Fit

    @cached_property
    def table(self) -> pd.DataFrame:
        """`Fit.effects`, with the noise that they were fitted under."""
        return self.fit.effects().assign(noise=self.fit.settings["noise"])

    @cached_property
    def covariates(self) -> dict[str, pd.DataFrame]:
        """The rows of each covariate or contrast, by series. Those that only stand for the date are left out."""
        return {name: rows for name, rows in self.rows("covariate", "name").items() if name not in self.like_the_date}

    @cached_property
    def like_the_date(self) -> list[str]:
        """The covariates whose effects cannot be told from the fit's season."""
        return _like_the_date(self.fit)

    def rows(self, kind: str, level: str) -> dict[str, pd.DataFrame]:
        """Those of the covariates or the groups, split by "name" or by "series"."""
        parts = plots.of_kind(self.table, kind).groupby(level=level, sort=False)
        return {str(label): part.droplevel(level) for label, part in parts}


def effect_findings(effects: Effects | None) -> list[Text]:
    """A finding for each covariate, one for the groups, and what qualifies them."""
    if effects is None:
        return []
    found = [_covariate_finding(name, rows) for name, rows in effects.covariates.items()]
    return found + _group_finding(effects) + _cautions(effects)


def effect_sections(effects: Effects | None, panels: int | None) -> list[Section]:
    """The findings, then a figure and a table for each covariate, then the groups side by side."""
    if effects is None:
        return []
    source = (
        f"These come from the fit with {effects.fit.model.label}, whose effects() has them all, as does a "
        "command's effects.csv. They are associations: a covariate may change the events, or only the chance that "
        "they are recorded."
    )
    blocks: list[Block] = [*effect_findings(effects), Text(source)]
    covariates = effects.covariates
    if covariates:
        note = (
            "The event rate is the share of the recorded intervals with an event, had the covariate had one value "
            "throughout and all else been as it was. A number goes from a low to a high value (the 10th and 90th "
            "percentiles, or the extremes if those are equal). Changes are in percentage points. Lines are 95% "
            "intervals, grey where they hold zero. One in twenty misses the truth by chance."
        )
        blocks.append(Text(note))
    for name, rows in covariates.items():
        figure = Figure(figsize=(WIDTH, style.height_for(len(rows)) - 0.5), layout="constrained")
        plots.draw_changes(rows, figure.add_subplot())
        drawn = picture(figure, f"The effect of {name} on each series", title=name, numbers=rows.reset_index())
        blocks += [drawn, _covariate_table(name, rows)]
    if effects.fit.groups is not None:
        blocks += _side_by_side(effects, panels)
    return [Section("What else matters", blocks)]


def series_effects(effects: Effects | None, series: int) -> list[Text]:
    """A line for each covariate of one series, and one for its groups."""
    if effects is None:
        return []
    label = effects.table.index.unique("series")[series]
    lines = [_effect_line(name, rows.loc[[label]].iloc[0]) for name, rows in effects.covariates.items()]
    if effects.fit.groups is not None:
        rows = effects.rows("group", "series")[label]
        lines.append(Text(_group_range(rows), f"{_group_name(effects).capitalize()}{_end(rows)}", "plain"))
    return lines


def _end(rows: pd.DataFrame) -> str:
    return "." if rows["converged"].all() else " (provisional)."


def _group_range(rows: pd.DataFrame) -> str:
    rate = rows["average_to"]
    return (
        f"With all else as recorded, the event rate runs from {percent(rate.min())} ({rate.idxmin()}) to "
        f"{percent(rate.max())} ({rate.idxmax()})."
    )


def _effect_line(name: str, row: pd.Series) -> Text:
    fewer, more = row["average_change_upper"] < 0, row["average_change_lower"] > 0
    return Text(
        f"As it goes {plots.span_text(row)}, the event rate over the recorded intervals goes from "
        f"{percent(row['average_from'])} to {percent(row['average_to'])}: a change of {_points(row['average_change'])} "
        f"percentage points ({_change_interval(row)}).",
        f"{name}: {'fewer events' if fewer else 'more events' if more else 'no clear effect'}"
        f"{'' if row['converged'] else ' (provisional)'}.",
        "plain",
    )


def _covariate_finding(name: str, rows: pd.DataFrame) -> Text:
    if len(rows) == 1:
        line = _effect_line(name, rows.iloc[0])
        return Text("The range is a 95% interval.", f"{line.lead} {line.text}", "plain")
    lower, higher = rows["average_change_upper"] < 0, rows["average_change_lower"] > 0
    sides = {side: list(rows.index[flags]) for side, flags in (("fewer", lower), ("more", higher)) if flags.any()}
    parts = [
        f"{side} events in {len(names)} of {len(rows)} series ({listed(names, 3)})" for side, names in sides.items()
    ]
    lead = f"{name}: {'; '.join(parts) or f'no clear effect in any of the {len(rows)} series'}"
    lead += _end(rows)
    return Text("An effect is clear where its 95% interval leaves out zero.", lead, "plain")


def _group_finding(effects: Effects) -> list[Text]:
    """A group's effect is uncertain together with the trend's level, so groups are compared with their own mean."""
    if effects.fit.groups is None:
        return []
    draws, by_series = effects.fit.posterior["group_effects"], effects.rows("group", "series")
    if "space" in effects.fit.model.terms:  # each site's first coefficient is its level
        draws = draws + effects.fit.posterior["space"].to_numpy()[..., :: SpaceTerm.count]
    bounds = style.with_series_axis(draws - draws.mean("group"))
    tail = 0.025 / draws.sizes["group"]
    lower, upper = bounds.quantile([tail, 1 - tail], ("chain", "draw")).to_numpy()
    differ = [name for name, flag in zip(by_series, ((lower > 0) | (upper < 0)).any(-1), strict=True) if flag]
    rule = "They differ clearly where one stands apart from their mean, allowing for how many there are."
    lead, end = f"{_group_name(effects).capitalize()}: ", _end(plots.of_kind(effects.table, "group"))
    if len(by_series) > 1:
        lead += f"clear differences in {len(differ)} of {len(by_series)} series"
        return [Text(rule, lead + f" ({listed(differ, 3)})" * bool(differ) + end, "plain")]
    lead += f"{'clear differences' if differ else 'no clear difference'}{end} {_group_range(*by_series.values())}"
    return [Text(rule, lead, "plain")]


def _cautions(effects: Effects) -> list[Text]:
    found, table = [], effects.table
    if not noise_of(effects.fit).replicates_differ:
        text = (
            "This fit does not let replicates differ for reasons of their own, so it credits such differences to "
            "whatever changes slowly. Use noise=layered, or memory=true."
        )
        found.append(Text(text, "The intervals of the effects may be too narrow.", "warn"))
    for name in effects.like_the_date:
        text = "So this page leaves it out: read the rate by date instead. The fit does not need this covariate."
        found.append(Text(text, f"{name} moves with the date, so its effect cannot be told from the season.", "warn"))
    if failed := list(table[~table["converged"]].index.unique("series")):
        text = f"Do not quote those of {listed(failed)} yet. Fit again with {effects.fit.record.retry}."
        found.append(Text(text, f"For some effects, the fit {effects.fit.record.fell_short}.", "warn"))
    return found


def _like_the_date(fit: Fit) -> list[str]:
    if not fit.model.season or fit.dates is None:
        return []
    days, names = fit.dates.to_numpy().astype("datetime64[D]").astype(float), []
    for name, values in fit.covariates.items():
        if "replicate" in values.dims and not is_text(values):
            rows = values.transpose("replicate", ...).to_numpy().reshape(len(days), -1)
            known = np.isfinite(rows)
            dates = np.broadcast_to(days[:, None], rows.shape)[known]
            if np.ptp(dates) > 0 and abs(np.corrcoef(rows[known], dates)[0, 1]) > LIKE_THE_DATE:
                names.append(name)
    return names


def _covariate_table(name: str, rows: pd.DataFrame) -> Table:
    header = ["Series", "Values", "Event rate", "Change, in percentage points", "Probit effect, per unit"]
    cells: list[list[str | Cell]] = [
        [
            str(series),
            plots.span_text(row),
            f"{percent(row['average_from'])} to {percent(row['average_to'])}",
            Cell(_points(row["average_change"]), detail=_change_interval(row)),
            Cell(number(row["effect"], "+.3g"), "" if row["converged"] else "warn", detail=_interval(row, "+.3g")),
        ]
        for series, row in rows.iterrows()
    ]
    return Table(header, cells, f"The figures for {name}" * (len(rows) > OPEN_ROWS))


def _side_by_side(effects: Effects, panels: int | None) -> list[Block]:
    by_series, what = effects.rows("group", "series"), _group_name(effects)
    names = [list(by_series)[index] for index in series_with_panels(effects.fit.events, panels)]
    note = f"The event rate by {what}, with all else as it was recorded. The dashed line is their mean."
    blocks: list[Block] = [*omitted_panels(len(names), len(by_series), "report.panels")]
    if names:
        across = min(COLUMNS, len(names))
        down, height = math.ceil(len(names) / across), style.height_for(len(by_series[names[0]])) - 0.2
        figure = Figure(figsize=(WIDTH, down * height), layout="constrained")
        for index, name in enumerate(names):
            ax = plots.draw_groups(by_series[name], figure.add_subplot(down, across, index + 1))
            ax.tick_params(labelleft=index % across == 0)
            title = style.plain(name)
            ax.set_title(title, size="medium", **style.as_text([title]))
        numbers = pd.concat({name: by_series[name] for name in names}, names=["series"]).reset_index()
        blocks += [picture(figure, f"The event rate by {what}", title=f"By {what}", numbers=numbers), Text(note)]
    cells: list[list[str | Cell]] = [
        [
            series,
            str(group),
            Cell(
                percent(row["average_to"]),
                detail=f"{percent(row['average_to_lower'])} to {percent(row['average_to_upper'])}",
            ),
            Cell(number(row["effect"], "+.2f"), "" if row["converged"] else "warn", detail=_interval(row, "+.2f")),
        ]
        for series, rows in by_series.items()
        for group, row in rows.iterrows()
    ]
    header = ["Series", what.capitalize(), "Event rate", "Probit effect"]
    return [*blocks, Table(header, cells, f"The figures by {what}" * (len(cells) > OPEN_ROWS))]


def _group_name(effects: Effects) -> str:
    return str(getattr(effects.fit.groups, "name", "group"))


def _points(change: float) -> str:
    return number(100 * change, "+.1f" if abs(change) >= 0.00095 else "+.1g")


def _change_interval(row: pd.Series) -> str:
    return f"{_points(row['average_change_lower'])} to {_points(row['average_change_upper'])}"


def _interval(row: pd.Series, pattern: str) -> str:
    return f"{number(row['lower'], pattern)} to {number(row['upper'], pattern)}"
