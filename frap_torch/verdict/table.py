"""The table of a scan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.events.dates import replicate_dates
from frap_torch.events.series import series_labels
from frap_torch.verdict import wording
from frap_torch.verdict.description import SCALES, fitted, gap_when_present, observed
from frap_torch.verdict.rule import TOO_FEW, MemoryEvidence, has_enough_events
from frap_torch.verdict.subject import Subject
from frap_torch.verdict.weighing.batch import Weighed

FIRST_COLUMNS = [
    *("verdict", "bayes_factor", "bayes_factor_mcse", "misfit", "cycle", "straddles"),
    *("time_scales", *SCALES, "dependence_reach"),
    *("hurst_if_long", "hurst_if_long_lower", "hurst_if_long_upper", "mean_run", "mean_gap"),
    *("observed_quiet_rate", "observed_busy_rate", "events", "replicates", "reason", "description", "species", "site"),
]
COLUMNS = [
    *FIRST_COLUMNS,
    *("bayes_factor_needed", "mean_gap_when_present", "pattern_moves", "pattern_width", "rest", "set_aside"),
    "effective_replicates",
]


def scan_table(subject: Subject, weighed: Mapping[str, Weighed], covariates: Sequence[str]) -> pd.DataFrame:
    """A row for each series. `covariates` names those that were taken off."""
    seconds, dated = subject.events.attrs.get("interval_seconds"), replicate_dates(subject.events) is not None
    rows = [_row(one.events, weighed.get(name), seconds, dated, covariates) for name, one in subject.series.items()]
    return labelled(pd.DataFrame(rows, columns=COLUMNS), subject.events)


def labelled(rows: pd.DataFrame, events: xr.DataArray) -> pd.DataFrame:
    """The rows of these events' series, with their names, species and sites."""
    labels = series_labels(events)
    return rows.set_axis(labels.index).assign(**dict(labels.items())).astype({"time_scales": float})


def _row(
    events: np.ndarray, weighed: Weighed | None, seconds: float | None, dated: bool, covariates: Sequence[str]
) -> dict[str, Any]:
    row: dict[str, Any] = observed(events) | {"straddles": False, "pattern_moves": False}
    row["mean_gap_when_present"] = gap_when_present(events)
    if not has_enough_events(events):
        reason = wording.too_few(row["events"], int((events == 0).sum()))
        return row | {"verdict": TOO_FEW, "reason": reason, "description": ""}
    evidence = MemoryEvidence() if weighed is None else weighed.evidence
    if weighed is not None:
        row |= {
            "bayes_factor": evidence.bayes_factor,
            "bayes_factor_mcse": evidence.bayes_factor * weighed.posterior.log_factor_mcse,
            "bayes_factor_needed": evidence.needed,
            "misfit": evidence.misfit,
            "cycle": evidence.cycle or np.nan,
            "straddles": evidence.described and weighed.target.straddling > 0,
            "pattern_moves": weighed.moves,
            "pattern_width": weighed.width if np.isfinite(weighed.width) else np.nan,
            "rest": weighed.rest or np.nan,
            "set_aside": weighed.target.set_aside or np.nan,
            "effective_replicates": row["replicates"] / weighed.repeats,
        }
        if evidence.described:
            row |= fitted(weighed.posterior)
    row |= {"verdict": evidence.verdict, "reason": wording.reason(evidence, row["replicates"], seconds, covariates)}
    return row | {"description": wording.shown(row, events.shape[1], seconds, dated)}
