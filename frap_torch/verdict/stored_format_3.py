"""The findings of a scan that release 0.3.0 saved. Its file has only the fits, so its rule and its reasons live here.

Each field is a variable with all series' values end to end, and another with their shapes. tests/released holds the
result to all that the release showed, which guards the code that is shared with a new scan.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.events.arrays import with_series
from frap_torch.verdict import wording
from frap_torch.verdict.description import fitted, observed
from frap_torch.verdict.findings import Findings
from frap_torch.verdict.method import common_method
from frap_torch.verdict.rule import CANNOT_TELL, LONG, NOT_LONG, TOO_FEW, MemoryEvidence
from frap_torch.verdict.summaries import band_table, variance_table
from frap_torch.verdict.table import FIRST_COLUMNS, labelled
from frap_torch.verdict.weighing.likelihood import Target
from frap_torch.verdict.weighing.link import Link
from frap_torch.verdict.weighing.posterior import Posterior

RULE = (
    "Memory was called long at a Bayes factor of at least 10, and not long at one of at most 1/3 if the record was at "
    "least 100 times as long as the correlation time. Neither verdict was given to a series with a cycle, or whose "
    "best model had a chi-square of 3 or more per band."
)
NOTHING_LEFT = (
    "Nothing is left to weigh: the replicates span under 4 recorded intervals, or are all the same. Use longer windows."
)


def findings_of_format_3(stored: xr.Dataset, events: xr.DataArray, sites: np.ndarray | None) -> tuple[int, Findings]:
    """With the seed, from the group `scan`."""
    about, seconds = json.loads(stored.attrs["about"]), events.attrs.get("interval_seconds")
    fields = {str(name): _split(stored, str(name)) for name in stored if f"{name}.values" in stored.dims}
    each = {name: {key: values[at] for key, values in fields.items()} for at, name in enumerate(about["weighed"])}
    fits, covariates = {name: _fits(own) for name, own in each.items()}, tuple(about["varying"])
    posteriors = {name: posterior for name, (_, posterior) in fits.items()}
    rows = [
        _row(values, each.get(name), posteriors.get(name), seconds, covariates)
        for name, values in zip(about["series"], with_series(events).to_numpy(), strict=True)
    ]
    table = labelled(pd.DataFrame(rows, columns=FIRST_COLUMNS), events)
    method = " ".join([*common_method(table, posteriors, covariates, sites is not None, seconds, about["seed"]), RULE])
    tables = table, band_table(fits), variance_table(fits, table, events)
    return about["seed"], Findings(*tables, method, posteriors, sites, covariates, {}, 1, about["replicates_needed"])


def _split(stored: xr.Dataset, name: str) -> list[np.ndarray]:
    values = stored[name].to_numpy()
    if f"{name}.shape" not in stored:
        return list(values)
    shapes = stored[f"{name}.shape"].to_numpy()
    return list(map(np.reshape, np.split(values, shapes.prod(1).cumsum()[:-1]), shapes))


def _fits(own: Mapping[str, Any]) -> tuple[Target, Posterior]:
    names = "edges", "lags", "polynomials", "weights", "offset", "spline", "pairs", "variance"
    target = Target(
        link=Link(**{name: own[f"target.link.{name}"] for name in names}),
        window=int(own["target.window"]),
        powers=own["target.powers"],
        scatter=own["target.scatter"],
        straddling=float(own["target.straddling"]),
    )
    return target, Posterior(
        log_evidence=own["posterior.log_evidence"],
        errors=own["posterior.errors"],
        points=torch.from_numpy(own["posterior.points"]),
        window=int(own["posterior.window"]),
    )


def _row(
    events: np.ndarray,
    own: Mapping[str, Any] | None,
    posterior: Posterior | None,
    seconds: float | None,
    covariates: Sequence[str],
) -> dict[str, Any]:
    row: dict[str, Any] = observed(events) | {"straddles": False, "verdict": CANNOT_TELL, "reason": NOTHING_LEFT}
    if min(row["events"], silences := int((events == 0).sum())) < 10:
        return row | {"verdict": TOO_FEW, "reason": wording.too_few(row["events"], silences), "description": ""}
    if own is not None and posterior is not None:
        factor, misfit, stretches, cycle = (
            float(own[f"evidence.{name}"]) for name in ("bayes_factor", "misfit", "stretches", "cycle")
        )
        row |= {"bayes_factor": factor, "bayes_factor_mcse": factor * posterior.log_factor_mcse, "misfit": misfit}
        row |= {"cycle": cycle, "straddles": bool(own["target.straddling"] > 0)}
        evidence = MemoryEvidence(factor, misfit, stretches, None if math.isnan(cycle) else cycle, needed=10)
        row["reason"] = wording.reason(evidence, row["replicates"], seconds, covariates)
        if math.isnan(cycle) and misfit < 3:
            row |= fitted(posterior)
            if factor >= 10:
                row["verdict"] = LONG
            elif factor <= 1 / 3 and stretches >= 100:
                row["verdict"] = NOT_LONG
            elif factor <= 1 / 3:
                short = f"but the record is too short for a no: {stretches:.0f} times as long as its memory"
                row["reason"] = f"{wording.stated_factor(factor, covariates)}, {short}."
    parts = wording.dependence(row, events.shape[1], seconds), _runs(row, events.shape[1], seconds), wording.rates(row)
    return row | {"description": " ".join(filter(None, parts))}


def _runs(row: Mapping[str, Any], length: int, seconds: float | None) -> str:
    if math.isnan(row["mean_run"] + row["mean_gap"]):
        return ""
    run, gap = (wording.duration(row[name], seconds) for name in ("mean_run", "mean_gap"))
    over = " of recorded time" if row["replicates"] > 1 and row["mean_gap"] > length else ""
    return f"Runs of events last {run} on average, and gaps {gap}{over}."
