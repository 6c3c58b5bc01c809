"""Writing files so that a reader sees the old content or the new, never a part."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from frap_torch.base.errors import FrapError


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as a user gave it, with a leading `~` expanded."""
    return Path(os.path.expanduser(path))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` once it is complete and on disk."""
    target = user_path(path)
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise FrapError(
            f"Could not write {target}: {error.strerror or error}. Earlier files are unchanged. "
            "Free some space or choose another place, then run again."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode())
