"""The table of an assessment: the scan's, with what the layered fit says of each series."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.analysis.memory.layers import Layers
from frap_torch.base.progress import tracked
from frap_torch.results.diagnostics import separate_models
from frap_torch.results.fit import Fit, run_as
from frap_torch.results.fit_display import caveats
from frap_torch.results.record import NOISE
from frap_torch.verdict import wording
from frap_torch.verdict.scanning import Scan, execution_of, replicates_needed

LAG, SURE = 10, 0.95  # the long layer's correlation is bounded at this lag, this surely
COLUMNS = [  # and then the rest of the scan's
    *("verdict", "bayes_factor", "bayes_factor_kind", "bayes_factor_mcse", "hurst", "hurst_lower", "hurst_upper"),
    *("level_share", "curve_share", "short_share", "long_share", "long_correlation_bound"),
    *("short_time", "reach", "quiet_rate", "busy_rate", "events", "replicates", "replicates_needed", "converged"),
    *("reason", "description"),
]


def memory_table(scan: Scan, fit: Fit | None, planned: bool = True) -> pd.DataFrame:
    """A row for each series of the scan. `fit` is the layered fit of those with enough events."""
    rows: dict[str, dict[str, Any]] = {}
    if fit is not None:
        fit = run_as(fit, execution_of(scan))  # it may have been given, and come from another call
        posteriors, converged = separate_models(fit.posterior, fit.model.mixed), fit.diagnostics()["converged"]
        for at, name in enumerate(tracked(list(posteriors), "Layers", shown=fit.progress)):
            rows[name] = _described(posteriors[name]) | {"converged": bool(converged[name])}
            if caveat := caveats(fit, at).get(NOISE):
                rows[name]["caveat"] = caveat
    table = scan.table.join(pd.DataFrame.from_dict(rows, orient="index"))
    table["bayes_factor_kind"] = np.where(table["bayes_factor"].isna(), "", "estimate")
    table["replicates_needed"] = replicates_needed(scan) if planned else np.nan
    outlooks = map(wording.outlook, table["replicates_needed"], table["replicates"])
    table["reason"] = [f"{reason} {more}".strip() for reason, more in zip(table["reason"], outlooks, strict=True)]
    return table.reindex(columns=list(dict.fromkeys([*COLUMNS, *table]))).astype({"converged": "boolean"})


def _described(posterior: xr.Dataset) -> dict[str, float | bool]:
    layers = Layers(posterior)
    (lower, upper), (quiet, busy) = np.quantile(layers.hurst, [0.025, 0.975]), layers.rates()
    return {
        "hurst": layers.hurst.mean(),
        "hurst_lower": lower,
        "hurst_upper": upper,
        **{f"{layer}_share": share for layer, share in layers.shares().items()},
        "long_correlation_bound": float(np.quantile(layers.long_correlation(LAG), SURE)),
        "short_time": float(posterior["short_time"].median()),
        "reach": float(layers.reach()),
        "quiet_rate": quiet,
        "busy_rate": busy,
    }
