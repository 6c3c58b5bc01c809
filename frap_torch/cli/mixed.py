"""`frap mixed`."""

from __future__ import annotations

import logging

from omegaconf import DictConfig, OmegaConf

from frap_torch.analysis.compare.comparison import compare_fits
from frap_torch.analysis.compare.dic import check_draws
from frap_torch.analysis.compare.selection import profile_counts
from frap_torch.cli.compare import write_comparison
from frap_torch.cli.folders.stored_fit import claimed, fit_in_folder
from frap_torch.cli.options import events_from, output_folder, settings_from
from frap_torch.cli.report import report_options, write_outputs
from frap_torch.inference.settings import Settings, whole_number

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Fit the mixed model. For a list of `profiles`, fit each into a folder of its own and compare them by DIC."""
    out, events = output_folder(cfg), events_from(cfg)
    report_options(cfg)  # a mistake there should stop the command now, and not after the fit
    if not OmegaConf.is_list(cfg.profiles):
        fit = fit_in_folder(events, out, cfg, {"profiles": whole_number("profiles", cfg.profiles, 1)})
        write_outputs(fit, out, cfg)
        return
    counts, settings = profile_counts(list(cfg.profiles), events.sizes["series"]), Settings(**settings_from(cfg))
    check_draws(settings.chains * settings.draws)
    fits = {}
    with claimed(out):
        for count in counts:
            log.info("Fitting with profiles=%d.", count)
            folder = out / f"profiles_{count}"
            fits[count] = fit_in_folder(events, folder, cfg, {"profiles": count})
            write_outputs(fits[count], folder, cfg)
        write_comparison(compare_fits(fits, seed=cfg.seed, device=cfg.device), out)
