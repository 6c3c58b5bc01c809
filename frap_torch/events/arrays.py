"""Turning whatever holds the user's events into one checked, labelled array."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.events.dates import STAMP, days_in
from frap_torch.events.places import DEGREES
from frap_torch.events.time_labels import (
    check_no_time_level,
    grid_of,
    names_replicates,
    names_time,
    stands_for,
    time_axis,
)

DIMS = ("series", "replicate", "interval")
MOST_CELLS = 500_000_000


def as_events(events: Any) -> xr.DataArray:
    """Events as float32 (series, replicate, interval), or (replicate, interval) if the input has no series axis.

    Time is the axis that the labels show it to be, and otherwise the last. Coordinates along the replicates stay.
    """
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


def from_model(values: np.ndarray) -> xr.DataArray:
    """Simulated events, whose axes are known to be ([series,] replicate, interval) whatever their lengths."""
    return as_events(_from_array(values))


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
    if isinstance(events, pd.Series):
        if events.index.nlevels > 1:
            check_no_time_level(events.index)
        return _from_rows(_numbers(events.to_numpy())[None], pd.RangeIndex(1), events.index)
    if isinstance(events, Mapping):
        return _stack(list(events.values())).assign_coords(series=[str(name) for name in events])
    if isinstance(events, list | tuple) and events and _depth(events[0]) == 2:
        return _stack(events)
    labelled = _from_array(_numbers(events))
    _doubt_shape(labelled)
    return labelled


def _doubt_shape(events: xr.DataArray) -> None:
    """For events whose labels do not say which axis is time."""
    rows, columns = events.shape[-2:]
    if columns > 1 and rows >= max(4 * columns, 50) and (columns < 60 or _steadier_down_the_rows(events.to_numpy())):
        warnings.warn(
            f"The events were read as {rows:,} replicates of only {columns} intervals. If time runs down the rows, "
            "transpose them. If not, say so with xarray.DataArray(events, dims=[..., 'replicate', 'interval']).",
            FrapWarning,
            stacklevel=2,
        )


def _steadier_down_the_rows(values: np.ndarray) -> bool:
    """Neighbours in time differ less often than neighbouring replicates do, if the events have any memory."""
    steps = (np.abs(np.diff(values, axis=axis)) for axis in (-2, -1))
    (down, down_pairs), (along, along_pairs) = (((step > 0).sum(), np.isfinite(step).sum()) for step in steps)
    return bool(down * along_pairs < 0.9 * along * down_pairs)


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
    unlabelled = False
    if not set(events.dims) <= set(DIMS):
        if "interval" not in events.dims and 0 < events.ndim <= 3:
            axis = time_axis(
                [
                    events.get_index(dim).set_names(dim)
                    if events.get_index(dim).nlevels == 1
                    else pd.RangeIndex(events.sizes[dim], name=dim)
                    for dim in events.dims
                ]
            )
            unlabelled = axis is None
            events = events.transpose(..., events.dims[-1 if axis is None else axis])
        events = _renamed(events)
    if "interval" not in events.dims:
        raise FrapError(f"The events have dimensions {events.dims}. Name the time axis 'interval'.")
    kept = {name: _storable(coord.variable) for name, coord in events.coords.items() if _stays(name, events)}
    events = events.reset_coords(drop=True).assign_coords(kept)
    events = (events if "replicate" in events.dims else events.expand_dims("replicate")).transpose(
        *DIMS, missing_dims="ignore"
    )
    events = events.copy(data=_numbers(events.to_numpy())).drop_encoding()
    events.attrs = {str(key): value for key, value in events.attrs.items() if _is_storable(value)}
    if unlabelled:
        _doubt_shape(events)
    return _on_even_grid(events) if events.size else events


def _renamed(events: xr.DataArray) -> xr.DataArray:
    """Dimensions of other names take the one that their name suggests, or else those left, from the last one back."""
    others = [dim for dim in events.dims if dim not in DIMS]
    free = [dim for dim in DIMS if dim not in events.dims]
    if events.ndim > 3 or ("interval" in free and events.dims[-1] in DIMS):
        raise FrapError(f"The events have dimensions {events.dims}. Rename them to {DIMS}.")
    names: dict[Hashable, str] = {others.pop(): free.pop()} if "interval" in free else {}
    for dim in others:
        if (meant := stands_for(dim)) in free:
            names[dim] = free.pop(free.index(meant))
    names |= zip(reversed([dim for dim in others if dim not in names]), reversed(free), strict=False)
    return events.drop_vars(names.values(), errors="ignore").rename(names)


def _stays(name: Hashable, events: xr.DataArray) -> bool:
    """Coordinates that describe the replicates stay, and so do each series' site and its place."""
    dims = set(events[name].dims)
    describes = dims in ({"replicate"}, {"series", "replicate"}) or (name in ("site", *DEGREES) and dims == {"series"})
    return describes and name not in events.xindexes and isinstance(name, str) and name.isidentifier()


