"""Planning a study, whose jobs are cells with folders and records of their own."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from frap_torch.base.errors import FrapError
from frap_torch.cli.config.options import output_folder
from frap_torch.cli.folders.locks import claimed
from frap_torch.cli.study import cell_from
from frap_torch.problem.identity import differences
from frap_torch.study.store import CellFolder


class Cells:
    """Those of one sweep."""

    def __init__(self) -> None:
        self._cells: dict[Path, tuple[CellFolder, dict[str, Any]]] = {}

    def add(self, cfg: DictConfig) -> Path:
        """Check the cell, and give its folder."""
        cell = cell_from(cfg)
        folder, record = CellFolder(output_folder(cfg) / cell.name, fresh=cfg.fresh), cell.record()
        if difference := differences(self._cells.setdefault(folder.path, (folder, record))[1], record):
            raise FrapError(
                f"Two cells of this sweep would share a folder: {difference}. "
                "Tell them apart with tag, such as 'tag=${sampler.draws}'. Estimators go in one list, as in [fit,scan]."
            )
        folder.check(record)
        return folder.path

    def register(self) -> None:
        """Give each cell its folder."""
        for folder, record in self._cells.values():
            if folder.record() != record:
                with claimed(folder.path):
                    folder.register(record)
