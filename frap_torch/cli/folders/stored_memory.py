"""The assessment of memory that lives beside a fit, with its own fit in a subfolder."""

from __future__ import annotations

import logging
import warnings
from pathlib import Path

from omegaconf import DictConfig

from frap_torch.analysis.memory.assessment import (
    LAYERED,
    Assessment,
    is_layered,
    memory_cautions,
    settles,
    stopping_rule,
    with_enough_events,
)
from frap_torch.cli.folders.stored_fit import describe_data, job_in_folder, run_in_folder
from frap_torch.cli.inputs import Inputs
from frap_torch.errors import FrapError, FrapWarning
from frap_torch.inference.covariates.checking import checked_predictors
from frap_torch.inference.results.fit import Fit, load

log = logging.getLogger("frap_torch")

FOLDER, VERDICTS = "memory", "memory.csv"


def wants_memory(cfg: DictConfig) -> bool:
    """The checked key `memory`."""
    if not isinstance(cfg.memory, bool):
        raise FrapError(f"memory must be true or false, not {cfg.memory!r}.")
    return cfg.memory


def memory_in_folder(fit: Fit, out: Path, cfg: DictConfig) -> Assessment | None:
    """The assessment of the events of the fit in `out`: run, resumed or reused. With memory=false, only reused."""
    if not wants_memory(cfg):
        return stored_memory(fit, out)
    if (enough := with_enough_events(fit.events)) is None:
        return Assessment(fit.events, None)
    job = job_in_folder(Inputs(enough, fit.covariates, fit.groups), out / FOLDER, cfg, LAYERED)
    if settles(fit, job):
        return Assessment(fit.events, fit)
    log.info("Assessing long memory in %d series. memory=false leaves this out.", len(job.values))
    layered = run_in_folder(job, out / FOLDER, stopping_rule(job))
    for message in memory_cautions(layered):
        warnings.warn(message, FrapWarning, stacklevel=1)
    return Assessment(fit.events, layered)


def stored_memory(fit: Fit, folder: Path) -> Assessment | None:
    """The assessment that needs no sampling, if there is one: from the folder, or from a fit that is itself layered."""
    path, enough = folder / FOLDER / "fit.nc", with_enough_events(fit.events)
    if enough is None:  # which leaves no fit to find
        return Assessment(fit.events, None) if (folder / VERDICTS).exists() else None
    if path.exists():
        layered = load(path)
        predictors = checked_predictors(enough, fit.covariates, fit.groups)[1].describe()
        same = describe_data(layered.events) == describe_data(enough) and layered.predictors.describe() == predictors
        if is_layered(layered) and same:
            return Assessment(fit.events, layered)
        warnings.warn(f"{path} is not an assessment of these events, so it was left out.", FrapWarning, stacklevel=1)
    return Assessment(fit.events, fit) if is_layered(fit) else None
