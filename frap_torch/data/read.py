"""The one way in: a file becomes events."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.errors import FrapError


def read_events(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    series: str | Sequence[str] | None = None,
    orientation: str | None = None,
) -> xr.DataArray:
    """Read a series,replicate,0,1,... table as events (series, replicate, interval)."""
    try:
        table = pd.read_csv(path, dtype={"series": str, "replicate": str}).set_index(["series", "replicate"])
    except (OSError, ValueError, KeyError) as error:
        raise FrapError(f"Could not read {path}: {error}") from error
    names, days = table.index.unique(0), table.index.unique(1)
    values = table.reindex(pd.MultiIndex.from_product([names, days])).to_numpy(np.float32)
    events = xr.DataArray(
        values.reshape(len(names), len(days), -1),
        coords={"series": list(names), "replicate": list(days), "interval": np.arange(table.shape[1])},
    )
    if series is not None:
        events = events.sel(series=[series] if isinstance(series, str) else list(series))
    events.attrs["description"] = "Read a 0/1 matrix: {} series x {} replicates x {} intervals".format(*events.shape)
    logging.getLogger("frap_torch").info(events.attrs["description"])
    return events
