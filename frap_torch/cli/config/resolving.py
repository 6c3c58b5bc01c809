"""A job's config with all its interpolations resolved, once and before any work."""

from __future__ import annotations

from typing import Any

from omegaconf import DictConfig, OmegaConf

from frap_torch.cli.parsing.interpolations import TITLE_KEYS, escaped, escaped_where_failing


def resolved(cfg: DictConfig) -> dict[str, Any]:
    """The task's settings as plain values. In a title, an interpolation that does not resolve stays text."""
    for key in TITLE_KEYS:
        section, _, name = key.rpartition(".")
        if isinstance(node := cfg.get(section) if section else cfg, DictConfig):
            _spare_title(node, name)
    values = {str(key): cfg[key] for key in cfg if key != "hydra"}
    return {
        key: OmegaConf.to_container(value, resolve=True, throw_on_missing=True) if OmegaConf.is_config(value) else value
        for key, value in values.items()
    }


def _spare_title(node: DictConfig, name: str) -> None:
    def attempt(text: str) -> object:
        node[name] = text
        return node[name]

    if name in node.keys() and OmegaConf.is_interpolation(node, name):  # noqa: SIM118 (`in node` would resolve it)
        node[name] = escaped_where_failing(str(dict(node.items_ex(resolve=False))[name]), attempt)


def as_config(values: dict[str, Any]) -> DictConfig:
    """Plain values as a config, in which all text stays as it is."""
    return DictConfig(escaped(values), flags={"struct": True})
