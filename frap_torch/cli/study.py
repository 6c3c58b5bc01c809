"""`frap study`."""

from __future__ import annotations

import json
import logging
import warnings
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.experimental.callback import Callback
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from frap_torch.base.cores.budget import thread_count
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.cli.config.options import base_folder, plain, priors_from, settings_from
from frap_torch.cli.folders.exports import exporting
from frap_torch.cli.folders.locks import claimed
from frap_torch.problem.settings import Execution, Settings
from frap_torch.study import functions
from frap_torch.study.cell import Cell
from frap_torch.study.collecting import read_study
from frap_torch.study.comparing import beside_paper, pooled, profile_choices
from frap_torch.study.page import headline, study_page
from frap_torch.study.running import run_cell
from frap_torch.study.store import CellFolder
from frap_torch.study.truth import Truth

log = logging.getLogger("frap_torch")

Plan = Callback  # copies of released configs name it, and it has nothing to do: cli/sweeps/ plans every sweep


def run(cfg: DictConfig) -> None:
    """Run one cell in its own folder inside `out`."""
    cell = cell_from(cfg)
    folder = CellFolder(base_folder(cfg) / cell.name)
    with claimed(folder.path), thread_count(cell.threads):
        run_cell(cell, folder, cores=cfg.cores, progress=cfg.progress, checkpoint_seconds=cfg.checkpoint_seconds)


def cell_from(cfg: DictConfig) -> Cell:
    """The checked cell that a job's config describes."""
    given = {key: cfg[key] for key in ("hurst", "tau", "replicates", "length", "series", "seed")}
    priors = {name: prior for name, prior in plain(cfg.priors).items() if prior is not None}
    Execution(device="cpu", cores=cfg.cores, checkpoint_seconds=cfg.checkpoint_seconds)
    cell = Cell(
        truth=Truth(*function_from(cfg), **given),
        settings=Settings(**settings_from(cfg), profiles=cfg.profiles),
        priors=priors_from(cfg),
        priors_name=", ".join(f"{name}: {call_text(priors[name])}" for name in sorted(priors)) or "default",
        device=str(cfg.device),
        tag="" if cfg.tag is None else str(cfg.tag),
        **{key: cfg[key] for key in ("data_sets", "batch_gb", "threads", "dic_draws", "save_fits")},
    )
    cell.check()
    return cell


def function_from(cfg: DictConfig) -> tuple[str, Any]:
    """The name of the trend function, and the function with its other arguments filled in."""
    if not OmegaConf.is_dict(cfg.function) or not cfg.function.get("_target_"):
        raise FrapError("Choose a function, such as function=f1, or your own with function._target_=module.name.")
    name = call_text(plain(cfg.function)).removeprefix(f"{functions.__name__}.")
    try:
        return name, instantiate(cfg.function, _partial_=True, _convert_="all")
    except InstantiationException as error:
        raise FrapError(
            f"Could not load the function {name}. Check its name, and put its module's folder on PYTHONPATH. "
            f"({str(error).splitlines()[0]})"
        ) from error


def call_text(node: Any) -> str:
    """A config with a `_target_` as the call that it stands for."""
    if not isinstance(node, dict) or "_target_" not in node:
        return json.dumps(node, sort_keys=True)
    arguments = ", ".join(f"{key}={call_text(node[key])}" for key in sorted(set(node) - {"_target_", "_partial_"}))
    return f"{node['_target_']}({arguments})" if arguments else str(node["_target_"])


def collect(folder: Path, out: Path, cfg: DictConfig) -> None:
    """For `frap collect`: write a study's tables and its page, and name every cell that has no results."""
    study = read_study(folder, converged_only=cfg.converged_only)
    paper = beside_paper(study)
    page = study_page(study, paper, pooled(study), profile_choices(study), cfg.converged_only)
    tables = {"fits.csv": study.fits, "cells.csv": study.cells, "paper.csv": paper}
    with exporting(out, "collect", [*tables, "study.md"]) as exports:
        for name, table in tables.items():
            exports.table(name, table)
        exports.text("study.md", page)

    lacking = study.cells[study.cells["status"] != "finished"]
    for cell in lacking.to_dict("records"):
        log.info("%s", f"{cell['status']}: {cell['cell']} {cell['problem']}".rstrip())
    log.info(
        "%s\nWrote %s, with fits.csv, cells.csv and paper.csv.", headline(study, cfg.converged_only), out / "study.md"
    )
    if len(lacking):
        message = f"{len(lacking)} of {len(study.cells)} cells have no results. Run the study again to finish them."
        warnings.warn(message, FrapWarning, stacklevel=1)
    if unconverged := study.cells["unconverged"].sum():
        message = f"{unconverged:,} fits have not converged; study.md lists their cells. More sampler.draws would help."
        warnings.warn(message, FrapWarning, stacklevel=1)
