"""Hydra replaces multirun.yaml in a sweep's folder without asking."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from frap_torch.base.errors import FrapError
from frap_torch.cli.parsing.messages import Refusal

MARKS = (__name__.encode(), b"usage: frap ")  # the file names this callback, and in release 0.1.0 holds the help
_HERE = "++hydra.sweep.dir=."


def record_path(config: DictConfig) -> Path | None:
    """That of multirun.yaml, if the sweep has a folder."""
    typed = OmegaConf.to_container(config.hydra.overrides.hydra) or []
    return None if _HERE in typed else Path(str(config.hydra.sweep.dir)) / "multirun.yaml"


class Guard(Callback):
    """Stops a sweep that would replace a multirun.yaml from anything but `frap`."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            path = record_path(config)
        except OmegaConfBaseException:  # there is no `out`, or only each job knows its own, but launchers need a folder
            config.hydra.sweep.dir, path = ".", None
            config.hydra.overrides.hydra.append(_HERE)
        if path and path.is_file() and path.stat().st_size and not any(mark in path.read_bytes() for mark in MARKS):
            message = f"{path} was not written by frap, so it was left as it is. Choose another out, or move it away."
            raise Refusal from FrapError(message)
