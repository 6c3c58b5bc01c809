"""`frap scan`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import xarray as xr
from omegaconf import DictConfig

from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.base.options import whole_number
from frap_torch.cli.config.inputs import inputs_from
from frap_torch.cli.config.options import as_list, output_folder, plain
from frap_torch.cli.folders.exports import check_exports
from frap_torch.cli.folders.origins import Origin, origin_of
from frap_torch.cli.folders.stored_scan import SCAN, keeping_scan
from frap_torch.cli.report import PAGE, report_options, write_figures
from frap_torch.report.memory.scan_page import scan_page, scan_sections
from frap_torch.report.memory.sections import answers
from frap_torch.verdict.scanning import LARGEST_SURVEY, Scan, scan
from frap_torch.verdict.subject import check_length

log = logging.getLogger("frap_torch")

PLAN = "plan.csv"


def run(cfg: DictConfig) -> None:
    """Scan each series, and write the verdicts, any plan, and the report."""
    out, options, design = output_folder(cfg), report_options(cfg), plain(cfg.plan)
    planned = any(value is not None for value in design.values())
    names = [SCAN, *[PLAN] * planned, *[PAGE] * options.html]
    check_exports(out, "scan", names)
    inputs = inputs_from(cfg, check_length)
    _check_plan(inputs.events, **design)
    how = {key: cfg[key] for key in ("missing_covariates", "seed", "device", "cores", "progress")}
    found = scan(inputs.events, covariates=inputs.covariates, groups=inputs.groups, **how)
    with keeping_scan(found, origin_of(*inputs), out, names) as exports:
        _log_verdicts(found)
        if (plan := found.plan(**design) if planned else None) is not None:
            exports.table(PLAN, plan)
        if options.html:
            sections = scan_sections(found, plan, options.panels)
            exports.text(PAGE, scan_page(sections, found, options.title))
            write_figures(sections, exports, options)
        exports.announce()


def _check_plan(events: xr.DataArray, replicates: Any, length: Any, series: Any, simulations: Any) -> None:
    """All that can be known of `Scan.plan`'s arguments before the scan."""
    for name, given, least in (("replicates", replicates, 1), ("length", length, 4), ("simulations", simulations, 2)):
        for value in [] if given is None else as_list(given):
            whole_number(f"plan.{name}", value, least, LARGEST_SURVEY)
    known = [str(name) for name in events["series"].to_numpy()] if "series" in events.dims else ["all"]
    for name in [] if series is None else map(str, as_list(series)):
        if name not in known:
            raise FrapError(f"plan.series names {name!r}, and there is no such series.{did_you_mean(name, known)}")


def tell_verdicts(found: Scan, inputs: Origin, out: Path) -> None:
    """Before a fit: log the verdicts, and keep the scan. If it displaces any result, it waits for the fit's files."""
    with keeping_scan(found, inputs, out, [SCAN]) as exports:
        _log_verdicts(found)
        exports.announce()
    if not exports.swap.displaces_results():
        exports.swap.commit()


def _log_verdicts(found: Scan) -> None:
    for answer in answers(found):
        log.info("%s", answer.lead if len(found.table) > 1 else f"{answer.lead} {answer.text}")
