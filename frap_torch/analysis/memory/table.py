"""The table of an assessment."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.analysis.memory import wording
from frap_torch.analysis.memory.layers import Layers
from frap_torch.analysis.memory.planning import replicates_needed
from frap_torch.analysis.memory.verdict import CANNOT_TELL, TOO_FEW, Weighing, has_enough_events, testable_ratio
from frap_torch.analysis.series_axis import stacked
from frap_torch.inference.results.diagnostics import separate_models
from frap_torch.inference.results.fit import Fit
from frap_torch.progress import tracked

COLUMNS = [
    *("verdict", "bayes_factor", "bayes_factor_kind", "bayes_factor_mcse", "hurst", "hurst_lower", "hurst_upper"),
    *("level_share", "curve_share", "short_share", "long_share", "long_correlation_bound"),
    *("short_time", "reach", "quiet_rate", "busy_rate", "events", "replicates", "replicates_needed", "converged"),
    *("reason", "description"),
]


def memory_table(events: xr.DataArray, fit: Fit | None) -> pd.DataFrame:
    """A row for each series of `events`. `fit` is the layered fit of those with enough events."""
    names = [str(name) for name in events["series"].to_numpy()] if "series" in events.dims else ["all"]
    posteriors = {} if fit is None else separate_models(fit.posterior)
    rows = []
    for name, values in tracked(list(zip(names, stacked(events), strict=True)), "Verdicts"):
        recorded = ~np.isnan(values)
        row: dict[str, Any] = {"events": int(np.nansum(values)), "replicates": int(recorded.any(1).sum())}
        if fit is not None and has_enough_events(values):
            row |= _fitted(fit, posteriors[name], recorded)
            row["description"] = wording.shown(row, values.shape[1])
        else:
            why = wording.too_few(row["events"], int(recorded.sum()))
            row |= {"verdict": TOO_FEW, "bayes_factor_kind": "", "reason": why, "description": ""}
        rows.append(row)
    return pd.DataFrame(rows, pd.Index(names, name="series"), COLUMNS).astype({"converged": "boolean"})


def _fitted(fit: Fit, posterior: xr.Dataset, recorded: np.ndarray) -> dict[str, Any]:
    prior, layers = testable_ratio(fit.memory_prior), Layers(posterior)
    weighing, needed = Weighing.of(posterior, prior), math.nan
    if weighing.verdict == CANNOT_TELL and weighing.converged and weighing.kind == "estimate":
        needed = replicates_needed(layers, recorded, weighing.factor)
    reason = wording.reason(weighing, testable=prior is not None, partial=fit.partial)
    (lower, upper), (quiet, busy) = np.quantile(layers.hurst, [0.025, 0.975]), layers.rates()
    return {
        "verdict": weighing.verdict,
        "bayes_factor": weighing.factor,
        "bayes_factor_kind": weighing.kind,
        "bayes_factor_mcse": weighing.mcse,
        "hurst": layers.hurst.mean(),
        "hurst_lower": lower,
        "hurst_upper": upper,
        **{f"{layer}_share": share for layer, share in layers.shares().items()},
        "long_correlation_bound": weighing.bound,
        "short_time": float(posterior["short_time"].median()),
        "reach": float(layers.reach()),
        "quiet_rate": quiet,
        "busy_rate": busy,
        "replicates_needed": needed,
        "converged": weighing.converged,
        "reason": f"{reason} {wording.outlook(needed, int(recorded.any(1).sum()))}".strip(),
    }
