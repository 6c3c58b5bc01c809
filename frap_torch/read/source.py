"""What there is to read: paths, open files and DataFrames, alone or in a list."""

from __future__ import annotations

import io
import lzma
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd
import pyarrow as pa

from frap_torch.base.errors import FrapError

Input: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame
Inputs: TypeAlias = Input | Sequence[Input]


@dataclass(frozen=True, eq=False)
class Source:
    """A file or folder on disk, unless it has `content`: then `path` is only its name."""

    path: Path
    content: bytes | pd.DataFrame | None = None
    label: Path = Path()  # what sets it apart from the others that are read with it

    @property
    def is_folder(self) -> bool:
        return self.content is None and self.path.is_dir()

    def open(self) -> IO[bytes]:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.path.open("rb")


def is_source(value: Any) -> bool:
    """Whether a value that may also be a number or a date stands for a table."""
    return isinstance(value, os.PathLike) or _in_memory(value) or (isinstance(value, str) and _names_a_file(value))


def as_sources(value: Any, option: str) -> tuple[Source, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) and not _in_memory(value)
    items = list(value) if several else [value]
    if not items:
        raise FrapError(f"{option}= is an empty list. Name at least one file.")
    return tuple(_source(item, option, f" {at}" if len(items) > 1 else "") for at, item in enumerate(items, 1))


def name_of(sources: Sequence[Source], *, short: bool = False) -> str:
    """For a message."""
    first = sources[0]
    name = (first.path.resolve() if first.is_folder else first.path).name if short else str(first.path)
    return name + f" and {len(sources) - 1:,} more" * (len(sources) > 1)


def unfold(sources: Sequence[Source]) -> list[tuple[Source, bool]]:
    """Each folder's files in its place, all with their labels, and for each whether it was named itself."""
    homes = [each.path if each.is_folder else each.path.parent for each in sources if each.content is None]
    root = os.path.commonpath([os.path.abspath(home) for home in homes]) if homes else ""
    found = []
    for source in sources:
        with reading(source.path):
            files = [Source(path) for path in _files_in(source.path)] if source.is_folder else [source]
        for file in files:
            label = file.path.name if file.content is not None else os.path.relpath(file.path, root)
            found.append((replace(file, label=Path(label)), file is source))
    return found


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the ways in which a file can be unreadable into messages."""
    try:
        yield
    except UnicodeError as error:
        raise FrapError(f"{path} cannot be decoded ({error}). Name its encoding with encoding=.") from error
    except (EOFError, zlib.error, lzma.LZMAError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise FrapError(f"{path} is damaged or cut short ({error}). Copy or export it again.") from error
    except OSError as error:
        raise FrapError(f"Could not read {path}: {error.strerror or error}. Check the path and the file.") from error


def _names_a_file(text: str) -> bool:
    return os.path.isfile(os.path.expanduser(text))


def _in_memory(value: Any) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series) or hasattr(value, "read") or hasattr(value, "__arrow_c_stream__")


def _source(value: Any, option: str, number: str) -> Source:
    if isinstance(value, pd.Series):
        value = value.to_frame("value" if value.name is None else value.name)
    elif hasattr(value, "__arrow_c_stream__") and not isinstance(value, pd.DataFrame):
        value = pa.table(value).to_pandas()
    if isinstance(value, pd.DataFrame):
        return Source(Path(f"DataFrame{number}" if number else "the DataFrame"), value)
    if hasattr(value, "read"):
        return _open_file(value, option, number)
    # Hydra delivers a folder named 2021 as a number.
    if isinstance(value, bool) or not isinstance(value, str | os.PathLike | int) or value == "":
        raise FrapError(f"Give {option}= a path, an open file, a DataFrame or a list of them, not {repr(value)[:60]}.")
    path = Path(os.path.expanduser(str(value) if isinstance(value, int) else value))
    if not (os.path.isfile(path) or os.path.isdir(path)):
        problem = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise FrapError(f"{path} {problem}. Check {option}=.")
    return Source(path)


def _open_file(file: Any, option: str, number: str) -> Source:
    """It is read from where it stands, and left open."""
    name = getattr(file, "name", None)
    path = Path(name if isinstance(name, str) and name else f"open file{number}" if number else "the open file")
    try:
        content = file.read()
    except (ValueError, OSError, EOFError) as error:
        raise FrapError(f"Could not read {path} ({error}). Open it in the mode 'rb' for {option}=.") from error
    with reading(path):  # the mark says that the text is decoded already
        return Source(path, content.encode("utf-8-sig") if isinstance(content, str) else bytes(content))


def _files_in(folder: Path) -> list[Path]:
    """All files below a folder, without hidden ones."""

    def fail(error: OSError) -> None:
        raise error

    found = []
    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(found)
