"""Refusing settings that a task would otherwise ignore, such as the ones that Hydra's `+key=value` adds."""

from __future__ import annotations

from functools import cache
from typing import Any

from hydra import compose
from omegaconf import DictConfig

from frap_torch.base.errors import FrapError, did_you_mean

SECTIONS = ("data", "covariates", "sampler", "priors", "report", "plan")


@cache
def _default_config(task: str) -> DictConfig:
    """Composing takes a tenth of a second, and a sweep checks every job."""
    return compose(task)


def check_keys(cfg: dict[str, Any], task: str) -> None:
    """Raise unless the config has the keys of the task's default one."""
    default = _default_config(task)
    _compare(cfg, default, "", task)
    for section in SECTIONS:
        if section in default:
            if not isinstance(cfg[section], dict):
                example = f"{section}.{next(iter(default[section]))}"
                raise FrapError(f"{section} is a group of settings. Change one of them, such as {example}=VALUE.")
            _compare(cfg[section], default[section], f"{section}.", task)


def _compare(given: dict[str, Any], known: DictConfig, prefix: str, task: str) -> None:
    if added := set(given) - set(map(str, known)):
        raise FrapError(unknown_key(f"{prefix}{added.pop()!s}", task))
    if removed := set(map(str, known)) - set(given):
        raise FrapError(f"{prefix}{removed.pop()!s} cannot be removed. {settings_hint(task)}")


def settings_hint(task: str) -> str:
    """Where to look up the keys."""
    return f"`frap {task} --help` lists the settings."


def unknown_key(key: str, task: str) -> str:
    """The message for a key that the task lacks. It offers the same name in another section, or a similar one."""
    default = _default_config(task)
    known = [str(name) for name in default]
    known += [f"{section}.{name}" for section in SECTIONS if section in default for name in default[section]]
    ends = {name.rpartition(".")[2]: name for name in reversed(known)}
    section, _, end = key.rpartition(".")
    guess = did_you_mean(key, known) if section and end not in ends else did_you_mean(end, ends)
    return f"{key} is not a setting of this task.{guess}\n{settings_hint(task)}"
