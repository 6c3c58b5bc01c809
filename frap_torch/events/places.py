"""Where the sites are. The events carry that as the coordinates `latitude` and `longitude`, beside their sites."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.base.words import quoted

DEGREES = {"latitude": 90, "longitude": 180}  # and the limit of each
EARTH_KM = 6371.0


def site_labels(events: xr.DataArray) -> xr.DataArray:
    """The site of each replicate or series. Series that name none may be sites themselves."""
    if "site" in events.coords:
        return events["site"]
    if "site" in events.attrs:
        return xr.DataArray([events.attrs["site"]] * events.sizes["replicate"], dims="replicate")
    if "series" in events.dims:
        return events["series"]
    raise FrapError("coordinates= needs events with sites. Give each replicate's site as groups=, or leave it out.")


def with_places(events: xr.DataArray, places: pd.DataFrame, sites: xr.DataArray, *, whole: bool = True) -> xr.DataArray:
    """`places` has `DEGREES` by site. Unless it need not be `whole`, a site that it lacks is refused."""
    labels = sites.to_numpy().astype(str)
    own = places.reindex(labels.ravel())
    if whole and len(lacking := own.index[own.isna().any(axis=1) & (own.index != "")].unique()):
        raise FrapError(
            f"coordinates= has no place for the site{'s' * (len(lacking) > 1)} {quoted(lacking)}. "
            "Add a row for each, spelled like that, or leave those sites out."
        )
    return events.assign_coords({name: (sites.dims, own[name].to_numpy().reshape(labels.shape)) for name in DEGREES})


def places_of(events: xr.DataArray, dim: str) -> np.ndarray:
    """(replicate or series, degree), and NaN where the events do not say."""
    if not all(name in events.coords and events[name].dims == (dim,) for name in DEGREES):
        return np.full((events.sizes[dim], 2), np.nan)
    return np.stack([events[name].to_numpy() for name in DEGREES], 1).astype(float)


def in_space(degrees: np.ndarray) -> np.ndarray:
    """(..., 3): kilometres from the Earth's centre."""
    north, east = np.moveaxis(np.radians(degrees), -1, 0)
    return EARTH_KM * np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def chords(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(first, second): kilometres in a straight line, on which any kernel of the distance is a valid one."""
    return np.linalg.norm(in_space(first)[:, None] - in_space(second), axis=-1)


def distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Likewise over the ground."""
    return 2 * EARTH_KM * np.arcsin((chords(first, second) / (2 * EARTH_KM)).clip(max=1))
