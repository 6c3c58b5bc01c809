"""The record of a run. All that is said of how a fit's draws were made, and of their worth, comes from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.words import listed, quoted

NOISE, SCALES, RATES = "noise", "scales", "rates"  # kinds of quantity. The last is all else that comes from the mean.


class Run(NamedTuple):
    """What a record is asked about."""

    settings: Mapping[str, Any]
    posterior: xr.Dataset
    diagnostics: pd.DataFrame  # a row for each model that was fitted by itself
    partial: bool

    @property
    def failed(self) -> list[str]:
        """The rows that cannot be trusted."""
        return list(self.diagnostics.index[~self.diagnostics["converged"]])


class Finding(NamedTuple):
    """For a report."""

    text: str
    lead: str
    tone: str


class Details(NamedTuple):
    """For a report's technical table. Each cell is a text, and whether it is within its bounds."""

    settings: str
    note: str
    columns: dict[str, list[tuple[str, bool]]]


class RunRecord(ABC):
    """Its fields are plain data, which a saved fit keeps."""

    kind: ClassVar[str]  # its name in a file
    traced: ClassVar[bool] = False  # whether the order of the draws means anything
    references: ClassVar[tuple[str, ...]] = ()
    # These complete sentences of other results.
    passed: ClassVar[str]  # "... where {passed}"
    failed: ClassVar[str]  # "{failed} for wren"
    fell_short: ClassVar[str]  # "The fit {fell_short}."
    doubt: ClassVar[str]  # a whole warning, for a number that comes from a fit which failed
    retry: ClassVar[str]  # "Fit again with {retry}."
    exact: bool  # whether enough draws would give the posterior itself

    @abstractmethod
    def diagnose(self, series: str, posterior: xr.Dataset) -> dict[str, Any]:
        """One model's row of the diagnostics. `converged` says whether its draws can be trusted."""

    @abstractmethod
    def errors(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """The summary's columns on the Monte Carlo error of each quantity in (quantity, chain, draw)."""

    @abstractmethod
    def trusts(self, series: str, draws: np.ndarray) -> bool:
        """Whether these draws (chain, draw) of one quantity of a series can be trusted."""

    def rough(self, series: str, noise: str, events: xr.DataArray, posterior: xr.Dataset) -> dict[str, str]:
        """The kinds of a series' quantities that the method is known to get only roughly, and in what way."""
        return {}

    @abstractmethod
    def size(self, run: Run) -> str:
        """A short sentence on the draws."""

    @abstractmethod
    def standing(self, run: Run) -> str:
        """One or two sentences on the diagnostics."""

    @abstractmethod
    def cautions(self, run: Run, who: Callable[[list[str]], str]) -> Iterator[str]:
        """Warnings. Any that the `finding` repeats starts with `failed`. `who` words some rows, as " for ..."."""

    @abstractmethod
    def finding(self, run: Run, name: str, failed: list[str], count: int) -> Finding:
        """Whether the fit of this name can be trusted, given which of its `count` series cannot."""

    @abstractmethod
    def method(self, run: Run) -> str:
        """For a paper."""

    @abstractmethod
    def details(self, run: Run) -> Details:
        """Its settings and its diagnostics."""


@dataclass(frozen=True)
class IndependentRecord(RunRecord):
    """Of draws that are independent, and so have no chains to compare. The engine brings its own checks."""

    name: str  # of the method, such as "importance sampling"
    description: str  # sentences for a paper
    exact: bool
    checks: Mapping[str, Mapping[str, Any]]  # by series, or "all": numbers by name, and `converged`
    mend: str  # what to do where they fail

    kind = "independent"
    passed, failed = "the run passed its checks", "The run failed its checks"
    fell_short = "failed its checks"
    doubt = "This comes from a run that failed its checks: see fit.diagnostics()."
    retry = "other settings"

    @property
    def _draws(self) -> str:
        return f"independent draws from {'the' if self.exact else 'an approximate'} posterior, by {self.name}"

    def diagnose(self, series: str, posterior: xr.Dataset) -> dict[str, Any]:
        return dict(self.checks[series])

    def errors(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Resampling repeats some draws, and those count for less."""
        repeats = [np.unique(one, return_counts=True)[1] for one in values]
        mcse = values.std((1, 2)) * np.sqrt([np.square(counts).sum() for counts in repeats]) / values[0].size
        return {"mcse": mcse} | ({} if self.exact else {"approximate": np.full(len(values), True)})

    def trusts(self, series: str, draws: np.ndarray) -> bool:
        return bool(self.checks.get(series, self.checks.get("all", {}))["converged"])

    def size(self, run: Run) -> str:
        return f"It has {run.posterior.sizes['chain'] * run.posterior.sizes['draw']:,} {self._draws}."

    def standing(self, run: Run) -> str:
        if not run.failed:
            return f"{self.passed.capitalize()}."
        who = f" for {quoted(run.failed)}" if len(run.failed) < len(run.diagnostics) else ""
        return f"{self.failed}{who}. Do not quote {'those' if who else 'the'} estimates."

    def cautions(self, run: Run, who: Callable[[list[str]], str]) -> Iterator[str]:
        if run.failed:
            yield f"{self.failed}{who(run.failed)}. Do not rely on this. {self.mend}"

    def finding(self, run: Run, name: str, failed: list[str], count: int) -> Finding:
        if failed:
            lead = f"{name} {self.fell_short} for {len(failed)} of {count} series."
            return Finding(f"Do not quote its estimates for {listed(failed)}. {self.mend}", lead, "warn")
        lead = f"{name} {'passed its checks' if self.exact else 'is approximate, and passed its checks'}."
        return Finding(self.size(run), lead, "good" if self.exact else "plain")

    def method(self, run: Run) -> str:
        return f"{self.description} {self.size(run).replace('It has', 'That gave', 1)} {self.standing(run)}"

    def details(self, run: Run) -> Details:
        passed, numbers = run.diagnostics["converged"], run.diagnostics.drop(columns="converged")
        columns = {str(name): [(_cell(x), ok) for x, ok in zip(numbers[name], passed, strict=True)] for name in numbers}
        return Details(f"seed={run.settings['seed']}. {self.size(run)}", "These are the method's own checks.", columns)


def _cell(value: float) -> str:
    return (
        ("no", "yes")[value] if isinstance(value, bool) else f"{value:,}" if isinstance(value, int) else f"{value:.3g}"
    )
