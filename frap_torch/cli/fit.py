"""`frap fit`."""

from __future__ import annotations

from omegaconf import DictConfig

from frap_torch.cli.folders.stored_fit import fit_in_folder
from frap_torch.cli.folders.stored_memory import memory_in_folder
from frap_torch.cli.inputs import inputs_from
from frap_torch.cli.options import output_folder
from frap_torch.cli.report import check_outputs, write_outputs


def run(cfg: DictConfig) -> None:
    """Fit each series and assess its memory, and write the fits, their tables and the report."""
    out = output_folder(cfg)
    check_outputs(out, cfg, effects=False)  # before a large file is read
    inputs = inputs_from(cfg)
    check_outputs(out, cfg, inputs.have_effects)
    fit = fit_in_folder(inputs, out, cfg, {})
    write_outputs(fit, out, cfg, memory=memory_in_folder(fit, out, cfg))
