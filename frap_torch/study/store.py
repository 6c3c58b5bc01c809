"""A cell's folder: its settings, the scores of each finished batch, a checkpoint, and the last failure."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from frap_torch.base.errors import FrapError
from frap_torch.base.files import write_text
from frap_torch.base.version import __version__
from frap_torch.problem.identity import differences
from frap_torch.problem.settings import completed
from frap_torch.study.truth import digest

FORMAT_VERSION = 4  # the cells of exact fits keep format 1
CELL_FILE = "cell.json"


class CellFolder:
    """Reads and writes one cell's files. Whoever writes must hold the folder's lock."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._cell, self._failure = path / CELL_FILE, path / "failure.json"

    def checkpoint(self, batch: int) -> Path:
        """Where this batch saves its chains."""
        return self.path / f"checkpoint-{batch}.npz"

    def fit(self, data_set: int) -> Path:
        """Where this data set's fit is kept, if fits are."""
        return self.path / f"fit-{data_set}.nc"

    def has_work(self) -> bool:
        """Whether there is anything here that another cell would destroy."""
        return any(any(self.path.glob(pattern)) for pattern in ("scores-*.json", "checkpoint-*.npz", "fit-*.nc"))

    def record(self) -> dict[str, Any] | None:
        """The settings of the cell that the folder is for."""
        stored = _read(self._cell)
        return None if stored is None else completed(stored)

    def check(self, record: Mapping[str, Any]) -> None:
        """Raise if the folder holds the work of another cell."""
        if self.has_work():
            _refuse_other(self.path, self.record() or {}, record)

    def register(self, record: Mapping[str, Any]) -> None:
        """Make this the folder of the cell. From now on the cell counts as missing until it has results."""
        self.check(record)
        if self.record() != record:
            _write(self._cell, record, record)
            self.clear_failure()

    def scores(self, batch: int, record: Mapping[str, Any]) -> list[dict[str, Any]] | None:
        """A row for each data set of the batch, or None if it is not finished."""
        path = self.path / f"scores-{batch}.json"
        if (content := _read(path)) is None:
            return None
        _refuse_other(path, {**content["cell"], "batch": content["batch"]}, {**record, "batch": batch})
        return list(content["rows"])

    def save_scores(self, batch: int, record: Mapping[str, Any], rows: list[dict[str, Any]]) -> None:
        """Mark the batch as finished."""
        _write(self.path / f"scores-{batch}.json", {"cell": record, "batch": batch, "rows": rows}, record)

    def failure(self) -> str | None:
        """Why the last attempt failed, if it did."""
        return (_read(self._failure) or {}).get("message")

    def save_failure(self, message: str) -> None:
        """Note a failure, if the disk allows it."""
        with suppress(FrapError):
            _write(self._failure, {"message": message})

    def clear_failure(self) -> None:
        """Forget the last failure."""
        self._failure.unlink(missing_ok=True)


def _refuse_other(path: Path, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    if difference := differences(stored, wanted):
        raise FrapError(
            f"{path} holds work with other settings: {difference}. It was left as it is. "
            "Use the earlier settings, choose another out, or set tag to keep both."
        )


def _write(path: Path, content: Mapping[str, Any], cell: Mapping[str, Any] = {}) -> None:
    version = 1 if cell.get("method", "exact") == "exact" else FORMAT_VERSION  # which no release takes for exact
    header = {"format_version": version, "frap_torch": __version__, "checksum": digest(content)}
    write_text(path, json.dumps({**header, "content": content}, indent=1))


def _read(path: Path) -> dict[str, Any] | None:
    damaged = FrapError(f"{path} is damaged. Nothing was changed. Delete it and run the study again.")
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] <= FORMAT_VERSION and stored["checksum"] == digest(stored["content"]):
            return dict(stored["content"])
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError) as error:
        raise damaged from error
    if stored["format_version"] > FORMAT_VERSION:
        raise FrapError(f"{path} has format {stored['format_version']}, from a newer frap_torch. Upgrade to read it.")
    raise damaged
