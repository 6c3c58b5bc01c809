"""A study in one figure: a panel for each measure, a row for each truth, and a colour for each estimator."""

from __future__ import annotations

import io
import textwrap

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from frap_torch.report.page import page_look
from frap_torch.report.style import GREY, PALETTE, as_text, plain
from frap_torch.study.collecting import PARAMETER, design_axes
from frap_torch.study.performance.table import shown

TARGETS = {"bias": 0.0, "coverage": 0.95}
MOST_PANELS, MOST_INCHES = 10, 150


def performance_png(table: pd.DataFrame) -> bytes:
    """The figure as a file's content."""
    buffer = io.BytesIO()
    with page_look():
        performance_figure(table).savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def performance_figure(table: pd.DataFrame) -> Figure:
    """Each row is named by the axes that vary, and the title by the rest. The bars span two standard errors."""
    table, titles = shown(table)
    axes = [*design_axes(table), "seed"]
    varying = [axis for axis in axes if table[axis].nunique(dropna=False) > 1]
    places, rows = pd.factorize(pd.Series(_labels(table, varying), dtype=str))
    names, panels = list(table["estimator"].unique()), list(titles)[:MOST_PANELS]
    height = min(MOST_INCHES, 1.7 + 0.2 * len(names) / 3 + len(rows) * (0.25 + 0.08 * len(names)))
    figure = Figure(figsize=(3 + 1.9 * max(len(panels), 3), height), layout="constrained")
    marks = [Line2D([], [], color=PALETTE[k % 6], marker="osD^v"[k % 5], linestyle="") for k in range(len(names))]
    for ax, measure in zip(figure.subplots(1, len(panels) or 1, sharey=True, squeeze=False)[0], panels, strict=False):
        for k, name in enumerate(names):
            own, shift = (table["estimator"] == name).to_numpy(), 0.7 * ((k + 0.5) / len(names) - 0.5)
            values, errors = (table[measure + end][own].astype(float) for end in ("", "_mcse"))
            ax.errorbar(
                values,
                places[own] + shift,
                xerr=2 * errors,
                fmt=str(marks[k].get_marker()),
                color=marks[k].get_color(),
                markersize=4,
            )
        for place in range(1, len(rows), 2):
            ax.axhspan(place - 0.5, place + 0.5, color=GREY, alpha=0.12, linewidth=0)
        if measure in TARGETS:
            ax.axvline(TARGETS[measure], color=GREY, linewidth=0.8)
        ax.set_title(plain(titles[measure], 24), **as_text([titles[measure]]))
        ax.set_yticks(range(len(rows)), [textwrap.fill(row, 44) for row in rows], **as_text(list(rows)))
        ax.set_ylim(len(rows) - 0.5, -0.5)
    common = _labels(table[:1], [axis for axis in axes if axis not in varying])
    figure.suptitle(textwrap.fill("".join(common), 110), size="medium", **as_text(common))
    legend = figure.legend(marks, names, loc="outside lower center", ncols=3)
    for text, name in zip(legend.get_texts(), names, strict=False):
        text.set(text=plain(name, 60), **as_text(names))
    return figure


def _labels(table: pd.DataFrame, axes: list[str]) -> list[str]:
    def label(axis: str, value: object) -> str:
        text = plain(f"{value:g}" if isinstance(value, float) else value, 60)
        return text if axis in ("truth", "function") else f"{axis.removeprefix(PARAMETER)}={text}"

    rows = table.to_dict("records")
    return [", ".join(label(axis, row[axis]) for axis in axes if pd.notna(row[axis])) for row in rows]
