"""Checking that the effects of covariates and groups can be estimated from the recorded intervals."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.base.words import quoted
from frap_torch.events.covariates.matching import is_missing, is_text, match_covariates, match_groups, place
from frap_torch.events.covariates.predictors import Column, Predictors, spread_over

MOST_CATEGORIES = 30
LEAST_EIGENVALUE = 1e-4  # of the columns' correlations. One quantity in two rounded units falls below it
log = logging.getLogger("frap_torch")


def checked_predictors(
    events: xr.DataArray,
    covariates: Any,
    groups: Any,
    reference: Mapping[str, str] | None = None,
    missing: str = "refuse",
) -> tuple[xr.DataArray, Predictors]:
    """The events, less any intervals that `missing` makes unrecorded, and their predictors."""
    (events, matched, labels), reference = matched_to(events, covariates, groups, missing), reference or {}
    if others := [name for name in reference if name not in matched or not is_text(matched[name])]:
        raise FrapError(f"reference names {quoted(others)}, which is not a covariate of text. Leave it out.")
    if not matched and labels is None:
        return events, Predictors()
    columns: list[Column] = []
    for name, values in matched.items():
        if is_text(values):
            columns += _contrasts(name, counts(values, events), reference.get(name), values.attrs.get("reference"))
            matched[name] = values.assign_attrs(reference=columns[-1].reference)
        else:
            columns.append(Column(name))
    if len({column.label for column in columns}) < len(columns):
        raise FrapError("A covariate has the name of another's contrast. Rename it.")
    group_labels = () if labels is None else tuple(counts(labels, events).index)
    if len(group_labels) == 1:
        raise FrapError(f"Every recorded replicate is in the group {group_labels[0]!r}. Leave groups out.")
    mean, sd = np.stack(list(_moments(events, matched, columns)), 1)
    return events, Predictors(matched, labels, tuple(columns), group_labels, mean, sd)


def matched_to(
    events: xr.DataArray, covariates: Any, groups: Any, missing: str
) -> tuple[xr.DataArray, dict[str, xr.DataArray], xr.DataArray | None]:
    """The events as `missing` leaves them, and the other two with their labels, so that they suit any subset."""
    matched, labels = match_covariates(covariates, events), match_groups(groups, events)
    return without_missing(events, matched, labels, missing), matched, labels


def without_missing(
    events: xr.DataArray, covariates: Mapping[str, xr.DataArray], groups: xr.DataArray | None, missing: str
) -> xr.DataArray:
    """Refuse a value that is missing where events are recorded or, if `missing` says so, unrecord those."""
    named = {f"The covariate {name!r}": values for name, values in covariates.items()}
    for what, values in (named | ({} if groups is None else {"The group": groups})).items():
        lacking = events.notnull() & is_missing(values)
        if count := int(lacking.sum()):
            if count == int(events.count()):
                raise FrapError(f"{what} is missing in every recorded interval. Check its values and its labels.")
            if missing == "refuse":
                raise FrapError(
                    f"{what} is missing in {count:,} recorded intervals, first at {place(lacking, events)}. "
                    "Fill it in, or set missing_covariates=unrecorded to leave those intervals out."
                )
            log.info("%s is missing in %s recorded intervals, which now count as unrecorded.", what, f"{count:,}")
            events = events.copy(data=np.where(lacking.to_numpy(), np.float32("nan"), events.to_numpy()))
    return events


def counts(values: xr.DataArray, events: xr.DataArray) -> pd.Series:
    """The recorded intervals of each category that has any, by name."""
    recorded = events.notnull().sum([dim for dim in events.dims if dim not in values.dims])
    totals = pd.Series(recorded.to_numpy().ravel()).groupby(values.to_numpy().ravel()).sum()
    return totals[totals > 0]


def _contrasts(name: str, totals: pd.Series, asked: str | None, own: str | None) -> list[Column]:
    if len(totals) == 1:
        raise FrapError(f"The covariate {name!r} is {quoted(totals.index)} in every recorded interval. Leave it out.")
    if len(totals) > MOST_CATEGORIES:
        raise FrapError(
            f"The covariate {name!r} is text with {len(totals)} categories ({quoted(totals.index, 3)}), and "
            f"{MOST_CATEGORIES} are allowed. Turn it into numbers, merge some, or use it as groups."
        )
    if asked is not None and asked not in totals.index:
        raise FrapError(
            f"The covariate {name!r} has no recorded {asked!r}. "
            f"As its reference, use one of {quoted(totals.index, 10)}."
        )
    reference = asked or (own if own in totals.index else str(totals.idxmax()))
    return [Column(name, category, reference) for category in totals.index if category != reference]


def _moments(
    events: xr.DataArray, covariates: Mapping[str, xr.DataArray], columns: list[Column]
) -> Iterator[np.ndarray]:
    """For each series, the columns' means and sds: (2, column)."""
    arrays = [spread_over(column.of(covariates[column.covariate]), events) for column in columns]
    for series, recorded in enumerate(events.notnull().to_numpy().reshape(-1, *events.shape[-2:])):
        if not columns or not recorded.any():
            yield np.outer([0.0, 1.0], np.ones(len(columns)))
            continue
        values = np.stack([np.broadcast_to(array[series], recorded.shape)[recorded] for array in arrays])
        where = f" of series {str(events['series'].to_numpy()[series])!r}" if events.sizes.get("series", 1) > 1 else ""
        with np.errstate(over="ignore", invalid="ignore"):
            mean, sd = values.mean(1), values.std(1)
        for column, centre, spread in zip(columns, mean, sd, strict=True):
            if not np.isfinite(spread):
                raise FrapError(f"The covariate {column.label!r} has values too large to square. Use other units.")
            if spread <= 1e-12 * abs(centre):
                raise FrapError(
                    f"The covariate {column.label!r} is constant ({centre:g}) over the recorded intervals{where}, so "
                    f"it can show no effect. Leave it out{', or that series' if where else ''}."
                )
        values = (values - mean[:, None]) / sd[:, None]
        eigenvalues, vectors = np.linalg.eigh(values @ values.T / values.shape[1])
        if eigenvalues[0] < LEAST_EIGENVALUE:
            tied = [column.label for column, x in zip(columns, vectors[:, 0], strict=True) if abs(x) > 0.02]
            raise FrapError(
                f"The covariates {quoted(tied, 8)} are collinear over the recorded intervals{where}: one follows from "
                "the rest. Leave one out. If one is the square of another, centre that first."
            )
        yield np.stack([mean, sd])


def alike_in_replicates(events: xr.DataArray, predictors: Predictors) -> list[str]:
    """The covariates that, in some series, are the same in every replicate wherever those are recorded."""
    recorded = events.notnull().to_numpy().reshape(-1, *events.shape[-2:])
    alike = []
    for index in np.flatnonzero(predictors.varies).tolist():
        values = predictors.standardised(index, events)
        ranges = values.max(1, where=recorded, initial=-np.inf) - values.min(1, where=recorded, initial=np.inf)
        if ((ranges < 1e-6).all(-1) & recorded.any((1, 2))).any():
            alike.append(predictors.columns[index].covariate)
    return list(dict.fromkeys(alike))
