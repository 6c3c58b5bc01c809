"""`frap synchrony`."""

from __future__ import annotations

import logging

from omegaconf import DictConfig

from frap_torch.analysis.synchrony.summary import NO_CAUSE, sentences, synchrony
from frap_torch.base.words import listed
from frap_torch.cli.config.options import events_from, output_folder
from frap_torch.cli.folders.exports import check_exports, exporting
from frap_torch.cli.folders.origins import digest, origin_of
from frap_torch.cli.report import report_options, write_figures
from frap_torch.report.between.synchrony_page import synchrony_page, synchrony_sections

log = logging.getLogger("frap_torch")

PAIRS, HALVING, PAGE = "synchrony.csv", "halving.csv", "synchrony.html"


def run(cfg: DictConfig) -> None:
    """Write the pairs, any distance at which their correlation halves, and the page."""
    out, options = output_folder(cfg), report_options(cfg)
    check_exports(out, "synchrony", names := [PAIRS, HALVING, *[PAGE] * options.html])
    found = synchrony(events := events_from(cfg), cores=cfg.cores, progress=cfg.progress)
    origin = origin_of(events).with_fits([], digest(found.table.to_csv().encode()))
    with exporting(out, "synchrony", names, origin) as exports:
        exports.table(PAIRS, found.table)
        if len(found.halving):
            exports.table(HALVING, found.halving)
        if options.html:
            sections = synchrony_sections(found, options.panels)
            exports.text(PAGE, synchrony_page(sections, found, options.title))
            write_figures(sections, exports, options)
    log.info("%s", "\n".join([*sentences(found), NO_CAUSE]))
    log.info("Wrote %s.", listed([str(out / name) for name in exports.written]))
