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
from pathlib import Path
from typing import IO, Any

from frap_torch.errors import FrapError

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BLOCK = 1 << 20
# Signs of another code page: bytes that Western text does not use, a word of high bytes, or a UTF-8 letter.
_NOT_WESTERN = re.compile(
    rb"[\x81\x83\x86-\x89\x8d\x8f\x90\x98\x9d\xa4\xa6\xa8\xac\xaf\xb6\xb8]|[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]"
    rb"|[\xe0-\xef][\x80-\xbf]{2}|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{3}(?![A-Za-z])"
)


def magic(path: Path) -> bytes:
    """The first bytes of a file, which tell its kind more reliably than its name does."""
    with path.open("rb") as file:
        return file.read(8)


def open_text(path: Path, encoding: str) -> IO[str]:
    return io.TextIOWrapper(_open_bytes(path), encoding=encoding, newline="")


def detect_encoding(path: Path, stated: str | None) -> str:
    """Follow a byte-order mark, then the user; otherwise UTF-8, or cp1252 where the text looks Western."""
    with _open_bytes(path) as file:
        opening = file.read(200)
    for mark, encoding in _MARKS.items():
        if opening.startswith(mark):
            return encoding
    if stated:
        return stated
    even, odd = opening[::2].count(0), opening[1::2].count(0)
    if max(even, odd) > len(opening) / 4 and min(even, odd) < len(opening) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd > len(opening) / 10:
        raise FrapError(f"{path} is not a table. Give a CSV, TSV, xlsx or .npy file.")
    if _is_utf8(path):
        return "utf-8"
    _check_western(path)
    return "cp1252"


def _open_bytes(path: Path) -> IO[bytes]:
    opening = magic(path)
    opener = next((opener for mark, opener in _COMPRESSED.items() if opening.startswith(mark)), open)
    return opener(path, "rb")


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with _open_bytes(path) as file:
            while block := file.read(_BLOCK):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _check_western(path: Path) -> None:
    with open_text(path, "latin-1") as file:
        for number, line in enumerate(file, 1):
            if not line.isascii() and _NOT_WESTERN.search(line.encode("latin-1")):
                raise FrapError(
                    f"{path}, row {number}: the text is neither UTF-8 nor Western European (cp1252). "
                    "Name its encoding, such as encoding='cp1251' or encoding='gbk', or save it as UTF-8."
                )
