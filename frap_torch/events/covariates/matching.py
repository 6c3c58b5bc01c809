"""From whatever holds a covariate or the groups to an array on the events' own axes.

The result holds float64 with NaN where a value is missing, or text with "" there.
"""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.base.words import quoted

ROW = ("replicate", "interval")


def match_covariates(covariates: Any, events: xr.DataArray) -> dict[str, xr.DataArray]:
    """Each covariate by name, without the axes along which it does not vary."""
    if covariates is None:
        return {}
    if isinstance(covariates, pd.DataFrame) and "replicate" in covariates.columns:
        covariates = covariates.set_index("replicate")
    if not isinstance(covariates, Mapping | pd.DataFrame):
        raise FrapError("covariates must give each one a name, as in covariates={'wind': wind}.")
    matched = {}
    for key, value in covariates.items():
        name, what = str(key), f"The covariate {str(key)!r}"
        if not name or name in matched:
            raise FrapError(f"{what} needs a name of its own.")
        array = _on_axes(what, _named_axes(what, value, events), events)
        categories = getattr(getattr(value, "dtype", None), "categories", None)
        array = _compact(_as_text(array) if categories is not None else _typed(what, array, events))
        reference = (
            getattr(value, "attrs", {}).get("reference") if categories is None else "".join(_text(categories[:1]))
        )
        matched[name] = array.rename(name).assign_attrs(
            {"reference": str(reference)} if reference and is_text(array) else {}
        )
    return matched


def match_groups(groups: Any, events: xr.DataArray) -> xr.DataArray | None:
    """The label of each ([series,] replicate), under the name of the coordinate if it came from one."""
    if groups is None:
        return None
    if isinstance(groups, str):
        known = [str(name) for name, coordinate in events.coords.items() if "replicate" in coordinate.dims]
        if groups not in known:
            mend = "Read the file with pool_sites=True" if groups == "site" else f"Name one of {quoted(known)}"
            raise FrapError(
                f"The events have no coordinate {groups!r} along their replicates. {mend}, "
                "or give groups a label for each replicate."
            )
        groups = events[groups]
    name = getattr(groups, "name", None)
    array = _compact(_as_text(_on_axes("groups", _named_axes("groups", groups, events), events)))
    if "interval" in array.dims:
        raise FrapError(f"groups must hold one label for each of the {events.sizes['replicate']} replicates.")
    return array.rename(name if isinstance(name, str) else "group")


def is_text(array: xr.DataArray) -> bool:
    """Whether a matched array holds categories."""
    return array.dtype.kind != "f"


def is_missing(array: xr.DataArray) -> xr.DataArray:
    """Where a matched array has no value."""
    return array == "" if is_text(array) else array.isnull()


def place(flags: xr.DataArray, events: xr.DataArray) -> str:
    """The first flagged entry, in words."""
    index = np.unravel_index(flags.to_numpy().argmax(), flags.shape)
    labels = (events.get_index(dim)[at] for dim, at in zip(flags.dims, index, strict=True))
    parts = (f"{dim} {x if dim == 'interval' else repr(str(x))}" for dim, x in zip(flags.dims, labels, strict=True))
    return ", ".join(parts) or "every replicate"


def _named_axes(what: str, value: Any, events: xr.DataArray) -> xr.DataArray:
    if isinstance(value, xr.DataArray):
        if others := [dim for dim in value.dims if dim not in events.dims and value.sizes[dim] > 1]:
            raise FrapError(f"{what} has the axis {others[0]!r}. Name its axes like the events': {events.dims}.")
        return value.squeeze([dim for dim in value.dims if dim not in events.dims]).reset_coords(drop=True)
    if isinstance(value, torch.Tensor):
        value = value.detach().to("cpu", torch.float64).numpy()
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(object), np.nan)
    if isinstance(value, Mapping):
        value = pd.Series(value)
    values = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    shapes: list[tuple[Hashable, ...]] = [("replicate",), ("interval",), ROW, events.dims]
    for dims in shapes:
        sizes = [events.sizes[dim] for dim in dims]
        by_label = isinstance(value, pd.Series | pd.DataFrame) and not isinstance(value.index, pd.RangeIndex)
        if by_label and dims[0] == "replicate" and values.ndim == len(dims):
            return xr.DataArray(values, {"replicate": value.index.to_flat_index().rename(None)}, dims)
        if list(values.shape) == sizes:
            return xr.DataArray(values, dims=dims)
        if 1 < values.ndim == len(dims) and all(n in (1, size) for n, size in zip(values.shape, sizes, strict=True)):
            return xr.DataArray(values, dims=dims).squeeze()
    rows, length = events.shape[-2:]
    raise FrapError(
        f"{what} has shape {values.shape}, and the events have {rows} replicates of {length} intervals. "
        f"Give it the shape ({rows},)" + ("." if what == "groups" else f" or ({rows}, {length}).")
    )


