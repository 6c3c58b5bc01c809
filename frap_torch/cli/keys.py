"""Refusing settings that a task would otherwise ignore, such as the ones that Hydra's `+key=value` adds."""

from __future__ import annotations

from hydra import compose
from omegaconf import DictConfig

from frap_torch.errors import FrapError

SECTIONS = ("data", "sampler", "priors", "report")


def check_keys(cfg: DictConfig, task: str) -> None:
    """Raise unless the config has the keys of the task's default one."""
    default = compose(task)
    _compare(cfg, default, "", task)
    for section in SECTIONS:
        if section in default:
            if not isinstance(cfg[section], DictConfig):
                example = f"{section}.{next(iter(default[section]))}"
                raise FrapError(f"{section} is a group of settings. Change one of them, such as {example}=VALUE.")
            _compare(cfg[section], default[section], f"{section}.", task)


def _compare(given: DictConfig, known: DictConfig, prefix: str, task: str) -> None:
    listed = f"`frap {task} --help` lists the settings."
    for key in set(given).symmetric_difference(known):
        problem = "is not a setting of this task" if key in set(given) else "cannot be removed"
        raise FrapError(f"{prefix}{key!s} {problem}. {listed}")
