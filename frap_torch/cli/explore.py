"""`frap explore`."""

from __future__ import annotations

import logging

from omegaconf import DictConfig

from frap_torch.base.options import whole_number
from frap_torch.cli.config.options import events_from, output_folder, plain
from frap_torch.cli.folders.exports import check_exports, exporting
from frap_torch.cli.folders.origins import origin_of
from frap_torch.events.arrays import as_events
from frap_torch.report.exploration import exploration_page, explore

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Write the exploratory statistics as tables and as one page."""
    out = output_folder(cfg)
    for name in ("panels", "max_lag", "dfa_degree"):  # their further limits depend on the events
        if cfg[name] is not None:
            whole_number(name, cfg[name], 0)
    check_exports(out, "explore", ["explore.html"])
    events = as_events(events_from(cfg))
    found = explore(events, scales=plain(cfg)["scales"], max_lag=cfg.max_lag, dfa_degree=cfg.dfa_degree)
    page = exploration_page(found, title=cfg.title, panels=cfg.panels, progress=cfg.progress)
    tables = {f"{name}.csv": table for name, table in found.tables().items()}
    with exporting(out, "explore", [*tables, "explore.html"], origin_of(events)) as exports:
        for name, table in tables.items():
            exports.table(name, table)
        exports.text("explore.html", page)
    log.info("Wrote %s and %d tables beside it.", out / "explore.html", len(tables))
