"""Refusing settings that a task would otherwise ignore, such as the ones that Hydra's `+key=value` adds."""

from __future__ import annotations

from functools import cache

from hydra import compose
from omegaconf import DictConfig

from frap_torch.errors import FrapError

SECTIONS = ("data", "sampler", "priors", "report")


@cache
def _default_config(task: str) -> DictConfig:
    """Composing takes a tenth of a second, and a sweep checks every job."""
    return compose(task)


def check_keys(cfg: DictConfig, task: str) -> None:
    """Raise unless the config has the keys of the task's default one."""
    default = _default_config(task)
    _compare(cfg, default, "", task)
    for section in SECTIONS:
        if section in default:
            if not isinstance(cfg[section], DictConfig):
                example = f"{section}.{next(iter(default[section]))}"
                raise FrapError(f"{section} is a group of settings. Change one of them, such as {example}=VALUE.")
            _compare(cfg[section], default[section], f"{section}.", task)


def _compare(given: DictConfig, known: DictConfig, prefix: str, task: str) -> None:
    listed = f"`frap {task} --help` lists the settings."
    if added := set(given) - set(known):
        raise FrapError(f"{prefix}{added.pop()!s} is not a setting of this task. {listed}")
    if removed := set(known) - set(given):
        raise FrapError(f"{prefix}{removed.pop()!s} cannot be removed. {listed}")
