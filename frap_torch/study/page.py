"""A study's tables as one Markdown page."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from frap_torch.results.diagnostics import MAX_RHAT, MIN_ESS
from frap_torch.study.collecting import PARAMETER, Study, design_axes
from frap_torch.study.comparing import KEYS, MANY_REPLICATES, pooled, profile_choices
from frap_torch.study.performance.table import shown

FIGURE = "performance.png"
LABELS = {
    "remse": "ReMSE",
    "prob_mse": "MSE",
    "hurst_mean": "Mean H",
    "coverage": "Coverage",
    "width": "Width",
    "hurst": "H",
    "replicates": "R",
    "length": "n",
    "profiles": "K",
}
TABLES = {
    "ReMSE of the trend": "remse",
    "MSE of the probabilities": "prob_mse",
    "Coverage of H": "coverage",
    "ReMSE of the profiles": "remse_1",
}
MARKS = {"lower": " ↓", "higher": " ↑"}
LEGEND = (
    "Monte Carlo standard errors are in brackets. ↓ and ↑ mark an error that is lower or higher than the published "
    "one by more than chance and rounding explain. A fit has converged if all that is monitored has an R-hat under "
    f"{MAX_RHAT} and an ESS of at least {MIN_ESS}, or under method=fast if it passed that method's checks."
)


def study_page(study: Study, paper: pd.DataFrame, performance: pd.DataFrame) -> str:
    """The page."""
    parts, choices = ["# Simulation study", headline(study), LEGEND], profile_choices(study)
    failures = study.estimates.groupby(["cell", "estimator"], as_index=False)["failure"].agg(["count", "first"])
    sections = {
        "Cells without results": _table(study.cells[study.cells["status"] != "finished"], "status", "fits", "problem"),
        "Performance in estimating H": f"![Each estimator's performance]({FIGURE})\n\n{_performance(performance)}",
        "Data sets on which an estimator failed": _table(
            failures[failures["count"] > 0], "estimator", "count", "first"
        ),
        "Pooled over cells of single series with complete fractional noise": _pooled(pooled(study)),
        "Errors against the published ones": _verdicts(paper),
        **{title: _beside_paper(paper, measure) for title, measure in TABLES.items()},
        "Mixed membership": _mixed(study.cells),
        "Profiles chosen by DIC": _markdown(choices.columns, choices.itertuples(index=False)),
        "Cells with unconverged fits": _table(study.cells[study.cells["unconverged"] > 0], "fits", "unconverged"),
    }
    parts += [f"## {title}\n\n{text}" for title, text in sections.items() if text]
    return "\n\n".join(parts) + "\n"


def headline(study: Study) -> str:
    """How much of the study there is, and what its means rest on."""
    counts = ", ".join(f"{count} {status}" for status, count in study.cells["status"].value_counts().items())
    finished = study.cells[study.cells["status"] == "finished"]
    text = f"Cells: {counts}. Only finished cells enter means; they hold {finished['fits'].sum():,} fits."
    if unconverged := finished["unconverged"].sum():
        cells, fate = (finished["unconverged"] > 0).sum(), "leave them out" if study.converged_only else "include them"
        text += f" {unconverged:,} of those fits, in {cells} cells, have not converged, and the means {fate}."
    if failures := study.estimates["failure"].count():
        text += f" Estimators failed {failures:,} times."
    return text


def with_error(value: float, mcse: float) -> str:
    """A mean, to the digits that its standard error supports."""
    if pd.isna(value):
        return "-"
    if not mcse > 0:
        return f"{value:.3g}"
    digits = max(0, -math.floor(math.log10(mcse / 2.5)))
    return f"{value:z.{digits}f} ({mcse:.{digits}f})"


def _markdown(header: Iterable[Any], rows: Iterable[Sequence[Any]]) -> str:
    def line(entries: Iterable[Any]) -> str:
        entries = ("-" if pd.isna(entry) else f"{entry:g}" if isinstance(entry, float) else entry for entry in entries)
        texts = (re.sub(r"([\\|<\[`*&])", r"\\\1", " ".join(str(entry).split())) for entry in entries)
        return f"| {' | '.join(texts)} |"

    header, body = list(header), [line(row) for row in rows]
    return "\n".join([line(header), "|---" * len(header) + "|", *body]) if body else ""


def _table(cells: pd.DataFrame, *columns: str) -> str:
    return _markdown(["cell", *columns], cells[["cell", *columns]].itertuples(index=False))


def _heading(axis: str) -> str:
    return LABELS.get(axis, axis.removeprefix(PARAMETER))


def _performance(performance: pd.DataFrame) -> str:
    table, titles = shown(performance)
    axes = [*design_axes(table), *(["seed"] if table["seed"].nunique() > 1 else []), "estimator"]
    rows = [
        [
            *(row[name] for name in (*axes, "data_sets")),
            row["failures"] if row["status"] == "finished" else row["status"],
            *(with_error(row[name], row[f"{name}_mcse"]) for name in titles),
        ]
        for row in table.to_dict("records")
    ]
    return _markdown([*map(_heading, axes), "Data sets", "Failures", *titles.values()], rows)


def _pooled(pooled: pd.DataFrame) -> str:
    header = ["Method", "Cells", "Cells left out", "Fits", "Unconverged", "Median ESS of H", "Coverage of H"]
    rows = [
        [
            *(row[name] for name in ("method", "cells", "cells_left_out", "fits", "unconverged")),
            "-" if pd.isna(row["median_hurst_ess"]) else f"{row['median_hurst_ess']:.0f}",
            with_error(row["coverage"], row["coverage_mcse"]),
            with_error(round(row["worst_hurst_bias"], 3), 0),
        ]
        for row in pooled.to_dict("records")
    ]
    return _markdown([*header, f"Worst bias of H, R ≥ {MANY_REPLICATES}"], rows)


def _verdicts(paper: pd.DataFrame) -> str:
    judged = paper[(paper["verdict"] != "") & paper["profiles"].isna()]
    counts: dict[tuple[str, str], dict[str, str]] = {}
    for (measure, method, function), rows in judged.groupby(["measure", "method", "function"]):
        tally = " / ".join(str((rows["verdict"] == word).sum()) for word in ("lower", "level", "higher"))
        counts.setdefault((LABELS[str(measure)], str(method)), {})[str(function)] = tally
    names = sorted(set(judged["function"]))
    body = [[*key, *(tallies.get(name, "-") for name in names)] for key, tallies in counts.items()]
    return _markdown(["Cells lower / level / higher", "Method", *names], body)


def _beside_paper(paper: pd.DataFrame, measure: str) -> str:
    """The cells for which the paper gives this measure, with all else that it gives for them."""
    paper = paper[paper["cell"].isin(paper["cell"][paper["measure"] == measure])]
    methods, measures = sorted(set(paper["method"])), list(paper["measure"].unique())
    axes = [axis for axis in KEYS if axis in ("function", "tau", "hurst", "replicates") or paper[axis].nunique() > 1]
    header = list(map(_heading, axes))
    for name in measures:
        header += [f"{LABELS.get(name, name.replace('remse_', 'Profile '))}: published", *methods]
    body = []
    for labels, rows in paper.groupby(axes):
        found = {(row["measure"], row["method"]): row for row in rows.to_dict("records")}
        printed = dict(zip(rows["measure"], rows["published"], strict=True))
        entries = [[printed[name], *(_entry(found.get((name, method))) for method in methods)] for name in measures]
        unconverged = rows.groupby("method")["unconverged"].first()
        counts = " / ".join(str(unconverged.get(method, "-")) for method in methods)
        body.append([*labels, *(entry for group in entries for entry in group), counts])
    return _markdown([*header, "Unconverged"], body)


def _entry(row: dict[Any, Any] | None) -> str:
    if row is None:
        return "not run"
    if row["status"] != "finished":
        return str(row["status"])
    return with_error(row["value"], row["mcse"]) + MARKS.get(row["verdict"], "")


def _mixed(cells: pd.DataFrame) -> str:
    cells = cells[cells["profiles"].notna() & (cells["averaged"] > 0)]
    axes = ["method", *design_axes(cells), "profiles"]
    means = {"weight_mae": "Error of the weights", **{name: LABELS[name] for name in ("hurst_mean", "coverage")}}
    rows = [
        [
            *(row[axis] for axis in axes),
            *(with_error(row.get(name, math.nan), row.get(f"{name}_mcse", math.nan)) for name in means),
            f"{row['worst_r_hat']:.3f}",
            f"{row['unconverged']} of {row['fits']}",
        ]
        for row in cells.to_dict("records")
    ]
    return _markdown([*map(_heading, axes), *means.values(), "Worst R-hat", "Unconverged"], rows)
