"""The one kind of table that every source becomes: rows of text, held by Arrow, before any meaning is given to them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from frap_torch.read.names import clean
from frap_torch.read.source import Source

Row = list[str]
TEXT = pa.large_string()
HEAD_ROWS = 200
BLOCK_ROWS = 1 << 16


@dataclass(frozen=True)
class Batch:
    """Some rows, which may differ in width. Cell `at` of a row is `cells[start + at * stride]`."""

    cells: pa.Array
    starts: np.ndarray
    widths: np.ndarray
    stride: int
    numbers: np.ndarray  # those that a spreadsheet or an editor shows beside the rows

    @staticmethod
    def of_rows(rows: Sequence[Row], numbers: Sequence[int]) -> Batch:
        lists = pa.array(rows, pa.large_list(TEXT))
        edges = lists.offsets.to_numpy()
        return Batch(lists.values, edges[:-1], np.diff(edges), 1, np.asarray(numbers, np.int32))

    @staticmethod
    def of_columns(columns: Sequence[pa.Array], first: int) -> Batch:
        rows = np.arange(len(columns[0]), dtype=np.int32)
        return Batch(pa.concat_arrays(columns), rows, np.full(len(rows), len(columns)), len(rows), first + rows)

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: np.ndarray | slice) -> Batch:
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], numbers=self.numbers[rows])

    def column(self, at: int) -> pa.Array:
        """Empty where a row is too short."""
        positions, short = self.starts + np.int64(at * self.stride), self.widths <= at
        if not short.any():
            return self.cells.take(pa.array(positions))
        return self.cells.take(pa.array(positions, mask=short)).fill_null("")

    def rows(self) -> list[Row]:
        if self.stride == 1 and len(self) <= 2:  # a slice costs far less than a selection
            spans = zip(self.starts.tolist(), self.widths.tolist(), strict=True)
            return [self.cells.slice(start, width).to_pylist() for start, width in spans]
        edges = np.append(0, np.cumsum(self.widths))
        within = np.arange(edges[-1]) - np.repeat(edges[:-1], self.widths)
        cells = self.cells.take(np.repeat(self.starts, self.widths) + within * self.stride).to_pylist()
        return [cells[first:beyond] for first, beyond in pairwise(edges.tolist())]


def in_blocks(rows: Iterable[tuple[int, Row]]) -> Iterator[Batch]:
    """From rows with their numbers."""
    rows = iter(rows)
    while batch := list(islice(rows, BLOCK_ROWS)):
        yield Batch.of_rows([row for _, row in batch], [number for number, _ in batch])


@dataclass
class Sheet:
    """The first rows, cleaned, for looking at; and all rows, to be read once. Its container fills in what it knows."""

    source: Source
    separator: str = ""  # empty unless it is a text file
    zone: tzinfo | None = None  # that of a DataFrame's times
    share: float = 0.0  # of the source that has been read, or 0 if that is unknown
    head: list[Row] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    _seen: list[Batch] = field(default_factory=list)
    _rest: Iterator[Batch] = field(default_factory=lambda: iter(()))

    @property
    def path(self) -> Path:
        return self.source.path

    def fill(self, blocks: Iterator[Batch]) -> Sheet:
        self._rest = blocks
        while len(self.head) < HEAD_ROWS and (block := next(blocks, None)) is not None:
            top = block.take(slice(HEAD_ROWS - len(self.head)))
            self.head += [list(map(clean, row)) for row in top.rows()]
            self.numbers += top.numbers.tolist()
            self._seen.append(block)
        return self

    def blocks(self, first: int) -> Iterator[Batch]:
        """The rows from this index of the head on."""
        for block in self._seen:
            if first < len(block):
                yield block.take(slice(first, None))
            first = max(first - len(block), 0)
        yield from self._rest


def is_comment(row: Row) -> bool:
    """A remark or a code fence on a line of its own."""
    return bool(row) and row[0].startswith(("# ", "##", "```")) and not any(row[1:])
