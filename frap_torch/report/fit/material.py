"""Everything that the report of a fit computes, before any of it is worded or drawn."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.analysis.checks.calibration import calibration
from frap_torch.analysis.checks.discrepancies import STATISTICS
from frap_torch.analysis.checks.predictive import MISFIT_LEVEL, predictive_check
from frap_torch.analysis.compare.bayes_factor import bayes_factor
from frap_torch.analysis.compare.comparison import FAVOURED, UNDECIDED, Comparison
from frap_torch.analysis.compare.selection import compare_noise
from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.analysis.mmpp.fit import fit_mmpp
from frap_torch.analysis.posterior_draws import is_mixed, noise_of
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.model.noise.family import Parameter
from frap_torch.report.exploration import Exploration, display_names, event_counts, explore
from frap_torch.report.fit.described import Described
from frap_torch.report.options import ReportOptions
from frap_torch.report.style import with_series_axis
from frap_torch.results.cautions import cautions
from frap_torch.results.fit import Fit
from frap_torch.verdict.rule import TOO_FEW

UNRELIABLE = "not reliable"


@dataclass(frozen=True)
class Checked:
    """A fit whose numbers the page shows, and its checks."""

    fit: Fit
    series: pd.DataFrame  # see `series_table`
    check: xr.Dataset


@dataclass(frozen=True)
class Material:
    """A fit with its checks. The parts that the options leave out are None."""

    events: xr.DataArray  # of all series
    memory: Assessment | None
    memory_cautions: list[str]
    fit: Fit  # without the series that are folded away
    series: pd.DataFrame  # see `series_table`
    check: xr.Dataset
    cautions: list[str]
    exploration: Exploration | None
    bayes_factor: xr.Dataset | None
    calibration: xr.Dataset | None
    comparison: Comparison | None
    described: Described
    assessed: Checked | None  # the assessment's fit, if that is another one

    @property
    def own(self) -> Checked:
        """The fit that the report was asked for."""
        return Checked(self.fit, self.series, self.check)

    @property
    def checked(self) -> list[Checked]:
        """Each fit on the page. The first is the one whose rates and effects it gives."""
        return [self.own] if self.assessed is None else [self.assessed, self.own]

    @property
    def parameter(self) -> Parameter | None:
        """The noise's focus, such as H."""
        return noise_of(self.fit).focus

    @property
    def mixed(self) -> bool:
        """Whether the series share profiles and one noise."""
        return is_mixed(self.fit)


def gather(
    fit: Fit,
    options: ReportOptions,
    memory: Assessment | None = None,
    *,
    seed: int,
    device: str,
    priors: dict[str, Any] | None = None,
    described: Described | None = None,
) -> Material:
    """Run the checks that the options ask for. `priors` are for the rival fits of a comparison."""
    events = fit.events if memory is None else memory.events
    described = described or Described(fit, memory, options.onset_share)
    layered = None if described.source is fit else described.source
    fit = fit if memory is None else _without_rare_series(fit, memory)
    notes = cautions(fit)
    mmpp = comparison = None
    with _noting(notes, "This concerns the rival models. "):
        if options.mmpp_states is not None:
            mmpp = fit_mmpp(fit.events, states=options.mmpp_states, seed=seed, progress=fit.progress)
        if options.compare_noise:
            comparison = compare_noise(
                fit,
                mmpp=mmpp is not None,
                priors=priors,
                seed=seed,
                device=device,
                cores=fit.cores,
                progress=fit.progress,
            )
    check = predictive_check(fit, mmpp=mmpp, draws=options.predictive_draws, seed=seed)
    assessed = None
    if layered is not None:
        its_check = predictive_check(layered, draws=options.predictive_draws, seed=seed)
        assessed = Checked(layered, series_table(layered, its_check, None), its_check)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FrapWarning)  # these two warn only of convergence, which is a finding
        factor = None if noise_of(fit).focus_layer else _bayes_factor(fit)  # it would not be against independence
        calibrated = calibration(fit, seed=seed, device=device) if options.calibration else None
    return Material(
        events=events,
        memory=memory,
        memory_cautions=[] if layered is None else cautions(layered),
        fit=fit,
        series=series_table(fit, check, comparison),
        check=check,
        cautions=notes,
        exploration=explore(fit.events) if options.exploration else None,
        bayes_factor=factor,
        calibration=calibrated,
        comparison=comparison,
        described=described,
        assessed=assessed,
    )


