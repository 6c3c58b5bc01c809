"""`assess_memory`: the scan's verdicts, beside a fit with layered noise that describes each series."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import pandas as pd
import xarray as xr

from frap_torch.analysis.memory.table import memory_table
from frap_torch.analysis.posterior_draws import inherited_predictors, inherited_settings
from frap_torch.base.errors import FrapWarning
from frap_torch.base.options import chosen, spelled_out
from frap_torch.engines import engine_for
from frap_torch.engines.engine import Engine
from frap_torch.events.arrays import as_events
from frap_torch.events.dates import with_dates
from frap_torch.events.series import stacked
from frap_torch.model.noise.layered import LayeredNoise
from frap_torch.problem.identity import differences, identity
from frap_torch.problem.keywords import MemoryKeywords
from frap_torch.problem.priors import Priors, as_priors
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from frap_torch.results.cautions import cautions
from frap_torch.results.display import Display, Displayed
from frap_torch.results.fit import Fit
from frap_torch.results.fit_display import caveat_lines, model_text
from frap_torch.results.fitted import run_of
from frap_torch.verdict.display import verdict_display
from frap_torch.verdict.rule import has_enough_events
from frap_torch.verdict.scanning import Scan, advice_on, findings_of, part_of, replicates_needed, scan_of
from frap_torch.verdict.stored import groups_of, write_alone
from frap_torch.verdict.subject import Subject

# An assessment never inherits these.
LAYERED: dict[str, Any] = {"noise": LayeredNoise.name, "profiles": None, "weight_scale": 1.0, "series_levels": False}


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Displayed):
    """The result of `assess_memory`.

    Attributes:
        events: all the series.
        fit: the layered fit of those with enough events, or None if there are none.
        scan: the source of the verdicts, which can also `plan` a survey.
    """

    events: xr.DataArray
    fit: Fit | None
    scan: Scan

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each series, or the one row "all": the verdict, the evidence, and what the data show."""
        return memory_table(self.scan, self.fit)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit's netCDF file with the scan in it, for `load`. An earlier one is replaced atomically."""
        replicates_needed(self.scan)  # the costly part of the table
        groups = groups_of(self.scan.events, self.scan.seed, findings_of(self.scan), "assessment")
        if self.fit is None:
            write_alone(path, groups)
        else:
            self.fit.save(path, groups=groups)

    def _display(self) -> Display:
        table, lines = self.scan.table, ["No series has enough events for a fit."]
        if self.fit is not None:
            diagnostics = self.fit.diagnostics()
            table = table.join(diagnostics["converged"])
            lines = [
                f"{'Partial fit' if self.fit.partial else 'Fit'} with {self.fit.model.label}. {model_text(self.fit)}"
            ]
            lines += [
                self.fit.record.standing(run_of(self.fit)) + " The verdicts do not rest on this fit.",
                *caveat_lines(self.fit),
            ]
        return verdict_display("Assessment of memory", self.events, table, [*lines, *advice_on(self.scan)])


class Unplanned(Assessment):
    """One without `replicates_needed`, which takes far longer than a fast fit."""

    @cached_property
    def table(self) -> pd.DataFrame:
        return memory_table(self.scan, self.fit, planned=False)


class Assessor:
    """An assessment whose input has been checked. A command tells the verdicts between its `scan` and its `result`."""

    def __init__(
        self, events: Any, covariates: Any, groups: Any, settings: Settings, priors: Any, execution: Execution
    ) -> None:
        as_priors(priors)
        self._settings, self._execution = replace(settings, **LAYERED), execution
        self.subject = Subject.of(events, covariates, groups, settings.missing_covariates)
        enough, covariates, groups = (
            with_enough_events(self.subject.events),
            self.subject.covariates,
            self.subject.groups,
        )
        self.job = (
            None
            if enough is None
            else engine_for(Problem([enough], self._settings, priors, covariates, groups), execution)
        )

    @cached_property
    def scan(self) -> Scan:
        """Of all the series. It is run unless one was assigned."""
        return scan_of(self.subject, self._settings, self._execution)

    def result(self, known: Fit | None, sample: Callable[[Engine], Fit]) -> Assessment:
        """`sample` makes the layered fit, unless the `known` fit is that already."""
        scan = self.scan
        if self.job is None or (known is not None and is_result_of(known, self.job)):
            return Assessment(scan.events, None if self.job is None else known, scan)
        fit = sample(self.job)
        for message in memory_cautions(fit):
            warnings.warn(message, FrapWarning, stacklevel=4)
        return Assessment(scan.events, fit, scan)


@spelled_out(Settings, Execution, inherited=Settings)
def assess_memory(
    events: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    groups: Any = None,
    dates: Any = None,
    scan: Scan | None = None,
    season: bool | str = "auto",
    priors: Priors | Mapping[str, Any] | None = None,
    **options: Unpack[MemoryKeywords],
) -> Assessment:
    """Say of each series whether its memory is "long" or "not long", or "cannot tell" or "too few events".

    The verdicts are those of `scan`. Each series is then fitted by itself with layered noise, in which replicates may
    differ and events may come in bouts, for its layers and its effects. Ctrl-C in that fit returns the draws so far.

    Args:
        events: anything that `fit` takes; or a `Fit`, whose events and settings are used. If it is the layered fit
            that would be made, it is not run again.
        scan: one that was run on the same events, or on more series, with the same dates, groups and covariates. Its
            verdicts are used, and no other is run.
        season: by default, the layered fit has one if the replicates are enough dated days.
        covariates: this and the rest are as in `fit`. None stands for the setting of the given fit, or else the
            default. A fit does not store its priors, so they must be given again.
    """
    known, execution = events if isinstance(events, Fit) else None, chosen(Execution, options)
    events = with_dates(as_events(events) if known is None else known.events, dates)
    settings = replace(inherited_settings(known, {**options, "season": season}), **LAYERED)

    def sample(job: Engine) -> Fit:
        if known is not None and priors is None and options.get("trend") is None:
            _warn_of_lost_priors(known, job)
        return job.fits()[0]

    predictors = inherited_predictors(known, covariates, groups)
    assessor = Assessor(events, *predictors, settings, priors, execution)
    if scan is not None:
        assessor.scan = part_of(scan, assessor.subject, execution)
    return assessor.result(known, sample)


def with_enough_events(events: xr.DataArray) -> xr.DataArray | None:
    """The series that can be assessed, or None if there are none."""
    enough = has_enough_events(stacked(events))
    if not enough.any():
        return None
    return events if enough.all() else events.isel(series=enough)


def is_layered(fit: Fit) -> bool:
    """Whether each series has layered noise of its own."""
    return fit.settings["noise"] == LayeredNoise.name and not fit.model.mixed


def is_result_of(fit: Fit, job: Engine) -> bool:
    """Whether a fit is what the job would make."""
    return not fit.partial and not differences(
        identity([fit.events], fit.settings, fit.predictors), job.problem.identity()
    )


def memory_cautions(fit: Fit) -> list[str]:
    """The cautions about an assessment's fit, marked as such."""
    return [f"In the assessment of memory: {message}" for message in cautions(fit)]


def _warn_of_lost_priors(known: Fit, job: Engine) -> None:
    now = job.problem.described()
    lost = [name for name in now if name.endswith("_prior") and known.settings.get(name, now[name]) != now[name]]
    if lost:
        names = ", ".join(name.removesuffix("_prior") for name in lost)
        message = f"The given fit had its own prior on {names}, but the assessment uses the default. Pass priors again."
        warnings.warn(message, FrapWarning, stacklevel=6)
