"""What the columns of a table are, judged from their names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from operator import itemgetter
from pathlib import Path

from frap_torch.data.formats import PLAIN, Format, recognise
from frap_torch.data.options import Options
from frap_torch.data.text.names import listing
from frap_torch.errors import FrapError

# For each role its names, without case, punctuation and units. An earlier name wins over a later one.
_NAMES = {
    "series": "series commonname comname vernacularname species speciesname taxon label class speciescode annotation",
    "scientific": "scientificname sciname latinname",
    "replicate": "replicate rep",
    "interval": "interval minute bin step",
    "value": "value event present presence detected prcp precipitation precip rain rainfall precipitationsum "
    "prcpmm precipmm precipitationmm rainmm rainfallmm rainfallamount wet count",
    "time": "timestamp datetime detectiontime eventtime eventstart datetimeoriginal time timeofday clocktime "
    "startdatetime starttimestamp datetimestart",
    "date": "date datum fecha",
    "year": "year",
    "month": "month",
    "day": "day night",
    "file": "beginpath filepath path file filename beginfile infile sourcefile audiofile recording recordingid",
    "offset": "fileoffset start starts startsec startseconds starttime begintime offset",
    "confidence": "confidence conf score probability",
    "site": "site siteid sitename station stationid stationname location locationid plot",
    "recorder": "recorder recorderid device deviceid aru sensor sensorid",
    "deployment": "deploymentid deployment cameraid camera cameraname trapid",
    "folder": "folder relativepath",
    "latitude": "lat latitude",
    "longitude": "lon long longitude",
    "zone": "timezone",
    "end": "end endtime stop stoptime eventend endsec endseconds enddatetime endtimestamp datetimeend",
    "duration": "duration durations durationseconds durationsec durationms durationmin durationminutes length",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
# Other names of a place, such as `Trap Station Name`.
_PLACE = re.compile(
    r"(site|station|location|locality|deployment|camera|cam|trap|recorder|aru)+(id|name|code|no|number)?"
)
# Roles that are common in the lines above a table.
_INCIDENTAL = {"site", "recorder", "deployment", "folder", "latitude", "longitude", "zone"}
_OBSERVED = {"series", "scientific", "confidence", "value"}
# Columns that count rows, describe a file or a sound, or judge another column: they hold neither species nor events.
_BOOKKEEPING = re.compile(
    r"id|x|index|unnamed\d*|no|nr|row|selection|view|channel|week|hour|overlap|sensitivity|eor|qn\d*|quality"
    r"|(low|high|peak|center|centre|delta)(freq|time|power)|samplerate|notes?|remarks?|comments?|observer|.*(attributes|flag)"
)
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_DATE = re.compile(r"\d{1,4}[-/. ]+(?:\d\d?|[A-Za-z]{3,9})[-/. ]+\d{1,4}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}")


@dataclass
class Header:
    """The row of column names, the position of each role in it, and a sample of the rows below."""

    path: Path
    index: int
    names: list[str]
    roles: dict[str, int]
    sample: list[list[str]]
    format: Format = PLAIN
    meanings: dict[int, Callable[[list[str]], str]] = field(default_factory=dict)
    numbered_rows: bool = True  # every row of data has a digit, so a first row without one holds units

    def reader(self, position: int) -> Callable[[list[str]], str]:
        """From a row to its cell in one column, as the format means it."""
        return self.meanings.get(position) or itemgetter(position)

    def cells(self, position: int) -> list[str]:
        """The filled cells of one column in the sample."""
        read = self.reader(position)
        return [cell for row in self.sample if position < len(row) and (cell := read(row))]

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
                f"{self.path}, row {self.index + 1}: {'several columns are' if found else 'no column is'} named "
                f"{name!r}, which {option}= asks for. The columns are {listing(self.names, 12)}."
            )
        return found[0]

    def lacks(self, what: str, mend: str) -> FrapError:
        return FrapError(f"{self.path}, row {self.index + 1}: found no {what} among {listing(self.names, 12)}. {mend}")

    def check_unique(self, positions: Sequence[int]) -> None:
        """Refuse to pick one of two columns with the same name."""
        folded = [name.casefold() for name in self.names]
        for at in positions:
            if folded[at] and folded.count(folded[at]) > 1:
                raise FrapError(
                    f"{self.path}, row {self.index + 1}: several columns are named {self.names[at]!r}. Rename one."
                )


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A column name without case, punctuation and units: `Start (s)` is `start`."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)) or name


def unit(name: str) -> str:
    """The unit in brackets after a column's name, if any."""
    return found[1].strip().casefold() if (found := _UNIT.search(name)) else ""


