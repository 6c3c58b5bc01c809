"""A sheet of an xlsx workbook as rows of text."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.names import choose, listing
from frap_torch.read.options import Options
from frap_torch.read.source import Source
from frap_torch.read.text.sheet import Batch, Row, Sheet, in_blocks


def workbook_blocks(sheet: Sheet, options: Options, account: Account) -> Iterator[Batch]:
    return in_blocks(enumerate(_rows(sheet.source, options.sheet), 1))


def _rows(source: Source, name: str | None) -> Iterator[Row]:
    import openpyxl

    path = source.path
    with ExitStack() as stack:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which are not read
                values, formulas = (
                    openpyxl.load_workbook(stack.enter_context(source.open()), read_only=True, data_only=computed)
                    for computed in (True, False)
                )
            for worksheet in (*values.worksheets, *formulas.worksheets):
                worksheet.reset_dimensions()  # some programs state a wrong size
            title = _choose_sheet(path, values, name)
            for cells, written in zip(values[title].iter_rows(), formulas[title].values, strict=True):
                yield [_cell_text(*pair) for pair in zip(cells, written, strict=True)] or ["", ""]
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
