"""Parameters that the user gives, checked and lined up with the events."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.base.errors import FrapError
from frap_torch.model.noise import choose_noise
from frap_torch.model.noise.family import Noise
from frap_torch.problem.known_values import known_term

ROW = ("replicate", "interval")
EDGE = 1e-4  # how near a parameter may come to the ends of its range, where the covariance is singular
LARGEST_MEAN = 1e4
MOST_PARTICLES = 2**20
MOST_INTERVALS = 10**8
MOST_WORK = 10**11  # particles times intervals: about an hour on one core


@dataclass(frozen=True)
class FixedParameters:
    """Tensors for the filter, and the labels of the batch that they were flattened from."""

    noise: Noise
    values: Tensor  # (batch, variable)
    mean: Tensor  # (batch, replicate, interval)
    events: Tensor  # (batch, replicate, interval)
    layout: xr.DataArray  # (..., replicate, interval)


def line_up(
    events: xr.DataArray, arguments: Mapping[str, Any], particles: int, device: torch.device
) -> FixedParameters:
    """Broadcast validated events against the `mean` and the noise's values among a public function's arguments."""
    family, named = choose_noise(arguments)
    inputs = {name: checked_values(name, value, events) for name, value in named.items()}
    inputs |= {"mean": checked_mean(arguments["mean"], events), "the effects": known_term(events, arguments)}
    inputs["the events"] = events
    try:
        arrays = xr.align(*inputs.values(), join="exact")
    except ValueError:
        sizes = ", ".join(f"{name} {dict(array.sizes)}" for name, array in inputs.items() if array.ndim)
        raise FrapError(
            f"These do not line up: {sizes}. Give axes of the same name the same length and labels."
        ) from None
    batch = list(dict.fromkeys(dim for array in arrays for dim in array.dims if dim not in ROW))
    intervals = math.prod({dim: size for array in arrays for dim, size in array.sizes.items()}.values())
    check_work(intervals, particles, "particles")
    if intervals > MOST_INTERVALS:
        raise FrapError(f"The batch has {intervals:,} intervals, and {MOST_INTERVALS:,} are allowed. Take it in parts.")
    *parts, trend, term, events = (array.transpose(*batch, *ROW) for array in xr.broadcast(*arrays))

    def flat(array: xr.DataArray, *shape: int) -> Tensor:
        return torch.tensor(np.array(array, np.float64).reshape(-1, *shape), device=device)

    shape = events.shape[-2:]
    mean = flat(trend, *shape).add_(flat(term, *shape))
    values = torch.cat([mean.new_empty(len(mean), 0), *(flat(part[..., 0, 0], 1) for part in parts)], 1)
    family.check(values, EDGE)
    return FixedParameters(family(shape[1]), values, mean, flat(events, *shape), events)


def checked_mean(mean: Any, events: xr.DataArray) -> xr.DataArray:
    """A plain array is (interval,), (first axis of the events, interval), or has all of the events' axes."""
    shapes = [(), ("interval",), (events.dims[0], "interval"), events.dims]
    trend = labelled("mean", mean, shapes[: events.ndim + 1])
    if not (abs(trend) <= LARGEST_MEAN).all():
        raise FrapError(f"mean must be finite and within +-{LARGEST_MEAN:g}. It is the trend g on the probit scale.")
    return trend


def checked_values(name: str, value: Any, events: xr.DataArray) -> xr.DataArray:
    """A plain list gives a value for each series or, if the events have none, makes an axis of its own."""
    parameter = labelled(name, value, [(), ("series" if "series" in events.dims else name,)])
    if set(parameter.dims) & set(ROW):
        raise FrapError(f"{name} cannot change between replicates or intervals. Give one value for each series.")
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
