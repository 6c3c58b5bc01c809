"""The linear term at effects that the user gives, for simulating and for the likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.errors import FrapError
from frap_torch.inference.covariates.checking import counts, matched_to
from frap_torch.inference.covariates.matching import ROW, is_text, listed
from frap_torch.inference.covariates.predictors import Column

ARGUMENTS = ("covariates", "effects", "groups", "group_effects")


def known_term(events: xr.DataArray, arguments: Mapping[str, Any]) -> xr.DataArray:
    """What the `ARGUMENTS` of a public function add to the mean. Covariates are centred as in a fit of these events."""
    _, covariates, groups = matched_to(events, arguments["covariates"], arguments["groups"], "refuse")
    effects = _by_label("effects", arguments["effects"], "covariate")
    group_effects = _by_label("group_effects", arguments["group_effects"], "group")
    total, recorded = xr.DataArray(0.0), events.notnull().reset_coords(drop=True)
    with xr.set_options(arithmetic_join="exact"):
        for name, values in covariates.items():
            for column, effect in _take_effects(name, values, effects, events).items():
                numbers = column.of(values)
                centred = (numbers - numbers.where(recorded).mean(ROW)).fillna(0)
                total = total + _numbers(f"The effect of {name!r}", effect, events) * centred
        if effects:
            raise FrapError(f"effects names {listed(effects)}, which is not among the covariates. Add it to those.")
        if groups is None and group_effects:
            raise FrapError("group_effects needs groups, with a label for each replicate.")
        for label in () if groups is None else counts(groups, events).index:
            if label not in group_effects:
                raise FrapError(f"group_effects lacks the group {label!r}. Give it as {{{label!r}: 0.3, ...}}.")
            total = total + _numbers(f"The effect of {label!r}", group_effects[label], events) * (groups == label)
    return total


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
            raise FrapError(f"The covariate {name!r} has no category {listed(others)}. Leave it out of effects.")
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
