"""Predictors as a group of a fit's file. Users' names may hold any character, so they are kept in JSON."""

from __future__ import annotations

import json

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.events.covariates.matching import is_text
from frap_torch.events.covariates.predictors import Column, Predictors


def to_dataset(predictors: Predictors) -> xr.Dataset:
    """Text becomes codes, with the `categories` in an attribute."""
    arrays = {f"covariate_{number}": values for number, values in enumerate(predictors.covariates.values())}
    arrays |= {} if predictors.groups is None else {"groups": predictors.groups}
    variables = {key: _encoded(values) for key, values in arrays.items()}
    layout = {"columns": predictors.columns, "group_labels": predictors.group_labels}
    moments = {"mean": predictors.mean.tolist(), "sd": predictors.sd.tolist()}
    return xr.Dataset(variables, attrs={"layout": json.dumps(layout | moments)})


def from_dataset(stored: xr.Dataset, events: xr.DataArray) -> Predictors:
    """The inverse of `to_dataset`."""
    layout = json.loads(stored.attrs["layout"])
    covariates = [_decoded(stored[f"covariate_{k}"], events) for k in range(len(stored) - ("groups" in stored))]
    return Predictors(
        {str(values.name): values for values in covariates},
        _decoded(stored["groups"], events) if "groups" in stored else None,
        tuple(Column(*column) for column in layout["columns"]),
        tuple(layout["group_labels"]),
        np.array(layout["mean"]),
        np.array(layout["sd"]),
    )


def _encoded(values: xr.DataArray) -> xr.Variable:
    plain, about = values.to_numpy(), {"name": values.name, "attrs": values.attrs}
    if is_text(values):
        codes, categories = pd.factorize(plain.ravel())
        plain, about["categories"] = codes.astype(np.int32).reshape(plain.shape), categories.tolist()
    return xr.Variable(values.dims, plain, {"about": json.dumps(about)})


def _decoded(stored: xr.DataArray, events: xr.DataArray) -> xr.DataArray:
    plain, about = stored.to_numpy(), json.loads(stored.attrs["about"])
    plain = np.array(about["categories"], dtype=object)[plain] if "categories" in about else plain
    coordinates = {dim: events[dim].to_numpy() for dim in stored.dims}
    return xr.DataArray(plain, coordinates, stored.dims, about["name"], about["attrs"])