def looks_like_date(text: str) -> bool:
    return bool(_DATE.match(text))


def count_known(row: Sequence[str], options: Options) -> int:
    """How many roles a row would name if it were the header."""
    keys = {key(cell) for cell in set(row)}
    asked = {key(name) for names in options.columns.values() for name in names}
    general = {_ROLES[name][0] for name in keys - asked if name in _ROLES} - _INCIDENTAL
    return len(general) + len(keys & asked) + 3 * (recognise(keys) is not PLAIN)


def find_header(path: Path, head: list[list[str]], options: Options) -> Header:
    """The row that names most roles, below any titles. Without one, the first row, with no roles."""

    def score(index: int) -> tuple[int, bool, bool]:
        row = head[index]
        if not any(row) or not (known := count_known(row, options)):
            return 0, any(row), False
        return known, not any(cell[:1].isdigit() for cell in row), sum(map(bool, row)) > 1

    if not any(map(any, head)):
        raise FrapError(f"{path} is empty. Export it again.")
    return header_at(path, head, max(range(len(head)), key=score), options)


def header_at(path: Path, head: list[list[str]], index: int, options: Options) -> Header:
    sample = [row for row in head[index + 1 :] if any(row)]
    names = head[index]
    if _has_row_names(names, sample):
        names = ["", *names]
    keys = [key(name) for name in names]
    tool = recognise(set(keys))
    if tool.refusal and any(_ROLES[name][0] in _OBSERVED for name in keys if name in _ROLES):
        tool = PLAIN  # records that were joined to their deployments or pictures
    header = Header(path, index, names, {}, sample, tool)
    asked = {
        role: [header.position(name, f"{role}_column") for name in given] for role, given in options.columns.items()
    }
    taken = {at for positions in asked.values() for at in positions}
    header.meanings = _meanings(keys, tool, as_written=asked.get("series", []))
    for role, declared in tool.columns.items():
        if found := [keys.index(name) for name in declared.split() if name in keys and keys.index(name) not in taken]:
            header.roles[role] = found[0]
    known = sorted((_ROLES[name], at) for at, name in enumerate(keys) if name in _ROLES and at not in taken)
    for (role, _), at in [] if tool.exclusive else known:
        header.roles.setdefault(role, at)
    places = [at for at, name in enumerate(keys) if at not in taken and _PLACE.fullmatch(name)]
    if places and not tool.exclusive and header.roles.keys().isdisjoint({"site", "recorder", "deployment"}):
        header.roles["deployment"] = places[0]
    if len(sample) > 1 and is_total(sample[-1], sample[-2], header):
        sample.pop()
    for role, really in (("offset", "time"), ("day", "date")):
        if role in header.roles and any(
            looks_like_date(cell) or ":" in cell for cell in header.cells(header.roles[role])
        ):
            header.roles.setdefault(really, header.roles.pop(role))
    header.roles.update({role: positions[0] for role, positions in asked.items()})
    return header


def _meanings(keys: list[str], tool: Format, as_written: list[int]) -> dict[int, Callable[[list[str]], str]]:
    """The format's functions on cells, as functions on rows. A column that the table lacks has empty cells."""

    def on_rows(meaning: Callable[..., str], names: list[str]) -> Callable[[list[str]], str]:
        positions = [
            keys.index(names[0]) + int(name) if name[0] == "+" else keys.index(name) if name in keys else len(keys)
            for name in names
        ]
        return lambda row: meaning(*[row[at].strip() if at < len(row) else "" for at in positions])

    return {
        keys.index(name): on_rows(meaning, [name, *others.split()])
        for name, (meaning, others) in tool.cells.items()
        if name in keys and keys.index(name) not in as_written
    }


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
