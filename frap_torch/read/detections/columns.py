"""Which columns of a detection table to read, and what to ask where that is not clear."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise

from frap_torch.base.errors import FrapError
from frap_torch.read.cells import LOGICAL, MISSING, TICKS, to_number
from frap_torch.read.detections.sites import base_name
from frap_torch.read.names import key, listing, unit
from frap_torch.read.options import Options
from frap_torch.read.text.header import Header, looks_like_date
from frap_torch.read.time.parsing import find_stamp, is_clock, to_clock
from frap_torch.read.units import DAY, HOUR, elapsed

_COUNTS = ("value", "count", "present", "presence", "detected")
_PLACES = ("site", "recorder", "deployment", "folder", "latitude", "longitude", "zone")
_IDENTIFIER = re.compile(r".*(?<!species)(?<!taxon)(?<!auto)(?<!manual)(?<!bird)(id|file|name|path|url)")


def detection_roles(header: Header, options: Options) -> dict[str, int]:
    known = header.roles
    roles = {
        role: known[role] for role in ("series", "scientific", "effort", "review", "level", *_PLACES) if role in known
    }
    roles |= header.derived("review")
    named = bool(roles.keys() & {"series", "scientific"})
    roles |= _timing(header, options)
    placed = "site" in options.columns or any(header.sampled(role) for role in ("site", "recorder", "deployment"))
    if "file" not in roles and not placed and re.search(r"[\\/]", "".join(header.sampled("file"))):
        roles["path"] = known["file"]  # its name tells no time, but its folders may tell the site
    roles |= _extent(header, roles) | _values(header, options, named=named)
    if "confidence" in known:
        roles["confidence"] = known["confidence"]
    elif options.min_confidence is not None and not any(role.startswith("value") for role in roles):
        raise header.lacks("confidence", "Name its column with confidence_column=, or leave out min_confidence=.")
    return roles


def time_roles(header: Header) -> dict[str, int]:
    """One column of dates with times, or one of each; nothing if neither is there."""
    known = header.roles
    if "time" not in known:
        return {"time": known["date"]} if "date" in known else {}
    cells = header.cells(known["time"])
    whole = any(looks_like_date(cell) or re.match(r"\d{5}\.|\d{8}", cell) for cell in cells if not is_clock(cell))
    return {"time": known["time"]} if whole or "date" not in known else {"date": known["date"], "time": known["time"]}


def _timing(header: Header, options: Options) -> dict[str, int]:
    """The columns that date a detection: a recording's stamp plus an offset where possible, else a time."""
    known, times = header.roles, time_roles(header)
    stamped = [
        at for at in _file_columns(header, options) if any(find_stamp(base_name(cell)) for cell in header.cells(at))
    ]
    stamped = stamped if header.sample or "file" in known else _file_columns(header, options)
    file = {"file": stamped[0]} if stamped else {}
    if file and times.keys() == {"time"} and "time" not in options.columns and _are_offsets(header, times | file):
        return {"offset": times["time"]} | file
    if header.format.anchored and times and "offset" in known and "time" not in options.columns:
        return times | {role: known[role] for role in ("offset", "recording length") if role in known}
    if "offset" not in known or ("time" in options.columns and "offset" not in options.columns):
        if not times and (file or ("file" in known and not header.sample)):
            return file or {"file": known["file"]}
        if not times:
            raise header.lacks("time", "Set time_column=, or file_column= and offset_column=.")
        if header.format.triggered:  # the names of its files tell only the site
            return times | file | {role: known[role] for role in known.keys() & {"delay"}}
        # A file for every single detection is a clip of it, and says nothing of when the recorder was on.
        shared = file and len(set(header.cells(file["file"]))) < len(set(header.cells(times["time"])))
        return times | (file if shared or options.recording_length or "file" in options.columns else {})
    offset = {"offset": known["offset"]}
    if "time" in options.columns:
        return times | offset
    if file:
        return offset | file
    if shown := _shown_times(header, options):
        if find_stamp(header.path.name) and "file" not in known:
            return offset | shown
        return {role.removeprefix("shown "): at for role, at in shown.items()}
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


def _are_offsets(header: Header, roles: dict[str, int]) -> bool:
    """Times without dates count from their recording's start if they are timedeltas, or would lie before it."""
    cells = header.cells(roles["time"])
    if not all(re.fullmatch(r"\d\d?:\d\d:[\d.,]+", cell) for cell in cells):
        return all(elapsed(cell) is not None for cell in cells)
    rows = (row for row in header.sample if len(row) > max(roles.values()))
    pairs = ((to_clock(row[roles["time"]]), find_stamp(base_name(row[roles["file"]]))) for row in rows)
    return any(
        clock and stamp and clock[0] < HOUR and (clock[0] - stamp.wall) % DAY > 12 * HOUR for clock, stamp in pairs
    )


def _shown_times(header: Header, options: Options) -> dict[str, int]:
    """The date and time that a tool shows beside an offset, which may run on through several recordings."""
    dated = any(map(looks_like_date, header.sampled("shown time") + header.sampled("shown date")))
    if not dated or "shown time" not in header.roles or "offset" in options.columns:
        return {}
    return {role: at for role, at in header.roles.items() if role.startswith("shown ")}


def _file_columns(header: Header, options: Options) -> list[int]:
    names = () if "file" in options.columns else ("recordingid", "filename", "beginfile", "input")
    others = [at for at, name in enumerate(header.names) if key(name) in names]
    return [header.roles["file"], *others] if "file" in header.roles else others


