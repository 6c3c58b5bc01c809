"""`frap collect`."""

from __future__ import annotations

from contextlib import nullcontext

from omegaconf import DictConfig

from frap_torch.base.errors import FrapError
from frap_torch.base.files import user_path
from frap_torch.cli.config.options import output_folder
from frap_torch.cli.folders.exports import swap
from frap_torch.cli.study import collect
from frap_torch.cli.sweeps.joining import jobs_below, join
from frap_torch.study.store import CELL_FILE


def run(cfg: DictConfig) -> None:
    """Write the tables of a study's cells or of a sweep's jobs, and name all that have no results."""
    if cfg.study is None or cfg.study == "":
        raise FrapError("study is empty. Name the out of `frap study`, such as study=results/study.")
    if not isinstance(cfg.converged_only, bool):
        raise FrapError(f"converged_only must be true or false, not {cfg.converged_only!r}.")
    folder = user_path(str(cfg.study))
    out = folder if cfg.out is None else output_folder(cfg)
    jobs = jobs_below(folder)
    if not folder.is_dir():
        raise FrapError(f"There is no folder {folder}. Set study to the out of `frap study`, or of a sweep with -m.")
    with swap(out) if jobs else nullcontext():
        if jobs:
            join(jobs, folder, out)
        if not jobs or any(folder.rglob(CELL_FILE)):
            collect(folder, out, cfg)
