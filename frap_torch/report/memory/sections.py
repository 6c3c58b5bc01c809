"""What every report says of memory: the verdicts in words, their evidence, and the layers of a fit."""

from __future__ import annotations

import math

import pandas as pd
from matplotlib.figure import Figure

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.analysis.memory.table import LAG, SURE
from frap_torch.base.words import listed, number
from frap_torch.model.noise.layered import LAYERS
from frap_torch.report import style
from frap_torch.report.memory import plots, scan_plots
from frap_torch.report.memory.panels import shown_note, small_figures
from frap_torch.report.page import WIDTH, Block, Cell, Section, Table, Text, picture
from frap_torch.report.time_axis import interval_unit, span_text
from frap_torch.verdict.display import by_verdict
from frap_torch.verdict.planning import MULTIPLES
from frap_torch.verdict.rule import (
    AGAINST_LONG,
    CANNOT_TELL,
    LEAST_EVENTS,
    LONG,
    NOT_LONG,
    TOO_FEW,
)
from frap_torch.verdict.scanning import Scan, advice_on, findings_of
from frap_torch.verdict.wording import factor_text

QUESTION = "Is it long memory?"
SHOWN_ROWS = 20
POWERS = (
    "The verdict rests on the power: how much the events vary over short and over long periods, once the time pattern "
    "is taken off. Under short memory it levels off toward long periods, and under long memory it keeps rising. The "
    "Bayes factor says how much more probable the points are under long memory. Where both lines fit, the data cannot "
    "tell. The bars are two standard errors."
)
TERMS = (
    "The time scales and the reach of dependence are those left once each replicate has its own level and pattern. "
    "Runs and gaps are as observed, allowing for those that a window cuts short. A quiet and a busy replicate are the "
    "10th and 90th percentiles of the observed rates."
)
_ANSWERS = {
    LONG: "Yes, this is long memory.",
    NOT_LONG: "No, this is not long memory.",
    CANNOT_TELL: "These data cannot tell whether it is long memory.",
    TOO_FEW: "There are too few events to ask whether it is long memory.",
}
_GROUPS = {
    LONG: ("Long memory", "Short memory with up to three time scales explains these events far less well."),
    NOT_LONG: (
        "Not long memory",
        "Short memory explains these events better, and the record is long enough to say so.",
    ),
    CANNOT_TELL: ("Cannot tell", "Each one's row says what the data do show, and why that settles nothing."),
}


def answers(memory: Assessment | Scan | None) -> list[Text]:
    """The verdicts in plain words."""
    if memory is None:
        text = (
            "Bouts, missed events and replicates that differ all raise H, so this fit alone is no evidence of it. "
            "Run frap fit again with memory=true: it keeps the fit, and adds the verdict."
        )
        return [Text(text, "Long memory has not been assessed.", "plain")]
    table, scan = memory.table, memory.scan if isinstance(memory, Assessment) else memory
    advice = [Text(text, "Scan again.", "warn") for text in advice_on(scan)]
    if len(table) == 1:
        row = table.iloc[0]
        text = f"{row['description']} {row['reason']}".strip()
        return [*advice, Text(text, _ANSWERS[row["verdict"]], _tone(row["verdict"]))]
    texts, table = [], table.sort_values("events", ascending=False, kind="stable")
    for verdict, (label, meaning) in _GROUPS.items():
        if len(rows := table[table["verdict"] == verdict]):
            lead = f"{label}: {len(rows)} of {len(table)} series ({listed(list(rows.index), 4)})."
            leaning = rows[(rows["bayes_factor"] >= 1 / AGAINST_LONG) & rows["time_scales"].notna()]
            if verdict == CANNOT_TELL and len(leaning):
                lead += f" Leaning toward long memory: {listed(list(leaning.index), 4)}."
            texts.append(Text(meaning, lead, _tone(verdict)))
    if few := int((table["verdict"] == TOO_FEW).sum()):
        text = f"A verdict needs {LEAST_EVENTS} intervals with an event, and {LEAST_EVENTS} without."
        texts.append(Text(text, f"Too few events: {few} of {len(table)} series.", "plain"))
    return advice + _time_scales(table) + texts


