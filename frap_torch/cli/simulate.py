"""`frap simulate`."""

from __future__ import annotations

import logging

from omegaconf import DictConfig

from frap_torch.base.errors import FrapError
from frap_torch.cli.config.options import output_folder, plain
from frap_torch.events.arrays import with_series
from frap_torch.problem.simulation import simulate
from frap_torch.read.layouts.matrix import write_matrix

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Draw events, and write them as a 0/1 matrix that `data.path` reads."""
    options = {key: value for key, value in plain(cfg).items() if key not in ("out", "imports")}
    path = output_folder(cfg) / "events.csv"
    if path.exists():
        raise FrapError(f"{path} exists, and was left as it is. Choose another out, or delete that file.")
    events = with_series(simulate(**options))
    write_matrix(events, path)
    log.info("Wrote %s: %d series x %d replicates x %d intervals, event rate %.3f.", path, *events.shape, events.mean())
