"""The series of some events: their labels, and plain arrays that always have an axis for them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

ALL_SITES = "all sites"


def series_labels(events: xr.DataArray) -> pd.DataFrame:
    """`species` and `site`, indexed by series, or with the one row "all". What the events do not say is empty.

    A series that pools several sites has the site "all sites".
    """
    named = "series" in events.coords
    names = [str(name) for name in events["series"].to_numpy().reshape(-1)] if named else [""]
    if "site" not in events.coords:
        sites = [str(events.attrs.get("site", ""))] * len(names)
    elif "replicate" in events["site"].dims:
        pooled = {str(site) for site in events["site"].to_numpy().ravel()}
        sites = [pooled.pop() if len(pooled) == 1 else ALL_SITES] * len(names)
    else:
        sites = [str(site) for site in events["site"].to_numpy().ravel()]
        sites *= len(names) // len(sites)
    species = [_without_site(name, site) for name, site in zip(names, sites, strict=True)]
    index = pd.Index(names if "series" in events.dims else ["all"], name="series")
    return pd.DataFrame({"species": species, "site": sites}, index)


def pooled_sites(events: xr.DataArray) -> list[str]:
    """The sites of the replicates in which anything was recorded, if the replicates have sites."""
    if "site" not in events.coords or events["site"].dims != ("replicate",):
        return []
    recorded = events.notnull().any([dim for dim in events.dims if dim != "replicate"]).to_numpy()
    return list(dict.fromkeys(events["site"].to_numpy()[recorded].astype(str).tolist()))


def _without_site(name: str, site: str) -> str:
    """The reader names a species at a site `Wren (North)`, and a site's column of values `North (rain)`."""
    if not site:
        return name
    if name == site:
        return ""
    before, found, after = name.rpartition(f" ({site})")
    if found:
        return before + after
    return name[len(site) + 2 : -1] if name.startswith(f"{site} (") and name.endswith(")") else name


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