def _without_rare_series(fit: Fit, memory: Assessment) -> Fit:
    """A mixed fit keeps them, because they are part of one model, as does a fit that has no others."""
    enough = (memory.table["verdict"] != TOO_FEW).to_numpy()
    if fit is memory.fit or is_mixed(fit) or enough.all() or not enough.any():
        return fit
    kept = np.flatnonzero(enough)
    posterior, events = fit.posterior.isel(series=kept), fit.events.isel(series=kept)
    return replace(fit, posterior=posterior, events=events, predictors=fit.predictors.of_series(kept))


@contextmanager
def _noting(notes: list[str], prefix: str) -> Iterator[None]:
    """Add the package's new warnings to `notes`, after a prefix that says where they come from, and pass them on."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FrapWarning)
        yield
    for warning in caught:
        text = str(warning.message)
        if warning.category is not FrapWarning:
            warnings.warn(warning.message, stacklevel=3)
        elif text not in notes and prefix + text not in notes:
            notes.append(prefix + text)
            warnings.warn(prefix + text, FrapWarning, stacklevel=3)


def series_table(fit: Fit, check: xr.Dataset, comparison: Comparison | None) -> pd.DataFrame:
    """A row per series: `events`, `varies`, `rate`, `replicates`, `converged` and `misfits`.

    `mean`, `lower` and `upper` are those of H or rho, and `outcome` is that of a comparison. In a mixed fit every
    row repeats the shared values.
    """
    hits, recorded = event_counts(fit.events)
    table = pd.DataFrame({"events": hits, "varies": (hits > 0) & (hits < recorded)}, display_names(fit.events))
    table["rate"] = hits / np.where(recorded > 0, recorded, np.nan)
    table["replicates"] = fit.events.notnull().any("interval").sum("replicate").to_numpy()
    table["converged"] = np.resize(fit.diagnostics()["converged"].to_numpy(), len(table))
    flags = with_series_axis(check["p_value"]).to_numpy() < MISFIT_LEVEL
    table["misfits"] = [[name for name, flag in zip(STATISTICS, row, strict=True) if flag] for row in flags]
    if (focus := noise_of(fit).focus) is not None:
        draws = fit.posterior[focus.name].to_numpy().astype(np.float64)
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
        table = table.assign(mean=draws.mean((0, 1)), lower=lower, upper=upper)
    if comparison is not None:
        outcomes = [outcome(one) for one in comparison_tables(comparison)]
        table["outcome"] = np.resize(outcomes, len(table))
    return table


def comparison_tables(comparison: Comparison) -> list[pd.DataFrame]:
    """A table indexed by model for each series, or the one joint table."""
    if comparison.table.index.nlevels == 1:
        return [comparison.table]
    return [rows.droplevel(0) for _, rows in comparison.table.groupby(level=0, sort=False)]


def outcome(table: pd.DataFrame) -> str:
    """The model that one comparison favours, or why there is none."""
    if not table["reliable"].all():
        return UNRELIABLE
    return str(table.index[0]) if table["verdict"].iloc[0] == FAVOURED else UNDECIDED


def _bayes_factor(fit: Fit) -> xr.Dataset | None:
    """None for a fit that cannot give one: it has no memory parameter, too few draws, or a prior without the null."""
    try:
        return bayes_factor(fit)
    except FrapError:
        return None
