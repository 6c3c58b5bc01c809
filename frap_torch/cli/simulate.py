"""`frap simulate`."""

from __future__ import annotations

import logging

from omegaconf import DictConfig

from frap_torch.cli.options import output_folder, plain
from frap_torch.data.layouts.matrix import write_matrix
from frap_torch.errors import FrapError
from frap_torch.inference.events import with_series
from frap_torch.inference.simulate import simulate

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Draw events, and write them as a 0/1 matrix that `data.path` reads."""
    options = {key: value for key, value in plain(cfg).items() if key != "out"}
    path = output_folder(cfg) / "events.csv"
    if path.exists():
        raise FrapError(f"{path} exists, and was left as it is. Choose another out, or delete that file.")
    events = with_series(simulate(**options))
    write_matrix(events, path)
    log.info("Wrote %s: %d series x %d replicates x %d intervals, event rate %.3f.", path, *events.shape, events.mean())