def _extent(header: Header, timing: dict[str, int]) -> dict[str, int]:
    """The columns that say how long a detection lasts: an end of the same kind as its start, or a duration."""
    known = header.roles
    if "end" in known:
        in_seconds = not any(":" in cell or looks_like_date(cell) for cell in header.cells(known["end"]))
        in_seconds |= "offset" in timing and any(map(is_clock, header.cells(timing["offset"])))
        if in_seconds == ("offset" in timing or "begin" in known):
            return {role: known[role] for role in ("begin", "end") if role in known}
    # A `length` may be the animal's.
    return (
        {"duration": known["duration"]}
        if "duration" in known and key(header.names[known["duration"]]) != "length"
        else {}
    )


def _values(header: Header, options: Options, *, named: bool) -> dict[str, int]:
    """One column that says whether a row counts, or one for each species, or none where every row is an event."""
    known, asked = header.roles, options.columns.get("value", ())
    if len(asked) > 1:
        if named:
            raise FrapError("value_column= takes one name beside a column of species. Read them one at a time.")
        return _one_for_each(header, [header.position(name, "value_column") for name in asked])
    # Beside species, a column such as `rain` describes the weather, and does not say whether the row counts.
    if "value" in known and (not named or asked or key(header.names[known["value"]]) in _COUNTS):
        return {"value": known["value"]}
    plain = header.format.exclusive and "value" not in header.format.columns  # each of the tool's rows is an event
    found = {} if named or plain else _unknown_columns(header, options)
    if options.threshold is not None and not found:
        raise header.lacks("values for threshold=", "Set value_column=, or use min_confidence= for confidences.")
    return found


def _one_for_each(header: Header, positions: list[int]) -> dict[str, int]:
    return {f"value {header.names[at]}": at for at in positions}


def _unknown_columns(header: Header, options: Options) -> dict[str, int]:
    """A bare list of times is one series, unless columns of unknown names could hold species, scores or amounts."""
    cells = {at: [cell for cell in header.cells(at) if cell.casefold() not in MISSING] for at in header.spare()}
    numeric = {at: values for at, texts in cells.items() if (values := _numbers(texts))}
    _check_no_labels(header, {at: texts for at, texts in cells.items() if at not in numeric})
    numeric = {at: values for at, values in numeric.items() if not key(header.names[at]).endswith("number")}
    values = {value for column in numeric.values() for value in column}
    limited = options.threshold is not None or (options.min_confidence is not None and "confidence" not in header.roles)
    enough = 1 if {"file", "offset"} <= header.roles.keys() else 2  # a classifier may know one species only
    if len(numeric) >= enough and (limited or (0 in values and values <= {0, 1})):
        return _one_for_each(header, list(numeric))
    regular = _evenly_spaced(header)
    scored = "offset" in header.roles and len(numeric) >= enough
    telling = [
        at
        for at, column in numeric.items()
        if 0 in column
        or (regular and len(column) > 1)
        or (
            not unit(header.names[at])
            and any(value % 1 for value in column)
            and (scored or 0 < min(column) <= max(column) < 1)
        )
    ]
    if not telling:
        return {}
    telling = [at for at in telling if numeric[at] <= {0, 1}] or telling
    names = [header.names[at] for at in telling]
    choice = repr(names[0]) if len(names) == 1 else f"[{listing(names)}]"
    scores = any(value < 0 or (value % 1 and 0 not in numeric[at]) for at in telling for value in numeric[at])
    raise header.lacks(
        "species or values",
        f"Set value_column={choice}"
        + (", and threshold= for the value above which there is an event." if scores else "."),
    )


def _numbers(texts: list[str]) -> set[float] | None:
    """The numbers of a column that holds little else."""
    if texts and TICKS.issuperset(map(str.casefold, texts)):
        return {0, 1}
    read = [LOGICAL.get(text.casefold(), to_number(text.replace(",", "."))) for text in texts]
    found = [number for number in read if number is not None]
    return set(found) if 2 * len(found) > len(read) else None


def _check_no_labels(header: Header, cells: dict[int, list[str]]) -> None:
    """Words that vary may be species. Identifiers are not, but those that recur may tell sites apart."""
    varied = {at: texts for at, texts in cells.items() if sum(text[0].isalpha() for text in set(texts)) > 1}
    words = [at for at, texts in varied.items() if not any(re.search(r"[\d/\\]|\.\w{3}$", text) for text in texts)]
    recurring = [at for at, texts in varied.items() if len(set(texts)) < len(texts)]
    if names := words or [at for at in recurring if not _IDENTIFIER.fullmatch(key(header.names[at]))]:
        at = max(names, key=lambda at: bool(re.search("spec|tax|name", key(header.names[at]))))
        raise header.lacks(
            "species or values",
            f"If {listing(dict.fromkeys(cells[at]), 3)} are species, set series_column={header.names[at]!r}; "
            f"if sites, site_column={header.names[at]!r}.",
        )
    if recurring and "site" not in header.roles:
        raise header.lacks(
            "species or values",
            "Name their column with series_column= or value_column=, or that of sites with site_column=.",
        )


def _evenly_spaced(header: Header) -> bool:
    """Rows at a steady pace are readings. To take each for an event would give nothing but events."""
    role = next((role for role in ("offset", "time", "date") if role in header.roles), None)
    cells = header.cells(header.roles[role]) if role else []
    if role == "offset":
        moments = [to_number(cell.replace(",", ".")) or 0 for cell in cells]
    else:
        clocks = (re.search(r"(\d\d?):(\d\d)(?::(\d\d))?", cell) for cell in cells)
        moments = [3600 * int(at[1]) + 60 * int(at[2]) + int(at[3] or 0) for at in clocks if at]
    steps = Counter(round(after - before, 3) for before, after in pairwise(moments))
    return any(step > 0 and count > max(1, 0.6 * steps.total()) for step, count in steps.items())
