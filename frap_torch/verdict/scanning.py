"""`scan`, and its result."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.base.cores.mapping import map_on_cores
from frap_torch.base.devices import CPU, device_for
from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.base.memory import naming_lack_of_memory
from frap_torch.base.options import documented, whole_number, whole_numbers
from frap_torch.events.arrays import as_events
from frap_torch.events.dates import replicate_dates, with_dates
from frap_torch.problem.problem import checked_observations
from frap_torch.problem.settings import Execution, Settings
from frap_torch.results.display import Display, Displayed
from frap_torch.verdict import planning
from frap_torch.verdict.display import verdict_display
from frap_torch.verdict.findings import ADVICE, Findings
from frap_torch.verdict.method import common_method, method_text
from frap_torch.verdict.planning import CHANCES, Planner
from frap_torch.verdict.rule import CANNOT_TELL, has_enough_events
from frap_torch.verdict.stored import groups_of, write_alone
from frap_torch.verdict.subject import Subject, check_length, series_in
from frap_torch.verdict.summaries import band_table, variance_table
from frap_torch.verdict.table import labelled, scan_table
from frap_torch.verdict.weighing.batch import FINE, Weighed, batch_size, weigh
from frap_torch.verdict.weighing.posterior import Posterior
from frap_torch.verdict.weighing.residuals import Series

Item = TypeVar("Item")
Result = TypeVar("Result")
LARGEST_SURVEY = 20_000_000  # intervals in all its replicates
LESS_MEMORY = "Lower cores, scan fewer series at a time, use longer intervals, or on a GPU use device=cpu."
NOTHING_TO_PLAN = "No model describes any of the series, so there is nothing to plan from."


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Displayed):
    """The result of `scan`.

    Attributes:
        events: all the series.
        seed: the scan's.
    """

    events: xr.DataArray
    seed: int
    _findings: Findings
    _execution: Execution = field(default_factory=Execution)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each series, or the one row "all": the verdict, the evidence, and what the data show."""
        return self._findings.table.copy()

    @naming_lack_of_memory("Lower cores, or plan for fewer replicates or a shorter length.")
    def plan(
        self,
        replicates: int | Sequence[int] | None = None,
        length: int | Sequence[int] | None = None,
        *,
        series: str | Sequence[str] | None = None,
        simulations: int | None = None,
    ) -> pd.DataFrame:
        """The chance of each verdict in a new survey, with a row for each series, number of replicates and length.

        Surveys are simulated from the scan's fits and scanned again, which takes a few seconds for each row.

        Args:
            replicates: one number or several. By default, as many as were recorded.
            length: the window in intervals, likewise.
            series: a name or several. By default, all whose events the scan's models describe.
            simulations: surveys for each row, by default 24. A chance has an error of up to 0.5 / sqrt(simulations).
        """
        names = self._plannable(series)
        count = planning.SIMULATIONS if simulations is None else whole_number("simulations", simulations, 2, 100_000)
        lengths = _sizes("length", self.events.sizes["interval"] if length is None else length, 4)
        check_length(max(lengths))
        designs: list[tuple[str, int, int]] = []
        for name in names:
            counts = _sizes("replicates", self.table["replicates"][name] if replicates is None else replicates, 1)
            designs += itertools.product([name], counts, lengths)
        if (largest := max(one[1] * one[2] for one in designs)) > LARGEST_SURVEY:
            raise FrapError(f"A survey of {largest:,} intervals is too large to plan. Keep it to {LARGEST_SURVEY:,}.")
        work = [(self._planner(name), many, long, count) for name, many, long in designs]
        rows = _mapped(lambda item: Planner.chances(*item), work, "Planning", "survey", self._execution, self._device)
        return pd.DataFrame(rows, pd.MultiIndex.from_tuples(designs, names=["series", "replicates", "length"]), CHANCES)

    def _plannable(self, series: str | Sequence[str] | None) -> list[str]:
        able, table = self._findings.plannable, self._findings.table
        names = able if series is None else list(dict.fromkeys(map(str, np.atleast_1d(series))))
        for name in names:
            if name not in table.index:
                raise FrapError(f"There is no series {name!r}.{did_you_mean(name, list(table.index))}")
            if name not in able:
                raise FrapError(f"{name} has no fits, so there is nothing to plan from. {table['reason'][name]}")
        if not names:
            raise FrapError(f"{NOTHING_TO_PLAN} The table's `reason` says why.")
        return names

    @cached_property
    def _series(self) -> dict[str, Series]:
        """As they were weighed. The first method had one time pattern for all dates."""
        found = series_in(self.events, self._findings.sites)
        return {name: one._replace(days=None) for name, one in found.items()} if self._findings.revision == 1 else found

    @cached_property
    def _device(self) -> torch.device:
        return device_for(self._execution.device, self.events.size, "plan")

    def _planner(self, name: str) -> Planner:
        return Planner(self._series[name], self._findings.posteriors[name], self.seed, self._device)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that `load` opens. An earlier file is replaced only by a complete one."""
        write_alone(path, groups_of(self.events, self.seed, self._findings, "scan"))

    def _display(self) -> Display:
        names = self._findings.covariates
        lines = [f"The effects of {', '.join(names)} were taken off."] if names else []
        return verdict_display("Scan for long memory", self.events, self.table, [*lines, *advice_on(self)])


@documented(Settings, Execution)
@naming_lack_of_memory(LESS_MEMORY)
def scan(
    events: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    groups: Any = None,
    dates: Any = None,
    missing_covariates: str = "refuse",
    seed: int = 0,
    device: str | torch.device = "auto",
    cores: int | None = None,
    progress: bool = True,
) -> Scan:
    """Say of each series whether its memory is "long" or "not long", or "cannot tell" or "too few events".

    The events' power by band of frequency is weighed under long memory, and under rivals with up to three time scales.
    That takes under a second for a season of a series.

    Args:
        events: anything that `fit` takes.
        covariates: as in `fit`. The verdict is about what is left by those that vary within a replicate.
        groups: as in `fit`. Each has a time pattern of its own. By default they are the events' pooled sites.
        dates: as in `fit`. The time pattern may follow them, or else the order of the replicates.
    """
    settings = Settings(missing_covariates=missing_covariates, seed=seed)
    execution = Execution(device=device, cores=cores, progress=progress)
    events = with_dates(as_events(events), dates)
    return scan_of(Subject.of(events, covariates, groups, settings.missing_covariates), settings, execution)


@naming_lack_of_memory(LESS_MEMORY)
def scan_of(subject: Subject, settings: Settings, execution: Execution) -> Scan:
    """Of the settings, only the seed and those of the covariates count."""
    check_length(subject.events.sizes["interval"])
    weighed = _weighed(subject, settings, execution)
    covariates = tuple(subject.varying) if weighed else ()
    table = scan_table(subject, weighed, covariates)
    fits = {name: (one.target, one.posterior) for name, one in weighed.items()}
    posteriors = {name: one.posterior for name, one in weighed.items()}
    findings = Findings(
        table=table,
        bands=band_table(fits),
        variances=variance_table(fits, table, subject.events),
        method=_method(subject, table, posteriors, covariates, settings.seed),
        posteriors=posteriors,
        sites=subject.sites,
        covariates=covariates,
        checksums=subject.checksums(),
    )
    return Scan(subject.events, settings.seed, findings, execution)


def _weighed(subject: Subject, settings: Settings, execution: Execution) -> dict[str, Weighed]:
    kept = [name for name, one in subject.series.items() if has_enough_events(one.events)]
    if not kept:
        return {}
    enough = subject.events if len(kept) == len(subject.series) else subject.events.sel(series=kept)
    checked = checked_observations(enough, subject.covariates, subject.groups, replace(settings, profiles=None))
    predictors, seed, device = checked.predictors, settings.seed, device_for(execution.device, enough.size, "scan")
    varying = np.flatnonzero(predictors.varies).tolist()

    def weighed(batch: list[tuple[int, Series]]) -> list[Weighed | None]:
        series = []
        for index, one in batch:
            own, axes = predictors.of_series(index), xr.DataArray(one.events, dims=("replicate", "interval"))
            columns = [own.standardised(column, axes)[0] for column in varying]
            series.append(one._replace(covariates=np.stack(columns)) if columns else one)
        return weigh(series, FINE, seed, device)

    work = list(enumerate(subject.series[name] for name in kept))
    size = batch_size(work[0][1].events.size * (1 + len(varying)), device, FINE)
    batches = [work[first : first + size] for first in range(0, len(work), size)]
    found = itertools.chain(*_mapped(weighed, batches, f"Scanning {len(kept)} series", "batch", execution, device))
    return {name: one for name, one in zip(kept, found, strict=True) if one is not None}


def _method(
    subject: Subject, table: pd.DataFrame, posteriors: Mapping[str, Posterior], covariates: Sequence[str], seed: int
) -> str:
    seconds = subject.events.attrs.get("interval_seconds")
    common = common_method(table, posteriors, covariates, subject.sites is not None, seconds, seed)
    return method_text(table, common, replicate_dates(subject.events) is not None)


def part_of(given: Any, subject: Subject, execution: Execution) -> Scan:
    """The scan of the subject, taken from one that holds all its series, under whatever names."""
    if not isinstance(given, Scan):
        raise FrapError(f"scan must be the result of scan(...) or a saved one, not a {type(given).__name__}.")
    known, wanted = given._findings, subject.checksums()
    if known.outdated:
        raise FrapError("The given scan was made by an earlier method. Scan the events again, or leave it out.")
    by_checksum = {checksum: name for name, checksum in known.checksums.items()}
    for name, checksum in wanted.items():
        if checksum not in by_checksum:
            lacks = "these events" if name == "all" else f"{name!r} as it is here"
            raise FrapError(
                f"The given scan does not hold {lacks}: the events, their dates, the groups or the covariates differ. "
                "Scan with the same ones, or leave it out."
            )
    sources = {name: by_checksum[checksum] for name, checksum in wanted.items()}

    def taken(values: Mapping[str, Item]) -> dict[str, Item]:
        return {name: values[source] for name, source in sources.items() if source in values}

    def rows(table: pd.DataFrame) -> pd.DataFrame:
        parts = [table[table.index == source].rename({source: name}) for name, source in sources.items()]
        return pd.concat(parts)

    table, posteriors = labelled(rows(known.table), subject.events), taken(known.posteriors)
    variances = rows(known.variances)
    findings = replace(
        known,
        table=table,
        bands=rows(known.bands),
        variances=variances.iloc[np.argsort(-table["events"][variances.index].to_numpy(), kind="stable")],
        method=_method(subject, table, posteriors, known.covariates, given.seed),
        posteriors=posteriors,
        sites=subject.sites,
        checksums=wanted,
        needed=taken(known.needed),
    )
    return Scan(subject.events, given.seed, findings, execution)


def replicates_needed(found: Scan) -> pd.Series:
    """For each series that more of the same data could settle, the total at which the plan gives an even chance."""
    findings = found._findings
    unsettled = [name for name in findings.plannable if findings.table["verdict"][name] == CANNOT_TELL]
    names = [name for name in unsettled if name not in findings.needed]
    if planners := [found._planner(name) for name in names]:
        how = found._execution, found._device
        totals = _mapped(Planner.replicates_needed, planners, "Replicates needed", "series", *how)
        findings.needed.update(zip(names, map(float, totals), strict=True))
    return pd.Series(findings.needed, dtype=float).reindex(findings.table.index, fill_value=math.nan)


def findings_of(found: Scan) -> Findings:
    """All that it shows."""
    return found._findings


def advice_on(found: Scan) -> list[str]:
    """That it should be run again, if it should."""
    return [ADVICE] if found._findings.outdated else []


def execution_of(found: Scan) -> Execution:
    """That of the call which made it."""
    return found._execution


def _sizes(name: str, values: Any, least: int) -> list[int]:
    return whole_numbers(name, [values] if np.ndim(values) == 0 else list(values), least, LARGEST_SURVEY).tolist()


def _mapped(
    work: Callable[[Item], Result], items: list[Item], label: str, unit: str, how: Execution, device: torch.device
) -> list[Result]:
    cores = how.cores if device == CPU else 1
    return map_on_cores(work, items, label, unit=unit, cores=cores, progress=how.progress)
