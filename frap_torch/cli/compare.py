"""`frap compare`."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from frap_torch.analysis.compare.comparison import Comparison, Model, compare_fits
from frap_torch.analysis.compare.dic import LEAST_DRAWS, check_draws
from frap_torch.analysis.mmpp.fit import fit_mmpp
from frap_torch.cli.folders.exports import check_exports, exporting
from frap_torch.cli.folders.locks import claimed
from frap_torch.cli.folders.stored_fit import describe_data, fit_in_folder
from frap_torch.cli.inputs import inputs_from
from frap_torch.cli.options import output_folder, settings_from
from frap_torch.errors import FrapError
from frap_torch.inference.settings import Settings, whole_number
from frap_torch.model.noise import compared_noises

log = logging.getLogger("frap_torch")

TABLE = "comparison.csv"


def run(cfg: DictConfig) -> None:
    """Fit each noise into a folder of its own, and write and log the comparison."""
    out, draws = output_folder(cfg), whole_number("dic_draws", cfg.dic_draws, LEAST_DRAWS)
    if not isinstance(cfg.mmpp, bool):
        raise FrapError(f"mmpp must be true or false, not {cfg.mmpp!r}.")
    settings = Settings(**settings_from(cfg))
    check_draws(settings.chains * settings.draws)
    check_exports(out, "compare", [TABLE])
    inputs = inputs_from(cfg)
    fits: dict[str, Model] = {}
    with claimed(out):
        for noise in compared_noises():
            log.info("Fitting with noise=%s.", noise)
            fits[noise] = fit_in_folder(inputs, out / noise, cfg, {"noise": noise})
        if cfg.mmpp:
            log.info("Fitting the MMPP.")
            fits["mmpp"] = fit_mmpp(inputs.events, seed=cfg.seed)
        write_comparison(compare_fits(fits, draws=draws, seed=cfg.seed, device=cfg.device), out, "compare")


def write_comparison(comparison: Comparison, out: Path, task: str) -> None:
    """Log the table and the conclusions, and write the table."""
    events = next(iter(comparison.fits.values())).events
    with exporting(out, task, [TABLE], data=describe_data(events)) as exports:
        exports.table(TABLE, comparison.table)
        log.info("%s\nWrote %s.", comparison, out / TABLE)
