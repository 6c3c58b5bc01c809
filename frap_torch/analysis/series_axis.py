"""Moving between labelled events, which may lack a series axis, and plain arrays, which always have one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from frap_torch.errors import FrapError
from frap_torch.inference.settings import whole_number


def stacked(events: xr.DataArray) -> np.ndarray:
    """Validated events as float64 (series, replicate, interval)."""
    return events.to_numpy().astype(np.float64).reshape(-1, *events.shape[-2:])


def by_series(values: np.ndarray, events: xr.DataArray, axes: dict[str, Any] | None = None) -> xr.DataArray:
    """Label (series, *axes) like `events`, dropping the series axis if they have none."""
    axes = axes or {}
    if "series" not in events.dims:
        return xr.DataArray(values[0, ...], dims=list(axes), coords=axes)
    return xr.DataArray(values, dims=["series", *axes], coords={"series": events["series"].to_numpy(), **axes})


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, and NaN without a warning where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def whole_numbers(name: str, values: Any, lowest: int, highest: int) -> np.ndarray:
    """An option that must list integers within limits. They come back sorted and distinct."""
    if isinstance(values, str) or not isinstance(values, Sequence | np.ndarray) or len(values) == 0:
        raise FrapError(f"{name}={values!r} cannot be used. Give a list of whole numbers from {lowest} to {highest}.")
    return np.unique([whole_number(name, value, lowest, highest) for value in values])
