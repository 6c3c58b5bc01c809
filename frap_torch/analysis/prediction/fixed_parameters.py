"""Parameters that the user gives, checked and lined up with the events."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.errors import FrapError
from frap_torch.model.noise import Noise, choose_noise

ROW = ("replicate", "interval")
EDGE = 1e-4  # how near H and rho may come to the ends of their range, where the covariance is singular
LARGEST_MEAN = 1e4
MOST_PARTICLES = 2**20
MOST_INTERVALS = 10**8
MOST_WORK = 10**11  # particles times intervals: about an hour on one core


@dataclass(frozen=True)
class Given:
    """Tensors for the filter, and the labels of the batch that they were flattened from."""

    noise: Noise
    parameter: Tensor  # (batch,)
    mean: Tensor  # (batch, replicate, interval)
    events: Tensor  # (batch, replicate, interval)
    layout: xr.DataArray  # (..., replicate, interval)


def line_up(events: xr.DataArray, mean: Any, hurst: Any, rho: Any, particles: int, device: torch.device) -> Given:
    """Broadcast validated events against a trend and a noise parameter."""
    noise, value = choose_noise(hurst, rho)
    arrays = events, checked_mean(mean, events), checked_parameter(noise, value, events)
    try:
        events, trend, parameter = xr.align(*arrays, join="exact")
    except ValueError:
        raise FrapError(
            f"The events {dict(events.sizes)}, mean {dict(arrays[1].sizes)} and {noise.parameter} "
            f"{dict(arrays[2].sizes)} do not line up. Give axes of the same name the same length and labels."
        ) from None
    batch = list(dict.fromkeys(dim for array in (parameter, trend, events) for dim in array.dims if dim not in ROW))
    intervals = math.prod({**events.sizes, **trend.sizes, **parameter.sizes}.values())
    check_work(intervals, particles, "particles")
    if intervals > MOST_INTERVALS:
        raise FrapError(f"The batch has {intervals:,} intervals, and {MOST_INTERVALS:,} are allowed. Take it in parts.")
    events, trend, parameter = (array.transpose(*batch, *ROW) for array in xr.broadcast(events, trend, parameter))

    def flat(array: xr.DataArray, *shape: int) -> Tensor:
        return torch.tensor(np.array(array, np.float64).reshape(-1, *shape), device=device)

    shape = events.shape[-2:]
    return Given(noise, flat(parameter[..., 0, 0]), flat(trend, *shape), flat(events, *shape), events)


def checked_mean(mean: Any, events: xr.DataArray) -> xr.DataArray:
    """A plain array is (interval,), (first axis of the events, interval), or has all of the events' axes."""
    shapes = [(), ("interval",), (events.dims[0], "interval"), events.dims]
    trend = labelled("mean", mean, shapes[: events.ndim + 1])
    if not (abs(trend) <= LARGEST_MEAN).all():
        raise FrapError(f"mean must be finite and within +-{LARGEST_MEAN:g}. It is the trend g on the probit scale.")
    return trend


def checked_parameter(noise: Noise, value: Any, events: xr.DataArray) -> xr.DataArray:
    """A plain list gives a value for each series or, if the events have none, makes an axis of its own."""
    name = str(noise.parameter)
    parameter = labelled(name, value, [(), ("series" if "series" in events.dims else name,)])
    if set(parameter.dims) & set(ROW):
        raise FrapError(f"{name} cannot change between replicates or intervals. Give one value for each series.")
    if not ((parameter >= noise.lower + EDGE) & (parameter <= 1 - EDGE)).all():
        raise FrapError(f"{name} must lie between {noise.lower + EDGE:g} and {1 - EDGE:g}.")
    return parameter.assign_coords({name: parameter.to_numpy()}) if parameter.dims == (name,) else parameter


def labelled(name: str, value: Any, shapes: Sequence[tuple[Hashable, ...]]) -> xr.DataArray:
    """Numbers with named axes: their own, or those of `shapes` for their number of dimensions."""
    try:
        numbers = np.asarray(value.detach().cpu() if isinstance(value, Tensor) else value, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if value is None or not numbers.size:
        raise FrapError(f"{name} must be a number or an array of numbers.")
    if isinstance(value, xr.DataArray):
        return value.reset_coords(drop=True).copy(data=numbers)
    if numbers.ndim >= len(shapes):
        raise FrapError(f"{name} has {numbers.ndim} dimensions. For a batch, give a DataArray with named axes.")
    array = xr.DataArray(numbers, dims=shapes[numbers.ndim])
    return array if array.dims == (name,) else array.squeeze()  # an axis of length 1 broadcasts


def check_work(intervals: int, particles: int, lower: str) -> None:
    """Refuse at once a job that would take hours."""
    if intervals * particles > MOST_WORK:
        raise FrapError(
            f"This would move {particles:,} particles through {intervals:,} intervals, and the limit on their product "
            f"is {MOST_WORK:.0e}. Lower {lower}, or take fewer series at a time."
        )
