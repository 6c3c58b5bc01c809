"""`frap report`, and the summary and report that the fitting tasks write."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from frap_torch.cli.options import output_folder, plain, priors_from
from frap_torch.data.spreadsheet import write_csv
from frap_torch.errors import FrapError
from frap_torch.files import write_text
from frap_torch.inference.results.fit import Fit, load
from frap_torch.report.evidence import ReportOptions, gather
from frap_torch.report.findings import findings
from frap_torch.report.fit_page import fit_page

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Write the summary and the report of a saved fit."""
    if cfg.fit is None or cfg.fit == "":
        raise FrapError("fit is empty. Name a saved fit, such as fit=results/fit.nc.")
    path = Path(str(cfg.fit))
    path = path / "fit.nc" if path.is_dir() else path
    fit = load(path)
    out = path.parent if cfg.out is None else output_folder(cfg)
    if (out / "fit.nc").exists() and not (out / "fit.nc").samefile(path):
        raise FrapError(f"{out} holds another fit, whose report this would replace. Choose another out.")
    write_outputs(fit, out, cfg)


def report_options(cfg: DictConfig) -> ReportOptions:
    """The checked options under `report`."""
    return ReportOptions(**plain(cfg.report))


def write_outputs(fit: Fit, out: Path, cfg: DictConfig) -> None:
    """Write summary.csv and report.html into `out`, and log the findings."""
    options = report_options(cfg)
    write_csv(fit.summary(), out / "summary.csv")
    if not options.html:
        log.info("Wrote %s.", out / "summary.csv")
        return
    seed = fit.settings["seed"] if cfg.seed is None else cfg.seed
    priors = priors_from(cfg) if options.compare_noise else None
    evidence = gather(fit, options, seed=seed, device=cfg.device, priors=priors)
    write_text(out / "report.html", fit_page(evidence, options))
    for finding in findings(evidence):
        log.info("%s", finding.lead)
    log.info("Wrote %s and %s.", out / "summary.csv", out / "report.html")
