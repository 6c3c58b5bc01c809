"""A fit as the groups of a saved file, in ArviZ's layout."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Mapping

import xarray as xr

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.words import listed
from frap_torch.events.covariates.predictors import Predictors
from frap_torch.events.covariates.stored import from_dataset, to_dataset
from frap_torch.model.noise import FIRST_NOISES
from frap_torch.problem.registry import lacking_noise
from frap_torch.problem.settings import completed
from frap_torch.problem.terms import TERMS, kinds_in
from frap_torch.results.archive import FORMAT_VERSION, group_of, opened, stamp, write_groups
from frap_torch.results.chain_record import ChainRecord
from frap_torch.results.fast_record import FastRecord
from frap_torch.results.fitted import Fitted
from frap_torch.results.record import IndependentRecord, RunRecord

_GROUPS = ("posterior", "observed_data", "constant_data")
RECORDS: dict[str, type[RunRecord]] = {kind.kind: kind for kind in (ChainRecord, IndependentRecord, FastRecord)}


def write(path: str | os.PathLike[str], fit: Fitted, further: Mapping[str, xr.Dataset] = {}) -> None:
    """Write a fit, in the oldest format that holds it, and further groups that `fitted_in` passes over."""
    events, settings, predictors = fit.events, fit.settings, fit.predictors
    if not isinstance(further, Mapping) or not all(
        str(name).isidentifier() and name not in _GROUPS and isinstance(group, xr.Dataset)
        for name, group in further.items()
    ):
        raise FrapError("groups must map new names to Datasets, as the result of arviz_groups(fit) does.")
    if "events" in further.get("posterior_predictive", ()):  # ArviZ's plots for 0/1 data want integers in both groups
        events = events.astype(further["posterior_predictive"]["events"].dtype)
    run = {} if fit.record == ChainRecord() else {"run": json.dumps({"kind": fit.record.kind, **vars(fit.record)})}
    versions = [1, *(kind.format_version for kind in kinds_in(settings, predictors))]
    newer = run or "scan" in further or settings["noise"] not in (family.name for family in FIRST_NOISES)
    attributes = stamp(FORMAT_VERSION if newer else max(versions)) | run
    attributes |= {"seed": settings["seed"], "settings": json.dumps(settings), "partial": int(fit.partial)}
    groups = {
        "/": xr.Dataset(attrs=attributes),
        "posterior": fit.posterior.assign_attrs(attributes),
        "observed_data": events.to_dataset(name="events"),
        "constant_data": fit.memory_prior.to_dataset(name="memory_prior"),
        **({"predictors": to_dataset(predictors)} if predictors else {}),
        **further,
    }
    write_groups(path, groups)


def fitted_in(tree: xr.DataTree) -> Fitted:
    """The inverse of `write`."""
    if "scan" in tree.children and "posterior" not in tree.children:
        raise FrapError("This file holds a scan, and no fit. For its page, use write_report(load(...), ...) in Python.")
    groups = {name: group_of(tree, name) for name in _GROUPS}
    events, predictors = groups["observed_data"]["events"].astype("float32"), Predictors()
    if any(kind.name in groups["posterior"] and {"covariates", "groups"} & set(kind.needs) for kind in TERMS):
        predictors = from_dataset(tree.children["predictors"].to_dataset(), events)
    settings, run = (
        completed(json.loads(tree.attrs["settings"])),
        json.loads(tree.attrs.get("run", '{"kind": "chains"}')),
    )
    unknown = [name for name in settings["terms"] or () if name not in (kind.name for kind in TERMS)]
    if unknown := unknown + [run["kind"]] * (run["kind"] not in RECORDS):
        raise FrapError(f"This fit has {listed(unknown)}, which this frap_torch does not know. Upgrade to open it.")
    if lacking := lacking_noise(settings):
        warnings.warn(lacking, FrapWarning, stacklevel=4)
    posterior, prior = groups["posterior"].drop_attrs(deep=False), groups["constant_data"]["memory_prior"]
    record = RECORDS[run.pop("kind")](**run)
    return Fitted(posterior, events, settings, prior, bool(tree.attrs["partial"]), predictors, record=record)


def further_groups(path: str | os.PathLike[str]) -> dict[str, xr.Dataset]:
    """Those of a fit's file that `fitted_in` passes over, for `write` to keep."""
    with opened(path) as tree:
        return {name: group_of(tree, name) for name in tree.children if name not in (*_GROUPS, "predictors")}
