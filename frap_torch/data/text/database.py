"""A table of an SQLite file as rows of text. The file is never written to."""

from __future__ import annotations

import sqlite3
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from frap_torch.data.options import Options
from frap_torch.data.text.header import count_known
from frap_torch.data.text.names import choose, listing
from frap_torch.errors import FrapError


def database_rows(path: Path, options: Options) -> Generator[list[str], None, None]:
    try:
        with closing(sqlite3.connect(_address(path), uri=True)) as database:
            database.text_factory = lambda text: text.decode(options.encoding or "utf-8")
            cursor = _select(database, _choose_table(path, database, options))
            yield [column[0] for column in cursor.description]
            for row in cursor:
                yield ["" if cell is None or isinstance(cell, bytes) else str(cell) for cell in row]
    except sqlite3.Error as error:
        raise FrapError(
            f"{path} is not a readable SQLite file ({error}). Copy it again, while nothing is writing to it."
        ) from error


def _address(path: Path) -> str:
    """Even a reader leaves two files beside a database with a write-ahead log, unless told that it cannot change."""
    path = path.resolve()
    with path.open("rb") as file:
        at_rest = file.read(19)[18:] == b"\x02" and not Path(f"{path}-wal").exists()
    return f"{path.as_uri()}?mode=ro" + "&immutable=1" * at_rest


def _select(database: sqlite3.Connection, table: str) -> sqlite3.Cursor:
    return database.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))


def _choose_table(path: Path, database: sqlite3.Connection, options: Options) -> str:
    """The one that `sheet` names, or else the one with most known columns."""
    names = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    if not names:
        raise FrapError(f"{path} is a database without tables. Give another file.")
    if options.sheet is not None:
        return names[choose([options.sheet], names, "sheet")[0]]
    known = {name: count_known([each[0] for each in _select(database, name).description], options) for name in names}
    best = [name for name in names if known[name] == max(known.values())]
    if len(best) > 1:
        raise FrapError(f"{path} has several tables that could hold the data: {listing(best)}. Choose one with sheet=.")
    return best[0]
