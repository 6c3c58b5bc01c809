"""The page of a synchrony."""

from __future__ import annotations

from frap_torch.analysis.synchrony.summary import FALSE_ALARMS, NO_CAUSE, Synchrony, sentences
from frap_torch.report.between import plots
from frap_torch.report.exploration import describe
from frap_torch.report.methods import section_of
from frap_torch.report.page import Block, Section, Table, Text, page_look, picture, render

MOST_ROWS = 30
METHOD = (
    "Each series' time pattern, which followed the dates, and the level of each replicate were taken off. The "
    "covariance of what was left, over the intervals in which both series were recorded, was turned into the "
    "correlation of two latent Gaussian variables by Mehler's series. Its 95% interval came from the scatter between "
    f"dates. Pairs were called clear by Holm's method, at a level of {FALSE_ALARMS} for all of them together."
)


def synchrony_sections(found: Synchrony, panels: int | None = 20) -> list[Section]:
    """`panels` limits the species with a figure by distance."""
    table, by_distance = found.table, list[Block]()
    clear = table[table["clear"]].sort_values("correlation", key=abs, ascending=False)[:MOST_ROWS]
    rows = [[x.first, x.second, f"{x.correlation:.2f}", f"{x.lower:.2f} to {x.upper:.2f}"] for x in clear.itertuples()]
    with page_look():
        caption = "Red pairs have their events in the same intervals, and blue ones apart. Grey has no figure."
        caption += " A dot marks a clear pair." * (found.events.sizes["series"] <= plots.MOST_NAMES)
        matrix = picture(
            plots.synchrony(found).figure.figure, "Correlation of each pair", caption=caption, numbers=table
        )
        for species in found.halving.index[:panels]:
            figure = plots.synchrony_by_distance(found, species=species).figure.figure
            by_distance.append(picture(figure, f"{species} correlation by distance".strip(), title=species))
    findings = [Text("", line, "plain") for line in sentences(found)]
    sections = [
        Section("Which series move together?", [*findings, Text(NO_CAUSE), matrix]),
        Section("By distance", by_distance),
        Section(
            "The strongest clear pairs",
            [Table(["First", "Second", "Correlation", "95% interval"], rows)] if rows else [],
        ),
        section_of(found.events, [Text(METHOD, "Synchrony.")], []),
    ]
    return [one for one in sections if one.blocks]


def synchrony_page(sections: list[Section], found: Synchrony, title: str | None = None) -> str:
    """Its sections as HTML."""
    return render("Synchrony" if title is None else str(title), describe(found.events), sections)
