"""Text files. Arrow parses the stretches in which all rows are alike, and the stricter `csv` module the rest."""

from __future__ import annotations

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.containers.decoding import SAMPLE, count_lines, text_chunks
from frap_torch.read.formats import PLAIN, candidates, recognise
from frap_torch.read.names import key
from frap_torch.read.options import Options
from frap_torch.read.text.header import count_known
from frap_torch.read.text.sheet import HEAD_ROWS, TEXT, Batch, Row, Sheet, in_blocks

_WIDEST, _SHORTEST = 1000, 1 << 14  # Arrow is slow on more columns, and gains nothing on fewer characters


def text_blocks(sheet: Sheet, options: Options, account: Account) -> Iterator[Batch]:
    rest = text_chunks(sheet, options.encoding, account)
    first = next(rest, "")
    chunks, sample = chain([first], rest), first[: 2 * SAMPLE]
    for tool in candidates(options.format):
        if tool.opening and tool.rewrite and re.match(tool.opening, sample.lstrip().replace("\r", "\n")):
            lines = (line.rstrip("\r\n") for chunk in chunks for line in io.StringIO(chunk, newline=""))
            yield from in_blocks(tool.rewrite(enumerate(lines, 1)))
            return
    sheet.separator, done = _detect_separator(sample, options), 0
    width = sample.partition("\n")[0].count(sheet.separator) + 1 if len(first) > _SHORTEST else 0
    for chunk in chunks:
        if (block := _by_arrow(chunk, sheet.separator, width, done)) is None:
            rows = _by_csv(chunk, chunks, sheet, done)
            block, width = Batch.of_rows(rows, range(done + 1, done + 1 + len(rows))), len(rows[-1]) if rows else 0
        done += len(block)
        yield block


def _by_arrow(chunk: str, separator: str, width: int, done: int) -> Batch | None:
    """None unless each line is one row of this width. Arrow would let a stray quotation mark swallow rows."""
    if not 0 < width <= _WIDEST or separator == " ":
        return None
    cell = rf'(?:"(?:[^"\r\n]|"")*"|[^"{separator}\r\n]*)'
    regular = rf"^(?:{cell}[{separator}\r\n])*{cell}$"
    if '"' in chunk and not pc.match_substring_regex(pa.scalar(chunk, TEXT), regular).as_py():
        return None
    data, names = chunk.encode(), list(map(str, range(width)))
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != count_lines(chunk):
        return None
    return Batch.of_columns([column.combine_chunks() for column in table.columns], done + 1)


def _by_csv(chunk: str, chunks: Iterator[str], sheet: Sheet, done: int) -> list[Row]:
    """It goes on into the next chunk if a quoted cell does."""
    lines, rows = deque(io.StringIO(chunk, newline="")), []

    def feed() -> Iterator[str]:
        while lines:
            while lines:
                yield lines.popleft()
            lines.extend(io.StringIO(next(chunks, ""), newline=""))

    reader = csv.reader(feed(), delimiter=sheet.separator, skipinitialspace=True, strict=True)
    try:
        while lines:
            rows.append(next(reader))
    except csv.Error as error:
        raise FrapError(
            f"{sheet.path}, row {done + len(rows) + 1}: a quotation mark is out of place or never closed ({error}). "
            "Mend the row."
        ) from error
    return rows


def _detect_separator(sample: str, options: Options) -> str:
    """The separator that reveals most column names, or else splits most rows. Commas may be decimal: they come last."""
    if stated := re.match(r'"?sep=([,;\t|])', sample):
        return stated[1]
    lines = [line.rstrip(" ") for line in sample.splitlines()[:HEAD_ROWS] if line.strip() and not line.startswith("#")]
    present = [mark for mark in "\t;|," if mark in sample]

    for line in re.findall(r"(?m)^#.*", sample[: 1 << 15]) if "#" in sample else ():  # a header may be a comment
        if marks := [mark for mark in present if recognise(set(map(key, line.split(mark)))) is not PLAIN]:
            return marks[0]

    def splits_most(mark: str) -> bool:
        last = lines[-20:]
        return 2 * sum(len(next(csv.reader([line], delimiter=mark))) > 1 for line in last) > len(last)

    def score(mark: str) -> tuple[int, bool]:
        names = (count_known(line.split(mark), options) for line in lines[:40] if mark in line)
        return max(names, default=0), splits_most(mark)

    best = max(present, key=score) if len(present) > 1 else "".join(present) or ","
    named = bool(lines) and (
        count_known(lines[0].split(best), options) or (not splits_most(best) and score(best)[0] > 1)
    )
    return " " if not named and not splits_most(best) and splits_most(" ") and not _timed(lines[-1]) else best


def _timed(line: str) -> bool:
    """Whether a line is one time stamp, whose space is no separator."""
    return bool(re.fullmatch(r'"?[\d/.-]{6,10} \d\d?:[\d:.+Z-]+( [A-Za-z]{2,4}){0,2}"?', line.strip()))
