"""A table of an SQLite file as rows of text. The file is never written to."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.formats import candidates
from frap_torch.read.names import choose, key, listing
from frap_torch.read.options import Options
from frap_torch.read.source import Source
from frap_torch.read.text.header import OBSERVED, roles_among
from frap_torch.read.text.sheet import Batch, Sheet, in_blocks


def database_blocks(sheet: Sheet, options: Options, account: Account) -> Iterator[Batch]:
    try:
        with closing(_connect(sheet.source)) as database:
            database.text_factory = lambda text: text.decode(options.encoding or "utf-8")
            cursor = database.execute(_query(sheet.path, database, options))
            rows = (["" if cell is None or isinstance(cell, bytes) else str(cell) for cell in row] for row in cursor)
            yield from in_blocks(enumerate(chain([[column[0] for column in cursor.description]], rows), 1))
    except sqlite3.Error as error:
        raise FrapError(
            f"{sheet.path} is not a readable SQLite file ({error}). Copy it again, while nothing is writing to it."
        ) from error


def _connect(source: Source) -> sqlite3.Connection:
    if not isinstance(source.content, bytes):
        return sqlite3.connect(_address(source.path), uri=True)
    database = sqlite3.connect(":memory:")
    database.deserialize(source.content[:18] + b"\x01\x01" + source.content[20:])  # memory has no write-ahead log
    return database


def _address(path: Path) -> str:
    """Even a reader leaves two files beside a database with a write-ahead log, unless told that it cannot change."""
    path = path.resolve()
    with path.open("rb") as file:
        at_rest = file.read(19)[18:] == b"\x02" and not Path(f"{path}-wal").exists()
    return f"{path.as_uri()}?mode=ro" + "&immutable=1" * at_rest


def _everything(table: str) -> str:
    return 'SELECT * FROM "{}"'.format(table.replace('"', '""'))


def _query(path: Path, database: sqlite3.Connection, options: Options) -> str:
    """For a tool's tables joined, the table that `sheet` names, or else the only one that can hold the data."""
    kinds = dict(database.execute("SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view')"))
    columns = {
        name: [column for (column,) in database.execute("SELECT name FROM pragma_table_info(?)", [name])]
        for name, kind in kinds.items()
        if kind == "table" and not name.startswith("sqlite_")
    }
    if not columns:
        raise FrapError(f"{path} is a database without tables. Give another file.")
    named = options.sheet and list(kinds)[choose([options.sheet], list(kinds), "sheet")[0]]
    for tool in candidates(options.format):
        if tool.query and (found := tool.query(columns)) and named in (None, found[0]):
            return found[1]
    if named:
        return _everything(named)
    asked = {key(name) for names in options.columns.values() for name in names}

    def fitness(name: str) -> tuple[bool, ...]:
        roles = roles_among(columns[name], options)
        timed = not roles.isdisjoint({"time", "date", "day", "offset", "interval", "replicate"})
        filled = database.execute(_everything(name)).fetchone() is not None
        return asked <= set(map(key, columns[name])), timed, filled, not roles.isdisjoint(OBSERVED)

    ranks = {name: fitness(name) for name in columns}
    best = [name for name in ranks if ranks[name] == max(ranks.values())]
    if len(best) > 1:
        raise FrapError(f"{path} has several tables that could hold the data: {listing(best)}. Choose one with sheet=.")
    return _everything(best[0])
