"""`frap report`, and the summary and report that the fitting tasks write."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path

from omegaconf import DictConfig

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.base.errors import FrapError
from frap_torch.base.files import tidy, user_path
from frap_torch.cli.config.options import execution_from, output_folder, plain, priors_from
from frap_torch.cli.folders.exports import Exports, exporting, figures_folder, held, swap
from frap_torch.cli.folders.layered import VERDICTS, assessed_in, layered_fit_beside, stored_assessment
from frap_torch.cli.folders.origins import origin_of
from frap_torch.cli.folders.stored_scan import update_scan
from frap_torch.problem.settings import Settings
from frap_torch.report.figure_files import figure_files
from frap_torch.report.fit.described import Described, table_names
from frap_torch.report.fit.findings import findings
from frap_torch.report.fit.material import gather
from frap_torch.report.fit.sections import fit_sections, page_of
from frap_torch.report.memory.sections import answers
from frap_torch.report.options import ReportOptions
from frap_torch.report.page import Section
from frap_torch.report.writing import write_figure_file
from frap_torch.results.fit import Fit, load, run_as

log = logging.getLogger("frap_torch")

PAGE = "report.html"


def run(cfg: DictConfig) -> None:
    """Write the tables and the report of a saved fit, with verdicts if an assessment is stored beside it."""
    if cfg.fit is None or cfg.fit == "":
        raise FrapError("fit is empty. Name a saved fit, such as fit=results/fit.nc.")
    path = user_path(str(cfg.fit))
    path = path / "fit.nc" if path.is_dir() else path
    out = path.parent if cfg.out is None else output_folder(cfg)
    report_options(cfg), Settings(seed=cfg.seed or 0), priors_from(cfg)  # which check them before the work
    tidy(path.parent)
    fit = run_as(load(path), execution_from(cfg))
    if (out / "fit.nc").exists() and not (out / "fit.nc").samefile(path):
        raise FrapError(f"{out} holds another fit, whose report this would replace. Choose another out.")
    task = "fit" if (out / "fit.nc").exists() else "report"
    memory = stored_assessment(fit, layered_fit_beside(fit, path.parent), path.parent, cfg)
    with swap(assessed_in(fit, out) if task == "fit" else out):
        write_outputs(fit, out, cfg, task, memory)
        if memory is not None and task == "fit":  # or else the table of an earlier method would contradict the page
            update_scan(memory.scan, origin_of(fit.events, fit.covariates, fit.groups), assessed_in(fit, out))


def report_options(cfg: DictConfig) -> ReportOptions:
    """The checked options under `report`."""
    return ReportOptions(**plain(cfg.report))


def output_names(cfg: DictConfig, assessed: bool, effects: bool) -> list[str]:
    """The files that `write_outputs` may write."""
    return [*table_names(effects), *[VERDICTS] * assessed, *[PAGE] * report_options(cfg).html]


def write_outputs(
    fit: Fit, out: Path, cfg: DictConfig, task: str = "fit", memory: Assessment | None = None, choice: str = ""
) -> None:
    """Write the tables and the page into `out`, and log the findings. Those of the folder's fit.nc belong to "fit"."""
    options, layered = report_options(cfg), memory.fit if memory else None
    origin = origin_of(fit.events, fit.covariates, fit.groups)
    origin = origin.with_fits([fit, layered], f"onset_share={options.onset_share}")
    described = Described(fit, memory, options.onset_share, choice)
    names = output_names(cfg, memory is not None, bool(fit.predictors))
    if options.html and Exports(out, "scan").holds(PAGE, origin.data):
        with held(out, "scan") as scanned:
            scanned.remove([PAGE])
    with exporting(out, task, names, origin, unused=[PAGE, *table_names(True)]) as exports:
        for name, table in described.tables.items():
            exports.table(name, table)
        if memory is not None:
            exports.table(VERDICTS, memory.table)
        found = answers(memory) + described.findings()
        if options.html:
            seed = fit.settings["seed"] if cfg.seed is None else cfg.seed
            priors = priors_from(cfg) if options.compare_noise else None
            log.info("Checking the fit.")
            material = gather(fit, options, memory, seed=seed, device=cfg.device, priors=priors, described=described)
            log.info("Drawing the report.")
            sections = fit_sections(material, options)
            exports.text(PAGE, page_of(sections, material.events, options))
            found += findings(material)
            write_figures(sections, exports, options)
        for finding in found:
            log.info("%s", finding.lead)
        exports.announce()


def write_figures(sections: list[Section], page: Exports, options: ReportOptions) -> None:
    """Write each figure of a page with its numbers, if the options ask for that."""
    if not options.figures:
        return
    folder = figures_folder(page.folder, page.task)
    shown = f"{page.origin.source}, {[section.title for section in sections]}, {options}"  # these number the figures
    with exporting(folder, page.task, [], replace(page.origin, source=shown)) as figures:
        for name, content in figure_files(sections, options.figures):
            with figures.replacing(name) as path:
                write_figure_file(path, content)
    page.swap.news.append(f"Saved each figure with its numbers in {folder}.")
