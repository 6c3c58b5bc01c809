"""Collecting the rows of one detection table, or of many."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from frap_torch.base.errors import FrapError
from frap_torch.base.progress import tracked
from frap_torch.read.account import Account, plural
from frap_torch.read.containers import is_table, open_sheet
from frap_torch.read.detections.columns import detection_roles
from frap_torch.read.formats import candidates
from frap_torch.read.formats.acoustic import BY_PRODUCTS
from frap_torch.read.names import listing
from frap_torch.read.options import Options
from frap_torch.read.source import Source, name_of, unfold
from frap_torch.read.table import Headed, Table, header_of, read_table
from frap_torch.read.text.header import Header, count_known, find_header
from frap_torch.read.text.sheet import Sheet
from frap_torch.read.time.parsing import find_stamp


def gather_one(sheet: Headed, options: Options, account: Account) -> Table:
    return read_table([sheet], lambda header: _roles(header, options), account, empty=True)


def gather_many(sources: Sequence[Source], options: Options, account: Account) -> Table:
    """Files in a folder that are no detection tables are skipped. Those that were named are not."""
    skipped: list[Source] = []
    empty: list[Source] = []

    def sheets() -> Iterator[Headed]:
        first = None
        label = f"Reading {name_of(sources, short=True)}"
        for source, named in tracked(_tables(sources, options), label, "file", shown=account.progress):
            with open_sheet(source, options, account) as sheet:
                if not any(map(any, sheet.head)):
                    (empty if find_stamp(source.path.name) else skipped).append(source)
                elif (
                    header := header_of(sheet, options, like=first) if named else _of_detections(sheet, options, first)
                ):
                    first = first or header
                    yield sheet, header
                else:
                    skipped.append(source)
        if first and first.format.rewrite:  # a format without a header leaves an empty file for a silent recording
            yield from ((Sheet(source), replace(first, source=source, sample=[])) for source in empty)
        else:
            skipped.extend(empty)

    table = read_table(sheets(), lambda header: _roles(header, options), account, empty=True)
    if not table.headers:
        raise FrapError(
            f"{name_of(sources)} holds no detection tables (.csv, .tsv, .txt, .xlsx, .parquet or .feather). "
            "Give another folder, or a file."
        )
    if skipped:
        names = listing(source.path.name for source in skipped)
        account.doubts.append(f"Skipped files in {name_of(sources)} that are empty or not detection tables: {names}.")
    account.notes.append(plural(len(table.headers), "file"))
    return table


def _roles(header: Header, options: Options) -> dict[str, int]:
    if header.format.refusal and "time" not in options.columns:
        raise FrapError(f"{header.path} {header.format.refusal}")
    return detection_roles(header, options)


def _of_detections(sheet: Sheet, options: Options, like: Header | None) -> Header | None:
    if not any(count_known(row, options) for row in sheet.head):
        return None
    header = header_of(sheet, options, like=like)
    timed = header.roles.keys() & {"offset", "time", "date"} or {"file", "confidence"} <= header.roles.keys()
    return header if timed and not header.format.refusal else None


def _tables(sources: Sequence[Source], options: Options) -> list[tuple[Source, bool]]:
    thresholds = options.min_confidence if isinstance(options.min_confidence, tuple) else ()
    others = [each for each in (*options.recordings, *thresholds, *options.exclude_dates) if isinstance(each, Source)]
    taken = {each.path.resolve() for each in others if not each.is_folder}
    files = unfold(sources)
    found = [each for each, named in files if not named and is_table(each.path.name)]
    found = [each for each in found if not BY_PRODUCTS.fullmatch(each.path.name)]
    kept = set(_of_one_tool([each for each in found if not taken or each.path.resolve() not in taken], options))
    return [(each, named) for each, named in files if named or each in kept]


def _of_one_tool(files: list[Source], options: Options) -> list[Source]:
    """Some tools save other tables beside the detections. Only the tables with the detections' name count then."""
    for tool in candidates(options.format):
        if named := [each for each in files if tool.files and re.fullmatch(tool.files, each.path.name, re.IGNORECASE)]:
            with open_sheet(named[0], options, Account()) as sheet:
                if any(map(any, sheet.head)) and find_header(sheet, options).format is tool:
                    return named
    return files
