"""Hydra replaces multirun.yaml in a sweep's folder without asking."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from frap_torch.base.errors import FrapError
from frap_torch.cli.launch import Refusal

MARKS = (__name__.encode(), b"usage: frap ")  # the file names this callback, and in release 0.1.0 holds the help


class Guard(Callback):
    """Stops a sweep that would replace a multirun.yaml from anything but `frap`."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        path = Path(str(config.hydra.sweep.dir)) / "multirun.yaml"
        if path.is_file() and path.stat().st_size and not any(mark in path.read_bytes() for mark in MARKS):
            message = f"{path} was not written by frap, so it was left as it is. Choose another out, or move it away."
            raise Refusal from FrapError(message)
