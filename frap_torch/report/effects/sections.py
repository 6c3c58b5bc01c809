"""The report's sections on covariates and groups."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.analysis.posterior_draws import noise_of
from frap_torch.inference.results.fit import Fit
from frap_torch.model.noise.layered import LayeredNoise
from frap_torch.report import style
from frap_torch.report.effects import plots
from frap_torch.report.exploration import omitted_panels, series_with_panels
from frap_torch.report.page import WIDTH, Block, Cell, Section, Table, Text, listed, number, picture

COLUMNS = 3  # of small figures
OPEN_ROWS = 6  # a longer table is folded


@dataclass(frozen=True)
class Effects:
    """The fit whose effects are reported."""

    fit: Fit

    @classmethod
    def of(cls, fit: Fit, memory: Assessment | None) -> Effects | None:
        """The assessment's fit if there is one, because its intervals allow for replicates that differ by chance."""
        return cls(fit if memory is None or memory.fit is None else memory.fit) if fit.predictors else None

    @cached_property
    def table(self) -> pd.DataFrame:
        """`Fit.effects`, with the noise that they were fitted under."""
        return self.fit.effects().assign(noise=self.fit.settings["noise"])

    def rows(self, kind: str, level: str) -> dict[str, pd.DataFrame]:
        """Those of the covariates or the groups, split by "name" or by "series"."""
        parts = plots.of_kind(self.table, kind).groupby(level=level, sort=False)
        return {str(label): part.droplevel(level) for label, part in parts}


def effect_findings(effects: Effects | None) -> list[Text]:
    """A finding for each covariate, one for the groups, and what qualifies them."""
    if effects is None:
        return []
    found = [_covariate_finding(name, rows) for name, rows in effects.rows("covariate", "name").items()]
    return found + _group_finding(effects) + _cautions(effects)


def effect_sections(effects: Effects | None, panels: int | None) -> list[Section]:
    """The findings, then a figure and a table for each covariate, then the groups side by side."""
    if effects is None:
        return []
    source = (
        f"These come from the fit with {noise_of(effects.fit).label}, and effects.csv has them all. They are "
        "associations: wind may quieten a bird, or only hide it from the microphone."
    )
    blocks: list[Block] = [*effect_findings(effects), Text(source)]
    covariates = effects.rows("covariate", "name")
    if covariates:
        note = (
            "A change is that of the mean event probability over the window, with all else at its average. For a "
            "number it runs from a low to a high value (the 10th and 90th percentiles, or the extremes if those are "
            "equal). Lines are 95% intervals, grey where they hold zero. One in twenty misses the truth by chance."
        )
        blocks.append(Text(note))
    for name, rows in covariates.items():
        figure = Figure(figsize=(WIDTH, style.height_for(len(rows)) - 0.5), layout="constrained")
        plots.draw_changes(rows, figure.add_subplot())
        blocks += [picture(figure, f"The effect of {name} on each series", title=name), _covariate_table(name, rows)]
    if effects.fit.groups is not None:
        blocks += _side_by_side(effects, panels)
    return [Section("What else matters", blocks)]


def _covariate_finding(name: str, rows: pd.DataFrame) -> Text:
    lower, higher = list(rows.index[rows["upper"] < 0]), list(rows.index[rows["lower"] > 0])
    if len(rows) == 1:
        row = rows.iloc[0]
        answer = "fewer events" if lower else "more events" if higher else "no clear effect"
        lead = (
            f"{name}: {answer}. As it goes {plots.span_text(row)}, the event probability goes from "
            f"{_probability(row['prob_from'])} to {_probability(row['prob_to'])}."
        )
        return Text(f"The 95% interval of the change is {_interval(row, 'change_', '+.3f')}.", lead, "plain")
    sides = {side: names for side, names in (("fewer", lower), ("more", higher)) if names}
    parts = [
        f"{side} events in {len(names)} of {len(rows)} series ({listed(names, 3)})" for side, names in sides.items()
    ]
    lead = f"{name}: {'; '.join(parts) or f'no clear effect in any of {len(rows)} series'}."
    return Text("An effect is clear where its 95% interval leaves out zero.", lead, "plain")


