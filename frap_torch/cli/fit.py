"""`frap fit`."""

from __future__ import annotations

from omegaconf import DictConfig

from frap_torch.cli.folders.stored_fit import fit_in_folder
from frap_torch.cli.folders.stored_memory import memory_in_folder
from frap_torch.cli.options import events_from, output_folder
from frap_torch.cli.report import check_outputs, write_outputs


def run(cfg: DictConfig) -> None:
    """Fit each series and assess its memory, and write the fits, their tables and the report."""
    out = output_folder(cfg)
    check_outputs(out, cfg)
    fit = fit_in_folder(events_from(cfg), out, cfg, {})
    write_outputs(fit, out, cfg, memory=memory_in_folder(fit, out, cfg))
