"""`frap study`."""

from __future__ import annotations

import inspect
import json
import logging
import math
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.experimental.callback import Callback
from hydra.utils import instantiate
from omegaconf import DictConfig, ListConfig, OmegaConf

from frap_torch.base.cores.budget import thread_count
from frap_torch.base.errors import FrapError, FrapWarning, did_you_mean
from frap_torch.base.files import atomic_write
from frap_torch.base.words import listed
from frap_torch.cli.config.options import output_folder, plain, priors_from, settings_from
from frap_torch.cli.folders.exports import exporting
from frap_torch.cli.folders.locks import claimed
from frap_torch.cli.folders.preparing import is_fresh
from frap_torch.problem.settings import Execution, Settings
from frap_torch.study import functions
from frap_torch.study.cell import Cell
from frap_torch.study.collecting import read_study
from frap_torch.study.comparing import beside_paper
from frap_torch.study.estimators import BUILT_IN, Estimator
from frap_torch.study.page import FIGURE, headline, study_page
from frap_torch.study.performance.figure import performance_png
from frap_torch.study.performance.table import performance
from frap_torch.study.running import run_cell
from frap_torch.study.store import CellFolder
from frap_torch.study.truth import DrawnTruth, Truth, digest
from frap_torch.study.worlds import WORLDS

log = logging.getLogger("frap_torch")

Plan = Callback  # copies of released configs name it, and it has nothing to do: cli/sweeps/ plans every sweep


def run(cfg: DictConfig) -> None:
    """Run one cell in its own folder inside `out`."""
    cell = cell_from(cfg)
    folder = CellFolder(output_folder(cfg) / cell.name, fresh=cfg.fresh)
    with claimed(folder.path), thread_count(cell.threads):
        run_cell(cell, folder, cores=cfg.cores, progress=cfg.progress, checkpoint_seconds=cfg.checkpoint_seconds)


def cell_from(cfg: DictConfig) -> Cell:
    """The checked cell that a job's config describes."""
    is_fresh(cfg)
    priors = {name: prior for name, prior in plain(cfg.priors).items() if prior is not None}
    Execution(device="cpu", cores=cfg.cores, checkpoint_seconds=cfg.checkpoint_seconds)
    cell = Cell(
        truth=truth_from(cfg),
        estimators=estimators_from(cfg),
        settings=Settings(**settings_from(cfg), profiles=cfg.profiles),
        priors=priors_from(cfg),
        priors_name=", ".join(f"{name}: {call_text(priors[name])}" for name in sorted(priors)) or "default",
        device=str(cfg.device),
        tag="" if cfg.tag is None else str(cfg.tag),
        **{key: cfg[key] for key in ("data_sets", "batch_gb", "threads", "dic_draws", "predictive_check", "save_fits")},
    )
    cell.check()
    return cell


def truth_from(cfg: DictConfig) -> Truth:
    """Noise around `function`, or else a world or the user's function, which draw the events themselves."""
    if not OmegaConf.is_dict(cfg.truth):
        raise FrapError("truth is a group of settings. Change one of them, such as truth.noise=ar1.")
    more = plain(cfg.truth)
    noise, world, target, parameters = (more.pop(key, None) for key in ("noise", "world", "_target_", "parameters"))
    shape = [cfg.replicates, cfg.length] if cfg.shape is None else cfg.shape
    if not isinstance(shape, list | ListConfig) or len(shape) != 2:
        raise FrapError(f"shape must be [replicates,length], such as [40,180], not {shape}.")
    design = {"replicates": shape[0], "length": shape[1], "seed": cfg.seed, "unrecorded": more.pop("unrecorded", 0)}
    if not isinstance(parameters := parameters or {}, dict):
        raise FrapError("Give each of truth.parameters by its name, such as truth.parameters.short_share=0.5.")
    parameters = {name: value for name, value in parameters.items() if value is not None}
    if sum(one is not None for one in (noise, world, target)) > 1 or (world is not None and parameters):
        raise FrapError("Give one of truth.noise, truth.world and truth._target_. A world takes no parameters.")
    if target is not None:  # further keys are arguments too, as elsewhere in Hydra
        function, hurst = _loaded({"_target_": target}), math.nan if cfg.hurst is None else cfg.hurst
        return DrawnTruth(str(target), function, hurst=hurst, parameters=parameters | more, **design)
    if more:
        key = next(iter(more))
        raise FrapError(f"truth.{key} is not a setting. For a parameter of the noise, write truth.parameters.{key}.")
    if world is not None:
        if str(world) not in WORLDS:
            guess = did_you_mean(str(world), list(WORLDS))
            raise FrapError(f"truth.world={world} is not known.{guess} Use one of: {', '.join(WORLDS)}.")
        return DrawnTruth(world, WORLDS[world].events, hurst=WORLDS[world].hurst, parameters={}, **design)
    if not OmegaConf.is_dict(cfg.function) or not cfg.function.get("_target_"):
        raise FrapError("Choose a function, such as function=f1, or your own with function._target_=module.name.")
    node, given = plain(cfg.function), {key: cfg[key] for key in ("hurst", "tau", "series")}
    name = call_text(node).removeprefix(f"{functions.__name__}.")
    return Truth(name, _loaded(node), noise=noise, parameters=parameters, **given, **design)


