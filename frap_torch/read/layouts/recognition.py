"""Recognising a file's layout from its header and first rows."""

from __future__ import annotations

import re

from frap_torch.read.cells import MISSING, is_value, to_number
from frap_torch.read.layouts.long import long_roles
from frap_torch.read.layouts.matrix_parts import is_zero_one
from frap_torch.read.layouts.trials import trial_roles
from frap_torch.read.options import Options
from frap_torch.read.text.header import Header, counts_per_day, looks_like_date
from frap_torch.read.text.sheet import Sheet
from frap_torch.read.time.parsing import find_stamp, is_clock

_ONLY_DETECTIONS = {"start", "min_confidence", "recording_length", "recordings", "time_column", "offset_column"}
_ONLY_DETECTIONS |= {"schedule", "length"}


def detect_layout(sheet: Sheet, header: Header, options: Options) -> str:
    roles = header.roles.keys()
    named = bool(roles & {"series", "scientific", "confidence"})
    if options.orientation:
        return "matrix"
    if header.format.layout:
        return header.format.layout
    if _lists_elapsed_times(header, options):
        return "trials"
    long = long_roles(header)
    classified = bool(roles & {"confidence", "offset"}) or (named and {"time", "interval"} <= roles)
    if "interval" in long and ("value" in roles or ("replicate" in long and not _has_run(header) and not classified)):
        return "long"
    if "offset" in roles and (named or "file" in roles):
        return "detections"
    timed = "time" in roles and options.given & _ONLY_DETECTIONS
    # A matrix without a column of sites can serve site="all", but no other choice of sites.
    sited = options.pool_sites or options.coordinates or (options.site and not options.all_sites)
    wide = sited and "date" in roles and roles.isdisjoint({"series", "site", "recorder"})
    if _has_run(header) and "value" not in roles and not (_holds_amounts(header) or timed or wide):
        return "matrix"
    dated = "date" in roles or _any_cell(header, "time", r"\d{5}(?![\d.]*s)|\d\D+\d+\D+\d{4}|\d{4}\D\d|\d/\d+/")
    if dated and (options.given & (_ONLY_DETECTIONS | {"interval"}) or _lists_moments(header, named)):
        return "detections"
    if dated and options.given & {"value_column", "effort_column"} and _several_a_day(header):
        return "detections"
    if dated and named and (not _has_values(header) or _from_cameras(header, options)):
        return "detections"
    if dated:
        return "daily"
    if "time" in roles and named and "replicate" not in roles:
        return "detections"
    if (named or options.given & _ONLY_DETECTIONS) and any(map(find_stamp, header.sampled("file"))):
        return "detections"
    if any(_mostly_zero_one(row) for row in sheet.head) or (options.threshold is not None and "value" not in roles):
        return "matrix"
    raise header.lacks(
        "known layout",
        "Set layout= (matrix, long, detections or daily) and name the columns, "
        "as with date_column=, value_column=, time_column= and series_column=.",
    )


def _lists_elapsed_times(header: Header, options: Options) -> bool:
    """Plain numbers as times, with nothing to date them by, and no values beside them."""
    roles = trial_roles(header)
    if "offset" not in roles or header.roles.keys() & {"date", "day", "file", "value", "interval", "confidence"}:
        return False
    cells = [cell for cell in header.cells(roles["offset"]) if cell.casefold() not in MISSING]
    if (
        not cells
        or not all(re.fullmatch(r"\d{1,7}([.,]\d*)?s?", cell) for cell in cells)
        or find_stamp(header.path.name)
    ):
        return False
    if counts_per_day(cells) and "replicate" not in roles:
        return False
    others = (cell for at in header.spare() if at not in roles.values() for cell in header.cells(at))
    return bool(options.given & {"time_column", "length"}) or not any(map(is_value, others))


def _has_run(header: Header) -> bool:
    """Whether most columns are numbered, or named by clock times or dates."""
    others = [name for at, name in enumerate(header.names) if name and at not in header.roles.values()]
    run = [name for name in others if re.fullmatch(r"\D*\d+(\.\d+)?", name) or is_clock(name) or looks_like_date(name)]
    return 2 * len(run) > len(others) and (len(run) > 2 or "date" not in header.roles or run[0][0].isdigit())


def _several_a_day(header: Header) -> bool:
    """Whether one series has rows at two times of one date."""
    roles = ("date", "time", "series", "site", "recorder")
    positions = [header.roles[role] for role in roles if role in header.roles]
    columns = [header.cells(at) for at in positions]
    rows = {" ".join(row) for row in zip(*(cells for cells in columns if cells), strict=False)}
    return len({re.sub(r"\d\d?:\d\d(:[\d.]+)?", "", row) for row in rows}) < len(rows)


def _has_values(header: Header) -> bool:
    """Without values, a table of dates and species lists sightings."""
    cells = (cell for at in header.spare() for cell in header.cells(at))
    return "value" in header.roles or any(map(is_value, cells))


def _from_cameras(header: Header, options: Options) -> bool:
    """A camera's records count the animals in a picture, and have no rows for the days without any."""
    if "deployment" not in header.roles or options.given & {"value_column", "effort_column"}:
        return False
    if "value" not in header.roles:
        return not any(to_number(cell) == 0 for at in header.spare() for cell in header.cells(at))
    return all(re.fullmatch(r"[1-9]\d*|NA", cell) for cell in header.cells(header.roles["value"]))


def _holds_amounts(header: Header) -> bool:
    """Dates beside fractions are a daily series, even if its stations have numbers for names."""
    fractions = (re.fullmatch(r"\d*[.,]\d*[1-9]\d*", cell) for row in header.sample for cell in set(row))
    return "date" in header.roles and any(fractions)


def _lists_moments(header: Header, named: bool) -> bool:
    """Detections have times of day that vary and no amounts; a daily series is read at one hour, if any."""
    if "confidence" in header.roles:
        return True
    cells = [cell for role in ("time", "date") if role in header.roles for cell in header.cells(header.roles[role])]
    clocks = {found[0] for cell in cells if (found := re.search(r"\d\d?:\d\d(:\d\d)?|^\d{5}[.,]\d+$|^\d{10}", cell))}
    if "value" in header.roles:
        return named and len(clocks) > 1
    return len(clocks) > 1 or (named and "time" in header.roles)


def _any_cell(header: Header, role: str, pattern: str) -> bool:
    return role in header.roles and any(re.search(pattern, cell) for cell in header.cells(header.roles[role]))


def _mostly_zero_one(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return bool(filled) and 2 * sum(map(is_zero_one, filled)) >= len(filled)
