"""`frap scan`."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from omegaconf import DictConfig

from frap_torch.base.words import listed
from frap_torch.cli.config.inputs import inputs_from
from frap_torch.cli.config.options import output_folder, plain
from frap_torch.cli.folders.exports import Exports, check_exports
from frap_torch.cli.folders.origins import Origin, origin_of
from frap_torch.cli.folders.stored_scan import SCAN, keeping_scan
from frap_torch.cli.report import PAGE, report_options, write_figures
from frap_torch.report.memory.scan_page import scan_page, scan_sections
from frap_torch.report.memory.sections import answers
from frap_torch.verdict.scanning import Scan, scan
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
    how = {key: cfg[key] for key in ("missing_covariates", "seed", "device", "cores", "progress")}
    found = scan(inputs.events, covariates=inputs.covariates, groups=inputs.groups, **how)
    with telling_verdicts(found, origin_of(*inputs), out, names) as exports:
        if (plan := found.plan(**design) if planned else None) is not None:
            exports.table(PLAN, plan)
        if options.html:
            sections = scan_sections(found, plan, options.panels)
            exports.text(PAGE, scan_page(sections, found, options.title))
            write_figures(sections, exports, options)


@contextmanager
def telling_verdicts(found: Scan, inputs: Origin, out: Path, names: list[str]) -> Iterator[Exports]:
    """Log the verdicts and keep the scan. Any other of `names` is for the caller to write."""
    with keeping_scan(found, inputs, out, names) as exports:
        for answer in answers(found):
            log.info("%s", answer.lead if len(found.table) > 1 else f"{answer.lead} {answer.text}")
        yield exports
        log.info("Wrote %s.", listed([str(out / name) for name in exports.written]))
