"""The covariates and groups of new replicates, on the scale of a fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.base.words import quoted
from frap_torch.events.covariates.checking import counts, without_missing
from frap_torch.events.covariates.matching import is_text, match_covariates, match_groups
from frap_torch.events.covariates.predictors import Predictors
from frap_torch.results.fit import Fit


def for_new_replicates(
    fit: Fit, padded: xr.DataArray, unpadded: xr.DataArray, covariates: Any, groups: Any
) -> tuple[xr.DataArray, Predictors]:
    """The padded events and their predictors. Covariates may cover the whole window, or stop where the events do."""
    try:
        matched = match_covariates(covariates, padded)
    except FrapError:
        matched = match_covariates(covariates, unpadded)
        for name, values in matched.items():
            if "interval" in values.dims:
                filler = "" if is_text(values) else float("nan")
                matched[name] = values.reindex(interval=padded.get_index("interval"), fill_value=filler)
    if set(matched) != set(fit.covariates):
        raise FrapError(
            f"The fit's covariates are {quoted(fit.covariates, 20) or 'none'}. "
            "Give just those for the new replicates, with covariates=."
        )
    if groups is None and fit.groups is not None and fit.groups.name in padded.coords:
        groups = fit.groups.name
    if (groups is None) != (fit.groups is None):
        mend = "Give groups a label for each new replicate." if groups is None else "Leave groups out."
        raise FrapError(f"The fit has {'groups' if groups is None else 'no groups'}. {mend}")
    labels = match_groups(groups, padded)
    padded = without_missing(padded, matched, labels, fit.settings["missing_covariates"])
    for name, values in matched.items():
        _check_categories(name, values, fit)
    if not fit.predictors:
        return padded, fit.predictors
    found = () if labels is None else sorted(set(labels.to_numpy().ravel()) - {"", *fit.predictors.group_labels})
    rows = [0]
    if fit.events.sizes.get("series", 1) > 1:
        rows = fit.events.get_index("series").get_indexer(padded.get_index("series")).tolist()
    return padded, replace(
        fit.predictors,
        covariates=matched,
        groups=labels,
        group_labels=(*fit.predictors.group_labels, *found),
        mean=fit.predictors.mean[rows],
        sd=fit.predictors.sd[rows],
    )


def _check_categories(name: str, values: xr.DataArray, fit: Fit) -> None:
    if is_text(values) != is_text(fit.covariates[name]):
        raise FrapError(f"The covariate {name!r} must be {'numbers' if is_text(values) else 'text'}, as in the fit.")
    if is_text(values):
        known = counts(fit.covariates[name], fit.events).index
        if others := sorted(set(values.to_numpy().ravel()) - {"", *known}):
            raise FrapError(f"The fit has seen no {quoted(others)} in {name!r}. Use {quoted(known, 20)}.")
