"""What a fit's effects add to the trend at chosen values of the covariates, and in a chosen group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from frap_torch.errors import FrapError
from frap_torch.inference.covariates.matching import is_text, listed
from frap_torch.inference.covariates.predictors import Predictors


def shift(posterior: xr.Dataset, predictors: Predictors, covariates: Any, group: Any) -> xr.DataArray:
    """Draws (chain, draw, [series,] ...) on the probit scale. A list of values makes an axis of its own."""
    if covariates is not None and not isinstance(covariates, Mapping):
        raise FrapError("covariates must give values by name, as in covariates={'wind': [0, 5, 10]}.")
    total = xr.zeros_like(posterior["mean_prob"])
    for name, value in (covariates or {}).items():
        if name not in predictors.covariates:
            raise FrapError(f"{name!r} is not among the fit's covariates: {listed(predictors.covariates) or 'none'}.")
        own = {index: column for index, column in enumerate(predictors.columns) if column.covariate == name}
        categories = [str(x) for column in own.values() for x in (column.reference, column.category)]
        axis = f"{name}_value" if name in (*posterior.dims, "time") else name
        values = _values(name, value, axis, categories if is_text(predictors.covariates[name]) else None)
        for index, column in own.items():
            mean = xr.DataArray(predictors.mean[:, index], dims="series")
            centred = column.of(values) - (mean if "series" in posterior.dims else mean[0])
            total = total + posterior["effects"].isel(covariate=index, drop=True) * centred
    if group is not None:
        if not predictors.group_labels:
            raise FrapError("The fit has no groups. Leave group out, or fit with groups.")
        labels = _values("group", group, "group", list(predictors.group_labels))
        total = total + posterior["group_effects"].sel(group=labels.to_numpy(), drop=True)
    return total.astype(posterior["mean_prob"].dtype)


def _values(name: str, value: Any, axis: str, categories: list[str] | None) -> xr.DataArray:
    try:
        values = np.asarray(value, dtype=np.float64 if categories is None else str)
        valid = np.isfinite(values) if categories is None else np.isin(values, categories)
    except (TypeError, ValueError):
        values = valid = np.empty(0)
    if not values.size or not valid.all() or values.ndim > 1:
        kind = "a finite number" if categories is None else f"one of {listed(dict.fromkeys(categories), 20)}"
        raise FrapError(f"{name} must be {kind}, or a list of those, not {value!r}.")
    return xr.DataArray(values, {axis: values} if values.ndim else None, [axis] * values.ndim)
