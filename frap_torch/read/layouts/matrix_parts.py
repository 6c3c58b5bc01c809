"""Taking a matrix file apart into its header, its label columns and its block of values."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.cells import LOGICAL, MISSING, to_number
from frap_torch.read.layouts.time_axis import numbered
from frap_torch.read.names import clean, listing
from frap_torch.read.options import Options
from frap_torch.read.table import Column, encode
from frap_torch.read.text.header import Header, count_known, header_at, is_total, looks_like_date
from frap_torch.read.text.sheet import Row, Sheet, is_comment
from frap_torch.read.time.parsing import is_clock

_LABEL_ROLES = ("series", "scientific", "site", "recorder", "replicate", "date", "year", "day", "interval", "time")


@dataclass
class Grid:
    """The rows below the header as codes into `texts`. `names` is all empty when there is no header."""

    path: Path
    names: list[str]
    place: str  # of the header
    texts: list[str]
    codes: np.ndarray
    row_numbers: np.ndarray
    bare_rows: list[int]  # rows of empty cells between rows of data
    roles: dict[str, int]
    unnamed: list[int]  # label columns whose header does not tell their role
    values: list[int]

    def locate(self, row: int, position: int) -> str:
        name = self.names[position]
        return f"{self.path}, row {self.row_numbers[row]}, column {repr(name) if name else position + 1}"

    def column(self, position: int) -> Column:
        codes, used = pd.factorize(self.codes[:, position])
        return Column([self.texts[at] for at in used], codes, lambda row: self.locate(row, position))

    def block(self) -> Column:
        """The values, row after row."""
        codes, used = pd.factorize(self.codes[:, self.values].ravel())
        width = len(self.values)
        return Column(
            [self.texts[at] for at in used], codes, lambda cell: self.locate(cell // width, self.values[cell % width])
        )

    def heading(self) -> Column | None:
        """The names above the values."""
        column = Column(
            *encode(self.names[at] for at in self.values), lambda at: f"{self.place}, column {self.values[at] + 1}"
        )
        return column if any(column.texts) else None


@lru_cache(maxsize=1024)
def is_zero_one(text: str) -> bool:
    return text.casefold() in LOGICAL or to_number(text.replace(",", ".")) in (0, 1)


def read_grid(sheet: Sheet, options: Options, account: Account) -> Grid:
    header, first = _find_start(sheet, options)
    rows, bare_rows = _body(sheet, first, header)
    names = header.names if header else []
    width = max(_filled_width(names), *(_filled_width(row) for _, row in rows))
    _check_widths(sheet, rows, len(names), width, account)
    texts, codes = encode(chain.from_iterable(row[:width] + [""] * (width - len(row)) for _, row in rows))
    roles = {role: header.roles[role] for role in _LABEL_ROLES if header and role in header.roles}
    if header and {"date", "month"} <= header.roles.keys():  # it only repeats a part of the date
        roles["month"] = header.roles["month"]
    names = names[:width] + [""] * (width - len(names))
    numbers = np.array([number for number, _ in rows])
    place = header.place if header else str(sheet.path)
    grid = Grid(sheet.path, names, place, texts, codes.reshape(len(rows), width), numbers, bare_rows, roles, [], [])
    _sort_columns(grid, options, account)
    return grid


def _filled_width(row: Row) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def _counts_up(row: Row) -> bool:
    """Whether the numbers in a row step evenly, as those of a header do, or are three or more in strict order."""
    values = [number for cell in row if (number := to_number(cell)) is not None]
    steps = np.diff(values)
    if len(values) < 3:
        return len(values) == 2 and abs(steps[0]) == 1 and max(values) > 1
    return bool((steps > 0).all() or (steps == -1).all()) or (len(values) > 4 and len(set(values)) == len(values))


def _is_remark(row: Row) -> bool:
    """A line that is commented out. A row of values that begins with #DIV/0! or the label #1 is not."""
    if row[0].startswith("#"):
        return (
            len(row) < 2
            or not all(is_zero_one(cell) or cell.casefold() in MISSING for cell in row[1:])
            or not any(row[1:])
        )
    return row[0].startswith(("```", "sep="))


def _is_data(row: Row, options: Options) -> bool:
    if not row or _is_remark(row) or count_known(row, options) > 1:
        return False
    if options.threshold is not None:  # counts may happen to rise, but hardly as 0, 1, 2, ...
        values = [number for cell in row if (number := to_number(cell)) is not None]
        if values and not (len(values) > 1 and max(values) > 1 and set(np.diff(values)) == {1}):
            return True
    return any(is_zero_one(cell) or (cell and cell.casefold() in MISSING) for cell in set(row)) and not _counts_up(row)


def _find_start(sheet: Sheet, options: Options) -> tuple[Header | None, int]:
    """The header, if any, and the index of the row below it. Titles are told from a header by being narrower."""
    head = sheet.head
    data = next((at for at, row in enumerate(head) if _is_data(row, options)), len(head))
    width = max(map(_filled_width, head[data:] or head))
    above = [at for at in range(data) if any(head[at]) and not _is_remark(head[at])]
    named = [at for at in above if count_known(head[at], options) and sum(map(bool, head[at])) > min(2, width - 1)]
    full = [
        at for at in above if sum(map(bool, head[at])) >= max(width - 1, min(width, 2)) and set(head[at]) - {"", "-"}
    ]
    if named or full:
        index = max(named, key=lambda at: count_known(head[at], options)) if named else full[-1]
        return header_at(sheet, index, options), index + 1
    if data == len(head):
        raise FrapError(f"{sheet.path} holds no 0/1 values. Check the file, or name its layout with layout=.")
    if options.columns:
        raise FrapError(f"{sheet.path} has no header for {next(iter(options.columns))}_column= to refer to. Add one.")
    for at in above:  # neither a title nor a header: a row of data that must not vanish
        if sum(to_number(cell) is not None for cell in head[at]) > 1:
            return None, at
    return None, data


