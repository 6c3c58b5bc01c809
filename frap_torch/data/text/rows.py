"""A text file or a workbook as rows of text, before any meaning is given to them."""

from __future__ import annotations

import csv
import lzma
import re
import warnings
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from frap_torch.data.account import Account
from frap_torch.data.options import Options
from frap_torch.data.text.decoding import detect_encoding, magic, open_text
from frap_torch.data.text.header import count_known
from frap_torch.data.text.names import choose, clean, listing
from frap_torch.errors import FrapError

Row = list[str]
_HEAD_ROWS = 200


@dataclass
class Sheet:
    """The first rows, cleaned, for looking at; and the others, to be read once."""

    path: Path
    head: list[Row]
    rest: Iterator[Row]
    separator: str  # empty for a workbook

    def rows(self, first: int = 0) -> Iterator[tuple[int, Row]]:
        """Rows from index `first` on, each with the number that a spreadsheet shows beside it."""
        return enumerate(chain(self.head[first:], self.rest), first + 1)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the ways in which a file can be unreadable into messages."""
    try:
        yield
    except UnicodeError as error:
        raise FrapError(f"{path} cannot be decoded ({error}). Name its encoding with encoding=.") from error
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise FrapError(f"{path} is damaged or cut short ({error}). Copy or export it again.") from error
    except OSError as error:
        raise FrapError(f"Could not read {path}: {error.strerror or error}. Check the path and the file.") from error


@contextmanager
def open_sheet(path: Path, options: Options, account: Account) -> Iterator[Sheet]:
    with reading(path):
        opening = magic(path)
        if opening.startswith(b"\xd0\xcf\x11\xe0"):
            raise FrapError(f"{path} is an old or protected Excel file. Save it as .xlsx or CSV.")
        if opening.startswith(b"PK\x03\x04"):
            separator, rows = "", _workbook_rows(path, options.sheet)
        else:
            encoding = detect_encoding(path, options.encoding)
            if encoding == "cp1252":
                account.notes.append("text decoded as cp1252")
            separator = _detect_separator(path, encoding, options)
            rows = _text_rows(path, encoding, separator)
        with closing(rows):
            yield Sheet(path, [list(map(clean, row)) for row in islice(rows, _HEAD_ROWS)], rows, separator)


def is_comment(row: Row) -> bool:
    """A remark or a code fence on a line of its own."""
    return bool(row) and row[0].startswith(("# ", "##", "```")) and not any(row[1:])


def _text_rows(path: Path, encoding: str, separator: str) -> Generator[Row, None, None]:
    with open_text(path, encoding) as file:
        reader = csv.reader(file, delimiter=separator, skipinitialspace=True, strict=True)
        complete = 0
        try:
            for row in reader:
                complete += 1
                yield row
        except csv.Error as error:
            raise FrapError(
                f"{path}, row {complete + 1}: a quotation mark is out of place or never closed ({error}). Mend the row."
            ) from error


def _detect_separator(path: Path, encoding: str, options: Options) -> str:
    """The separator that reveals most column names, or else splits most rows. Commas may be decimal: they come last."""
    with open_text(path, encoding) as file:
        sample = file.read(1 << 17)
    if stated := re.match(r'"?sep=([,;\t|])', sample):
        return stated[1]
    lines = [line for line in sample.splitlines()[:_HEAD_ROWS] if line.strip() and not line.startswith("#")]
    candidates = [mark for mark in "\t;|," if mark in sample]

    def splits_most(mark: str) -> bool:
        last = lines[-20:]
        return 2 * sum(len(next(csv.reader([line], delimiter=mark))) > 1 for line in last) > len(last)

    def score(mark: str) -> tuple[int, bool]:
        names = (count_known(line.split(mark), options) for line in lines[:40] if mark in line)
        return max(names, default=0), splits_most(mark)

    best = max(candidates, key=score) if len(candidates) > 1 else "".join(candidates) or ","
    named = count_known(lines[0].split(best), options) if lines else 0
    return " " if not named and not splits_most(best) and splits_most(" ") and not _timed(lines[-1]) else best


def _timed(line: str) -> bool:
    """Whether a line is one time stamp, whose space is no separator."""
    return bool(re.fullmatch(r'"?[\d/.-]{6,10} \d\d?:[\d:.+Z-]+"?', line.strip()))


def _workbook_rows(path: Path, name: str | None) -> Generator[Row, None, None]:
    import openpyxl

    with ExitStack() as stack:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which are not read
                values, formulas = (
                    openpyxl.load_workbook(stack.enter_context(path.open("rb")), read_only=True, data_only=computed)
                    for computed in (True, False)
                )
            for worksheet in (*values.worksheets, *formulas.worksheets):
                worksheet.reset_dimensions()  # some programs state a wrong size
            title = _choose_sheet(path, values, name)
            for cells, sources in zip(values[title].iter_rows(), formulas[title].values, strict=True):
                yield [_cell_text(cell, source) for cell, source in zip(cells, sources, strict=True)] or ["", ""]
        except FrapError:
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
            raise FrapError(
                f"{path} is not a readable xlsx workbook ({error}). Save it again, or unpack it if it is an archive."
            ) from error


def _choose_sheet(path: Path, workbook: Any, name: str | None) -> str:
    titles = [worksheet.title for worksheet in workbook.worksheets]
    if name is not None:
        return titles[choose([name], titles, "sheet")[0]]
    tables = [title for title in titles if any(map(_holds_data, workbook[title].values))]
    if len(tables) > 1:
        raise FrapError(f"{path} has several sheets with data: {listing(tables)}. Choose one with sheet=.")
    return (tables or titles)[0]


def _holds_data(row: tuple[Any, ...]) -> bool:
    """Whether a row is more than prose, as on a sheet of notes."""
    filled = [str(cell) for cell in row if cell is not None]
    return any(re.fullmatch(r"[\d.,:/ T-]+|True|False", cell, re.IGNORECASE) for cell in filled)


def _cell_text(cell: Any, source: Any) -> str:
    """A formula that was never computed is passed on as written, to be refused rather than taken for an empty cell."""
    value = source if cell.value is None and cell.data_type == "n" else cell.value
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, timedelta) and not value.days:
        value = (datetime.min + value).time()
    return "" if value is None else str(value)