def _tone(verdict: str) -> str:
    return "good" if verdict in (LONG, NOT_LONG) else "plain"


def _time_scales(table: pd.DataFrame) -> list[Text]:
    """What holds whatever the verdicts are."""
    scales, cycles, texts = table["time_scales"], table["cycle"].notna(), []
    kinds = {"two or three time scales": scales >= 2, "one time scale": scales == 1}
    if parts := [f"{kind} in {rows.sum()} series" for kind, rows in kinds.items() if rows.any()]:
        none = f" No dependence is clear in {(scales == 0).sum()} more." * bool((scales == 0).any())
        text = f"Those are the fewest with which short memory describes the events.{none}"
        texts.append(Text(text, f"Dependence needs {listed(parts)}.", "plain"))
    if cycles.any():
        lead = f"A cycle or alternation: {cycles.sum()} series ({listed(list(table.index[cycles]), 4)})."
        texts.append(Text("That is neither long nor short memory.", lead, "plain"))
    if "pattern_moves" in table and (moves := table["pattern_moves"]).any():
        lead = f"The time pattern moves: {moves.sum()} series ({listed(list(table.index[moves]), 4)})."
        text = "Its shape changes from the first replicates to the last, so one curve or one peak describes them badly."
        texts.append(Text(f"{text} The verdicts allow for that.", lead, "plain"))
    return texts


def overview(scan: Scan) -> list[Block]:
    """Every series' variance by time scale, beside its Bayes factor."""
    if not len(variances := findings_of(scan).variances):
        return []
    figure = Figure(figsize=(WIDTH, style.height_for(len(variances)) + 0.2), layout="constrained")
    within, between, factors = figure.subplots(1, 3, width_ratios=[5.5, 1.3, 2.6])
    scan_plots.time_scales(scan, ax=within)
    within.get_legend().set_in_layout(False)
    within.set_title(" ", pad=36 if len(variances) > 30 else 12)  # room for the legend, which may be wider
    between.barh(range(len(variances)), variances["level"] + variances["curve"], 0.75, color=style.ORANGE)
    between.set(xlim=(0, 1), xticks=[0, 0.5, 1], xticklabels=["0", "0.5", "1"], xlabel="Between replicates")
    style.label_rows(between, list(variances.index))
    scan_plots.bayes_factors(scan, list(variances.index), factors)
    for ax in (between, factors):
        ax.set_yticks([])
    numbers = variances.join(scan.table[["bayes_factor", "verdict"]]).reset_index()
    note = (
        "Left: how soon the dependence between intervals fades, with the series that have most events first. Middle: "
        "the share of the whole variance in which replicates differ. Both are on the latent scale. Where events are "
        "few, they rest on the prior more than on the data. Right: the shaded Bayes factors would give a verdict."
    )
    return [picture(figure, "Variance by time scale, and the Bayes factor", caption=note, numbers=numbers)]


def verdict_tables(table: pd.DataFrame) -> list[Block]:
    """A row for each series, if there are several. In a long list, the open ones with fewest events are folded."""
    terms: list[Block] = [Text(TERMS)] * bool((table["verdict"] != TOO_FEW).any())
    if len(table) == 1:
        return terms
    ordered, few = _ordered(table), table[table["verdict"] == TOO_FEW]
    rows = [
        [name, Cell(row["verdict"], "verdict", detail=f"{row['events']:,} events"), row["description"], row["reason"]]
        for name, row in ordered.iterrows()
    ]
    shown, header = (
        max(SHOWN_ROWS, (ordered["verdict"] != CANNOT_TELL).sum()),
        ["Series", "Verdict", "What the data show", "Why"],
    )
    tables = [
        Table(header, rows[:shown]),
        Table(header, rows[shown:], f"{len(rows) - shown} more series that cannot tell, with fewer events"),
        Table(
            ["Series", "Why"],
            list(zip(few.index, few["reason"], strict=True)),
            f"{len(few)} series with too few events",
        ),
    ]
    return [*terms, *(one for one in tables if one.rows)]


def _ordered(table: pd.DataFrame) -> pd.DataFrame:
    """The series with enough events, by verdict and then by their events."""
    return by_verdict(table[table["verdict"] != TOO_FEW])


