"""Checkpoint files: a NumPy archive of each cohort's tensors, with a JSON header that says whose they are.

The header lists the cohorts under `groups`. Each engine has a schema for what it keeps of one.
"""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch import Tensor

from frap_torch.base.errors import FrapError
from frap_torch.base.files import atomic_write, user_path
from frap_torch.problem.identity import differences

FORMAT_VERSION = 4
UNREADABLE = (OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile)
Part = tuple[Sequence[int], dict[str, Tensor] | None]  # a cohort's data sets, and its snapshot once it has started


def write_checkpoint(path: str | os.PathLike[str], identity: dict[str, Any], parts: Sequence[Part]) -> None:
    """Replace the checkpoint atomically."""
    cohorts = [list(data_sets) for data_sets, _ in parts]
    header = json.dumps({"format_version": FORMAT_VERSION, "identity": identity, "groups": cohorts})
    arrays: dict[str, Any] = {
        f"{number}/{name}": tensor.cpu().numpy()
        for number, (_, snapshot) in enumerate(parts)
        for name, tensor in (snapshot or {}).items()
    }
    with atomic_write(path) as file:
        np.savez(file, header=np.array(header), **arrays)


def _parts(header: dict[str, Any], arrays: dict[str, Tensor]) -> list[Part]:
    if header["format_version"] == 1:  # one batch of all data sets
        return [(range(len(arrays["thin"])), arrays)]
    snapshots: list[dict[str, Tensor]] = [{} for _ in header["groups"]]
    for key, values in arrays.items():
        number, name = key.split("/", 1)
        snapshots[int(number)][name] = values
    return [(data_sets, snapshot or None) for data_sets, snapshot in zip(header["groups"], snapshots, strict=True)]


def checkpoint_device(path: str | os.PathLike[str]) -> str | None:
    """The kind of device that a checkpoint was made on. None if there is none to read."""
    with suppress(*UNREADABLE), user_path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return str(json.loads(str(archive["header"]))["identity"]["device"])
    return None


def read_checkpoint(
    path: str | os.PathLike[str], identity: dict[str, Any], lacking: Callable[[dict[str, Tensor], int], list[str]]
) -> list[Part] | None:
    """The cohorts in a checkpoint of this job, or None if there is no file. The archive's checksums are verified.

    `lacking` gives the names that a snapshot of some format should have, and has not. Each gains the entry `format`.
    """
    if not user_path(path).exists():
        return None
    try:
        with user_path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(str(archive["header"]))
            version, stored = int(header["format_version"]), dict(header["identity"])
            arrays = {name: torch.from_numpy(archive[name]) for name in archive.files if name != "header"}
            parts = _parts(header, arrays) if version <= FORMAT_VERSION else []
    except UNREADABLE as error:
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
    for snapshot in (snapshot for _, snapshot in parts if snapshot is not None):
        if missing := lacking(snapshot, version):
            raise FrapError(
                f"The checkpoint {path} lacks {', '.join(missing[:3])}, so it cannot be resumed. Nothing was changed. "
                "Delete or move it to start this run afresh."
            )
        snapshot["format"] = torch.tensor(version, device="cpu")
    return parts
