"""`frap collect`."""

from __future__ import annotations

from omegaconf import DictConfig

from frap_torch.base.errors import FrapError
from frap_torch.base.files import user_path
from frap_torch.cli.config.options import output_folder
from frap_torch.cli.study import collect


def run(cfg: DictConfig) -> None:
    """Write a study's tables and its page, and name every cell that has no results."""
    if cfg.study is None or cfg.study == "":
        raise FrapError("study is empty. Name the out of `frap study`, such as study=results/study.")
    if not isinstance(cfg.converged_only, bool):
        raise FrapError(f"converged_only must be true or false, not {cfg.converged_only!r}.")
    folder = user_path(str(cfg.study))
    out = folder if cfg.out is None else output_folder(cfg)
    collect(folder, out, cfg)