def _body(sheet: Sheet, first: int, header: Header | None) -> tuple[list[tuple[int, Row]], list[int]]:
    rows, empty = [], []
    tidy = lru_cache(maxsize=4096)(clean)
    every = (pair for block in sheet.blocks(first) for pair in zip(block.numbers.tolist(), block.rows(), strict=True))
    for at, (number, raw) in enumerate(every):
        row = list(map(tidy, raw))
        if not any(row):
            empty.append((number, len(row)))
        elif not (is_comment(row) or (header and at == 0 and set(row) <= {"", "-"})):
            rows.append((number, row))
    if header and max(map(len, header.names)) > 1:
        rows = [(number, row) for number, row in rows if row != header.names]
    if len(rows) > 1 and is_total(rows[-1][1], rows[-2][1], header):
        rows.pop()
    if not rows:
        raise FrapError(f"{sheet.path} has a header but no rows of data. Export it again.")
    single = all(len(row) == 1 for _, row in rows)
    start = header.number if header else rows[0][0]
    return rows, [number for number, cells in empty if (cells > 1 or single) and start < number < rows[-1][0]]


def _check_widths(sheet: Sheet, rows: list[tuple[int, Row]], named: int, width: int, account: Account) -> None:
    for number, row in rows:
        if named and _filled_width(row) > named:
            raise FrapError(
                f"{sheet.path}, row {number}: more cells than the header has names. Mend the row or header."
            )
    short = [number for number, row in rows if len(row) < width]
    if short and sheet.separator:
        account.doubts.append(
            f"{sheet.path}, row {short[0]} has fewer than the {width} cells of other rows; the rest was read as "
            "unrecorded. If a cell was lost from the middle of the row, put NA in its place."
        )


def _sort_columns(grid: Grid, options: Options, account: Account) -> None:
    """Labels have a known name or come first. Beside a run of numbered columns, others (notes, totals) are left out."""
    rest = [at for at in range(len(grid.names)) if at not in grid.roles.values()]
    kinds = {at: _kind(grid.names[at]) for at in rest}
    common, size = Counter(kinds.values()).most_common(1)[0] if rest else (None, 0)
    run = {at for at in rest if kinds[at] == common} if common and size > 2 and 2 * size > len(rest) else set()
    while len(rest) > 1 and rest[0] not in run and _holds_labels(grid, rest[0], options, beside_run=bool(run)):
        grid.unnamed.append(rest.pop(0))
    if (
        len(rest) > 1
        and any(grid.names)
        and not grid.names[rest[-1]]
        and _holds_labels(grid, rest[-1], options, beside_run=False)
    ):
        grid.unnamed.append(rest.pop())
    if any(grid.names):
        rest = [at for at in rest if grid.names[at] or any(grid.column(at).texts)]
    others = [at for at in rest if at not in run] if run else [at for at in rest[-1:] if _holds_remarks(grid, at)]
    if others:
        left_out = f"left out the columns {listing(grid.names[at] or str(at + 1) for at in others)}"
        account.notes.append(left_out)
        if any(any(grid.column(at).texts) and _all_zero_one(grid.column(at)) for at in others):
            account.doubts.append(f"{grid.path}: {left_out}. If they hold events, name them like the other columns.")
    grid.values = [at for at in rest if at not in set(others)]
    if not grid.values:
        raise FrapError(f"{grid.path} has no columns of 0/1 values. Check the file, or name its layout with layout=.")


def _kind(name: str) -> str | None:
    if looks_like_date(name.removeprefix("X")):
        return "date"
    if is_clock(name):
        return "clock"
    counted = numbered([name])
    return f"number {counted[0]}" if counted else None


def _all_zero_one(column: Column) -> bool:
    return all(is_zero_one(text) or text.casefold() in MISSING for text in column.texts)


def _holds_remarks(grid: Grid, position: int) -> bool:
    """A named column of words only."""
    texts = [text for text in grid.column(position).texts if text.casefold() not in MISSING]
    words = all(to_number(text, ",") is None and to_number(text) is None and not is_zero_one(text) for text in texts)
    return (
        bool(texts) and words and len(grid.codes) > 1 and bool(grid.names[position]) and not _kind(grid.names[position])
    )


def _holds_labels(grid: Grid, position: int, options: Options, *, beside_run: bool) -> bool:
    """A column of 0/1 values with one bad cell must not pass for labels."""
    column = grid.column(position)
    codes = MISSING | {code.casefold() for code in options.missing}
    texts = [text for text in column.texts if text.casefold() not in codes]
    if not texts:
        return False
    if position == 0 and not grid.names[0] and any(grid.names):
        return True
    if all(to_number(text) is None and not is_zero_one(text) for text in texts):
        return True
    if beside_run and not _all_zero_one(column):
        return True
    counted = numbered([column.texts[at] for at in column.codes])
    if not counted or len(counted[1]) < 2 or counted[1].max() < 2:
        return False
    steps = {int(after - before) for before, after in pairwise(counted[1])}
    return steps == {1} or (min(steps) > 0 and counted[1].min() >= 1000)
