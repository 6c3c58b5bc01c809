"""Collecting the rows of one detection table, or of a folder of them."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path

from frap_torch.data.account import Account, plural
from frap_torch.data.detections.columns import detection_roles
from frap_torch.data.formats import FORMATS
from frap_torch.data.formats.acoustic import BY_PRODUCTS
from frap_torch.data.options import Options
from frap_torch.data.text.header import Header, count_known, find_header
from frap_torch.data.text.names import listing
from frap_torch.data.text.rows import Sheet, open_sheet
from frap_torch.data.text.table import Table, TableBuilder
from frap_torch.data.time.parsing import find_stamp
from frap_torch.errors import FrapError

_TABLE = re.compile(r"[^.~].*\.(csv|tsv|txt|xlsx)(\.(gz|bz2|xz))?", re.IGNORECASE)


def gather_file(sheet: Sheet, header: Header, options: Options) -> Table:
    if header.format.refusal and "time" not in options.columns:
        raise FrapError(f"{sheet.path} {header.format.refusal}")
    builder = TableBuilder()
    builder.add(sheet, header, detection_roles(header, options))
    return builder.finish()


def gather_folder(folder: Path, options: Options, account: Account) -> Table:
    builder, read = TableBuilder(), []
    skipped: list[Path] = []
    empty: list[Path] = []
    for path in _of_one_tool(_tables_in(folder, options), options):
        with open_sheet(path, options, account) as sheet:
            if any(count_known(row, options) for row in sheet.head):
                header = find_header(path, sheet.head, options)
                if header.roles.keys() & {"offset", "time", "date"} and not header.format.refusal:
                    builder.add(sheet, header, detection_roles(header, options))
                    read.append(replace(header, sample=[]))
                    continue
            (skipped if any(map(any, sheet.head)) or not find_stamp(path.name) else empty).append(path)
    if not read:
        raise FrapError(
            f"{folder} holds no detection tables (.csv, .tsv, .txt or .xlsx). Give another folder, or a file."
        )
    if read[0].format.rewrite:  # a format without a header leaves an empty file for a silent recording
        for path in empty:
            read.append(replace(read[0], path=path, index=0))
            builder.add(Sheet(path, [read[0].names], iter(()), ""), read[-1], detection_roles(read[-1], options))
    else:
        skipped += empty
    if skipped:
        names = listing(path.name for path in skipped)
        account.doubts.append(f"Skipped files in {folder} that are empty or not detection tables: {names}.")
    account.notes.append(plural(len(read), "file"))
    return builder.finish()


def files_in(folder: Path) -> list[Path]:
    """All files below a folder, without hidden ones."""

    def fail(error: OSError) -> None:
        raise error

    found = []
    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(found)


def _tables_in(folder: Path, options: Options) -> list[Path]:
    periods = options.recordings and options.recordings.resolve()
    found = [path for path in files_in(folder) if _TABLE.fullmatch(path.name) and not BY_PRODUCTS.fullmatch(path.name)]
    return [path for path in found if not periods or path.resolve() != periods]


def _of_one_tool(paths: list[Path], options: Options) -> list[Path]:
    """Some tools save other tables beside the detections. Only the tables with the detections' name count then."""
    for tool in FORMATS:
        if named := [path for path in paths if tool.files and re.fullmatch(tool.files, path.name, re.IGNORECASE)]:
            with open_sheet(named[0], options, Account()) as sheet:
                if any(map(any, sheet.head)) and find_header(sheet.path, sheet.head, options).format is tool:
                    return named
    return paths
