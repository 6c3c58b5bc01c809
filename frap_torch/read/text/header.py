"""What the columns of a table are, judged from their names."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, tzinfo
from pathlib import Path
from typing import NamedTuple

from frap_torch.base.errors import FrapError
from frap_torch.read.formats import PLAIN, Format, candidates, count_columns, find, forced, recognise
from frap_torch.read.names import key, listing
from frap_torch.read.options import Options
from frap_torch.read.source import Source
from frap_torch.read.text.sheet import Row, Sheet

# For each role its names, without case, punctuation and units. An earlier name wins over a later one.
_NAMES = {
    "series": "series commonname comname vernacularname species speciesname taxon label class speciescode annotation",
    "scientific": "scientificname sciname latinname",
    "replicate": "replicate rep",
    "interval": "interval minute bin step",
    "value": "value event present presence detected prcp precipitation precip rain rainfall precipitationsum "
    "prcpmm precipmm precipitationmm rainmm rainfallmm rainfallamount wet count",
    "time": "timestamp datetime detectiontime eventtime eventstart datetimeoriginal time timeofday clocktime "
    "startdatetime starttimestamp datetimestart dateandtime",
    "date": "date datum fecha",
    "year": "year",
    "month": "month",
    "day": "day night",
    "file": "beginpath filepath path file filename beginfile infile sourcefile audiofile recording recordingid",
    "offset": "fileoffset start starts startsec startseconds starttime begintime offset",
    "confidence": "confidence conf score probability",
    "site": "site siteid sitename station stationid stationname location locationid plot deploymentlocationid",
    "recorder": "recorder recorderid device deviceid aru sensor sensorid logger loggerid receiver receiverid",
    "deployment": "deploymentid deployment cameraid camera cameraname trapid",
    "folder": "folder relativepath",
    "latitude": "lat latitude",
    "longitude": "lon long longitude",
    "zone": "timezone",
    "end": "end endtime stop stoptime eventend endsec endseconds enddatetime endtimestamp datetimeend",
    "duration": "duration durations durationseconds durationsec durationms durationmin durationminutes length",
    "review": "validated validation verified verification review",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
ROLES = frozenset(_NAMES) | {"effort"}
_ZONED = re.compile(r"(date|time|datetime|dateandtime|timestamp|)(utc|gmt|lst)\d*")  # as in `Date Time, GMT-04:00`
# Other names of a place, such as `Trap Station Name`.
_PLACE = re.compile(
    r"(site|station|location|locality|deployment|camera|cam|trap|recorder|aru)+(id|name|code|no|number)?"
)
# Roles that are common in the lines above a table.
_INCIDENTAL = {"site", "recorder", "deployment", "folder", "latitude", "longitude", "zone", "review"}
OBSERVED = {"series", "scientific", "confidence", "value"}
# Columns that count rows, describe a file or a sound, or judge another column: they hold neither species nor events.
_BOOKKEEPING = re.compile(
    r"id|x|index|unnamed\d*|no|nr|row|selection|view|channel|week|hour|overlap|sensitivity|eor|qn\d*|quality"
    r"|(low|high|peak|center|centre|delta)(freq|time|power)|samplerate|notes?|remarks?|comments?|observer"
    r"|climateid|#|.*(attributes|flag)"
)
_DATE = re.compile(
    r"\d{1,4}[-/. ]+(?:\d\d?|[A-Za-z]{3,9})[-/. ]+\d{1,4}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}|\d{4}:\d\d:\d\d \d"
)
# When a device was set up and fetched, such as `Camera.Deployment.Begin.Date` and `Date retrieved`.
_EDGES = {
    role: re.compile(f"({words})(date|time)|(date|time)(of)?({words})")
    for role, words in (
        ("time", "start|begin|setup|deploy(ed|ment)"),
        ("end", "end|stop|retriev(al|ed)|collect(ion|ed)"),
    )
}
_MEDIA = re.compile(r"\.(jpe?g|png|tiff?|gif|bmp|avi|mp4|mpe?g|m4v|mov|mkv|wmv|asf|wav|flac|mp3)$", re.IGNORECASE)
_EPOCH, SERIAL_EPOCH = date(1970, 1, 1), 25569  # and that day in a spreadsheet


class Meaning(NamedTuple):
    """What a cell means: a function of the cells at these positions. A column that the table lacks is at None."""

    function: Callable[..., str]
    positions: Sequence[int | None]


@dataclass
class Header:
    """The row of column names, the position of each role in it, and a sample of the rows below."""

    source: Source
    index: int
    number: int  # of its row; 0 or less if it has none
    names: list[str]
    roles: dict[str, int]
    sample: list[Row]
    format: Format = PLAIN
    meanings: dict[int | str, Meaning] = field(default_factory=dict)  # by position, or for a derived role by its name
    numbered_rows: bool = True  # every row of data has a digit, so a first row without one holds units
    zone: tzinfo | None = None  # that the file states for its times
    standard_time: bool = False
    nightly: bool = False
    counted_hours: bool = False  # a column numbers the hours

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def place(self) -> str:
        return f"{self.path}, row {self.number}" if self.number > 0 else str(self.path)

    def cells(self, position: int) -> list[str]:
        """The filled cells of one column in the sample."""
        rows = (row for row in self.sample if position < len(row))
        if (meaning := self.meanings.get(position)) is None:
            return [row[position] for row in rows if row[position]]
        given = ([row[at] if at is not None and at < len(row) else "" for at in meaning.positions] for row in rows)
        return [cell for cells in given if (cell := meaning.function(*cells))]

    def sampled(self, role: str) -> list[str]:
        return self.cells(self.roles[role]) if role in self.roles else []

    def derived(self, role: str) -> dict[str, int]:
        """The role at the first of the columns that the format makes it from, if it does."""
        positions = self.meanings[role].positions if role in self.meanings else []
        return next(({role: at} for at in positions if at is not None), {})

    def spare(self) -> list[int]:
        """The named columns that have no role, and are not mere bookkeeping."""
        taken = set(self.roles.values())
        return [
            at
            for at, name in enumerate(self.names)
            if name and at not in taken and not _BOOKKEEPING.fullmatch(key(name))
        ]

    def position(self, name: str, option: str) -> int:
        """Where the column is that an option names."""
        found = [at for at, known in enumerate(self.names) if known == name.strip()]
        found = found or [at for at, known in enumerate(self.names) if known and key(known) == key(name)]
        if len(found) != 1:
            raise FrapError(
                f"{self.place}: {'several columns are' if found else 'no column is'} named "
                f"{name!r}, which {option}= asks for. The columns are {listing(self.names, 12)}."
            )
        return found[0]

    def lacks(self, what: str, mend: str) -> FrapError:
        return FrapError(f"{self.place}: found no {what} among {listing(self.names, 12)}. {mend}")

    def check_unique(self, positions: Sequence[int]) -> None:
        """Refuse to pick one of two columns with the same name."""
        folded = [name.casefold() for name in self.names]
        for at in positions:
            if folded[at] and folded.count(folded[at]) > 1:
                raise FrapError(f"{self.place}: several columns are named {self.names[at]!r}. Rename one.")


def looks_like_date(text: str) -> bool:
    return bool(_DATE.match(text))


def counts_per_day(texts: Sequence[str]) -> int | None:
    """1 if all texts are plausible as a spreadsheet's serial dates, and the units in a day if as Unix times."""
    if not texts or not all(re.fullmatch(r"\d+([.,]\d*)?", text) for text in texts):
        return None
    counts, latest = [float(text.replace(",", ".")) for text in texts], (date.today() - _EPOCH).days + 366
    # Small numbers are years or day numbers, and small fractional ones are more likely seconds than days before 1990.
    earliest = 3000 if all(map(float.is_integer, counts)) else 32874
    ranges = {1: (earliest, latest + SERIAL_EPOCH)} | {86400 * by: (3e8 * by, latest * 86400 * by) for by in (1, 1000)}
    return next((units for units, (low, high) in ranges.items() if low <= min(counts) and max(counts) <= high), None)


