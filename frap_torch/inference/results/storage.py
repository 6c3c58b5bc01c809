"""A fit as the groups of a saved file, in ArviZ's layout."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from frap_torch.errors import FrapError
from frap_torch.inference.covariates.predictors import Predictors
from frap_torch.inference.covariates.stored import from_dataset, to_dataset
from frap_torch.inference.results.archive import SCAN_FORMAT, group_of, opened, stamp, write_groups
from frap_torch.inference.results.description import Description

_GROUPS = ("posterior", "observed_data", "constant_data")


def write(
    path: str | os.PathLike[str],
    posterior: xr.Dataset,
    events: xr.DataArray,
    settings: dict[str, Any],
    memory_prior: xr.DataArray,
    partial: bool,
    predictors: Predictors,
    further: Mapping[str, xr.Dataset] = {},
) -> None:
    """Write the parts of a fit, and further groups that `parts_in` passes over."""
    if not isinstance(further, Mapping) or not all(
        str(name).isidentifier() and name not in _GROUPS and isinstance(group, xr.Dataset)
        for name, group in further.items()
    ):
        raise FrapError("groups must map new names to Datasets, as the result of arviz_groups(fit) does.")
    if "events" in further.get("posterior_predictive", ()):  # ArviZ's plots for 0/1 data want integers in both groups
        events = events.astype(further["posterior_predictive"]["events"].dtype)
    model = Description.of(settings, predictors)
    version = SCAN_FORMAT if "scan" in further else 3 if model.season else 2 if model.terms else 1
    attributes = stamp(version) | {
        "seed": settings["seed"],
        "settings": json.dumps(settings),
        "partial": int(partial),
    }
    groups = {
        "/": xr.Dataset(attrs=attributes),
        "posterior": posterior.assign_attrs(attributes),
        "observed_data": events.to_dataset(name="events"),
        "constant_data": memory_prior.to_dataset(name="memory_prior"),
        **({"predictors": to_dataset(predictors)} if predictors else {}),
        **further,
    }
    write_groups(path, groups)


def parts_in(tree: xr.DataTree) -> tuple[xr.Dataset, xr.DataArray, dict[str, Any], xr.DataArray, bool, Predictors]:
    """The parts of a fit, in the order in which `write` takes them."""
    if "scan" in tree.children and "posterior" not in tree.children:
        raise FrapError("This file holds a scan, and no fit. For its page, use write_report(load(...), ...) in Python.")
    groups = {name: group_of(tree, name) for name in _GROUPS}
    events, predictors = groups["observed_data"]["events"].astype("float32"), Predictors()
    if {"effects", "group_effects"} & set(groups["posterior"]):
        predictors = from_dataset(tree.children["predictors"].to_dataset(), events)
    return (
        groups["posterior"].drop_attrs(deep=False),
        events,
        json.loads(tree.attrs["settings"]),
        groups["constant_data"]["memory_prior"],
        bool(tree.attrs["partial"]),
        predictors,
    )


def further_groups(path: str | os.PathLike[str]) -> dict[str, xr.Dataset]:
    """Those of a fit's file that `parts_in` passes over, for `write` to keep."""
    with opened(path) as tree:
        return {name: group_of(tree, name) for name in tree.children if name not in (*_GROUPS, "predictors")}