def evidence_blocks(scan: Scan, panels: int | None) -> list[Block]:
    """The band powers of the series with most events."""
    if not (shown := (names := findings_of(scan).weighed)[:panels]):
        return []
    figure = small_figures(
        shown,
        lambda name, ax: scan_plots.band_powers(scan, series=name, legend=False, ax=ax),
        titled=len(scan.table) > 1,
    )
    drawn = picture(figure, "Power by period, with both sides' fits", numbers=band_numbers(scan, shown))
    return [Text(POWERS + shown_note(len(shown), len(names))), drawn]


def band_numbers(scan: Scan, names: list[str]) -> pd.DataFrame:
    """A row for each series and band, with the period in a unit of time if that is known."""
    table = pd.concat({name: findings_of(scan).bands_of(name) for name in names}, names=["series", "band"])
    unit, size = interval_unit(scan.events.attrs)
    table.insert(1, "unit", unit)
    return table.assign(period=size * table["period"]).reset_index()


def verdict_section(memory: Assessment | None, cautions: list[str]) -> Section:
    """The answers, what qualifies them, and a row for each series."""
    blocks: list[Block] = [*answers(memory), *(Text(message, "Caution.", "warn") for message in cautions)]
    return Section(
        QUESTION, blocks if memory is None else [*blocks, *overview(memory.scan), *verdict_tables(memory.table)]
    )


def layer_section(memory: Assessment | None, panels: int | None) -> Section:
    """The layered fit. `panels` limits the series with figures of their own."""
    if memory is None or memory.fit is None:
        return Section("Layers of dependence")
    table, lag = _ordered(memory.table), span_text(memory.events, LAG)
    note = (
        "The layered fit splits the variation around the time pattern into four layers: whole replicates are busier or "
        "quieter (level), their time patterns differ (curve), correlation fades over one time scale (short), and the "
        "rest (long). That last layer is plain noise if its H is 0.5. It also takes up any second time scale, so a "
        f"high H here is no evidence of long memory. The bound is on its correlation at a lag of {lag}, with "
        f"{SURE:.0%} probability. The Bayes factor and the replicates needed are the scan's."
    )
    header = [
        "Series",
        "Bayes factor",
        "Replicates needed",
        "H of the long layer",
        *map(str.capitalize, LAYERS),
        "Bound",
    ]
    names = ["The series"] if "series" not in memory.events.dims else list(table.index)
    rows = [[name, *_numbers(row)] for name, (_, row) in zip(names, table.iterrows(), strict=True)]
    blocks: list[Block] = [Text(note), Table(header, rows)]
    if shown := list(table["events"].sort_values(ascending=False, kind="stable").index[:panels]):
        note = "How the correlation fades with the lag, and each layer's part in it, as medians with 95% bands."
        curves = small_figures(
            shown,
            lambda name, ax: plots.correlation_by_layer(memory, series=name, legend=False, ax=ax),
            titled=len(memory.table) > 1,
        )
        blocks += [
            Text(note + shown_note(len(shown), len(table))),
            picture(curves, "Correlation against lag, by layer"),
        ]
    figure = Figure(figsize=(WIDTH, style.height_for(len(table)) - 0.4 * (len(table) == 1)), layout="constrained")
    plots.shares(memory, ax=figure.add_subplot())
    return Section("Layers of dependence", [*blocks, picture(figure, "Each layer's share of the variance, by series")])


def _numbers(row: pd.Series) -> list[str | Cell]:
    needed, span = row["replicates_needed"], f"{row['hurst_lower']:.2f} to {row['hurst_upper']:.2f}"
    return [
        factor_text(row["bayes_factor"]) if row["bayes_factor_kind"] else number(math.nan),
        f"over {MULTIPLES[-1] * row['replicates']:,}" if math.isinf(needed) else number(needed, ",.0f"),
        Cell(number(row["hurst"]), detail=span)
        if row["converged"]
        else Cell(number(row["hurst"]), "warn", detail="not converged"),
        *(number(row[f"{layer}_share"], ".0%") for layer in LAYERS),
        number(row["long_correlation_bound"], ".3f"),
    ]