def _group_finding(effects: Effects) -> list[Text]:
    """A group's effect is uncertain together with the trend's level, so groups are compared with their own mean."""
    if effects.fit.groups is None:
        return []
    draws, by_series = effects.fit.posterior["group_effects"], effects.rows("group", "series")
    bounds = style.with_series_axis(draws - draws.mean("group"))
    tail = 0.025 / draws.sizes["group"]
    lower, upper = bounds.quantile([tail, 1 - tail], ("chain", "draw")).to_numpy()
    differ = [name for name, flag in zip(by_series, ((lower > 0) | (upper < 0)).any(-1), strict=True) if flag]
    rule = "They differ clearly where one stands apart from their mean, allowing for how many there are."
    lead = f"{_group_name(effects).capitalize()}: "
    if len(by_series) > 1:
        lead += f"clear differences in {len(differ)} of {len(by_series)} series"
        return [Text(rule, lead + f" ({listed(differ, 3)})" * bool(differ) + ".", "plain")]
    prob = next(iter(by_series.values()))["prob_to"]
    lead += (
        f"{'clear differences' if differ else 'no clear difference'}. The event probability runs from "
        f"{_probability(prob.min())} ({prob.idxmin()}) to {_probability(prob.max())} ({prob.idxmax()})."
    )
    return [Text(rule, lead, "plain")]


def _cautions(effects: Effects) -> list[Text]:
    found, table = [], effects.table
    if effects.fit.settings["noise"] != LayeredNoise.name:
        text = (
            "This fit does not let replicates differ for reasons of their own, so it credits such differences to "
            "whatever changes slowly. Use noise=layered, or memory=true."
        )
        found.append(Text(text, "The intervals of the effects may be too narrow.", "warn"))
    if failed := list(table[~table["converged"]].index.unique("series")):
        text = f"Do not quote those of {listed(failed)} yet. Fit again with sampler.target_ess=400."
        found.append(Text(text, "Some effects have not converged.", "warn"))
    return found


def _covariate_table(name: str, rows: pd.DataFrame) -> Table:
    header = ["Series", "Probit effect, per unit", "Values", "Event probability", "Change"]
    cells: list[list[str | Cell]] = [
        [
            str(series),
            Cell(number(row["effect"], "+.3g"), "" if row["converged"] else "warn", detail=_interval(row, "", "+.3g")),
            plots.span_text(row),
            f"{_probability(row['prob_from'])} to {_probability(row['prob_to'])}",
            Cell(number(row["change"], "+.3f"), detail=_interval(row, "change_", "+.3f")),
        ]
        for series, row in rows.iterrows()
    ]
    return Table(header, cells, f"The figures for {name}" * (len(rows) > OPEN_ROWS))


def _side_by_side(effects: Effects, panels: int | None) -> list[Block]:
    by_series, what = effects.rows("group", "series"), _group_name(effects)
    names = [list(by_series)[index] for index in series_with_panels(effects.fit.events, panels)]
    note = f"The event probability by {what}, with the covariates at their means. The dashed line is an average {what}."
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
        blocks += [picture(figure, f"The event probability by {what}", title=f"By {what}"), Text(note)]
    cells: list[list[str | Cell]] = [
        [
            series,
            str(group),
            Cell(number(row["effect"], "+.2f"), "" if row["converged"] else "warn", detail=_interval(row, "", "+.2f")),
            Cell(_probability(row["prob_to"]), detail=_interval(row, "prob_to_", ".3f")),
        ]
        for series, rows in by_series.items()
        for group, row in rows.iterrows()
    ]
    header = ["Series", what.capitalize(), "Probit effect", "Event probability"]
    return [*blocks, Table(header, cells, f"The figures by {what}" * (len(cells) > OPEN_ROWS))]


def _group_name(effects: Effects) -> str:
    return str(getattr(effects.fit.groups, "name", "group"))


def _probability(value: float) -> str:
    return number(value, ".2f" if value >= 0.1 else ".3f")


def _interval(row: pd.Series, prefix: str, pattern: str) -> str:
    return f"{number(row[f'{prefix}lower'], pattern)} to {number(row[f'{prefix}upper'], pattern)}"
