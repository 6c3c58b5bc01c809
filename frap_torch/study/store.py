"""A cell's folder: its settings, each batch's scores or checkpoint, the other estimates, and the last failure."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from frap_torch.base.errors import FrapError
from frap_torch.base.files import write_text
from frap_torch.base.version import __version__
from frap_torch.problem.identity import differences
from frap_torch.problem.settings import completed
from frap_torch.study.cell import FORMAT_1, batches
from frap_torch.study.estimators import FIT
from frap_torch.study.truth import digest

log = logging.getLogger("frap_torch")

FORMAT_VERSION = 4  # a cell that format 1 can describe keeps that
CELL_FILE, EARLIER = "cell.json", "earlier"
WORK = ("scores-*.json", "estimates-*.json", "checkpoint-*.npz", "fit-*.nc")
LATER_AXES = ("method", "season", "terms", "smooth")  # a reader of format 1 would pass over these
GROWING = ("data_sets", "batch_size", "batch_starts", "estimators")  # these may change, and the work stays


class CellFolder:
    """Reads and writes one cell's files. Whoever writes must hold the folder's lock.

    With `fresh`, work that would be refused is moved aside instead.
    """

    def __init__(self, path: Path, *, fresh: bool = False) -> None:
        self.path, self.fresh = path, fresh
        self._cell, self._failure = path / CELL_FILE, path / "failure.json"

    def checkpoint(self, batch: int) -> Path:
        """Where this batch saves its chains."""
        return self.path / f"checkpoint-{batch}.npz"

    def fit(self, data_set: int) -> Path:
        """Where this data set's fit is kept, if fits are."""
        return self.path / f"fit-{data_set}.nc"

    def has_work(self) -> bool:
        """Whether there is anything here that another cell would destroy."""
        return any(any(self.path.glob(pattern)) for pattern in WORK)

    def record(self) -> dict[str, Any] | None:
        """The settings of the cell that the folder is for."""
        try:
            stored = _read(self._cell)
        except FrapError:
            if self.fresh:
                return None
            raise
        return None if stored is None else completed(FORMAT_1 | stored)

    def check(self, record: Mapping[str, Any]) -> None:
        """Raise if the folder holds the work of another cell."""
        if self.has_work() and not self.fresh:
            _refuse_other(self.path, self.record() or {}, record)

    def register(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """Make this the folder of the cell, which counts as missing until it has results.

        Gives the record as it is stored: the batches and the estimators that have work here stay part of it.
        """
        self.check(record)
        if self.fresh and not self._serves(record):
            self.set_aside([file for pattern in (*WORK, CELL_FILE) for file in self.path.glob(pattern)])
        stored = self.record()
        record = self._grown(stored or record, record)
        if stored != record:
            _write(self._cell, record, record)
            self.clear_failure()
        return record

    def _grown(self, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, Any]:
        def has_work(batch: int) -> bool:
            return self._scores(batch).exists() or self.checkpoint(batch).exists()

        before, size = batches(stored), wanted["batch_size"]
        kept = before[: max((batch + 1 for batch in range(len(before)) if has_work(batch)), default=0)]
        others = {name: self.estimates(name, stored) for name in stored["estimators"] if name != FIT}
        fitted = kept[-1].stop if kept else 0
        total = max(wanted["data_sets"], fitted, *map(len, others.values()))
        starts = [*(numbers.start for numbers in kept), *range(fitted, total, size)]
        estimators = {name: code for name, code in stored["estimators"].items() if others.get(name, kept)}
        return {
            **wanted,
            "data_sets": total,
            "batch_starts": None if starts == list(range(0, total, size)) else starts,
            "estimators": estimators | wanted["estimators"],
        }

    def _serves(self, record: Mapping[str, Any]) -> bool:
        """Whether all that is here is whole, and of this cell."""
        try:
            strict = CellFolder(self.path)
            strict.check(record)
            list(self.rows(strict.record() or record))
        except FrapError:
            return False
        return True

    def set_aside(self, files: list[Path]) -> None:
        """Move files to a new folder inside this one."""
        place = next(path for number in count(1) if not (path := self.path / EARLIER / str(number)).exists())
        place.mkdir(parents=True)
        for file in files:
            file.replace(place / file.name)
        log.info("Moved earlier work to %s.", place)

    def rows(self, record: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
        """The row of each data set that an estimator has finished, after that estimator's name."""
        for name in record["estimators"]:
            if name == FIT:
                for batch in range(len(batches(record))):
                    yield from ((name, row) for row in self.scores(batch, record) or [])
            else:
                yield from ((name, row) for row in self.estimates(name, record))

    def scores(self, batch: int, record: Mapping[str, Any]) -> list[dict[str, Any]] | None:
        """A row for each data set of the batch, or None if it is not finished."""
        if (content := _read(path := self._scores(batch))) is None:
            return None
        found = {**content["cell"], "batch": [content["rows"][at]["data_set"] for at in (0, -1)]}
        _refuse_other(path, found, {**record, "batch": [batches(record)[batch][at] for at in (0, -1)]})
        return list(content["rows"])

    def save_scores(self, batch: int, record: Mapping[str, Any], rows: list[dict[str, Any]]) -> None:
        """Mark the batch as finished."""
        _write(self._scores(batch), {"cell": record, "batch": batch, "rows": rows}, record)

    def estimates(self, name: str, record: Mapping[str, Any]) -> list[dict[str, Any]]:
        """A row for each of the first data sets, from an estimator other than the fit."""
        if (content := _read(path := self._estimates(name, record))) is None:
            return []
        _refuse_other(path, content["cell"], record)
        return list(content["rows"])

    def save_estimates(self, name: str, record: Mapping[str, Any], rows: list[dict[str, Any]]) -> None:
        """Keep all its rows so far."""
        _write(self._estimates(name, record), {"cell": record, "estimator": name, "rows": rows}, record)

    def _scores(self, batch: int) -> Path:
        return self.path / f"scores-{batch}.json"

    def _estimates(self, name: str, record: Mapping[str, Any]) -> Path:
        """An estimator whose code has changed gets another file."""
        return self.path / f"estimates-{digest([name, record['estimators'][name]])[:12]}.json"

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
    if difference := differences(FORMAT_1 | dict(stored), {key: wanted[key] for key in wanted if key not in GROWING}):
        raise FrapError(
            f"{path} holds work with other settings: {difference}. It was left as it is. "
            "Use the earlier settings, set tag to keep both, or add fresh=true to move it aside."
        )


def _write(path: Path, content: Mapping[str, Any], cell: Mapping[str, Any] = {}) -> None:
    former = {key: value for key, value in completed(FORMAT_1).items() if key in (*FORMAT_1, *LATER_AXES)}
    version = 1 if all(cell.get(key, value) == value for key, value in former.items()) else FORMAT_VERSION
    header = {"format_version": version, "frap_torch": __version__, "checksum": digest(content)}
    write_text(path, json.dumps({**header, "content": content}, indent=1))


def _read(path: Path) -> dict[str, Any] | None:
    damaged = FrapError(
        f"{path} is damaged. Nothing was changed. Delete it and run the study again, or add fresh=true."
    )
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