def estimators_from(cfg: DictConfig) -> list[Estimator]:
    """Each entry is a built-in name, `module.function`, or a `_target_` with further arguments."""
    found = {}
    for entry in cfg.estimators if OmegaConf.is_list(cfg.estimators) else [cfg.estimators]:
        node = plain(entry) if OmegaConf.is_dict(entry) else {"_target_": str(entry)}
        if (name := call_text(node)) in BUILT_IN:
            found[name] = BUILT_IN[name]
        elif "." in str(node.get("_target_")):
            function, source = _loaded(node), ""
            with suppress(OSError, TypeError):  # not every function has a file
                source = inspect.getsource(inspect.getmodule(function.func) or function.func)
            found[name] = Estimator(name, function, digest(source)[:12])
        else:
            raise FrapError(
                f"{name} is not an estimator.{did_you_mean(name, list(BUILT_IN))} "
                f"Use {', '.join(BUILT_IN)}, or your own as module.function."
            )
    if not found:
        raise FrapError("estimators is empty. Name at least one, such as 'estimators=[fit,scan]'.")
    return list(found.values())


def _loaded(node: dict[str, Any]) -> partial[Any]:
    """The function that `_target_` names, with its other arguments filled in."""
    try:
        return instantiate(node, _partial_=True, _convert_="all")
    except InstantiationException as error:
        raise FrapError(
            f"Could not load the function {call_text(node)}. Check its name, and name its module in imports or put "
            f"its folder on PYTHONPATH. ({str(error).splitlines()[0]})"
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
    paper, measured = beside_paper(study), performance(study)
    tables = {"performance.csv": measured, "estimates.csv": study.estimates}
    tables |= {"fits.csv": study.fits, "cells.csv": study.cells, "paper.csv": paper}
    with exporting(out, "collect", [*tables, FIGURE, "study.md"]) as exports:
        for name, table in tables.items():
            exports.table(name, table)
        with exports.replacing(FIGURE) as path, atomic_write(path) as file:
            file.write(performance_png(measured))
        exports.text("study.md", study_page(study, paper, measured))

    lacking = study.cells[study.cells["status"] != "finished"]
    for cell in lacking.to_dict("records"):
        log.info("%s", f"{cell['status']}: {cell['cell']} {cell['problem']}".rstrip())
    log.info("%s\nWrote %s, with %s.", headline(study), out / "study.md", listed([FIGURE, *tables]))
    if len(lacking):
        message = f"{len(lacking)} of {len(study.cells)} cells have no results. Run the study again to finish them."
        warnings.warn(message, FrapWarning, stacklevel=1)
    if unconverged := study.cells["unconverged"].sum():
        message = (
            f"{unconverged:,} fits have not converged; study.md lists their cells. To run those for longer, raise "
            "sampler.draws, and add tag=longer to keep both results or fresh=true to replace these."
        )
        warnings.warn(message, FrapWarning, stacklevel=1)