def _storable(variable: xr.Variable) -> xr.Variable:
    values = np.asarray(variable.values)
    if values.dtype.kind not in "biufMU":
        values = np.where(pd.isna(values), "", values.astype(str))
    return xr.Variable(variable.dims, values)


def _is_storable(value: Any) -> bool:
    return isinstance(value, str | int | float | np.number) and not isinstance(value, bool)


def _from_frame(frame: pd.DataFrame) -> xr.DataArray:
    """Rows are replicates. `series` and `replicate` columns, or a two-level index, label them.

    Where the labels show that time runs down the rows, each column is a replicate or, if it has a name, a series.
    """
    labels = [name for name in DIMS[:2] if name in frame.columns]
    if "interval" in frame.columns:
        raise FrapError("This table has a row for each interval. Pivot it to a column for each, or use read_events.")
    frame = frame.set_index(labels) if labels else frame
    stamps = [name for name, dtype in frame.dtypes.items() if dtype.kind in "Mm" or names_time(name)]
    frame = frame.set_index(stamps) if len(stamps) == 1 and not labels else frame
    if frame.empty:
        return _from_array(_numbers(frame.to_numpy()))
    if frame.index.nlevels == 1 and frame.index.name != "series":
        axis, values = time_axis([frame.index, frame.columns]), _numbers(frame.to_numpy())
        if axis != 0:
            events = _from_rows(values, frame.index, frame.columns)
            if axis is None:
                _doubt_shape(events)
            return events
        events = _from_rows(values.T, frame.columns, frame.index)
        if names_replicates(frame.columns):
            return events
        return events.rename(replicate="series").expand_dims("replicate", axis=1)
    check_no_time_level(frame.index)
    level = "series" if "series" in frame.index.names else 0
    groups = frame.groupby(level=level, sort=False, dropna=False)
    series = {name: _from_rows(_numbers(rows.to_numpy()), rows.index, frame.columns) for name, rows in groups}
    return _label(series)


def _from_rows(values: np.ndarray, replicates: pd.Index, times: pd.Index) -> xr.DataArray:
    events = _from_array(values).assign_coords(replicate=[str(label) for label in replicates])
    return (
        _on_even_grid(events.assign_coords(interval=times.rename(None)))
        if times.nlevels == 1 and values.size
        else events
    )


def _on_even_grid(events: xr.DataArray) -> xr.DataArray:
    """The events, with time last, in order of time and with the times that their labels skip as unrecorded."""
    positions, seconds = grid_of(events.get_index("interval"))
    events = events if seconds is None else events.assign_attrs({"interval_seconds": seconds} | events.attrs)
    if np.array_equal(positions, np.arange(len(positions))):
        return events
    length = int(positions.max()) + 1
    if length * (events.size // len(positions)) > MOST_CELLS:
        raise FrapError(f"The events' time labels span {length:,} intervals, most of them skipped. Check the labels.")
    return events.assign_coords(interval=positions).reindex(interval=np.arange(length))


def _one_series(events: Any) -> np.ndarray:
    values = _label(events).to_numpy() if _depth(events) in (1, 2) else np.atleast_2d(_numbers(events))
    return values[0] if values.ndim == 3 and len(values) == 1 else values


def _stack(series: Sequence[Any]) -> xr.DataArray:
    """Series with unequal numbers of replicates, padded with unrecorded ones."""
    arrays = [_one_series(one) for one in series]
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
        if labels.has_duplicates and "date" not in events.coords and not np.isnat(days := days_in(labels)).any():
            coordinates["date"] = dim, days.astype(STAMP)  # several sites on one date
    return coordinates
