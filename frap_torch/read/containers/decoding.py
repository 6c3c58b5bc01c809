"""From bytes to text: compression and encodings.

Code pages are not guessed statistically. A table has too few letters for that: charset-normalizer reads a cp1252 list
of "Rødhals" as cp1250, and garbles the name without a word. Text that does not look Western is refused instead.
"""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from itertools import chain, repeat
from pathlib import Path
from typing import IO, Any

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.text.sheet import Sheet

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh[1-9]1AY": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
SAMPLE, _CHUNK, _LONGEST_LINE = 1 << 17, 1 << 22, 1 << 28  # characters
# Signs of another code page: bytes that Western text does not use, a word of high bytes, or a UTF-8 letter.
_NOT_WESTERN = re.compile(
    rb"[\x81\x83\x86-\x89\x8d\x8f\x90\x98\x9d\xa4\xa6\xa8\xac\xaf\xb6\xb8]|[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]"
    rb"|[\xe0-\xef][\x80-\xbf]{2}|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{3}(?![A-Za-z])"
)


def text_chunks(sheet: Sheet, stated: str | None, account: Account) -> Iterator[str]:
    """Whole lines, a few megabytes at a time.

    The encoding follows a byte-order mark, then the user; otherwise it is UTF-8, or cp1252 if the text looks Western.
    """
    with sheet.source.open() as raw:
        size, _ = raw.seek(0, io.SEEK_END), raw.seek(0)
        opening, _ = raw.read(8), raw.seek(0)
        file = next((opener(raw) for mark, opener in _COMPRESSED.items() if re.match(mark, opening)), raw)
        encoding, _ = _evident_encoding(sheet.path, file.read(200), stated), file.seek(0)
        with io.TextIOWrapper(file, encoding or "latin-1", newline="") as text:
            chunks = _chunks(text, sheet, lambda: raw.tell() / size)
            yield from chunks if encoding else _utf8_or_western(chunks, sheet.path, account)


def _chunks(text: IO[str], sheet: Sheet, share: Callable[[], float]) -> Iterator[str]:
    for size in chain([SAMPLE], repeat(_CHUNK)):
        if not (chunk := text.read(size)):
            return
        if len(rest := text.readline(_LONGEST_LINE)) == _LONGEST_LINE:
            raise FrapError(f"{sheet.path} has a line of over {_LONGEST_LINE:,} characters. Check that it is a table.")
        sheet.share = share()
        yield chunk + rest


def _evident_encoding(path: Path, opening: bytes, stated: str | None) -> str | None:
    for mark, encoding in _MARKS.items():
        if opening.startswith(mark):
            return encoding
    if stated:
        return stated
    even, odd = opening[::2].count(0), opening[1::2].count(0)
    if max(even, odd) > len(opening) / 4 and min(even, odd) < len(opening) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd > len(opening) / 10:
        raise FrapError(f"{path} is not a table. Give a CSV, TSV, xlsx, Parquet, Feather, SQLite or .npy file.")
    return None


def _utf8_or_western(chunks: Iterator[str], path: Path, account: Account) -> Iterator[str]:
    """The chunks hold a byte in each character. The first that is not ASCII decides for all."""
    encoding, lines = None, 0
    for chunk in chunks:
        if not chunk.isascii():
            data, misfit = chunk.encode("latin-1"), None
            if encoding != "cp1252":
                try:
                    chunk, encoding = data.decode(), "utf-8"
                except UnicodeDecodeError as error:
                    encoding, misfit = "cp1252", error.start if encoding else None
                    account.notes.append("text decoded as cp1252")
            if misfit is None and encoding == "cp1252" and (foreign := _NOT_WESTERN.search(data)):
                misfit = foreign.start()
            if misfit is not None:
                raise FrapError(
                    f"{path}, row {lines + count_lines(chunk[: misfit + 1])}: the text is neither UTF-8 nor Western "
                    "European (cp1252). Name its encoding, such as encoding='cp1251' or encoding='gbk', or save "
                    "it as UTF-8."
                )
            chunk = data.decode("cp1252") if encoding == "cp1252" else chunk
        lines += count_lines(chunk)
        yield chunk


def count_lines(text: str) -> int:
    return (text.count("\n") or text.count("\r")) + (not text.endswith(("\n", "\r")))
