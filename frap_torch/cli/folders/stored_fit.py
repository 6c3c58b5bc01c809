"""A fit that lives in a folder: started, resumed or found finished, and never overwritten by another."""

from __future__ import annotations

import logging
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from omegaconf import DictConfig

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.cli.config.inputs import Inputs
from frap_torch.cli.config.options import execution_from, priors_from, settings_from
from frap_torch.cli.folders.exports import swap
from frap_torch.cli.folders.origins import plain_attributes
from frap_torch.engines import engine_for
from frap_torch.engines.engine import Engine
from frap_torch.problem.identity import differences, identity
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Settings
from frap_torch.results.cautions import cautions
from frap_torch.results.fit import Fit, load, run_as
from frap_torch.results.storage import further_groups

log = logging.getLogger("frap_torch")

FIT, CHECKPOINT = "fit.nc", "checkpoint.npz"
TIME_LABELS = ("time_axis", "origin", "interval_seconds")


def with_cautions(result: Fit) -> Fit:
    """The fit, after its warnings."""
    for message in cautions(result):
        warnings.warn(message, FrapWarning, stacklevel=1)
    return result


def job_in_folder(inputs: Inputs, folder: Path, cfg: DictConfig, changes: dict[str, Any]) -> Engine:
    """The job that the config describes, with `changes` to its settings, and its checkpoint in the folder."""
    settings, execution = Settings(**settings_from(cfg) | changes), execution_from(cfg, folder / CHECKPOINT)
    return engine_for(Problem([inputs.events], settings, priors_from(cfg), inputs.covariates, inputs.groups), execution)


def stored_result(job: Engine, folder: Path) -> Fit | None:
    """The job's fit, if it is finished. Refuses a folder that holds another job's fit or checkpoint."""
    path = folder / FIT
    if not path.exists():
        job.has_checkpoint()
        return None
    result = run_as(load(path), job.execution)
    difference = differences(identity([result.events], result.settings, result.predictors), job.problem.identity())
    difference = difference or other_labels(result.events, job.problem.inputs[0])
    if difference or result.partial:
        raise FrapError(
            f"{path} holds another fit: {difference or 'it is partial'}. It was left as it is. Choose another out."
        )
    return result


def with_present_reading(stored: Fit, job: Engine, folder: Path) -> Fit:
    """The job's stored fit, with the account of how its events were read this time, in its file too.

    Another file, `min_confidence` or `recordings` can give the same events, and so the same draws.
    """
    result = replace(stored, events=job.problem.inputs[0])
    if plain_attributes(stored.events) != plain_attributes(result.events):
        with swap(folder) as present, present.changes.replacing(folder / FIT) as path:
            result.save(path, groups=further_groups(folder / FIT))
        log.info("The events of %s are unchanged, and it now says how they were read this time.", folder / FIT)
    return result


def run_in_folder(job: Engine, folder: Path, finished: Fit | None) -> Fit:
    """The job's result, started or resumed unless it is `finished`, in a folder that this run has claimed."""
    path, checkpoint = folder / FIT, folder / CHECKPOINT
    if (result := finished or stored_result(job, folder)) is not None:  # another run may have ended before the claim
        log.info("%s already holds this fit.", path)
        with suppress(FrapError):  # a kill can leave this fit's checkpoint behind, but any other file stays
            if job.has_checkpoint(any_device=True):
                checkpoint.unlink()
        return result
    (result,) = job.fits()
    if result.partial:
        raise KeyboardInterrupt
    result.save(path)
    checkpoint.unlink(missing_ok=True)
    return result


def other_labels(stored: xr.DataArray, wanted: xr.DataArray) -> str:
    """The first label that differs, in words. Labels leave the draws alone, but the stored ones would be reported."""
    for name in TIME_LABELS:
        if (old := stored.attrs.get(name, "not set")) != (new := wanted.attrs.get(name, "not set")):
            return f"{name} is {old} there and {new} now"
    for axis in (axis for axis in wanted.coords if axis in stored.coords):
        there, now = (pd.Series(x[axis].to_numpy().ravel()).astype(object) for x in (stored, wanted))
        if len(there) != len(now):
            return f"the labels {axis} differ"
        if (differs := (there != now) & (there.notna() | now.notna())).any():
            return f"{axis} {there[differs].iloc[0]} there is {now[differs].iloc[0]} now"
    return ""
