"""The file format of a fit: netCDF, in ArviZ's group layout."""

from __future__ import annotations

import io
import json
import os
from pathlib import Path
from typing import Any

import xarray as xr

from frap_torch import __version__
from frap_torch.errors import FrapError
from frap_torch.files import atomic_write

FORMAT_VERSION = 1


def write(
    path: str | os.PathLike[str],
    posterior: xr.Dataset,
    events: xr.DataArray,
    settings: dict[str, Any],
    memory_prior: xr.DataArray,
    partial: bool,
) -> None:
    """Write the parts of a fit."""
    attributes = {
        "format_version": FORMAT_VERSION,
        "inference_library": "frap_torch",
        "inference_library_version": __version__,
        "seed": settings["seed"],
        "settings": json.dumps(settings),
        "partial": int(partial),
    }
    groups = {
        "/": xr.Dataset(attrs=attributes),
        "posterior": posterior.assign_attrs(attributes),
        "observed_data": events.to_dataset(name="events"),
        "constant_data": memory_prior.to_dataset(name="memory_prior"),
    }
    # HDF5 does not recover from a failed write, so it works in memory and a full disk meets only plain Python.
    image = io.BytesIO()
    xr.DataTree.from_dict(groups).to_netcdf(image, engine="h5netcdf")
    with atomic_write(path) as file:
        file.write(image.getbuffer())


def read(path: str | os.PathLike[str]) -> tuple[xr.Dataset, xr.DataArray, dict[str, Any], xr.DataArray, bool]:
    """The parts of a fit, in the order in which `write` takes them."""
    if not Path(path).is_file():
        raise FrapError(f"There is no file {path}. Give the path of a saved fit, such as results/fit.nc.")
    try:
        with xr.open_datatree(Path(path), engine="h5netcdf", phony_dims="access") as tree:
            version = int(tree.attrs["format_version"])
            if version <= FORMAT_VERSION:
                groups = {name: group.to_dataset().load().drop_encoding() for name, group in tree.children.items()}
                return (
                    groups["posterior"].drop_attrs(deep=False),
                    groups["observed_data"]["events"],
                    json.loads(tree.attrs["settings"]),
                    groups["constant_data"]["memory_prior"],
                    bool(tree.attrs["partial"]),
                )
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise FrapError(f"{path} is damaged, or is not a saved fit. Use a copy of it, or fit again.") from error
    raise FrapError(f"{path} has format {version}, from a newer frap_torch. Upgrade to open it.")
