"""Each job's resolved config before the job starts."""

from __future__ import annotations

import os
from collections.abc import Iterator
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import env_override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from frap_torch.cli.config.imports import import_modules
from frap_torch.cli.config.resolving import resolved


def foreseen(config: DictConfig, jobs: list[list[str]]) -> Iterator[dict[str, Any] | None]:
    """For each job of the sweep its settings, or None if they rest on the id that only the launcher gives.

    Composing takes most of the time. So jobs with the same choices of files share one config, into which Hydra puts
    their values, unless they give a whole section or refer to Hydra's own settings.
    """
    loader, parser = GlobalHydra.instance().config_loader(), OverridesParser.create()
    typed: Any = OmegaConf.to_container(config.hydra.overrides.hydra)
    first = loader.compute_defaults_list(config.hydra.job.config_name, [*typed, *jobs[0]], RunMode.RUN)
    keys = {one.get_key_element() for one in first.config_overrides if not isinstance(one.value(), dict)}

    @cache
    def with_files(*choices: str) -> DictConfig:
        whole = loader.load_sweep_config(config, list(choices))
        return OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])

    for number, job in enumerate(jobs):
        overrides, cfg = parser.parse_overrides(job), None
        if not config.hydra.job.env_set and not any(isinstance(one.value(), dict) for one in overrides):
            cfg = deepcopy(with_files(*(str(one.input_line) for one in overrides if one.get_key_element() not in keys)))
            OmegaConf.set_struct(cfg, True)
            ConfigLoaderImpl._apply_overrides_to_config(
                [one for one in overrides if one.get_key_element() in keys], cfg
            )
        if cfg is None or "hydra" in str(cfg):
            cfg = loader.load_sweep_config(config, job)
        import_modules(cfg, config.hydra.runtime.cwd)
        OmegaConf.copy_cache(config, cfg)
        values = _within_hydra(cfg, number) if "hydra" in cfg else resolved(cfg)
        OmegaConf.copy_cache(cfg, config)  # so that ${now:...} is the same when the job runs
        yield values


def _within_hydra(cfg: DictConfig, number: int) -> dict[str, Any] | None:
    unresolved = str([value for key, value in cfg.items_ex(resolve=False) if key != "hydra"])
    if "job.id" in unresolved or ("output_dir" in unresolved and "job.id" in str(cfg.hydra.sweep)):
        return None
    held = HydraConfig.instance()
    earlier, held.cfg, cfg.hydra.job.num = held.cfg, cfg, number  # type: ignore[assignment]
    try:
        if "output_dir" in unresolved:
            cfg.hydra.runtime.output_dir = os.path.abspath(Path(cfg.hydra.sweep.dir, cfg.hydra.sweep.subdir))
        with env_override(cfg.hydra.job.env_set):
            return resolved(cfg)
    finally:
        held.cfg = earlier
