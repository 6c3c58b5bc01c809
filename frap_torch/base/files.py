"""Writing files so that a reader sees the old content or the new, never a part.

New content goes into a hidden scratch file, which its writer keeps locked. One without a lock is therefore a killed
run's, and the next write into its folder removes it.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from frap_torch.base.errors import FrapError

STALE_SECONDS = 7 * 86400  # where the file system has no locks, only its age shows that a scratch file is abandoned
_in_use: set[str] = set()  # this process's scratch files, which some file systems would let it lock twice


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as a user gave it, with a leading `~` expanded."""
    return Path(os.path.expanduser(path))


def checksum(path: Path) -> str:
    """Of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` once it is complete and on disk."""
    target = user_path(path)
    with _writing(target), _scratch(target.parent) as scratch:
        with scratch.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode())


class Changes:
    """Changes to the files in and below a folder, of which all take place or none. Get them from `changing`."""

    def __init__(self, scratch: Path) -> None:
        self._scratch, self._parts = scratch, 0
        self._nothing = self._part()
        self._sources: dict[Path, Path] = {}  # where the new content of each file lies
        self._seen: dict[Path, tuple[int, int] | None] = {}
        self._moves: dict[Path, Path] = {}

    @contextmanager
    def replacing(self, target: Path) -> Iterator[Path]:
        """The path at which to write the file's new content."""
        part = self._part(target.suffix)
        try:
            with _writing(part):
                if target.is_dir():
                    raise IsADirectoryError("it is a folder")
                yield part
        except FrapError as error:
            error.args = (str(error).replace(str(part), str(target)),)
            raise
        self._sources[target], self._seen[target] = part, _stamp(target)

    def remove(self, target: Path) -> None:
        """Delete a file."""
        self._sources[target], self._seen[target] = self._nothing, _stamp(target)

    def move(self, source: Path, target: Path) -> None:
        """Move a file to a place where there is none."""
        self._moves[source] = target

    def pending(self, path: Path) -> Path:
        """Where to read what the file will hold."""
        return self._nothing if path in self._moves else self._sources.get(path, path)

    def displaced(self) -> list[Path]:
        """The files that will be replaced or removed."""
        return [path for path in self._sources if path.exists()]

    def commit(self) -> None:
        """Make the changes so far. A list of the renamings lets `tidy` finish them after a kill."""
        folder, journal = self._scratch.parent, self._scratch.with_suffix(".moves.tmp")
        for path, part in self._sources.items():
            if _stamp(path) not in (None, self._seen[path]) or not (part.exists() or part == self._nothing):
                raise FrapError(f"{path} was changed during this run, so all files were left as they are. Run again.")
        steps = [*self._moves.items(), *((path, self._part()) for path in self.displaced())]
        steps += [(part, path) for path, part in self._sources.items() if part.exists()]
        self._sources, self._moves = {}, {}
        if not steps:
            return
        with _writing(folder):
            journal.write_text(json.dumps([[str(path.relative_to(folder)) for path in step] for step in steps]))
            try:
                _rename(steps)
            except BaseException:
                _rename((target, source) for source, target in reversed(steps))
                journal.unlink()
                raise
            journal.unlink()

    def _part(self, suffix: str = "") -> Path:
        self._parts += 1
        return self._scratch.with_suffix(f".{self._parts}.tmp{suffix}")


@contextmanager
def changing(folder: Path) -> Iterator[Changes]:
    """Changes that take place when the block ends without an error."""
    with ExitStack() as stack:
        with _writing(folder):
            changes = Changes(stack.enter_context(_scratch(folder)))
        yield changes
        changes.commit()


def tidy(folder: Path) -> None:
    """Finish the changes that a killed run had begun to make, and remove its scratch files."""
    for scratch in folder.glob(f".{'[0-9a-f]' * 32}.tmp"):
        if scratch.name in _in_use:
            continue
        with suppress(OSError), scratch.open("r+b") as file:
            if _lock(file, wait=False) or time.time() - scratch.stat().st_mtime > STALE_SECONDS:
                _clear(scratch)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A new file that is locked, and then removed together with all whose names begin as its own does."""
    folder.mkdir(parents=True, exist_ok=True)
    tidy(folder)
    while True:
        path = folder / f".{uuid.uuid4().hex}.tmp"
        with path.open("wb") as file:
            if not _lock(file, wait=True):
                file.close()  # Windows renames no open file
            if not path.exists():  # another run's `tidy` came before the lock
                continue
            _in_use.add(path.name)
            try:
                yield path
                return
            finally:
                _in_use.remove(path.name)
                with suppress(OSError):
                    _clear(path)


def _lock(file: BinaryIO, *, wait: bool) -> bool:
    """Whether the file system has locks. Without `wait`, a lock that another run holds is an error."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True


def _clear(scratch: Path) -> None:
    folder = scratch.parent
    with suppress(FileNotFoundError, ValueError, TypeError):  # a list that is cut off was never acted on
        steps = json.loads(scratch.with_suffix(".moves.tmp").read_bytes())
        if not any(Path(name).is_absolute() or ".." in Path(name).parts for step in steps for name in step):
            _rename((folder / source, folder / target) for source, target in steps)
    for path in (scratch.with_suffix(".moves.tmp"), *folder.glob(f"{scratch.stem}.*.tmp*"), scratch):
        path.unlink(missing_ok=True)


def _rename(steps: Iterable[tuple[Path, Path]]) -> None:
    """Those that are still to do. No file is ever overwritten."""
    for source, target in steps:
        if source.exists() and not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FrapError(
            f"Could not write {target}: {error.strerror or error}. Earlier files are unchanged. "
            "Free some space or choose another place, then run again."
        ) from error
