"""CSV files that are safe to open in a spreadsheet."""

from __future__ import annotations

import os
import re

import pandas as pd

from frap_torch.base.files import write_text

# Text that already begins with apostrophes gets one more, so that `restore` is an exact inverse.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def defuse(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def restore(text: str) -> str:
    """Undo `defuse`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str], *, float_format: str | None = None) -> None:
    """Write a table atomically, with formulas in its cells and labels defused and its numbers untouched.

    The index is written too, unless it is a bare row count (unnamed integers).
    """
    counts_rows = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    safe = table.rename(index=defuse, columns=defuse)
    safe.index.names = [defuse(name) for name in table.index.names]
    safe.columns.names = [defuse(name) for name in table.columns.names]
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(defuse).array)
    # With CRLF as the line end, a cell that holds either character is quoted and cannot start a new row.
    write_text(path, safe.to_csv(index=not counts_rows, float_format=float_format, lineterminator="\r\n"))