def role_of(name: str) -> str | None:
    """What a column's name suggests."""
    if key(name) in _ROLES:
        return _ROLES[key(name)][0]
    return ("date" if zoned[1] == "date" else "time") if (zoned := _ZONED.fullmatch(key(name))) else None


def deployment_dates(keys: Sequence[str]) -> dict[str, int]:
    """The positions of a start and an end, if just one name tells of each."""
    found = {role: [at for at, name in enumerate(keys) if words.search(name)] for role, words in _EDGES.items()}
    return {role: at[0] for role, at in found.items()} if all(len(at) == 1 for at in found.values()) else {}


def roles_among(row: Sequence[str], options: Options) -> set[str]:
    """Those that a row would name if it were the header."""
    tool = recognise(set(map(key, row)), options.format)
    declared = {role for role, names in tool.columns.items() if _first(names, list(map(key, row))) is not None}
    return declared | {role for name in row if (role := role_of(name))}


def count_known(row: Sequence[str], options: Options) -> int:
    """How many roles a row would name if it were the header."""
    keys = {key(cell) for cell in set(row)}
    asked = {key(name) for names in options.columns.values() for name in names}
    general = {role for name in keys - asked if name[:1].isalpha() and (role := role_of(name))} - _INCIDENTAL
    named = max((count_columns(tool, list(keys)) for tool in forced(options.format)), default=0)
    named += not general and bool(deployment_dates([name for name in keys if name.isalpha()]))
    return len(general) + len(keys & asked) + 3 * (recognise(keys) is not PLAIN) + named


