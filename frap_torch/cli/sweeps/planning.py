"""Checking the jobs of a sweep before any starts."""

from __future__ import annotations

import itertools
import logging
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from frap_torch.base.errors import FrapError
from frap_torch.cli.config.imports import import_modules
from frap_torch.cli.config.options import base_folder
from frap_torch.cli.folders.locks import claimed
from frap_torch.cli.launch import Refusal
from frap_torch.cli.parsing.keys import check_keys
from frap_torch.cli.study import cell_from
from frap_torch.problem.identity import differences
from frap_torch.study.store import CellFolder

log = logging.getLogger("frap_torch")


class Plan(Callback):
    """Before a sweep starts, check all its cells and give each a folder, so that one that never runs is missed."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        if "function" not in config or not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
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
        import_modules(cfg, config.hydra.runtime.cwd)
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
