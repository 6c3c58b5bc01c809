"""`assess_memory`: choosing the series, fitting them with layered noise, and the result."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import torch
import xarray as xr

from frap_torch.analysis.memory.table import memory_table
from frap_torch.analysis.memory.verdict import Settled, has_enough_events, testable_ratio
from frap_torch.analysis.posterior_draws import inherited_predictors, is_mixed
from frap_torch.analysis.series_axis import stacked
from frap_torch.errors import FrapWarning
from frap_torch.inference.covariates.checking import matched_to
from frap_torch.inference.events import as_events
from frap_torch.inference.identity import differences, identity
from frap_torch.inference.job import Job
from frap_torch.inference.options import chosen, declared
from frap_torch.inference.results.cautions import cautions
from frap_torch.inference.results.diagnostics import separate_models
from frap_torch.inference.results.fit import Fit
from frap_torch.inference.running.assembly import memory_prior
from frap_torch.inference.running.runner import run_job
from frap_torch.inference.settings import Execution, Settings
from frap_torch.model.noise.layered import LayeredNoise
from frap_torch.model.priors import Priors, as_priors

# An assessment never inherits these.
LAYERED: dict[str, Any] = {"noise": LayeredNoise.name, "profiles": None, "weight_scale": 1.0, "series_levels": False}
BRIEF = ["verdict", "bayes_factor", "hurst", "level_share", "curve_share", "short_share", "long_share"]


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """The result of `assess_memory`.

    Attributes:
        events: all the series.
        fit: the layered fit of those with enough events, or None if there are none.
    """

    events: xr.DataArray
    fit: Fit | None

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each series, or the one row "all": the verdict, the evidence, and what the data show."""
        return memory_table(self.events, self.fit)

    def __repr__(self) -> str:
        lines = [f"{name}: {row['reason']} {row['description']}".strip() for name, row in self.table.iterrows()]
        return "\n".join([self.table[BRIEF].to_string(float_format="{:.2f}".format, na_rep=""), "", *lines])


def assess_memory(
    events: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    groups: Any = None,
    reference: Mapping[str, str] | None = None,
    missing_covariates: str | None = None,
    trend: str | None = None,
    priors: Priors | Mapping[str, Any] | None = None,
    basis_size: int | None = None,
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    target_ess: int | None = None,
    max_iterations: int | None = None,
    seed: int | None = None,
    dtype: str | torch.dtype | None = None,
    device: str | torch.device = "auto",
    cores: int | None = None,
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 60.0,
) -> Assessment:
    """Say of each series whether its memory is "long" or "not long", or "cannot tell" or "too few events".

    Each series is fitted by itself with layered noise, in which replicates may differ and events may come in bouts,
    until its verdict is stable or it has run for eight times `draws`. Ctrl-C returns what the draws so far say.

    Args:
        events: anything that `fit` takes; or a `Fit`, whose events and settings are used. A layered fit that
            already settles every verdict is not run again.
        covariates: this and the rest are as in `fit`. None stands for the setting of the given fit, or else the
            default. A fit does not store its priors, so they must be given again.
    """
    given = {name: value for name, value in locals().items() if name in declared(Settings) and value is not None}
    known, execution = events if isinstance(events, Fit) else None, chosen(Execution, locals())
    events = as_events(events) if known is None else known.events
    inherited = {} if known is None else {name: known.settings[name] for name in declared(Settings)}
    settings = Settings(**inherited | given | LAYERED)
    as_priors(priors)
    covariates, groups = inherited_predictors(known, covariates, groups)
    events, covariates, groups = matched_to(events, covariates, groups, settings.missing_covariates)
    if (enough := with_enough_events(events)) is None:
        return Assessment(events, None)
    job = Job([enough], settings, priors, execution, covariates, groups)
    if known is not None and settles(known, job):
        return Assessment(events, known)
    if known is not None and priors is None and trend is None:
        _warn_of_lost_priors(known, job)
    (fit,) = run_job(job, stopping_rule(job))
    for message in memory_cautions(fit):
        warnings.warn(message, FrapWarning, stacklevel=2)
    return Assessment(events, fit)


def with_enough_events(events: xr.DataArray) -> xr.DataArray | None:
    """The series that can be assessed, or None if there are none."""
    enough = has_enough_events(stacked(events))
    if not enough.any():
        return None
    return events if enough.all() else events.isel(series=enough)


def stopping_rule(job: Job) -> Settled:
    """When a series of this layered job may stop."""
    return Settled(testable_ratio(memory_prior(job)), job.settings.target_ess)


def is_layered(fit: Fit) -> bool:
    """Whether each series has layered noise of its own."""
    return fit.settings["noise"] == LayeredNoise.name and not is_mixed(fit)


def settles(fit: Fit, job: Job) -> bool:
    """Whether a fit is what the job would make, and needs no more draws."""
    same = is_layered(fit) and not differences(identity([fit.events], fit.settings, fit.predictors), job.identity())
    return same and not fit.partial and all(map(stopping_rule(job), separate_models(fit.posterior).values()))


def memory_cautions(fit: Fit) -> list[str]:
    """The cautions about an assessment's fit, marked as such."""
    return [f"In the assessment of memory: {message}" for message in cautions(fit)]


def _warn_of_lost_priors(known: Fit, job: Job) -> None:
    now = job.described()
    lost = [name for name in now if name.endswith("_prior") and known.settings.get(name, now[name]) != now[name]]
    if lost:
        names = ", ".join(name.removesuffix("_prior") for name in lost)
        message = f"The given fit had its own prior on {names}, but the assessment uses the default. Pass priors again."
        warnings.warn(message, FrapWarning, stacklevel=3)
