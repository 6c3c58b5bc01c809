"""`frap compare`."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from frap_torch.analysis.compare.comparison import Comparison, Model, compare_fits
from frap_torch.analysis.compare.dic import LEAST_DRAWS, check_draws
from frap_torch.analysis.mmpp.fit import fit_mmpp
from frap_torch.cli.folders.stored_fit import claimed, fit_in_folder
from frap_torch.cli.options import events_from, output_folder, settings_from
from frap_torch.data.spreadsheet import write_csv
from frap_torch.errors import FrapError
from frap_torch.inference.settings import Settings, whole_number
from frap_torch.model.noise import NOISES

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Fit each noise into a folder of its own, and write and log the comparison."""
    out, draws = output_folder(cfg), whole_number("dic_draws", cfg.dic_draws, LEAST_DRAWS)
    if not isinstance(cfg.mmpp, bool):
        raise FrapError(f"mmpp must be true or false, not {cfg.mmpp!r}.")
    settings = Settings(**settings_from(cfg))
    check_draws(settings.chains * settings.draws)
    events = events_from(cfg)
    fits: dict[str, Model] = {}
    with claimed(out):
        for noise in NOISES:
            log.info("Fitting with noise=%s.", noise)
            fits[noise] = fit_in_folder(events, out / noise, cfg, {"noise": noise})
        if cfg.mmpp:
            log.info("Fitting the MMPP.")
            fits["mmpp"] = fit_mmpp(events, seed=cfg.seed)
        write_comparison(compare_fits(fits, draws=draws, seed=cfg.seed, device=cfg.device), out)


def write_comparison(comparison: Comparison, out: Path) -> None:
    """Log the table and the conclusions, and write the table as comparison.csv."""
    write_csv(comparison.table, out / "comparison.csv")
    log.info("%s\nWrote %s.", comparison, out / "comparison.csv")
