"""Turning whatever holds the user's events into one checked, labelled array."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.errors import FrapError

DIMS = ("series", "replicate", "interval")


def as_events(events: Any) -> xr.DataArray:
    """Events as float32 (series, replicate, interval), or (replicate, interval) if the input has no series axis."""
    labelled = _label(events)
    if labelled.size == 0:
        raise FrapError(f"The events are empty (shape {labelled.shape}). Pass at least one replicate.")
    if labelled.sizes["interval"] < 2:
        raise FrapError(f"The events have 1 interval (shape {labelled.shape}). Put time on the last axis.")
    values = labelled.to_numpy()
    wrong = ~((values == 0) | (values == 1) | np.isnan(values))
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), wrong.shape)
        place = ", ".join(f"{dim} {position}" for dim, position in zip(labelled.dims, index, strict=True))
        raise FrapError(
            f"Events must be 0, 1 or NaN (unrecorded), but {place} holds {values[index]:g}. "
            "Turn counts or amounts into events first, or read the file with read_events."
        )
    if np.isnan(values).all():
        raise FrapError("Every interval is unrecorded (NaN). Use 0 for a recorded interval without an event.")
    return labelled.astype(np.float32).assign_coords(_coordinates(labelled)).rename("events")


def with_series(array: xr.DataArray) -> xr.DataArray:
    """The array with a leading series axis, of length one if it had none."""
    return array if "series" in array.dims else array.expand_dims(series=["0"])


def _label(events: Any) -> xr.DataArray:
    if isinstance(events, str | os.PathLike):
        raise FrapError(f"Expected events, not a file name. Use read_events({str(events)!r}) first.")
    if isinstance(events, xr.DataArray):
        return _from_data_array(events)
    if isinstance(events, pd.DataFrame):
        return _from_frame(events)
    if isinstance(events, Mapping):
        return _stack(list(events.values())).assign_coords(series=[str(name) for name in events])
    if isinstance(events, list | tuple) and events and _depth(events[0]) == 2:
        return _stack(events)
    return _from_array(_numbers(events))


def _depth(values: Any) -> int:
    if isinstance(values, list | tuple):
        return 1 + (_depth(values[0]) if values else 0)
    return getattr(values, "ndim", 0)


def _numbers(values: Any) -> np.ndarray:
    if isinstance(values, torch.Tensor):
        values = values.detach().to("cpu", torch.float64).numpy()
    try:
        masked = np.ma.asarray(values)
        if masked.dtype.kind == "O":
            masked = np.ma.where(pd.isna(masked.data), np.nan, masked)
        elif masked.dtype.kind not in "biuf":
            raise TypeError
        return np.ma.filled(masked.astype(np.float64), np.nan)
    except (TypeError, ValueError):
        raise FrapError(
            "Events must be numbers (0, 1 or NaN) in rows of equal length. "
            "Pad shorter rows with NaN, and leave out labels and other text."
        ) from None


def _from_array(values: np.ndarray) -> xr.DataArray:
    if not 1 <= values.ndim <= 3:
        raise FrapError(
            f"The events have {values.ndim} dimensions. Use (replicate, interval) or (series, replicate, interval)."
        )
    values = np.atleast_2d(values)
    return xr.DataArray(values, dims=DIMS[-values.ndim :])


def _from_data_array(events: xr.DataArray) -> xr.DataArray:
    if not set(events.dims) <= set(DIMS):
        names = dict(zip(reversed(events.dims), reversed(DIMS), strict=False))
        if events.ndim > 3 or any(old in DIMS and old != new for old, new in names.items()):
            raise FrapError(f"The events have dimensions {events.dims}. Rename them to {DIMS}.")
        events = events.rename({old: new for old, new in names.items() if old != new})
    if "interval" not in events.dims:
        raise FrapError(f"The events have dimensions {events.dims}. Name the time axis 'interval'.")
    events = events.reset_coords(drop=True)
    events = (events if "replicate" in events.dims else events.expand_dims("replicate")).transpose(
        *DIMS, missing_dims="ignore"
    )
    events = events.copy(data=_numbers(events.to_numpy())).drop_encoding()
    events.attrs = {str(key): value for key, value in events.attrs.items() if _is_storable(value)}
    return events


def _is_storable(value: Any) -> bool:
    return isinstance(value, str | int | float | np.number) and not isinstance(value, bool)


def _from_frame(frame: pd.DataFrame) -> xr.DataArray:
    """Rows are replicates. `series` and `replicate` columns, or a two-level index, label them."""
    labels = [name for name in DIMS[:2] if name in frame.columns]
    if "interval" in frame.columns:
        raise FrapError("This table has a row for each interval. Pivot it to a column for each, or use read_events.")
    frame = frame.set_index(labels) if labels else frame
    if frame.empty or (frame.index.nlevels == 1 and frame.index.name != "series"):
        return _from_array(_numbers(frame.to_numpy())).assign_coords(replicate=[str(label) for label in frame.index])
    level = "series" if "series" in frame.index.names else 0
    return _label({name: rows.to_numpy() for name, rows in frame.groupby(level=level, sort=False, dropna=False)})


def _stack(series: Sequence[Any]) -> xr.DataArray:
    """Series with unequal numbers of replicates, padded with unrecorded ones."""
    arrays = [np.atleast_2d(_numbers(one)) for one in series]
    if len({array.shape[1:] for array in arrays}) != 1 or arrays[0].ndim != 2:
        raise FrapError(
            f"Each series must be (replicate, interval) with the same number of intervals, but the shapes are "
            f"{sorted({array.shape for array in arrays})}. Pad shorter ones with NaN."
        )
    stacked = np.full((len(arrays), max(map(len, arrays)), arrays[0].shape[1]), np.nan)
    for rows, array in zip(stacked, arrays, strict=True):
        rows[: len(array)] = array
    return _from_array(stacked)


def _coordinates(events: xr.DataArray) -> dict[str, Any]:
    coordinates: dict[str, Any] = {"interval": np.arange(events.sizes["interval"])}
    for dim in DIMS[-events.ndim : -1]:
        labels = pd.Index([str(label) for label in events.get_index(dim)], dtype=object)
        if labels.has_duplicates and dim == "series":
            raise FrapError(f"Two series are named {labels[labels.duplicated()][0]!r}. Give each its own name.")
        coordinates[dim] = [str(i) for i in range(len(labels))] if labels.has_duplicates else list(labels)
    return coordinates
