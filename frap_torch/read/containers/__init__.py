"""The kinds of file that hold a table. Each makes a `Sheet` of a source."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.containers.columnar import feather_blocks, frame_blocks, parquet_blocks
from frap_torch.read.containers.database import database_blocks
from frap_torch.read.containers.delimited import text_blocks
from frap_torch.read.containers.limits import watched
from frap_torch.read.containers.workbook import workbook_blocks
from frap_torch.read.names import key
from frap_torch.read.options import Options
from frap_torch.read.source import Source, reading
from frap_torch.read.text.sheet import Batch, Sheet

Reader = Callable[[Sheet, Options, Account], Iterator[Batch]]


@dataclass(frozen=True, eq=False)
class Container:
    """A pattern for a file's first bytes, which tell its kind more reliably than its name does, and how to read it.

    In a folder, the files with one of the `suffixes` are read. Without a pattern, those also tell the kind.
    """

    read: Reader
    opening: bytes | None = None
    suffixes: tuple[str, ...] = ()


def _refuse(problem: str) -> Reader:
    def read(sheet: Sheet, options: Options, account: Account) -> Iterator[Batch]:
        raise FrapError(f"{sheet.path} {problem}")

    return read


TEXT = Container(text_blocks, b"", (".csv", ".tsv", ".txt"))
ARRAY = Container(_refuse("is an array, not a table. It can be read only as events, and alone."), b"\x93NUMPY")
CONTAINERS = {
    "xlsx": Container(workbook_blocks, b"PK\x03\x04", (".xlsx",)),
    "xls": Container(_refuse("is an old or protected Excel file. Save it as .xlsx or CSV."), b"\xd0\xcf\x11\xe0"),
    "sqlite": Container(database_blocks, b"SQLite f"),
    "parquet": Container(parquet_blocks, b"PAR1[\x00-\x1f]", (".parquet",)),
    "feather": Container(feather_blocks, b"ARROW1\x00|FEA1\x00", (".feather", ".arrow")),
    "npy": ARRAY,
    "csv": TEXT,
}


def container_of(source: Source, options: Options) -> Container:
    """The one that `format` names, or else the first that fits."""
    if isinstance(source.content, pd.DataFrame):
        frame = source.content
        return Container(lambda sheet, options, _: frame_blocks(sheet, frame, options))
    if options.format and key(options.format) in CONTAINERS:
        return CONTAINERS[key(options.format)]
    with reading(source.path), source.open() as file:
        opening, name = file.read(16), source.path.name.casefold()
    by_name = [each for each in CONTAINERS.values() if each.opening is None and name.endswith(each.suffixes)]
    by_bytes = [each for each in CONTAINERS.values() if each.opening is not None and re.match(each.opening, opening)]
    return (by_name + by_bytes)[0]


def is_table(name: str) -> bool:
    """Whether a file in a folder is to be read."""
    suffixes = tuple(suffix for container in CONTAINERS.values() for suffix in container.suffixes)
    return not name.startswith("~") and re.sub(r"\.(gz|bz2|xz)$", "", name.casefold()).endswith(suffixes)


@contextmanager
def open_sheet(source: Source, options: Options, account: Account) -> Iterator[Sheet]:
    if source.is_folder:
        raise FrapError(f"{source.path} is a folder. Name the table in it, or a list of tables.")
    sheet = Sheet(source)
    with closing(watched(sheet, container_of(source, options).read(sheet, options, account), account)) as blocks:
        yield sheet.fill(blocks)
