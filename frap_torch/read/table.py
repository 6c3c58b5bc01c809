"""Columns of text from one file or many, each cell traceable to its file, row and column."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.containers import open_sheet
from frap_torch.read.formats import Format
from frap_torch.read.names import clean
from frap_torch.read.options import Options
from frap_torch.read.source import Source, name_of
from frap_torch.read.text.header import Header, Meaning, find_header, is_total
from frap_torch.read.text.sheet import TEXT, Batch, Row, Sheet, is_comment
from frap_torch.read.text.timing import settle_time

Headed = tuple[Sheet, Header]
_JOINT = "\x1f"
_SLASHES = pa.array(["/", "\\"], TEXT)  # with which paths begin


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
        texts, codes = encode(map(change, self.texts))
        return replace(self, texts=texts, codes=codes[self.codes])


def stack(columns: list[Column]) -> Column:
    """Columns of one table end to end."""
    size, shifts = len(columns[0].codes), np.cumsum([0, *(len(column.texts) for column in columns)])
    return Column(
        [text for column in columns for text in column.texts],
        np.concatenate([column.codes + shift for column, shift in zip(columns, shifts, strict=False)]),
        lambda cell: columns[cell // size].locate(cell % size),
    )


def encode(texts: Iterable[str]) -> tuple[list[str], np.ndarray]:
    """The distinct texts in the order in which they first appear, and the position of each among them."""
    numbers: dict[str, int] = {}
    codes = np.fromiter((numbers.setdefault(text, len(numbers)) for text in texts), np.int32)
    return list(numbers), codes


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

    def value_roles(self) -> list[str]:
        return [role for role in self.columns if role.startswith("value")]

    def named_like(self, pattern: str, role: str) -> bool:
        """Whether a format's pattern fits the name of a role's column."""
        name = self.name(role).casefold()
        return bool(pattern) and any(re.fullmatch(pattern, each) for each in (name, re.sub(r"\b[ .]\b", "_", name)))

    def ends(self, roles: Iterable[str], options: Options) -> bool:
        """Whether the stamps mark the end of the time that these columns' values cover."""
        declared = any(self.named_like(self.format.ending, role) for role in roles)
        return options.stamps == "end" if options.stamps else declared

    def take(self, rows: np.ndarray) -> Table:
        if len(rows) == len(self):
            return self
        columns = {role: column.take(rows) for role, column in self.columns.items()}
        return replace(self, columns=columns, source=self.source[rows])


def headed(
    sources: Sequence[Source], options: Options, account: Account, *, hourly: bool = False
) -> Generator[Headed, None, None]:
    """Each source with its header, open until the next is asked for."""
    for source in sources:
        with open_sheet(source, options, account) as sheet:
            yield sheet, header_of(sheet, options, hourly=hourly)


def header_of(sheet: Sheet, options: Options, *, hourly: bool = False, like: Header | None = None) -> Header:
    header = find_header(sheet, options, like)
    settle_time(sheet, header, options, hourly=hourly)
    return header


def read_table(
    sheets: Iterable[Headed], choose: Callable[[Header], Mapping[str, int]], account: Account, *, empty: bool = False
) -> Table:
    """The columns that `choose` picks from each header. No rows is an error, unless `empty`."""
    headers: list[Header] = []
    blocks: list[tuple[int, np.ndarray, dict[str, pa.DictionaryArray]]] = []
    semicolons = False
    for sheet, header in sheets:
        roles = {**choose(header), **header.derived("caution")}
        header.check_unique(list(roles.values()))
        for block in _without_total(_data_blocks(sheet, header), header):
            meanings = {role: header.meanings.get(role) or header.meanings.get(at) for role, at in roles.items()}
            cells = {role: _cells(block, at, meanings[role]) for role, at in roles.items()}
            blocks.append((len(headers), block.numbers, cells))
        headers.append(replace(header, roles=roles, sample=[]))
        semicolons |= sheet.separator == ";"
    source = _join(np.full(len(numbers), file, np.int32) for file, numbers, _ in blocks)
    numbers = _join(numbers for _, numbers, _ in blocks)

    def column(role: str) -> Column:
        def locate(row: int) -> str:
            header = headers[source[row]]
            name = repr(header.names[header.roles[role]]) if role in header.roles else f"for the {role} (absent)"
            return f"{header.path}, row {numbers[row]}, column {name}"

        return _gathered([cells.pop(role, None) or _blank(len(rows)) for _, rows, cells in blocks], locate)

    columns = {role: column(role) for role in dict.fromkeys(role for header in headers for role in header.roles)}
    table = Table(columns, headers, source, semicolons)
    _pass_on_cautions(columns.pop("caution", None), account)
    if not (len(table) or empty):
        raise FrapError(
            f"{name_of([each.source for each in headers])} has a header but no rows of data. Export it again."
        )
    return _of_its_kind(table) if headers and table.format.sparse else table


