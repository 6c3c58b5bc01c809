"""The sections with which a report opens: the verdicts in words, their evidence, and the layers behind them."""

from __future__ import annotations

import math

import pandas as pd
from matplotlib.figure import Figure

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.analysis.memory.planning import MULTIPLES
from frap_torch.analysis.memory.verdict import CANNOT_TELL, FOR_LONG, LAG, LEAST_EVENTS, LONG, NOT_LONG, SURE, TOO_FEW
from frap_torch.analysis.memory.wording import factor_text
from frap_torch.model.noise.layered import LAYERS
from frap_torch.report import style
from frap_torch.report.memory import plots
from frap_torch.report.page import WIDTH, Block, Cell, Picture, Section, Table, Text, listed, number, picture

QUESTION = "Is it long memory?"
COLUMNS = 4  # of small figures
_ANSWERS = {
    LONG: "Yes, this is long memory.",
    NOT_LONG: "No, this is not long memory.",
    CANNOT_TELL: "These data cannot tell whether it is long memory.",
    TOO_FEW: "There are too few events to ask whether it is long memory.",
}
_GROUPS = {
    LONG: ("Long memory", "Replicates that differ and short bouts do not explain how slowly their dependence fades."),
    NOT_LONG: ("Not long memory", "The evidence is against it, or any that there is must be faint."),
    CANNOT_TELL: ("Cannot tell", "The table says why, what the data do show, and what more replicates would do."),
}


def answers(memory: Assessment | None) -> list[Text]:
    """The verdicts in plain words."""
    if memory is None:
        text = (
            "Bouts, missed events and replicates that differ all raise H, so this fit alone is no evidence of it. "
            "Run frap fit again with memory=true: it keeps the fit, and adds the verdict."
        )
        return [Text(text, "Long memory has not been assessed.", "plain")]
    table = memory.table
    if len(table) == 1:
        row = table.iloc[0]
        return [Text(f"{row['reason']} {row['description']}".strip(), _ANSWERS[row["verdict"]], _tone(table))]
    texts = []
    for verdict, (label, meaning) in _GROUPS.items():
        if len(rows := table[table["verdict"] == verdict]):
            lead = f"{label}: {len(rows)} of {len(table)} series ({listed(list(rows.index), 4)})."
            texts.append(Text(meaning, lead, _tone(rows)))
    if few := int((table["verdict"] == TOO_FEW).sum()):
        text = f"A verdict needs {LEAST_EVENTS} intervals with an event, and {LEAST_EVENTS} without."
        texts.append(Text(text, f"Too few events: {few} of {len(table)} series.", "plain"))
    return texts


def _tone(rows: pd.DataFrame) -> str:
    if rows["verdict"].iloc[0] in (LONG, NOT_LONG):
        return "good"
    return "plain" if rows["converged"].all() else "warn"


def verdict_section(memory: Assessment | None, cautions: list[str]) -> Section:
    """The answers, what qualifies them, and a row for each series."""
    blocks: list[Block] = [*answers(memory), *(Text(message, "Caution.", "warn") for message in cautions)]
    if memory is not None and len(memory.table) > 1:
        fitted, few = _ordered(memory.table), memory.table[memory.table["verdict"] == TOO_FEW]
        if len(fitted):
            verdicts = [_verdict(row) for _, row in fitted.iterrows()]
            rows = list(zip(fitted.index, verdicts, fitted["reason"], fitted["description"], strict=True))
            blocks.append(Table(["Series", "Verdict", "Why", "What the data show"], rows))
        if len(few):
            folded = f"{len(few)} series with too few events"
            blocks.append(Table(["Series", "Why"], list(zip(few.index, few["reason"], strict=True)), folded))
    return Section(QUESTION, blocks)


def _ordered(table: pd.DataFrame) -> pd.DataFrame:
    """The fitted series by verdict, and then by their events."""
    by_events = table.sort_values("events", ascending=False, kind="stable")
    return pd.concat([by_events[by_events["verdict"] == verdict] for verdict in _GROUPS])


