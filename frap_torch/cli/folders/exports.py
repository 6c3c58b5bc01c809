"""The tables and pages that a task writes into a folder, and its record of them.

A task replaces or removes only files that it wrote and that are unchanged since. Each task has a hidden record of
its own, so several can share a folder as long as their files have different names. Fits and checkpoints need no
record: they say themselves whose they are.

All that a run exports is written beside the earlier files, and takes their place in one `swap`.
"""

from __future__ import annotations

import json
import logging
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import pandas as pd

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.files import Changes, changing, checksum, tidy, write_text
from frap_torch.base.words import listed
from frap_torch.cli.folders import unrecorded
from frap_torch.cli.folders.locks import locked
from frap_torch.cli.folders.origins import Origin
from frap_torch.read.spreadsheet import write_csv

log = logging.getLogger("frap_torch")

FORMAT_VERSION = 2  # 1 has only the `data` and the `source` of an origin
UNFINISHED = ""  # in place of a checksum, where a released version was killed while it replaced the file


@dataclass
class Record:
    """What one task wrote: checksums by file name, and what the files were made from."""

    files: dict[str, str] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)


@dataclass
class Swap:
    """A run's changes, and the locks of the tasks whose files they touch."""

    changes: Changes
    locks: ExitStack
    held: set[Path] = field(default_factory=set)
    news: list[str] = field(default_factory=list)  # lines for the log, which are true only after the commit

    def commit(self) -> None:
        """Put the files so far in place, and say so."""
        self.changes.commit()
        self.locks.close()
        self.held.clear()
        while self.news:
            log.info("%s", self.news.pop(0))

    def displaces_results(self) -> bool:
        """Whether a file other than a record is to be replaced or removed."""
        return any(not path.name.startswith(".") for path in self.changes.displaced())


_SWAP: ContextVar[Swap | None] = ContextVar("swap", default=None)


@contextmanager
def swap(folder: Path) -> Iterator[Swap]:
    """What is exported inside, in or below the folder, takes effect when the outermost such block ends."""
    if (outer := _SWAP.get()) is not None:
        yield outer
        return
    with ExitStack() as locks, changing(folder) as changes:
        token = _SWAP.set(own := Swap(changes, locks))
        try:
            yield own
            own.commit()
        finally:
            _SWAP.reset(token)


def pending(path: Path) -> Path:
    """Where to read the file as the present swap will leave it."""
    return path if (present := _SWAP.get()) is None else present.changes.pending(path)


class Exports:
    """One task's files in a folder. To change any, get it from `exporting` or `held`."""

    swap: Swap

    def __init__(self, folder: Path, task: str) -> None:
        tidy(folder)
        self.folder, self.task = folder, task
        self.written: list[str] = []
        self._others = {one: _read(pending(folder / f".frap-{one}.json")) for one in (*tasks_in(folder), task)}
        self._record = self._others.pop(task)

    @property
    def origin(self) -> Origin:
        """That of the task's files."""
        return self._record.origin

    def table(self, name: str, table: pd.DataFrame) -> None:
        """Write a CSV file."""
        with self.replacing(name) as path:
            write_csv(table, path)

    def text(self, name: str, text: str) -> None:
        """Write a text file."""
        with self.replacing(name) as path:
            write_text(path, text)

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """The path at which to write a file of any kind."""
        self.check([name])
        with self.swap.changes.replacing(self.folder / name) as path:
            yield path
        self._record.files[name] = checksum(path)
        self.written.append(name)

    def announce(self) -> None:
        """Log the names of the files, once they are in place."""
        self.swap.news.append(f"Wrote {listed([str(self.folder / name) for name in self.written], 20)}.")

    def check(self, names: Iterable[str]) -> None:
        """Raise unless all these files may be written. This changes nothing."""
        for name in names:
            if objection := self._objection(name):
                raise FrapError(
                    f"{self.folder / name} {objection}, so it was left as it is. "
                    "Choose another out, or move that file away."
                )

    def may_write(self, name: str) -> bool:
        """Whether `check` would pass."""
        return not self._objection(name)

    def _objection(self, name: str) -> str:
        path = pending(self.folder / name)
        if not path.exists():
            return ""
        if not path.is_file():
            return "is a folder"
        checksums = (checksum(path), UNFINISHED)
        for task, record in self._others.items():
            if record.files.get(name) in checksums:
                return f"was written by `frap {task}` for another result"
        if name in self._record.files:
            return "" if self._record.files[name] in checksums else "was changed after frap wrote it"
        return "" if unrecorded.written_by(self.task, path) else "was not written by this task"

    def known(self, name: str) -> bool:
        """Whether any task wrote the file, though it may have been edited since."""
        recorded = any(name in record.files for record in (self._record, *self._others.values()))
        return (self.folder / name).is_file() and (recorded or unrecorded.written_by(self.task, self.folder / name))

    def holds(self, name: str, data: str | None = None) -> bool:
        """Whether the file is as this task wrote it, from these data if they are given."""
        return name in self._record.files and not self._objection(name) and data in (None, self.origin.data)

    def files(self, also: Iterable[str] = ()) -> list[str]:
        """The task's files, with those of `also` that it wrote before there were records."""
        there = (name for name in dict.fromkeys([*self._record.files, *also]) if pending(self.folder / name).is_file())
        return [name for name in there if name in self._record.files or not self._objection(name)]

    def edited(self) -> list[str]:
        """The task's files that were changed since."""
        return [name for name in self.files() if self._objection(name)]

    def remove(self, names: Iterable[str]) -> None:
        """Delete those that are as the task wrote them."""
        for name in [name for name in names if self.holds(name)]:
            self.swap.changes.remove(self.folder / name)
            del self._record.files[name]

    def remove_all(self) -> None:
        """Delete what the task wrote, figures too, since it would pass for part of a new result."""
        if self.task in tasks_in(place := figures_folder(self.folder, self.task)):
            with held(place, self.task) as figures:
                figures.remove_all()
        self.remove(self._record.files)

    def move(self, names: Sequence[str], folder: Path) -> None:
        """Move files, with their part of the record, to another folder."""
        if names:
            entries = {name: self._record.files.pop(name) for name in names if name in self._record.files}
            _write(replace(self._record, files=entries), folder, self.task, self.swap.changes)
            for name in names:
                self.swap.changes.move(self.folder / name, folder / name)

    def warn_of_leftovers(self, names: Iterable[str]) -> None:
        """Name the files that could not be removed, but do not belong to this result."""
        doubtful = [name for name in {*names, *self._record.files} - {*self.written} if self._is_doubtful(name)]
        for record in self._others.values():
            if self.origin.data and record.origin.data not in ("", self.origin.data):
                doubtful += [name for name in record.files if name not in self.written]
        if left := sorted({name for name in doubtful if pending(self.folder / name).exists()}):
            message = f"{self.folder} also holds {', '.join(left)}, from other data or another run. Do not mix them up."
            warnings.warn(message, FrapWarning, stacklevel=1)

    def _is_doubtful(self, name: str) -> bool:
        return name not in self._record.files or bool(self._objection(name))


