"""The bundled example."""

from __future__ import annotations

from importlib import resources

import xarray as xr

from frap_torch.data.read import read_events


def example_events() -> xr.DataArray:
    """Seattle's wet days in 2012-2015: one series, four years of 365 days.

    A day is wet when its precipitation is above zero. The record is public-domain data of the US National Oceanic
    and Atmospheric Administration (NOAA), taken from `seattle-weather.csv` in the package vega_datasets.
    """
    with resources.as_file(resources.files("frap_torch.data") / "seattle.csv") as path:
        return read_events(path).assign_coords(series=["Seattle wet days"])