def find_header(sheet: Sheet, options: Options, like: Header | None = None) -> Header:
    """The row that names most roles, below any titles. Without one, the first row, with no roles.

    A table that begins `like` an earlier one is not searched again, which counts in a folder of thousands.
    """
    head = sheet.head
    if like and like.index >= 0 and head[like.index : like.index + 1] == [like.names]:
        return header_at(sheet, like.index, options)

    def score(index: int) -> tuple[int, bool, bool]:
        row = head[index]
        if not any(row) or not (known := count_known(row, options)):
            return 0, any(row), False
        return known, not any(cell[:1].isdigit() for cell in row), sum(map(bool, row)) > 1

    if not any(map(any, head)):
        raise FrapError(f"{sheet.path} is empty. Export it again.")
    index = max(range(len(head)), key=score)
    if score(index)[0] <= len(options.columns) and (names := _names_for_log(head, index, options)):
        return header_at(sheet, index - 1, options, names)
    return header_at(sheet, index, options)


def _names_for_log(head: list[Row], index: int, options: Options) -> Row | None:
    """A log may be nothing but its rows: each a date with a time of day, and perhaps more."""
    row = head[index]
    timed = re.search(r"\d:\d\d", " ".join(row[:2]))
    if not (timed and looks_like_date(row[0])) or (row[1:] and not options.given & {"interval", "start", "schedule"}):
        return None
    names = ["time"] if ":" in row[0] else ["date", "time"]
    return names + [f"column {chr(ord('A') + at)}" for at in range(len(names), min(max(map(len, head)), 26))]


def header_at(sheet: Sheet, index: int, options: Options, names: Row | None = None) -> Header:
    sample, number = [row for row in sheet.head[index + 1 :] if any(row)], 0 if names else sheet.numbers[index]
    names = names or sheet.head[index]
    if _has_row_names(names, sample):
        names = ["", *names]
    keys = [key(name) for name in names]
    tool = _format_of(sheet, keys, options)
    if tool.not_data:
        sample = [row for row in sample if not re.fullmatch(tool.not_data, row[0])]
    header = Header(sheet.source, index, number, names, {}, sample, tool)
    if tool.exclusive and not count_columns(tool, keys):
        raise header.lacks(f"column of {tool.name}", "Leave out format=, or name another.")
    asked = {
        role: [header.position(name, f"{role}_column") for name in given] for role, given in options.columns.items()
    }
    header.meanings = _meanings(keys, tool, as_written=asked.get("series", []))
    _assign_roles(header, keys, taken={at for positions in asked.values() for at in positions})
    if len(sample) > 1 and is_total(sample[-1], sample[-2], header):
        sample.pop()
    for role, really in (("offset", "time"), ("day", "date")):
        if role not in tool.columns and _holds_times(header, role):
            header.roles.setdefault(really, header.roles.pop(role))
    if (folders := header.sampled("folder")) and all(map(_MEDIA.search, folders)):
        header.roles.setdefault("file", header.roles.pop("folder"))
    header.roles.update({role: positions[0] for role, positions in asked.items()})
    if tool.sparse and (at := header.roles.get("value")) is not None:
        header.sample = [row for row in sample if any(row[at : at + 1])]
    return header


