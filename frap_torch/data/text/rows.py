"""A text file, a workbook or a database as rows of text, before any meaning is given to them."""

from __future__ import annotations

import csv
import lzma
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from frap_torch.data.account import Account
from frap_torch.data.formats import FORMATS, PLAIN, recognise
from frap_torch.data.options import Options
from frap_torch.data.text.database import database_rows
from frap_torch.data.text.decoding import detect_encoding, magic, open_text
from frap_torch.data.text.header import count_known, key
from frap_torch.data.text.names import clean
from frap_torch.data.text.workbook import workbook_rows
from frap_torch.errors import FrapError

Row = list[str]
_HEAD_ROWS = 200


@dataclass
class Sheet:
    """The first rows, cleaned, for looking at; and the others, to be read once."""

    path: Path
    head: list[Row]
    rest: Iterator[Row]
    separator: str  # empty unless it is a text file
    lines: list[int] | None = None  # for a file that was rewritten as a table, the line that each row came from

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
        opening, lines = magic(path), None
        if opening.startswith(b"\xd0\xcf\x11\xe0"):
            raise FrapError(f"{path} is an old or protected Excel file. Save it as .xlsx or CSV.")
        if opening.startswith(b"PK\x03\x04"):
            separator, rows = "", workbook_rows(path, options.sheet)
        elif opening == b"SQLite f":
            separator, rows = "", database_rows(path, options)
        else:
            encoding = detect_encoding(path, options.encoding)
            if encoding == "cp1252":
                account.notes.append("text decoded as cp1252")
            with open_text(path, encoding) as file:
                sample = file.read(1 << 17)
            if rewritten := _rewritten(path, encoding, sample):
                separator, rows, lines = "", (row for _, row in rewritten), [number for number, _ in rewritten]
            else:
                separator = _detect_separator(sample, options)
                rows = _text_rows(path, encoding, separator)
        with closing(rows):
            yield Sheet(path, [list(map(clean, row)) for row in islice(rows, _HEAD_ROWS)], rows, separator, lines)


def is_comment(row: Row) -> bool:
    """A remark or a code fence on a line of its own."""
    return bool(row) and row[0].startswith(("# ", "##", "```")) and not any(row[1:])


def _rewritten(path: Path, encoding: str, sample: str) -> list[tuple[int, Row]]:
    """The rows of a file in one of the formats that have no header; none if it is in no such format."""
    for tool in FORMATS:
        if tool.opening and tool.rewrite and re.match(tool.opening, sample.lstrip().replace("\r", "\n")):
            with open_text(path, encoding) as file:
                return list(tool.rewrite(enumerate((line.rstrip("\r\n") for line in file), 1)))
    return []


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


def _detect_separator(sample: str, options: Options) -> str:
    """The separator that reveals most column names, or else splits most rows. Commas may be decimal: they come last."""
    if stated := re.match(r'"?sep=([,;\t|])', sample):
        return stated[1]
    lines = [line for line in sample.splitlines()[:_HEAD_ROWS] if line.strip() and not line.startswith("#")]
    candidates = [mark for mark in "\t;|," if mark in sample]

    for line in re.findall(r"(?m)^#.*", sample[: 1 << 15]):  # some tools write their header as a comment
        if marks := [mark for mark in candidates if recognise(set(map(key, line.split(mark)))) is not PLAIN]:
            return marks[0]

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
