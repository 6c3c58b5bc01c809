"""Columns of text from one file or many, each cell traceable to its file, row and column."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from operator import itemgetter

import numpy as np

from frap_torch.data.formats import Format
from frap_torch.data.text.header import Header, is_total
from frap_torch.data.text.names import clean
from frap_torch.data.text.rows import Row, Sheet, is_comment
from frap_torch.errors import FrapError

_BATCH_ROWS = 500
Batch = tuple[np.ndarray, list[Row]]  # rows, and their numbers


@dataclass(frozen=True)
class Column:
    """Cells stored as their distinct `texts` and one code per row, so that each text is interpreted once."""

    texts: list[str]
    codes: np.ndarray
    locate: Callable[[int], str]

    def error(self, row: int, problem: str) -> FrapError:
        text = self.texts[self.codes[row]]
        return FrapError(f"{self.locate(row)}: {repr(text[:80]) if text else 'an empty cell'} {problem}")

    def refuse_rows(self, bad: np.ndarray, problem: str) -> None:
        """Raise for the first marked row."""
        if bad.any():
            raise self.error(int(bad.argmax()), problem)

    def refuse_texts(self, bad: Iterable[bool], problem: str) -> None:
        """Raise for the first row that holds a marked text."""
        self.refuse_rows(self.mark(bad), problem)

    def mark(self, flags: Iterable[bool]) -> np.ndarray:
        """From one flag per text to one per row."""
        return np.fromiter(flags, bool, len(self.texts))[self.codes]

    def take(self, rows: np.ndarray) -> Column:
        """The rows at these positions, without the texts that only other rows had."""
        used = np.bincount(self.codes[rows], minlength=len(self.texts)) > 0
        texts = [self.texts[at] for at in np.flatnonzero(used)]
        codes = (np.cumsum(used, dtype=np.int32) - 1)[self.codes[rows]]
        return Column(texts, codes, lambda row: self.locate(rows[row]))

    def map(self, change: Callable[[str], str]) -> Column:
        """Change every text, joining those that become equal."""
        coder = Coder()
        codes = coder.encode(map(change, self.texts))[self.codes]
        return replace(self, texts=list(coder.numbers), codes=codes)


def stack(columns: list[Column]) -> Column:
    """Columns of one table end to end."""
    size, shifts = len(columns[0].codes), np.cumsum([0, *(len(column.texts) for column in columns)])
    return Column(
        [text for column in columns for text in column.texts],
        np.concatenate([column.codes + shift for column, shift in zip(columns, shifts, strict=False)]),
        lambda cell: columns[cell // size].locate(cell % size),
    )


class Coder:
    """Numbers texts in the order in which they first appear."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = defaultdict(count().__next__)

    def encode(self, texts: Iterable[str]) -> np.ndarray:
        return np.fromiter(map(self.numbers.__getitem__, texts), np.int32)


@dataclass
class Table:
    """Columns by role. `source` gives each row's position in `headers`, one for each file."""

    columns: dict[str, Column]
    headers: list[Header]
    source: np.ndarray
    semicolons: bool

    def __len__(self) -> int:
        return len(self.source)

    @property
    def format(self) -> Format:
        return self.headers[0].format

    def name(self, role: str) -> str:
        """What the first file that has a role calls its column."""
        return next(header.names[header.roles[role]] for header in self.headers if role in header.roles)

    def take(self, rows: np.ndarray) -> Table:
        if len(rows) == len(self):
            return self
        columns = {role: column.take(rows) for role, column in self.columns.items()}
        return replace(self, columns=columns, source=self.source[rows])


