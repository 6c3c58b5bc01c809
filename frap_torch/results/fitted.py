"""What a fit holds. Its tables and its mean are computed from this, and `Fit` then offers them as methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.cores.mapping import map_on_cores
from frap_torch.events.covariates.predictors import Predictors, spread_over
from frap_torch.problem.description import Description
from frap_torch.problem.terms import kinds_in, terms_of
from frap_torch.problem.terms.sites import SiteTerm
from frap_torch.problem.terms.term import Place, Term
from frap_torch.results.chain_record import ChainRecord
from frap_torch.results.diagnostics import separate_models
from frap_torch.results.record import Run, RunRecord

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """`Fit` documents the fields."""

    posterior: xr.Dataset
    events: xr.DataArray
    settings: dict[str, Any]
    memory_prior: xr.DataArray
    partial: bool
    predictors: Predictors = field(default_factory=Predictors)
    cores: int | None = None
    progress: bool = False
    record: RunRecord = field(default_factory=ChainRecord)

    @cached_property
    def model(self) -> Description:
        """Which model this is: its `noise`, `trend`, `profiles` and `terms`, and if it is `mixed` or has a `season`."""
        return Description.of(self.settings, self.predictors)

    def diagnostics(self) -> pd.DataFrame:
        """For each series: whether it `converged`. Chains also give the worst R-hat and ESS, and the slowest variable.

        A fit without a series axis, and a mixed fit, have the one row "all".
        """
        return self._diagnostics.copy()

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        parts, record = separate_models(self.posterior, self.model.mixed), self.record
        rows = map_on_cores(
            lambda part: record.diagnose(*part),
            parts.items(),
            "Checking convergence",
            cores=self.cores,
            progress=self.progress,
        )
        return pd.DataFrame(rows, pd.Index(list(parts), name="series"))


def run_of(fit: Fitted) -> Run:
    """What its record is asked about."""
    return Run(fit.settings, fit.posterior, fit.diagnostics(), fit.partial)


def terms_in(fit: Fitted) -> list[Term]:
    """Those of its mean beside the trend, for all its series."""
    return terms_of(fit.settings, Place(fit.events, fit.predictors))


def needs_of(fit: Fitted) -> set[str]:
    """What its terms need of a replicate. If that is nothing, all replicates have one mean."""
    return {need for kind in kinds_in(fit.settings, fit.predictors) for need in kind.needs}


def sites_of(fit: Fitted, series: int) -> np.ndarray | None:
    """Those of a series' replicates: the groups under a term by site, and otherwise any that the events give."""
    events, groups = fit.events.isel(series=series, missing_dims="ignore"), fit.predictors.of_series(series).groups
    if groups is not None and any(issubclass(kind, SiteTerm) for kind in kinds_in(fit.settings, fit.predictors)):
        return spread_over(groups, events)[0, :, 0].astype(str)
    return events["site"].to_numpy().astype(str) if "site" in events.coords and events["site"].ndim else None


def map_series(function: Callable[[int], Result], fit: Fitted, label: str) -> list[Result]:
    """The function of each series' position, on the fit's cores. It may hold the whole fit."""
    positions = range(fit.events.sizes.get("series", 1))
    return map_on_cores(function, positions, label, size=fit.posterior.nbytes, cores=fit.cores, progress=fit.progress)