def _verdict(row: pd.Series) -> Cell:
    return Cell(row["verdict"], "verdict", detail="" if row["converged"] else "not converged")


def layer_section(memory: Assessment | None, panels: int | None) -> Section:
    """The numbers behind the verdicts, and the layers as figures. `panels` limits the series with a curve."""
    if memory is None or memory.fit is None:
        return Section("Layers of dependence")
    table = _ordered(memory.table)
    note = (
        "The verdict comes from a fit that splits the variation around the time pattern into four layers: whole "
        "replicates are busier or quieter (level), their time patterns differ (curve), events come in bouts (short), "
        "and the rest (long). That last layer is plain noise if its H is 0.5, and long memory if H is higher. The "
        f"Bayes factor weighs the second against the first, and long memory needs {FOR_LONG:g}. The bound is on the "
        f"long layer's correlation at lag {LAG}, with {SURE:.0%} probability. The replicates needed are a rough guess."
    )
    header = [
        "Series",
        "Bayes factor",
        "H of the long layer",
        *map(str.capitalize, LAYERS),
        "Bound",
        "Replicates needed",
    ]
    names = ["The series"] if "series" not in memory.events.dims else list(table.index)
    rows = [[name, *_evidence(row)] for name, (_, row) in zip(names, table.iterrows(), strict=True)]
    blocks: list[Block] = [Text(note), Table(header, rows)]
    if shown := list(table.index[:panels]):
        note = "How the correlation fades with the lag, and each layer's part in it, as medians with 95% bands."
        note += f" Shown are the first {len(shown)} series. report.panels=null shows all." * (len(shown) < len(table))
        blocks += [Text(note), _correlations(memory, shown)]
    figure = Figure(figsize=(WIDTH, style.height_for(len(table)) - 0.4 * (len(table) == 1)), layout="constrained")
    plots.shares(memory, ax=figure.add_subplot())
    return Section("Layers of dependence", [*blocks, picture(figure, "Each layer's share of the variance, by series")])


def _evidence(row: pd.Series) -> list[str | Cell]:
    needed, kind, error = row["replicates_needed"], row["bayes_factor_kind"], row["bayes_factor_mcse"]
    factor = factor_text(row["bayes_factor"], kind) if kind else number(math.nan)
    return [
        Cell(factor, detail=f"± {factor_text(error, kind)}" if kind == "estimate" else ""),
        Cell(number(row["hurst"]), detail=f"{row['hurst_lower']:.2f} to {row['hurst_upper']:.2f}"),
        *(number(row[f"{layer}_share"], ".0%") for layer in LAYERS),
        number(row["long_correlation_bound"], ".3f"),
        f"over {MULTIPLES[-1] * row['replicates']:,}" if math.isinf(needed) else number(needed, ",.0f"),
    ]


def _correlations(memory: Assessment, names: list[str]) -> Picture:
    """Fixed margins, because an automatic layout would draw the figure twice."""
    columns = min(COLUMNS, len(names))
    rows = math.ceil(len(names) / columns)
    height = 1.0 + rows * (2.1 if columns > 2 else 2.9)
    figure = Figure(figsize=(WIDTH, height))
    margins = {"left": 0.07, "right": 0.985, "bottom": 0.5 / height, "top": 1 - 0.65 / height}
    grid = figure.add_gridspec(rows, columns, hspace=0.42, wspace=0.25, **margins)
    for index, name in enumerate(names):
        ax = plots.correlation_by_layer(memory, series=name, legend=False, ax=figure.add_subplot(grid[index]))
        if len(memory.table) > 1:
            title = style.plain(name, 28)
            ax.set_title(title, loc="left", size="medium", y=1.0, **style.as_text([title]))
        ax.xaxis.label.set_visible(index >= len(names) - columns)
        ax.yaxis.label.set_visible(index % columns == 0)
    figure.legend(*ax.get_legend_handles_labels(), loc="upper center", ncols=5, frameon=False)
    return picture(figure, "Correlation against lag, split by layer")
