"""The 0/1 matrix layout."""

from __future__ import annotations

import os

import pandas as pd
import xarray as xr

from frap_torch.data.spreadsheet import write_csv


def write_matrix(events: xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write events as a series,replicate,0,1,... table, atomically. Unrecorded intervals are empty cells."""
    if "series" not in events.dims:
        events = events.expand_dims(series=["events"])
    events = events.transpose("series", "replicate", "interval")
    labels = [events[name].values.astype(str) for name in ("series", "replicate")]
    rows = pd.MultiIndex.from_product(labels, names=["series", "replicate"])
    write_csv(pd.DataFrame(events.values.reshape(len(rows), -1), index=rows).astype("Int8"), path)