def _join(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, np.int32), *parts])


def _blank(rows: int) -> pa.DictionaryArray:
    return pa.repeat(pa.scalar("", TEXT), rows).dictionary_encode()


def _cells(block: Batch, at: int, meaning: Meaning | None) -> pa.DictionaryArray:
    """A meaning is worked out once for each combination of the cells that it takes."""
    if meaning is None:
        return block.column(at).dictionary_encode()
    parts = [
        "" if each is None else pc.replace_substring(block.column(each), _JOINT, " ") for each in meaning.positions
    ]
    texts = [pa.scalar(part, TEXT) if isinstance(part, str) else part for part in (*parts, _JOINT)]
    joined = pc.binary_join_element_wise(*texts).dictionary_encode()
    meant = [meaning.function(*map(str.strip, text.split(_JOINT))) for text in joined.dictionary.to_pylist()]
    return pa.array(meant, TEXT).take(joined.indices).dictionary_encode()


def _gathered(parts: list[pa.DictionaryArray], locate: Callable[[int], str]) -> Column:
    cells = pa.chunked_array(parts or [_blank(0)]).combine_chunks()
    column = Column(cells.dictionary.to_pylist(), cells.indices.to_numpy(), locate)
    untidy = pc.any(pc.match_substring_regex(cells.dictionary, "[^ -~]|^ | $|  ")).as_py()
    return column.map(clean) if untidy else column


def _pass_on_cautions(column: Column | None, account: Account) -> None:
    for at, caution in enumerate(column.texts if column else []):
        if caution and column:
            rows = np.flatnonzero(column.codes == at)
            account.doubts.append(
                column.locate(rows[0]) + f" (and {len(rows) - 1:,} more)" * (len(rows) > 1) + f": {caution}"
            )


def _of_its_kind(table: Table) -> Table:
    """The rows that have any of the values. A running count needs the others too, to show that the logger was on."""
    roles = table.value_roles()
    if not roles or any(table.named_like(table.format.running, role) for role in roles):
        return table
    filled = np.any([table.columns[role].mark(map(bool, table.columns[role].texts)) for role in roles], axis=0)
    return table.take(np.flatnonzero(filled)) if filled.any() else table


def _data_blocks(sheet: Sheet, header: Header) -> Iterator[Batch]:
    """The rows of data. Only those that begin oddly, or are too wide, need a look."""
    for at, block in enumerate(sheet.blocks(header.index + 1)):
        first = pc.utf8_trim_whitespace(block.column(0))
        opening = pc.utf8_slice_codeunits(first, 0, 1)
        usual = pc.or_(pc.utf8_is_alnum(opening), pc.is_in(opening, _SLASHES))
        usual = pc.and_not(usual, pc.equal(first, pa.scalar(header.names[0], TEXT)))
        odd = ~usual.to_numpy(zero_copy_only=False) | (block.widths > len(header.names))
        kept = np.ones(len(block), bool)
        if header.format.not_data:
            kept = ~pc.match_substring_regex(first, f"^(?:{header.format.not_data})$").to_numpy(zero_copy_only=False)
        odd[0] |= at == 0
        rows = np.flatnonzero(odd & kept)
        for position, row in zip(rows, block.take(rows).rows(), strict=True):
            kept[position] = _is_data(row, block.numbers[position], sheet, header, first=at == position == 0)
        if kept.any():
            yield block if kept.all() else block.take(kept)


def _is_data(row: Row, number: int, sheet: Sheet, header: Header, *, first: bool) -> bool:
    """Neither empty, nor a remark, a row of units or a repeat of the header."""
    width = len(header.names)
    row = [clean(cell) for cell in row] + [""] * (width - len(row))
    if not any(row) or is_comment(row) or row[:width] == header.names:
        return False
    if first and header.numbered_rows and not re.search(r"\d", "".join(row)):
        return False
    if any(row[width:]) and not header.format.ragged:
        raise FrapError(
            f"{sheet.path}, row {number}: {len(row)} cells under a header of {width}. "
            f"Put quotation marks around cells that contain {sheet.separator or ','!r}, or name every column."
        )
    return True


def _without_total(blocks: Iterator[Batch], header: Header) -> Iterator[Batch]:
    before: list[Row] = []
    if (held := next(blocks, None)) is None:
        return
    for block in blocks:
        yield held
        before, held = held.take(slice(-1, None)).rows(), block
    *before, last = (list(map(clean, row)) for row in before + held.take(slice(-2, None)).rows())
    yield held.take(slice(-1)) if before and is_total([*last, ""], before[-1], header) else held
