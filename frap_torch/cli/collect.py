"""`frap collect`."""

from __future__ import annotations

import logging
import warnings

from omegaconf import DictConfig

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.files import user_path
from frap_torch.cli.config.options import output_folder
from frap_torch.cli.folders.exports import exporting
from frap_torch.study.collecting import read_study
from frap_torch.study.comparing import beside_paper, pooled, profile_choices
from frap_torch.study.page import headline, study_page

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Write a study's tables and its page, and name every cell that has no results."""
    if cfg.study is None or cfg.study == "":
        raise FrapError("study is empty. Name the out of `frap study`, such as study=results/study.")
    if not isinstance(cfg.converged_only, bool):
        raise FrapError(f"converged_only must be true or false, not {cfg.converged_only!r}.")
    folder = user_path(str(cfg.study))
    out = folder if cfg.out is None else output_folder(cfg)
    study = read_study(folder, converged_only=cfg.converged_only)
    paper = beside_paper(study)
    page = study_page(study, paper, pooled(study), profile_choices(study), cfg.converged_only)
    tables = {"fits.csv": study.fits, "cells.csv": study.cells, "paper.csv": paper}
    with exporting(out, "collect", [*tables, "study.md"]) as exports:
        for name, table in tables.items():
            exports.table(name, table)
        exports.text("study.md", page)

    lacking = study.cells[study.cells["status"] != "finished"]
    for cell in lacking.to_dict("records"):
        log.info("%s", f"{cell['status']}: {cell['cell']} {cell['problem']}".rstrip())
    log.info(
        "%s\nWrote %s, with fits.csv, cells.csv and paper.csv.", headline(study, cfg.converged_only), out / "study.md"
    )
    if len(lacking):
        message = f"{len(lacking)} of {len(study.cells)} cells have no results. Run the study again to finish them."
        warnings.warn(message, FrapWarning, stacklevel=1)
    if unconverged := study.cells["unconverged"].sum():
        message = f"{unconverged:,} fits have not converged; study.md lists their cells. More sampler.draws would help."
        warnings.warn(message, FrapWarning, stacklevel=1)
