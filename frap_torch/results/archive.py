"""The container of every saved result: netCDF groups, followed by a line with a checksum.

HDF5 ignores what follows its data. A checksum there covers every byte, and is verified before HDF5 parses any. A
program that rewrites the file drops the line, and the result opens unverified, as do files from release 0.1.0.
"""

from __future__ import annotations

import hashlib
import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.base.files import atomic_write, user_path
from frap_torch.base.version import __version__
from frap_torch.events.places import DEGREES

# A result is written in the oldest format that holds it: 1 has the trend alone, 2 no season, and 3 no further term,
# no scan's findings and no record but that of chains.
FORMAT_VERSION = 4
_MARK = b"\nfrap_torch sha256 "
_LINE_BYTES = len(_MARK) + 64
_END_OF_DATA = {0: 40, 1: 44, 2: 28, 3: 28}  # where each version of HDF5's superblock notes the size of the file


def stamp(version: int) -> dict[str, Any]:
    """The attributes that every file has."""
    return {"format_version": version, "inference_library": "frap_torch", "inference_library_version": __version__}


def write_groups(path: str | os.PathLike[str], groups: Mapping[str, xr.Dataset]) -> None:
    """Atomically. The group "/" must have the `stamp`.

    Some sites are homes or nests. So their coordinates are left out, but for the one copy that the term `space` needs.
    """
    needed = "observed_data" if "space" in groups.get("posterior", ()) else None
    groups = {
        name: group if name == needed else group.drop_vars([x for x in DEGREES if x in group.coords])
        for name, group in groups.items()
    }
    # HDF5 does not recover from a failed write, so it works in memory and a full disk meets only plain Python.
    image = io.BytesIO()
    xr.DataTree.from_dict(dict(groups)).to_netcdf(image, engine="h5netcdf")
    with atomic_write(path) as file:
        file.write(image.getbuffer())
        file.write(_MARK + hashlib.sha256(image.getbuffer()).hexdigest().encode())


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[xr.DataTree]:
    """The verified file. A part that turns out to be missing or malformed is reported as damage."""
    path = user_path(path)
    if not path.is_file():
        raise FrapError(f"There is no file {path}. Give the path of a saved fit, such as results/fit.nc.")
    try:
        _verify(path)
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="access") as tree:
            if (version := int(tree.attrs["format_version"])) > FORMAT_VERSION:
                raise FrapError(f"{path} has format {version}, from a newer frap_torch. Upgrade to open it.")
            yield tree
    except FrapError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise FrapError(f"{path} is damaged, or is not a saved fit. Use a copy of it, or fit again.") from error


def group_of(tree: xr.DataTree, name: str) -> xr.Dataset:
    """In memory."""
    return tree.children[name].to_dataset().load().drop_encoding()


def _verify(path: Path) -> None:
    """Raise if the file has a checksum, or the room for one, that does not match its content."""
    length = path.stat().st_size - _LINE_BYTES
    with path.open("rb") as file:
        superblock = file.read(64).ljust(64, b"\0")
        noted = int.from_bytes(superblock[_END_OF_DATA.get(superblock[8], 0) :][:8], "little")
        file.seek(max(length, 0))
        line = file.read()
        if noted != length and not line.startswith(_MARK):
            return
        file.seek(0)
        digest = hashlib.sha256()
        for start in range(0, length, 2**24):
            digest.update(file.read(min(2**24, length - start)))
    if line != _MARK + digest.hexdigest().encode():
        raise ValueError("The checksum does not match.")
