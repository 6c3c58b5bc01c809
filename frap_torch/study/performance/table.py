"""The performance of each estimator in each cell, with Monte Carlo standard errors."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from frap_torch.study.collecting import Study, design_axes
from frap_torch.study.estimators import FIT, SCAN
from frap_torch.verdict.rule import VERDICTS

MEASURES = {"bias": "Bias", "rmse": "RMSE", "coverage": "Coverage", "width": "Width"}
VERDICT = "verdict_"


def performance(study: Study) -> pd.DataFrame:
    """A row for each cell and estimator. Only one that has finished all the cell's data sets has measures."""
    by_run = dict(iter(study.estimates.groupby(["cell", "estimator"])))
    said = study.estimates.dropna(subset="verdict").groupby("estimator")["verdict"].unique()
    verdicts = {name: sorted(own) for name, own in said.items()} | {SCAN: list(VERDICTS)}
    settings, rows = study.cells.loc[:, :"status"], []
    for cell in settings.to_dict("records"):
        for name in study.estimators[cell["cell"]]:
            found = by_run.get((cell["cell"], name), study.estimates[:0])
            done = cell["status"] != "damaged" and len(found) == cell["data_sets"]
            row = {**cell, "estimator": name, "status": "finished" if done else cell["status"]}
            if done:
                row |= _measures(found, verdicts.get(name, []), cell["hurst"], study.converged_only)
            rows.append(row)
    counts = dict.fromkeys(("failures", "unconverged", "estimates"), "Int64")
    measures = (name + end for name in ("mean", *MEASURES) for end in ("", "_mcse"))
    table = pd.DataFrame(rows)
    return table.reindex(
        columns=list(dict.fromkeys([*settings.columns[:-1], "estimator", "status", *counts, *measures, *table]))
    ).astype(counts)


def _measures(found: pd.DataFrame, verdicts: list[str], hurst: float, converged_only: bool) -> dict[str, Any]:
    """A failure has no estimate, and counts against the rate of every verdict."""
    unconverged = found["converged"].eq(False)
    row = {"failures": found["failure"].count(), "unconverged": unconverged.sum()}
    found = found[~unconverged] if converged_only else found
    estimate, lower, upper = (found[name].dropna().astype(float) for name in ("estimate", "lower", "upper"))
    squares = (estimate - hurst) ** 2
    rmse = math.sqrt(squares.mean())
    pairs = {
        "mean": _mean(estimate),
        "bias": _mean(estimate - hurst),
        "rmse": (rmse, squares.sem() / (2 * rmse) if rmse else 0.0),
        "coverage": _share((lower <= hurst) & (hurst <= upper)) if pd.notna(hurst) else (math.nan, math.nan),
        "width": _mean(upper - lower),
    }
    for verdict in verdicts:
        pairs[VERDICT + verdict.replace(" ", "_")] = _share(found["verdict"] == verdict)
    ends = ("", "_mcse")
    measures = {name + end: value for name, pair in pairs.items() for end, value in zip(ends, pair, strict=True)}
    return {**row, "estimates": len(estimate), **measures}


def _mean(values: pd.Series) -> tuple[Any, Any]:
    return values.mean(), values.sem()


def _share(hits: pd.Series) -> tuple[float, float]:
    share = hits.mean()
    return share, math.sqrt(share * (1 - share) / max(len(hits), 1))


def shown(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows for a page or a figure, and the title of each measure that any has.

    The fit is named with its method. Other estimators are listed once for each truth, however many ways it was fitted.
    """
    table = table.dropna(subset="truth")  # a cell whose settings are lost
    fitted = table["estimator"] == FIT
    table = table.assign(estimator=[_named(row) for row in table.to_dict("records")])
    fullest = table.assign(done=table["status"] == "finished").sort_values(["done", "data_sets"], ascending=False)
    kept = fullest.drop_duplicates([*design_axes(table), "seed", "estimator"])
    verdicts = (name for name in table if name.startswith(VERDICT) and f"{name}_mcse" in table and table[name].any())
    titles = {name: title for name, title in MEASURES.items() if table[name].notna().any()}
    titles |= {name: f"Says {name.removeprefix(VERDICT).replace('_', ' ')}" for name in verdicts}
    truths = table.groupby([*design_axes(table), "seed"], dropna=False, sort=False).ngroup()
    return table.loc[sorted(kept.index, key=lambda row: (truths[row], not fitted[row], row))], titles


def _named(row: dict[Any, Any]) -> str:
    profiles = f", K={row['profiles']}" if pd.notna(row["profiles"]) else ""
    return f"fit ({row['method']}{profiles})" if row["estimator"] == FIT else row["estimator"]
