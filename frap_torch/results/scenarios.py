"""What a fit's terms add to the trend at chosen values of the covariates, in a chosen group and on chosen dates."""

from __future__ import annotations

import reprlib
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.base.words import quoted
from frap_torch.events.covariates.matching import is_text
from frap_torch.events.covariates.predictors import Predictors
from frap_torch.events.dates import STAMP, checked_dates
from frap_torch.model.mean.basis import latent_mean
from frap_torch.problem.terms.term import Place, Term

ROW = "row"  # the axis of values that go together
Chosen = dict[str, dict[str, xr.DataArray]]  # by what a term may need, and then by name


def shift(
    posterior: xr.Dataset,
    terms: Sequence[Term],
    times: xr.DataArray,
    covariates: Any = None,
    group: Any = None,
    dates: Any = None,
) -> xr.DataArray:
    """Draws (chain, draw, [series,] ...) on the probit scale. A term counts if all that it needs is given.

    A list of values makes an axis of its own, and the columns of a DataFrame share the axis `ROW`. The result has the
    axis of `times` if a term varies along it.
    """
    predictors = terms[0].fitted.predictors if terms else Predictors()
    rows, paired = None, set[str]()
    if isinstance(covariates, pd.DataFrame):
        rows, (covariates, further) = covariates.index.to_flat_index(), _columns(covariates, predictors)
        if twice := [key for key, given in (("group", group), ("date", dates)) if key in further and given is not None]:
            raise FrapError(f"The {twice[0]} is given twice: as an argument, and as a column of covariates. Keep one.")
        group, dates, paired = further.get("group", group), further.get("date", dates), set(further)
    chosen: Chosen = {"covariates": _covariates(covariates, predictors, posterior, rows is not None)}
    if group is not None:
        if not predictors.group_labels:
            raise FrapError("The fit has no groups. Leave group out, or fit with groups.")
        labels = _values("group", group, "group", list(predictors.group_labels))
        chosen["groups"] = {"group": _along_rows(labels) if "group" in paired else labels}
    if dates is not None:
        days, axis = checked_dates(dates).astype(STAMP), [ROW if "date" in paired else "date"]
        if not any({"dates", "years"} & set(term.needs) for term in terms):
            raise FrapError("The fit has no season. Leave the dates out, or fit with season=True.")
        chosen["dates"] = chosen["years"] = {
            "date": xr.DataArray(days, {"date": (axis[: days.ndim], days)}, axis[: days.ndim])
        }
    total, rng = xr.zeros_like(posterior["mean_prob"]), own_generator(posterior)
    for term in terms:
        if term.needs and all(chosen.get(need) for need in term.needs):
            total = total + _addend(term, posterior, {need: chosen[need] for need in term.needs}, times, rng)
    total = total if rows is None else total.assign_coords({ROW: rows.to_numpy()})
    return total.astype(posterior["mean_prob"].dtype)


def own_generator(posterior: xr.Dataset, seed: int = 0) -> np.random.Generator:
    """For what a fit has not seen. It is the same at each call, and unrelated to that of any other fit."""
    return np.random.default_rng([seed, zlib.crc32(posterior["mean_prob"][0, 0].to_numpy().tobytes())])


def _addend(term: Term, posterior: xr.Dataset, chosen: Chosen, times: xr.DataArray, rng: Any) -> xr.DataArray:
    """The term on made-up replicates, one for each combination of the chosen values."""
    grid = sum(xr.zeros_like(values, float) for named in chosen.values() for values in named.values())
    assert isinstance(grid, xr.DataArray)

    def by_replicate(values: xr.DataArray) -> xr.DataArray:
        return xr.DataArray(values.variable.set_dims(dict(grid.sizes)).values.ravel(), dims="replicate")

    known, series = term.fitted.predictors, posterior.sizes.get("series", 1)
    covariates = {  # one that is missing is at its mean
        name: by_replicate(
            chosen.get("covariates", {}).get(name, xr.DataArray(np.array("", object) if is_text(values) else np.nan))
        )
        for name, values in known.covariates.items()
    }
    groups = by_replicate(chosen["groups"]["group"]) if "groups" in chosen else None
    events = xr.DataArray(
        np.broadcast_to(0.0, (series, grid.size, len(times))), dims=("series", "replicate", "interval")
    )
    if dated := chosen.get("dates") or chosen.get("years"):
        events = events.assign_coords(date=by_replicate(dated["date"]))
    at = Place(events, replace(known, covariates=covariates, groups=groups), times.to_numpy().astype(np.float64))
    dtype = torch.from_numpy(np.empty(0, posterior["mean_prob"].dtype)).dtype
    values = latent_mean([(term.basis(at, torch.float64), term.coefficients(posterior, at, rng))], dtype).numpy()
    along = times.dims if values.shape[-1] > 1 else ()
    shape = (*posterior["mean_prob"].shape, *grid.shape, *values.shape[-1:][: len(along)])
    return xr.DataArray(values.reshape(shape), grid.coords, (*posterior["mean_prob"].dims, *grid.dims, *along))


def _covariates(
    covariates: Any, predictors: Predictors, posterior: xr.Dataset, paired: bool
) -> dict[str, xr.DataArray]:
    if covariates is not None and not isinstance(covariates, Mapping):
        raise FrapError("covariates must give values by name, as in covariates={'wind': [0, 5, 10]}.")
    found = {}
    for name, value in (covariates or {}).items():
        if name not in predictors.covariates:
            raise FrapError(f"{name!r} is not among the fit's covariates: {quoted(predictors.covariates) or 'none'}.")
        own = (column for column in predictors.columns if column.covariate == name)
        categories = [str(x) for column in own for x in (column.reference, column.category)]
        axis = f"{name}_value" if name in (*posterior.dims, "time") else name
        values = _values(name, value, axis, categories if is_text(predictors.covariates[name]) else None)
        found[name] = _along_rows(values) if paired else values
    return found


def _columns(frame: pd.DataFrame, predictors: Predictors) -> tuple[dict[str, Any], dict[str, Any]]:
    """The covariates' columns by name, and any for the `group` and the `date`."""
    if frame.empty or frame.columns.has_duplicates:
        raise FrapError("covariates must have at least one row, and a column with a name of its own for each value.")
    covariates = {str(name): column.to_numpy() for name, column in frame.items()}
    roles = {str(getattr(predictors.groups, "name", "group")): "group", "group": "group", "date": "date"}
    others = [name for name in roles if name in covariates and name not in predictors.covariates]
    return covariates, {roles[name]: covariates.pop(name) for name in others}


def _along_rows(values: xr.DataArray) -> xr.DataArray:
    return xr.DataArray(values.to_numpy(), dims=ROW)


def _values(name: str, value: Any, axis: str, categories: list[str] | None) -> xr.DataArray:
    try:
        values = np.asarray(value, dtype=np.float64 if categories is None else str)
        valid = np.isfinite(values) if categories is None else np.isin(values, categories)
    except (TypeError, ValueError):
        values = valid = np.empty(0)
    if not values.size or not valid.all() or values.ndim > 1:
        kind = "a finite number" if categories is None else f"one of {quoted(dict.fromkeys(categories), 20)}"
        raise FrapError(f"{name} must be {kind}, or a list of those, not {reprlib.repr(value)}.")
    return xr.DataArray(values, {axis: values} if values.ndim else None, [axis] * values.ndim)