def figures_folder(folder: Path, task: str) -> Path:
    """Where the figures of the task's page go. It has records of its own."""
    return folder / (f"{task}-figures" if task in ("scan", "synchrony") else "figures")


def tasks_in(folder: Path) -> list[str]:
    """Those that have a record there."""
    return sorted(path.stem.removeprefix(".frap-") for path in folder.glob(".frap-*.json"))


def check_exports(folder: Path, task: str, names: Iterable[str]) -> None:
    """Refuse before the work what `exporting` would refuse after it."""
    Exports(folder, task).check(names)


@contextmanager
def held(folder: Path, task: str) -> Iterator[Exports]:
    """The task's files, which no other run can change meanwhile."""
    with swap(folder) as present:
        if (lock := folder / f".frap-{task}.lock") not in present.held:
            present.locks.enter_context(locked(lock))
            present.held.add(lock)
        exports = Exports(folder, task)
        exports.swap, before = present, asdict(exports._record)
        yield exports
        if asdict(exports._record) != before:
            _write(exports._record, folder, task, present.changes)


@contextmanager
def exporting(
    folder: Path, task: str, names: Iterable[str], origin: Origin | None = None, *, unused: Iterable[str] = ()
) -> Iterator[Exports]:
    """Write a task's files. If one of `names` is in the way, or anything fails, nothing is changed.

    Args:
        folder: made if it is missing.
        task: who the files belong to.
        names: the files to check first. Any other is checked as it is written.
        origin: of the new files. Earlier files of the same origin stay unless they are rewritten, and others go.
        unused: files that the task writes with other settings.
    """
    with held(folder, task) as exports:
        exports.check(names)
        if exports.origin != (origin := origin or Origin()):
            exports.remove_all()
            exports._record.origin = origin
        yield exports
        exports.warn_of_leftovers(unused)


def _write(record: Record, folder: Path, task: str, changes: Changes) -> None:
    with changes.replacing(folder / f".frap-{task}.json") as path:
        write_text(path, json.dumps({"format_version": FORMAT_VERSION, **asdict(record)}, indent=1))


def _read(path: Path) -> Record:
    """A record that cannot be read vouches for nothing, which can only make a task refuse more."""
    try:
        content = json.loads(path.read_bytes())
        files, version = dict(content["files"]), content["format_version"]
        if version > FORMAT_VERSION or any(Path(name).name != name for name in files):
            return Record()
        if version == 1:
            return Record(files, Origin(content["data"], source=content["source"]))
        origin = Origin(**content["origin"])
        return Record(files, replace(origin, fits=tuple(map(str, origin.fits))))
    except (OSError, ValueError, TypeError, KeyError):
        return Record()
