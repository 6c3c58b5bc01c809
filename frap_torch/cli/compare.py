"""`frap compare`."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from frap_torch.analysis.compare.comparison import Compared, Comparison, compare_fits
from frap_torch.analysis.compare.dic import LEAST_DRAWS, check_draws
from frap_torch.analysis.mmpp.fit import fit_mmpp
from frap_torch.base.errors import FrapError
from frap_torch.base.options import whole_number
from frap_torch.cli.config.inputs import Inputs, inputs_from
from frap_torch.cli.config.options import output_folder, settings_from
from frap_torch.cli.folders.exports import exporting
from frap_torch.cli.folders.origins import origin_of
from frap_torch.cli.folders.preparing import Outputs, check_outputs, is_fresh, prepared
from frap_torch.cli.folders.stored_fit import job_in_folder, run_in_folder, with_cautions
from frap_torch.model.noise import compared_noises
from frap_torch.problem.settings import Settings

log = logging.getLogger("frap_torch")

TABLE = "comparison.csv"


def run(cfg: DictConfig) -> None:
    """Fit each noise into a folder of its own, and write and log the comparison."""
    out, draws = output_folder(cfg), whole_number("dic_draws", cfg.dic_draws, LEAST_DRAWS)
    if not isinstance(cfg.mmpp, bool):
        raise FrapError(f"mmpp must be true or false, not {cfg.mmpp!r}.")
    settings = Settings(**settings_from(cfg))
    check_draws(settings.chains * settings.draws)
    outputs, fresh = [Outputs(out, "compare", [TABLE])], is_fresh(cfg)
    check_outputs(out, outputs, fresh)  # before a large file is read
    inputs = inputs_from(cfg)
    jobs = {out / noise: job_in_folder(inputs, out / noise, cfg, {"noise": noise}) for noise in compared_noises()}
    outputs += [Outputs(folder, "fit") for folder in jobs]  # what `frap report` may have written there
    fits: dict[str, Compared] = {}
    with prepared(out, origin_of(*inputs), jobs, outputs, fresh=fresh) as finished:
        for folder, job in jobs.items():
            log.info("Fitting with noise=%s.", folder.name)
            fits[folder.name] = with_cautions(run_in_folder(job, folder, finished.get(folder)))
        if cfg.mmpp:
            log.info("Fitting the MMPP.")
            fits["mmpp"] = fit_mmpp(inputs.events, seed=cfg.seed, progress=cfg.progress)
        write_comparison(compare_fits(fits, draws=draws, seed=cfg.seed, device=cfg.device), inputs, out, "compare")


def write_comparison(comparison: Comparison, inputs: Inputs, out: Path, task: str) -> None:
    """Log the table and the conclusions, and write the table."""
    with exporting(out, task, [TABLE], origin_of(*inputs).with_fits(comparison.fits.values())) as exports:
        exports.table(TABLE, comparison.table)
        log.info("%s", comparison)
        exports.announce()
