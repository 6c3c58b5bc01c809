"""Collecting the rows of one detection table, or of a folder of them."""

from __future__ import annotations

import os
import re
from pathlib import Path

from frap_torch.data.account import Account, plural
from frap_torch.data.detections.sites import base_name
from frap_torch.data.layouts.time_axis import is_clock
from frap_torch.data.options import Options
from frap_torch.data.text.header import Header, count_known, find_header, key, looks_like_date
from frap_torch.data.text.names import listing
from frap_torch.data.text.rows import Sheet, open_sheet
from frap_torch.data.text.table import Table, TableBuilder
from frap_torch.data.time.parsing import find_stamp
from frap_torch.errors import FrapError

_TABLE = re.compile(r"[^.~].*\.(csv|tsv|txt|xlsx)(\.(gz|bz2|xz))?", re.IGNORECASE)
_BESIDE_BIRDNET = re.compile(
    r".*((analy[sz]\w*|train)[_-]params\.csv|(\.|species_)list\.txt|error_log\.txt)", re.IGNORECASE
)
_COUNTS = ("value", "count", "present", "presence", "detected")
_ALWAYS = ("series", "scientific", "site", "recorder", "folder", "latitude", "longitude", "zone")


def gather_file(sheet: Sheet, header: Header, options: Options) -> Table:
    builder = TableBuilder()
    builder.add(sheet, header, _roles(header, options))
    return builder.finish()


def gather_folder(folder: Path, options: Options, account: Account) -> Table:
    builder, skipped = TableBuilder(), []
    paths = _tables_in(folder, options)
    for path in paths:
        with open_sheet(path, options, account) as sheet:
            if any(count_known(row, options) for row in sheet.head):
                header = find_header(path, sheet.head, options)
                if header.roles.keys() & {"offset", "time", "date"}:
                    builder.add(sheet, header, _roles(header, options))
                    continue
        skipped.append(path.name)
    if len(skipped) == len(paths):
        raise FrapError(
            f"{folder} holds no detection tables (.csv, .tsv, .txt or .xlsx). Give another folder, or a file."
        )
    if skipped:
        account.doubts.append(f"Skipped files in {folder} that are empty or not detection tables: {listing(skipped)}.")
    account.notes.append(plural(len(paths) - len(skipped), "file"))
    return builder.finish()


def time_roles(header: Header) -> dict[str, int]:
    """One column of dates with times, or one of each; nothing if neither is there."""
    known = header.roles
    if "time" not in known:
        return {"time": known["date"]} if "date" in known else {}
    cells = header.cells(known["time"])
    whole = any(looks_like_date(cell) or re.match(r"\d{5}\.|\d{8}", cell) for cell in cells if not is_clock(cell))
    return {"time": known["time"]} if whole or "date" not in known else {"date": known["date"], "time": known["time"]}


def _tables_in(folder: Path, options: Options) -> list[Path]:
    def fail(error: OSError) -> None:
        raise error

    periods = options.recordings and options.recordings.resolve()
    found = []
    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [
            Path(parent, name) for name in names if _TABLE.fullmatch(name) and not _BESIDE_BIRDNET.fullmatch(name)
        ]
    return sorted(path for path in found if not periods or path.resolve() != periods)


def _roles(header: Header, options: Options) -> dict[str, int]:
    known = header.roles
    roles = {role: known[role] for role in _ALWAYS if role in known} | _timing(header, options)
    if "confidence" in known:
        roles["confidence"] = known["confidence"]
    elif options.min_confidence is not None:
        raise header.lacks("confidence", "Name its column with confidence_column=, or leave out min_confidence=.")
    named = bool(roles.keys() & {"series", "scientific"})
    # Beside species, a column such as `rain` describes the weather, and does not say whether the row counts.
    if "value" in known and (not named or "value" in options.columns or key(header.names[known["value"]]) in _COUNTS):
        roles["value"] = known["value"]
    elif options.threshold is not None:
        raise header.lacks("values for threshold=", "Set value_column=, or use min_confidence= for confidences.")
    elif not named:
        _check_every_row_is_an_event(header)
    if len(options.columns.get("value", ())) > 1:
        raise FrapError("value_column= takes one name for detections. Read the columns one at a time.")
    return roles


def _timing(header: Header, options: Options) -> dict[str, int]:
    """The columns that date a detection: a recording's stamp plus an offset where possible, else a time."""
    known, times = header.roles, time_roles(header)
    stamped = [
        at for at in _file_columns(header, options) if any(find_stamp(base_name(cell)) for cell in header.cells(at))
    ]
    file = {"file": stamped[0]} if stamped else {}
    if "offset" not in known or ("time" in options.columns and "offset" not in options.columns):
        if not times:
            raise header.lacks("time", "Set time_column=, or file_column= and offset_column=.")
        # A file for every single detection is a clip of it, and says nothing of when the recorder was on.
        shared = file and len(set(header.cells(file["file"]))) < len(set(header.cells(times["time"])))
        return times | (file if shared or options.recording_length or "file" in options.columns else {})
    offset = {"offset": known["offset"]}
    if "time" in options.columns:
        return times | offset
    if file:
        return offset | file
    if times and header.sample:
        time, seconds = (header.names[at] for at in (times["time"], known["offset"]))
        raise FrapError(
            f"{header.path}: {time!r} may be the time of the detection or the start of its recording. "
            f"Set time_column={time!r}, and if it is the recording's start also offset_column={seconds!r}."
        )
    if "file" in known:
        return offset | {"file": known["file"]}
    if find_stamp(header.path.name):
        return offset
    raise header.lacks(
        "recording's name", "Set file_column=, or put the start time in this file's name, as in 20210601_053000.csv."
    )


def _file_columns(header: Header, options: Options) -> list[int]:
    if "file" not in header.roles:
        return []
    others = [at for at, name in enumerate(header.names) if key(name) in ("recordingid", "filename", "beginfile")]
    return [header.roles["file"], *([] if "file" in options.columns else others)]


def _check_every_row_is_an_event(header: Header) -> None:
    """A bare list of times is one series, unless a column of unknown name could hold species or amounts."""
    for at, name in enumerate(header.names):
        if name and at not in header.roles.values() and key(name) not in ("view", "lowfreq"):
            cells = set(header.cells(at))
            if sum(cell[0].isalpha() for cell in cells) > 1 or any(re.fullmatch(r"0([.,]0*)?", cell) for cell in cells):
                raise header.lacks("species or values", f"Set series_column={name!r} or value_column={name!r}.")
