"""`frap study`."""

from __future__ import annotations

import itertools
import json
import logging
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import InstantiationException
from hydra.experimental.callback import Callback
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from frap_torch.base.cores.budget import thread_count
from frap_torch.base.errors import FrapError
from frap_torch.cli.config.options import base_folder, plain, priors_from, settings_from
from frap_torch.cli.folders.locks import claimed
from frap_torch.cli.launch import Refusal
from frap_torch.cli.parsing.keys import check_keys
from frap_torch.problem.identity import differences
from frap_torch.problem.settings import Execution, Settings
from frap_torch.study import functions
from frap_torch.study.cell import Cell
from frap_torch.study.running import run_cell
from frap_torch.study.store import CellFolder
from frap_torch.study.truth import Truth

log = logging.getLogger("frap_torch")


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


class Plan(Callback):
    """Before a sweep starts, check all its cells and give each a folder, so that one that never runs is missed."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        if not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
            return  # other sweepers choose their jobs as they go
        try:
            plan(config)
        except Exception as error:
            raise Refusal from error


def plan(config: DictConfig) -> None:
    """Nothing is written unless every cell can run."""
    records: dict[Path, dict[str, Any]] = {}
    for overrides in sweep_jobs(config):
        cfg = compose(config.hydra.job.config_name, overrides)
        check_keys(cfg, config.hydra.job.config_name)
        cell = cell_from(cfg)
        path, record = base_folder(cfg) / cell.name, cell.record()
        if difference := differences(records.setdefault(path, record), record):
            raise FrapError(
                f"Two cells of this sweep would share a folder: {difference}. "
                "Tell them apart with tag, such as 'tag=${sampler.draws}'."
            )
        CellFolder(path).check(record)
    for path, record in records.items():
        if CellFolder(path).record() != record:
            with claimed(path):
                CellFolder(path).register(record)
    log.info("The sweep has %d cells.", len(records))


def sweep_jobs(config: DictConfig) -> list[list[str]]:
    """The overrides of each job, as Hydra's basic sweeper forms them."""
    lines = [f"{key}={values}" for key, values in (config.hydra.sweeper.params or {}).items()]
    typed = OmegaConf.to_container(config.hydra.overrides.task, resolve=False)
    assert isinstance(typed, list)
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    choices = {}
    for override in parser.parse_overrides([*lines, *typed]):
        key, swept = override.get_key_element(), override.is_sweep_override()
        if swept and key == "experiment":
            raise FrapError("Each experiment is a sweep of its own. Run them one by one; they can share out.")
        values = override.sweep_string_iterator() if swept else [override.get_value_element_as_str()]
        choices[key] = [f"{key}={value}" for value in values]
    return [list(job) for job in itertools.product(*choices.values())]
