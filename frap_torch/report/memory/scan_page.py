"""The page of a scan."""

from __future__ import annotations

import pandas as pd

from frap_torch.base.durations import duration
from frap_torch.base.words import number
from frap_torch.report.exploration import describe
from frap_torch.report.memory.sections import QUESTION, answers, evidence_blocks, overview, verdict_tables
from frap_torch.report.methods import scan_methods_section
from frap_torch.report.page import Section, Table, Text, page_look, render
from frap_torch.verdict.scanning import NOTHING_TO_PLAN, Scan, findings_of

TITLE = "Scan for long memory"


def scan_sections(scan: Scan, plan: pd.DataFrame | None = None, panels: int | None = 20) -> list[Section]:
    """`panels` limits the series with a figure of their own."""
    with page_look():
        sections = [
            Section(QUESTION, [*answers(scan), *overview(scan)]),
            Section("The evidence", evidence_blocks(scan, panels)),
            Section("Series by series", verdict_tables(scan.table)),
            _next_steps(scan, plan),
            scan_methods_section(scan),
        ]
    return [one for one in sections if one.blocks]


def scan_page(sections: list[Section], scan: Scan, title: str | None = None) -> str:
    """Its sections as HTML."""
    return render(TITLE if title is None else str(title), describe(scan.events), sections)


def _next_steps(scan: Scan, plan: pd.DataFrame | None) -> Section:
    fitting = Text(
        "frap fit, with the same data, gives each series' time pattern, its season and the effects of covariates."
    )
    if not findings_of(scan).plannable:
        return Section("What next?", [Text(f"{NOTHING_TO_PLAN} The reasons above say what is lacking.")])
    if plan is None:
        count, length = (scan.events.sizes[axis] for axis in ("replicate", "interval"))
        advice = (
            "Where the data cannot tell, longer windows settle the question far sooner than more replicates. To see "
            f"which survey would, run frap scan again with, say, plan.replicates=[{count},{3 * count}] "
            f"plan.length=[{length},{4 * length}], and plan.series to name a few series."
        )
        return Section("What next?", [Text(advice), fitting])
    note = (
        "The chance of each verdict in a new survey, from surveys that were simulated from the fits and scanned again. "
        "The last two columns take it as known which kind of memory the series has."
    )
    columns = ["long", "not long", "settled", "long_if_long", "not_long_if_short"]
    header = ["Series", "Replicates", "Window", "Long", "Not long", "Either", "Found, if long", "Ruled out, if short"]
    seconds = scan.events.attrs.get("interval_seconds")
    rows = [
        [name, f"{count:,}", duration(length, seconds, 4), *(number(row[column], ".0%") for column in columns)]
        for (name, count, length), row in plan.iterrows()
    ]
    return Section("What next?", [Text(note), Table(header, rows), fitting])
