"""The terms of the mean at values that the user gives, for simulating and for the likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.base.words import quoted
from frap_torch.events.covariates.checking import counts, matched_to
from frap_torch.events.covariates.matching import ROW, is_text
from frap_torch.events.covariates.predictors import Column, Predictors
from frap_torch.events.dates import checked_dates, needed_dates
from frap_torch.model.mean.basis import Basis, latent_mean
from frap_torch.model.mean.season import Season
from frap_torch.problem.terms.covariates import CovariateTerm
from frap_torch.problem.terms.groups import GroupTerm
from frap_torch.problem.terms.term import Place

ARGUMENTS = ("covariates", "effects", "groups", "group_effects", "season")
COEFFICIENT = "coefficient of a term"  # an axis that no user's array has


def known_term(events: xr.DataArray, arguments: Mapping[str, Any]) -> xr.DataArray:
    """What the `ARGUMENTS` of a public function add to the mean. Covariates are centred as in a fit of these events."""
    _, covariates, groups = matched_to(events, arguments["covariates"], arguments["groups"], "refuse")
    effects = _by_label("effects", arguments["effects"], "covariate")
    group_effects = _by_label("group_effects", arguments["group_effects"], "group")
    taken = {
        column: _numbers(f"The effect of {name!r}", effect, events)
        for name, values in covariates.items()
        for column, effect in _take_effects(name, values, effects, events).items()
    }
    if effects:
        raise FrapError(f"effects names {quoted(effects)}, which is not among the covariates. Add it to those.")
    if groups is None and group_effects:
        raise FrapError("group_effects needs groups, with a label for each replicate.")
    labels = () if groups is None else tuple(counts(groups, events).index)
    for label in labels:
        if label not in group_effects:
            raise FrapError(f"group_effects lacks the group {label!r}. Give it as {{{label!r}: 0.3, ...}}.")
    recorded, series = events.notnull().reset_coords(drop=True), events.sizes.get("series", 1)
    centres = [column.of(covariates[column.covariate]).where(recorded).mean(ROW).to_numpy() for column in taken]
    mean = np.reshape(centres, (len(taken), series)).T
    at = Place(events, Predictors(covariates, groups, tuple(taken), labels, mean, np.ones_like(mean)))
    parts: list[tuple[Basis, xr.DataArray]] = []
    if values := list(taken.values()):
        parts.append(
            (CovariateTerm({}, at).basis(at, torch.float64), _stacked([values[k] for k in at.predictors.order]))
        )
    if values := [_numbers(f"The effect of {label!r}", group_effects[label], events) for label in labels]:
        parts.append((GroupTerm({}, at).basis(at, torch.float64), _stacked(values)))
    if arguments["season"] is not None:  # whose values are by replicate, as if each had a date of its own
        season = _season(arguments["season"], events).drop_vars("replicate", errors="ignore")
        parts.append((Season.on(np.arange(events.sizes["replicate"])), season.rename(replicate=COEFFICIENT)))
    return _evaluated(parts, events) if parts else xr.DataArray(0.0)


def _stacked(values: list[xr.DataArray]) -> xr.DataArray:
    if any(dim in one.dims for one in values for dim in ROW):
        raise FrapError("Give each effect as one number, or one for each series.")
    return xr.concat(xr.broadcast(*xr.align(*values, join="exact")), COEFFICIENT)


def _evaluated(parts: list[tuple[Basis, xr.DataArray]], events: xr.DataArray) -> xr.DataArray:
    """The latent mean of bases at labelled coefficients, whose further axes make the batch."""
    series = xr.zeros_like(events.isel(replicate=0, interval=0)).reset_coords(drop=True)
    aligned = xr.align(series, *(values for _, values in parts), join="exact", exclude=[COEFFICIENT])
    layout, *arrays = xr.broadcast(*aligned, exclude=[COEFFICIENT])
    layout = layout.transpose(..., *series.dims)
    flat = (np.array(one.transpose(*layout.dims, COEFFICIENT), np.float64) for one in arrays)
    coefficients = (torch.from_numpy(one.reshape(-1, series.size, one.shape[-1])) for one in flat)
    mean = latent_mean(zip((basis for basis, _ in parts), coefficients, strict=True), torch.float64).numpy()
    axes = ROW if mean.shape[-1] > 1 else ROW[:1]
    return xr.DataArray(mean.reshape(*layout.shape, *mean.shape[2:][: len(axes)]), layout.coords, (*layout.dims, *axes))


def _season(season: Any, events: xr.DataArray) -> xr.DataArray:
    """Its value in each replicate, from one for each replicate or from values by date."""
    if isinstance(season, Mapping) or (isinstance(season, pd.Series) and not isinstance(season.index, pd.RangeIndex)):
        season = pd.Series(season)
        season = xr.DataArray(season.to_numpy(), {"date": season.index.to_numpy()}, "date")
    if isinstance(season, xr.DataArray) and "date" in season.indexes:
        given, wanted = pd.Index(checked_dates(season["date"], "The season's axis date")), needed_dates(events)
        if given.has_duplicates:
            raise FrapError(f"season has {given[given.duplicated()][0]:%Y-%m-%d} twice. Keep one.")
        if ((positions := given.get_indexer(pd.Index(wanted))) < 0).any():
            raise FrapError(f"season lacks {wanted[positions < 0][0]}. Give it a value for each of the events' dates.")
        season = season.drop_vars("date").isel(date=positions).rename(date="replicate")
    try:
        if not isinstance(season, xr.DataArray):
            numbers = np.asarray(season, np.float64)
            season = xr.DataArray(numbers, dims=("series", "replicate")[-numbers.ndim :])
        if "replicate" in season.dims and "interval" not in season.dims:
            return _numbers("season", season, events)
    except (TypeError, ValueError):
        pass
    raise FrapError(
        f"season must hold finite numbers: one for each of the {events.sizes['replicate']} replicates, or values by "
        "date, as in a posterior."
    )


def _by_label(name: str, values: Any, axis: str) -> dict[str, Any]:
    if isinstance(values, xr.DataArray) and axis in values.indexes:
        return {str(label): values.sel({axis: label}) for label in values.get_index(axis)}
    if values is not None and not isinstance(values, Mapping | pd.Series):
        raise FrapError(f"{name} must be a dict by {axis}, or a DataArray with the axis {axis!r} as in a posterior.")
    return {} if values is None else {str(label): value for label, value in values.items()}


def _take_effects(name: str, values: xr.DataArray, effects: dict[str, Any], events: xr.DataArray) -> dict[Column, Any]:
    """Remove one covariate's entries from `effects`. A category that has none is a reference."""
    found: dict[Column, Any] = {}
    if not is_text(values):
        found = {Column(name): effects.pop(name)} if name in effects else {}
    elif isinstance(effects.get(name), Mapping):
        found = {Column(name, str(category)): effect for category, effect in effects.pop(name).items()}
        if others := [column.category for column in found if not column.of(values).sum()]:
            raise FrapError(f"The covariate {name!r} has no category {quoted(others)}. Leave it out of effects.")
    else:
        categories = counts(values, events).index
        contrasts = (Column(name, category, reference) for category in categories for reference in categories)
        found = {column: effects.pop(column.label) for column in contrasts if column.label in effects}
    if not found:
        example = {counts(values, events).index[-1]: 0.3} if is_text(values) else 0.3
        raise FrapError(f"The covariate {name!r} has no effect. Give one, as in effects={ {name: example} }.")
    return found


def _numbers(what: str, value: Any, events: xr.DataArray) -> xr.DataArray:
    """A number, one for each series, or a DataArray."""
    try:
        numbers = np.asarray(value.detach().cpu() if isinstance(value, torch.Tensor) else value, dtype=np.float64)
        named = isinstance(value, xr.DataArray)
        array = value.reset_coords(drop=True) if named else xr.DataArray(numbers, dims=["series"][: numbers.ndim])
        xr.align(array, events, join="exact")
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all() or ("series" in array.dims and "series" not in events.dims):
        raise FrapError(f"{what} must be a finite number, or one for each series of the events.")
    return array
