"""The calls that users start from: the two ways to fit, and `load`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any, Unpack

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.base.errors import FrapWarning
from frap_torch.base.options import chosen, documented, spelled_out, whole_number
from frap_torch.engines import engine_for
from frap_torch.events.arrays import as_events
from frap_torch.events.covariates.matching import match_groups
from frap_torch.events.dates import with_dates
from frap_torch.problem.keywords import FitKeywords, MixedKeywords
from frap_torch.problem.priors import Priors
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from frap_torch.read.coordinates import placed
from frap_torch.results.archive import opened
from frap_torch.results.cautions import cautions
from frap_torch.results.fit import Fit, fit_in
from frap_torch.verdict.scanning import Scan, advice_on
from frap_torch.verdict.stored import SCAN, parts_in


@documented(Settings, Execution)
@spelled_out(Settings, Execution)
def fit(
    events: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    groups: Any = None,
    dates: Any = None,
    coordinates: Any = None,
    priors: Priors | Mapping[str, Any] | None = None,
    **options: Unpack[FitKeywords],
) -> Fit:
    """Fit the FRAP model to each series, in batches over the cores. Ctrl-C returns the draws so far, marked as partial.

    Args:
        events: 0, 1 or NaN (unrecorded), as (series, replicate, interval), (replicate, interval) or (interval,):
            a DataArray, array, tensor, DataFrame or list. A list or dict of series may differ in replicates.
        covariates: numbers or text by name, each (replicate,), (replicate, interval) or a DataArray matched by name.
            Each series gets its own `effects`, per unit and on the probit scale.
        groups: a label for each replicate, or the name of a coordinate of the events, such as "site". Each series
            gets `group_effects`, which share a `group_sd`.
        dates: for the season, a date for each replicate. By default they come from a coordinate `date` of the events,
            or else from labels such as "2024-05-01". Each series gets a `season`, a `season_sd` and a `season_time`.
        coordinates: for the term `space`, a table or file of each `site` or group, with its `latitude` and `longitude`.
            By default the events' own. A saved fit keeps them only if it has that term.
        priors: distributions that replace the default priors; see `Priors`.
    """
    if coordinates is not None:
        events = as_events(events)
        events = placed(events, coordinates, match_groups(groups, events))
    return _fit(events, covariates, groups, dates, priors, options)


@documented(Settings, Execution)
@spelled_out(Settings, Execution)
def fit_mixed(
    events: Any,
    profiles: int = 3,
    *,
    covariates: Mapping[str, Any] | None = None,
    groups: Any = None,
    dates: Any = None,
    priors: Priors | Mapping[str, Any] | None = None,
    **options: Unpack[MixedKeywords],
) -> Fit:
    """Fit all series as weighted mixtures of a few trend profiles, with one shared noise parameter.

    Args:
        events: (series, replicate, interval), in any form that `fit` takes.
        covariates: as in `fit`. Each series has effects of its own.
        groups: as in `fit`.
        dates: as in `fit`. Each series has a season of its own.
        priors: distributions that replace the default priors; see `Priors`.
    """
    return _fit(
        events, covariates, groups, dates, priors, {**options, "profiles": whole_number("profiles", profiles, 1)}
    )


def _fit(events: Any, covariates: Any, groups: Any, dates: Any, priors: Any, options: Mapping[str, Any]) -> Fit:
    settings, execution = chosen(Settings, options), chosen(Execution, options)
    job = engine_for(Problem([with_dates(as_events(events), dates)], settings, priors, covariates, groups), execution)
    (result,) = job.fits()
    for message in cautions(result):
        warnings.warn(message, FrapWarning, stacklevel=4)
    return result


def load(path: str | os.PathLike[str]) -> Any:
    """Read the fit, assessment or scan that its `save` wrote, or a fit that the `frap` command wrote."""
    with opened(path) as tree:
        if SCAN not in tree.children:
            return fit_in(tree)
        scan = Scan(*parts_in(tree))
        for message in advice_on(scan):
            warnings.warn(message, FrapWarning, stacklevel=2)
        if tree.children[SCAN].attrs["result"] == "scan":
            return scan
        return Assessment(scan.events, fit_in(tree) if "posterior" in tree.children else None, scan)
