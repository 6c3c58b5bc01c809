"""A fit that lives in a folder: started, resumed or found finished, and never overwritten by another."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr
from filelock import FileLock, Timeout
from omegaconf import DictConfig

from frap_torch.cli.options import execution_from, priors_from, settings_from
from frap_torch.errors import FrapError, FrapWarning
from frap_torch.inference.identity import differences, identity
from frap_torch.inference.job import Job
from frap_torch.inference.results.cautions import cautions
from frap_torch.inference.results.fit import Fit, load
from frap_torch.inference.running.runner import run_job
from frap_torch.inference.settings import Settings

log = logging.getLogger("frap_torch")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The lock ends with the process, however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise FrapError(f"Another run is writing to {folder}. Wait for it, or choose another out.") from None
    with lock:
        for scrap in folder.glob(f".{'[0-9a-f]' * 32}.tmp"):  # what `atomic_write` leaves if it is killed
            scrap.unlink(missing_ok=True)
        yield


def fit_in_folder(events: xr.DataArray, folder: Path, cfg: DictConfig, changes: dict[str, Any]) -> Fit:
    """The fit that the config describes, with `changes` to its settings, saved as fit.nc in the folder."""
    path, checkpoint = folder / "fit.nc", folder / "checkpoint.npz"
    execution = execution_from(cfg, checkpoint)
    job = Job([events], Settings(**settings_from(cfg) | changes), priors_from(cfg), execution)
    with claimed(folder):
        if path.exists():
            result = _finished(path, job)
        else:
            (result,) = run_job(job)
            if result.partial:
                raise KeyboardInterrupt
            result.save(path)
        checkpoint.unlink(missing_ok=True)
    for message in cautions(result):
        warnings.warn(message, FrapWarning, stacklevel=1)
    return result


def _finished(path: Path, job: Job) -> Fit:
    result = load(path)
    difference = differences(identity([result.events], result.settings), job.identity())
    if difference or result.partial:
        raise FrapError(
            f"{path} holds another fit: {difference or 'it is partial'}. It was left as it is. "
            "Choose another out, or delete that file."
        )
    log.info("%s already holds this fit.", path)
    return result
