"""The layered fit that lies beside a folder's own, and whether it belongs to the present inputs."""

from __future__ import annotations

import logging
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from omegaconf import DictConfig

from frap_torch.analysis.memory.assessment import LAYERED, Assessment, Assessor, is_layered, with_enough_events
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.cli.config.inputs import Inputs
from frap_torch.cli.config.options import execution_from, priors_from, settings_from
from frap_torch.cli.folders.exports import pending
from frap_torch.cli.folders.stored_fit import CHECKPOINT, FIT, other_labels, stored_result
from frap_torch.cli.folders.stored_scan import stored_scan
from frap_torch.engines.engine import Engine
from frap_torch.events.covariates.checking import checked_predictors
from frap_torch.problem.identity import differences, identity
from frap_torch.problem.settings import Settings, season_choice
from frap_torch.results.fit import Fit, load
from frap_torch.verdict.scanning import scan_of
from frap_torch.verdict.subject import Subject

log = logging.getLogger("frap_torch")

VERDICTS, LAYERED_FOLDER = "memory.csv", "memory"


def _assessor(inputs: Inputs, folder: Path, cfg: DictConfig, season: bool | str) -> Assessor:
    settings = replace(Settings(**settings_from(cfg)), season=season)
    return Assessor(*inputs, settings, priors_from(cfg), execution_from(cfg, folder / CHECKPOINT))


def assessor_for(inputs: Inputs, folder: Path, cfg: DictConfig) -> Assessor:
    """That of the config. Under `auto`, a layered fit that was begun in the folder without a season is kept."""
    assessor = _assessor(inputs, folder, cfg, season_choice("memory_season", cfg.memory_season))
    begun = any((folder / name).exists() for name in (FIT, CHECKPOINT))
    if (
        begun
        and cfg.memory_season == "auto"
        and not cfg.fresh
        and assessor.job
        and assessor.job.problem.settings.season
    ):
        with suppress(FrapError):
            kept = _assessor(inputs, folder, cfg, False)
            assert kept.job is not None
            stored_result(kept.job, folder)
            log.info("The fit in %s has no season, and is kept. For one with a season, add fresh=true.", folder)
            return kept
    return assessor


def job_stored_in(folder: Path, inputs: Inputs, cfg: DictConfig) -> Engine | None:
    """The config's layered job, with or without a season, if the folder holds its fit."""
    for season in (True, False) if (folder / FIT).exists() else ():
        with suppress(FrapError):
            if (job := _assessor(inputs, folder, cfg, season).job) and stored_result(job, folder):
                return job
    return None


def assessed_in(fit: Fit, folder: Path) -> Path:
    """Where the assessment of this folder's fit lives. Several mixed fits share that of the folder above theirs."""
    return folder.parent if fit.model.mixed and folder.name.startswith("profiles_") else folder


def layered_fit_beside(fit: Fit, folder: Path) -> Fit | None:
    """The stored one, if it has the fit's inputs and all the settings and priors that the two models share."""
    path, enough = assessed_in(fit, folder) / LAYERED_FOLDER / FIT, with_enough_events(fit.events)
    if enough is None or not path.is_file():
        return None
    stored = load(path)
    predictors = checked_predictors(enough, fit.covariates, fit.groups, fit.settings["reference"])[1]
    there = identity([stored.events], stored.settings, stored.predictors)
    own = {name: stored.settings[name] for name in (*LAYERED, "season")}
    now = identity([enough], fit.settings | own | {"season": False}, predictors) | own
    if is_layered(stored) and not (differences(there, now) or other_labels(stored.events, enough)):
        return replace(stored, events=enough, cores=fit.cores, progress=fit.progress)
    warn_of_left_out(path.parent)
    return None


def warn_of_left_out(folder: Path) -> None:
    """Say that the folder's fit is of other inputs."""
    message = (
        f"{folder / FIT} is not an assessment of these events with these settings, so it was left out. "
        "Fitting with fresh=true moves it aside."
    )
    warnings.warn(message, FrapWarning, stacklevel=1)


def stored_assessment(fit: Fit, layered: Fit | None, folder: Path, cfg: DictConfig) -> Assessment | None:
    """That which needs no sampling, if there is one: a stored layered fit, or else this one, with its scan."""
    enough = with_enough_events(fit.events) is not None
    layered = layered or (fit if enough and is_layered(fit) else None)
    if layered is None and (enough or not pending(folder / VERDICTS).exists()):
        return None
    settings = Settings(seed=fit.settings["seed"], reference=fit.settings["reference"])
    subject, execution = Subject.of(fit.events, fit.covariates, fit.groups), execution_from(cfg)
    scan = stored_scan(assessed_in(fit, folder), subject, execution) or scan_of(subject, settings, execution)
    return Assessment(fit.events, layered, scan)
