"""Checkpoint files: a NumPy archive of a run's tensors, with a JSON header that says whose they are."""

from __future__ import annotations

import json
import os
import zipfile
from typing import Any

import numpy as np
import torch
from torch import Tensor

from frap_torch.errors import FrapError
from frap_torch.files import atomic_write, user_path
from frap_torch.inference.identity import differences

FORMAT_VERSION = 1


def write_checkpoint(path: str | os.PathLike[str], identity: dict[str, Any], snapshot: dict[str, Tensor]) -> None:
    """Replace the checkpoint atomically."""
    header = json.dumps({"format_version": FORMAT_VERSION, "identity": identity})
    arrays: dict[str, Any] = {name: tensor.cpu().numpy() for name, tensor in snapshot.items()}
    with atomic_write(path) as file:
        np.savez(file, header=np.array(header), **arrays)


def read_checkpoint(path: str | os.PathLike[str], identity: dict[str, Any]) -> dict[str, Tensor] | None:
    """The snapshot in a checkpoint of this job, or None if there is no file. The archive's checksums are verified."""
    if not user_path(path).exists():
        return None
    try:
        with user_path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(str(archive["header"]))
            version, stored = int(header["format_version"]), dict(header["identity"])
            snapshot = {name: torch.from_numpy(archive[name]) for name in archive.files if name != "header"}
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
        raise FrapError(
            f"The checkpoint {path} is damaged, or is not a checkpoint. Nothing was changed. "
            "Delete or move it to start this run afresh."
        ) from error
    if version > FORMAT_VERSION:
        raise FrapError(f"The checkpoint {path} has format {version}, from a newer frap_torch. Upgrade to resume it.")
    if difference := differences(stored, identity):
        raise FrapError(
            f"The checkpoint {path} belongs to another run: {difference}. "
            "Use the earlier settings to resume it, or choose another place."
        )
    return snapshot