class TableBuilder:
    """Gathers the wanted columns of one sheet after another, a batch of rows at a time."""

    def __init__(self) -> None:
        self._headers: list[Header] = []
        self._coders: dict[str, Coder] = defaultdict(Coder)
        self._batches: list[tuple[int, np.ndarray, dict[str, np.ndarray]]] = []
        self._semicolons = False

    def add(self, sheet: Sheet, header: Header, roles: Mapping[str, int]) -> None:
        header.check_unique(list(roles.values()))
        coders = {role: self._coders[role] for role in roles}
        for numbers, rows in _without_total(_batches(sheet, header), header):
            codes = {role: coders[role].encode(map(header.reader(at), rows)) for role, at in roles.items()}
            lines = [sheet.lines[number - 1] for number in numbers] if sheet.lines else numbers
            self._batches.append((len(self._headers), np.asarray(lines, np.int32), codes))
        self._headers.append(replace(header, roles=dict(roles), sample=[]))
        self._semicolons |= sheet.separator == ";"

    def finish(self) -> Table:
        source = _join(np.full(len(numbers), file, np.int32) for file, numbers, _ in self._batches)
        numbers = _join(numbers for _, numbers, _ in self._batches)
        columns = {role: self._column(role, source, numbers) for role in list(self._coders)}
        return Table(columns, self._headers, source, self._semicolons)

    def _column(self, role: str, source: np.ndarray, numbers: np.ndarray) -> Column:
        coder, headers = self._coders.pop(role), self._headers

        def locate(row: int) -> str:
            header = headers[source[row]]
            name = repr(header.names[header.roles[role]]) if role in header.roles else f"for the {role} (absent)"
            return f"{header.path}, row {numbers[row]}, column {name}"

        codes = _join(
            batch.pop(role) if role in batch else coder.encode([""] * len(rows)) for _, rows, batch in self._batches
        )
        column = Column(list(coder.numbers), codes, locate)
        return column if all(clean(text) == text for text in column.texts) else column.map(clean)


def read_table(sheet: Sheet, header: Header, roles: Mapping[str, int]) -> Table:
    builder = TableBuilder()
    builder.add(sheet, header, roles)
    table = builder.finish()
    if not len(table):
        raise FrapError(f"{sheet.path} has a header but no rows of data. Export it again.")
    return table


def _join(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, np.int32), *parts])


def _batches(sheet: Sheet, header: Header) -> Iterator[Batch]:
    """The rows of data. Most batches hold nothing else, which is seen without a look at each row."""
    names, top = header.names, header.index + 2
    rows, first = chain(sheet.head[top - 1 :], sheet.rest), top
    while batch := list(islice(rows, _BATCH_ROWS)):
        if (
            first > top
            and names[-1]
            and set(map(len, batch)) == {len(names)}
            and all(cell[:1].isalnum() for cell in set(map(itemgetter(0), batch)))
            and names[-1] not in map(str.strip, set(map(itemgetter(-1), batch)))
        ):
            yield np.arange(first, first + len(batch)), batch
        elif kept := dict(_data_rows(enumerate(batch, first), sheet, header)):
            yield np.array(list(kept)), list(kept.values())
        first += len(batch)


def _data_rows(rows: Iterable[tuple[int, Row]], sheet: Sheet, header: Header) -> Iterator[tuple[int, Row]]:
    """Rows of the header's width, without empty rows, remarks, a row of units and repeats of the header."""
    names, width = header.names, len(header.names)
    last = max(at for at, name in enumerate(names) if name)
    for number, row in rows:
        ordinary = len(row) == width == last + 1 and row[0][:1].isalnum() and row[-1].strip() != names[-1]
        if ordinary and number > header.index + 2:
            yield number, row
            continue
        row = [clean(cell) for cell in row] + [""] * (width - len(row))
        if not any(row) or is_comment(row) or row[:width] == names:
            continue
        if header.numbered_rows and number == header.index + 2 and not re.search(r"\d", "".join(row)):
            continue
        if any(row[width:]):
            raise FrapError(
                f"{sheet.path}, row {number}: {len(row)} cells under a header of {width}. "
                f"Put quotation marks around cells that contain {sheet.separator or ','!r}, or name every column."
            )
        yield number, row


def _without_total(batches: Iterator[Batch], header: Header) -> Iterator[Batch]:
    before: list[Row] = []
    if (held := next(batches, None)) is None:
        return
    for batch in batches:
        yield held
        before, held = held[1][-1:], batch
    *before, last = before + held[1][-2:]
    yield (held[0][:-1], held[1][:-1]) if before and is_total(last, before[-1], header) else held