def _on_axes(what: str, array: xr.DataArray, events: xr.DataArray) -> xr.DataArray:
    """By label where both sides have labels of their own, and otherwise by position."""
    for dim in array.dims:
        wanted, found = events.get_index(dim), array.get_index(dim)
        positions = _positions(what, wanted, found) if dim in array.indexes else None
        array = array.drop_vars([dim], errors="ignore")
        if positions is not None:
            array = array.isel({dim: positions})
            if (positions < 0).any():
                array = array if array.dtype.kind in "fmM" else array.astype(object)
                array = array.where(xr.DataArray(positions >= 0, dims=[dim]))
        elif len(found) != len(wanted):
            raise FrapError(f"{what} has {len(found)} values along {dim}, and the events have {len(wanted)}.")
    coordinates = {dim: events[dim].to_numpy() for dim in array.dims}
    return array.transpose(*events.dims, missing_dims="ignore").assign_coords(coordinates).drop_attrs().drop_encoding()


def _positions(what: str, wanted: pd.Index, found: pd.Index) -> np.ndarray | None:
    """Where each of the events' labels is among those that were found: -1 if nowhere. None stands for in order."""
    ours, theirs = pd.Index(_text(wanted)), pd.Index(_text(found))
    if ours.equals(pd.Index(_text(np.arange(len(ours))))):  # the events have no labels but their positions
        same_kind = len(theirs) == len(ours) or found.dtype.kind not in "iuf"
        return theirs.get_indexer(ours) if same_kind and theirs.is_unique and ours.isin(theirs).all() else None
    if not ours.isin(theirs).any():
        if found.dtype.kind in "iu" and sorted(found) == list(range(len(found))):
            return None
        with warnings.catch_warnings(action="ignore"):
            dates = [pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True) for labels in (ours, theirs)]
        if dates[0].hasnans or dates[1].hasnans or not dates[0].isin(dates[1]).any():
            raise FrapError(
                f"{what} has the {wanted.name} labels {quoted(theirs, 2)}, and the events have {quoted(ours, 2)}. "
                "Give it the events' labels, or pass plain values in the events' order."
            )
        ours, theirs = dates
    if theirs.has_duplicates:
        raise FrapError(f"{what} has {wanted.name} {quoted(theirs[theirs.duplicated()][:1])} twice. Keep one.")
    return theirs.get_indexer(ours)


def _text(values: Any) -> np.ndarray:
    codes, distinct = pd.factorize(np.asarray(values).ravel())
    texts = [str(int(x)) if isinstance(x, float) and x.is_integer() else str(x).strip() for x in pd.Index(distinct)]
    return np.array([*texts, ""], dtype=object)[codes].reshape(np.shape(values))


def _as_text(array: xr.DataArray) -> xr.DataArray:
    return array.copy(data=np.asarray(_text(array.to_numpy()), dtype=object))


def _typed(what: str, array: xr.DataArray, events: xr.DataArray) -> xr.DataArray:
    values = array.to_numpy()
    try:
        distinct = [] if values.dtype.kind in "biuf" else list(pd.Index(pd.factorize(values.ravel())[1]))
    except TypeError:
        raise FrapError(f"{what} has rows of unequal length. Pad the shorter ones with NaN.") from None
    words = [x for x in distinct if isinstance(x, str)]
    if others := [x for x in distinct if not isinstance(x, str | numbers.Real | np.bool_)]:
        raise FrapError(f"{what} holds a {type(others[0]).__name__}. Turn it into numbers or text.")
    if not words:
        array = array.copy(data=np.where(pd.isna(values), np.nan, values).astype(np.float64))
        if (infinite := abs(array) == np.inf).any():
            raise FrapError(f"{what} is infinite at {place(infinite, events)}. Use NaN where it is missing.")
        return array
    parsed = pd.to_numeric(pd.Series(words), errors="coerce")
    if len(words) < len(distinct) or (parsed % 1 > 0).mean() > 0.5:
        odd = words[int(parsed.isna().argmax())]
        raise FrapError(
            f"{what} seems to be numbers, but holds the text {str(odd)!r} at {place(array == odd, events)}. "
            "Turn it into numbers, with NaN where it is missing."
        )
    return _as_text(array)


def _compact(array: xr.DataArray) -> xr.DataArray:
    for dim in ("series", "interval"):
        if dim in array.dims:
            first = array.isel({dim: 0}, drop=True)
            if ((array == first) | (is_missing(array) & is_missing(first))).all():
                array = first
    return array
