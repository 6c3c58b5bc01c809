"""Everything that the report of a fit computes, before any of it is worded or drawn."""

from __future__ import annotations

import logging
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.analysis.discrepancies import STATISTICS
from frap_torch.analysis.mmpp import fit_mmpp
from frap_torch.analysis.predictive import FEWEST_DRAWS, MISFIT_LEVEL, predictive_check
from frap_torch.errors import FrapError, FrapWarning
from frap_torch.inference.cautions import cautions
from frap_torch.inference.result import Fit
from frap_torch.inference.settings import whole_number
from frap_torch.model.noise import get_noise
from frap_torch.report.exploration import Exploration, display_names, event_counts, explore
from frap_torch.report.style import with_series_axis

log = logging.getLogger("frap_torch")


@dataclass(kw_only=True)
class ReportOptions:
    """What the report holds. conf/reporting/default.yaml describes the fields."""

    html: bool = True
    title: str | None = None
    panels: int | None = 20
    predictive_draws: int = 400
    mmpp_states: int | None = 2
    exploration: bool = True
    calibration: bool = False
    compare_noise: bool = False

    def __post_init__(self) -> None:
        for name in ("html", "exploration", "calibration", "compare_noise"):
            if not isinstance(getattr(self, name), bool):
                raise FrapError(f"report.{name} must be true or false, not {getattr(self, name)!r}.")
        self.predictive_draws = whole_number("report.predictive_draws", self.predictive_draws, FEWEST_DRAWS)
        if self.panels is not None:
            self.panels = whole_number("report.panels", self.panels, 0)
        if self.mmpp_states is not None:
            self.mmpp_states = whole_number("report.mmpp_states", self.mmpp_states, 1)


@dataclass(frozen=True)
class Evidence:
    """A fit with its checks. The parts that the options leave out are None."""

    fit: Fit
    series: pd.DataFrame  # see `series_table`
    check: xr.Dataset
    cautions: list[str]
    exploration: Exploration | None
    bayes_factor: xr.Dataset | None
    calibration: xr.Dataset | None
    comparison: pd.DataFrame | None

    @property
    def parameter(self) -> str | None:
        """The name of the memory parameter: "hurst", "rho" or None."""
        return get_noise(self.fit.settings["noise"]).parameter

    @property
    def mixed(self) -> bool:
        """Whether the series share profiles and one memory parameter."""
        return "weights" in self.fit.posterior


def gather(fit: Fit, options: ReportOptions, *, seed: int, device: str) -> Evidence:
    """Run the checks that the options ask for. What they warn of goes into the report as well."""
    own = cautions(fit)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FrapWarning)
        states = options.mmpp_states
        mmpp = None if states is None else fit_mmpp(fit.events, states=states, seed=seed)
        check = predictive_check(fit, mmpp=mmpp, draws=options.predictive_draws, seed=seed)
        calibrated = None
        comparison = None
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    raised = [str(warning.message) for warning in caught if warning.category is FrapWarning]
    return Evidence(
        fit=fit,
        series=series_table(fit, check),
        check=check,
        cautions=list(dict.fromkeys(own + raised)),
        exploration=explore(fit.events) if options.exploration else None,
        bayes_factor=None,
        calibration=calibrated,
        comparison=comparison,
    )


def series_table(fit: Fit, check: xr.Dataset) -> pd.DataFrame:
    """A row per series: `events`, `rate`, `varies`, `converged`, `misfits`, and `mean`, `lower`, `upper` of H or rho.

    In a mixed fit every row repeats the shared values.
    """
    hits, recorded = event_counts(fit.events)
    table = pd.DataFrame({"events": hits, "varies": (hits > 0) & (hits < recorded)}, display_names(fit.events))
    table["rate"] = hits / np.where(recorded > 0, recorded, np.nan)
    table["converged"] = np.resize(fit.diagnostics()["converged"].to_numpy(), len(table))
    flags = with_series_axis(check["p_value"]).to_numpy() < MISFIT_LEVEL
    table["misfits"] = [[name for name, flag in zip(STATISTICS, row, strict=True) if flag] for row in flags]
    if (name := get_noise(fit.settings["noise"]).parameter) is not None:
        draws = fit.posterior[name].to_numpy().astype(np.float64)
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
        table = table.assign(mean=draws.mean((0, 1)), lower=lower, upper=upper)
    return table