def _format_of(sheet: Sheet, keys: list[str], options: Options) -> Format:
    tool, first = recognise(set(keys), options.format), ",".join(sheet.head[0])
    if tool.refusal and any(role_of(name) in OBSERVED for name in keys):
        return PLAIN  # records that were joined to their deployments or pictures
    opened = (each for each in candidates(options.format) if each.opening and not each.rewrite)
    return next((each for each in opened if re.match(each.opening or "", first)), tool)


def _assign_roles(header: Header, keys: list[str], taken: set[int]) -> None:
    """First by the format, then by general names, then by names that are merely likely."""
    roles, free = header.roles, ["" if at in taken else name for at, name in enumerate(keys)]
    for role, declared in header.format.columns.items():
        if (found := _first(declared, free)) is not None:
            roles[role] = found
    if header.format.exclusive:
        if "confidence" in free:  # the one name that means the same in every tool
            roles.setdefault("confidence", free.index("confidence"))
        return
    for (role, _), at in sorted((_ROLES[name], at) for at, name in enumerate(free) if name in _ROLES):
        roles.setdefault(role, at)
    places = [at for at, name in enumerate(free) if _PLACE.fullmatch(name)]
    if places and roles.keys().isdisjoint({"site", "recorder", "deployment"}):
        roles["deployment"] = places[0]
    if roles.keys().isdisjoint({"time", "date", "offset"}):
        for at, name in enumerate(free):
            if _ZONED.fullmatch(name):
                roles.setdefault(role_of(name) or "time", at)


def _first(columns: str, keys: list[str]) -> int | None:
    return next((at for column in columns.split() if (at := find(column, keys)) is not None), None)


def _holds_times(header: Header, role: str) -> bool:
    """A `start` may hold times rather than seconds into a recording, and a `day` dates rather than its number."""
    cells = header.sampled(role)
    if any(looks_like_date(cell) or ":" in cell for cell in cells):
        return True
    return bool(counts_per_day(cells)) and min(map(len, cells)) > 4 and "file" not in header.roles


def _meanings(keys: list[str], tool: Format, as_written: list[int]) -> dict[int | str, Meaning]:
    """Whoever asks for the classifier's own labels does not get the review of them either."""

    def positions(names: list[str]) -> list[int | None]:
        return [keys.index(names[0]) + int(name) if name[0] == "+" else find(name, keys) for name in names]

    present = {keys.index(name): name for name in tool.cells if name in keys}
    meanings: dict[int | str, Meaning] = {
        at: Meaning(tool.cells[name][0], positions([name, *tool.cells[name][1].split()]))
        for at, name in present.items()
        if at not in as_written
    }
    for role, (function, names) in tool.derived.items():
        if _first(names, keys) is not None and (role != "review" or present.keys().isdisjoint(as_written)):
            meanings[role] = Meaning(function, positions(names.split()))
    return meanings


def is_total(row: list[str], before: list[str], header: Header | None) -> bool:
    """Whether a last row is a spreadsheet's totals, rather than a series called Total."""
    if row[0].strip(" :").casefold() not in ("total", "totals", "sum", "grand total") or row[0] == before[0]:
        return False
    holes = any(above and not cell for above, cell in zip(before[1:2], row[1:2], strict=False))
    return holes or header is None or header.roles.get("series") != 0


def _has_row_names(names: list[str], sample: list[list[str]]) -> bool:
    """R's write.table leaves the column of row names out of the header."""
    return (
        len(sample) > 1
        and bool(names[0] and names[-1])
        and all(len(row) == len(names) + 1 for row in sample)
        and any(row[-1] for row in sample)
        and len({row[0] for row in sample}) == len(sample)
    )
