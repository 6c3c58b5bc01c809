"""What the columns of a table are, judged from their names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from frap_torch.data.options import Options
from frap_torch.data.text.names import listing
from frap_torch.errors import FrapError

# For each role its names, without case, punctuation and units. An earlier name wins over a later one.
_NAMES = {
    "series": "series commonname comname species speciesname taxon label class speciescode",
    "scientific": "scientificname sciname latinname",
    "replicate": "replicate rep",
    "interval": "interval minute bin step",
    "value": "value event present presence detected prcp precipitation precip rain rainfall precipitationsum "
    "prcpmm precipmm precipitationmm rainmm rainfallmm rainfallamount wet count",
    "time": "timestamp datetime detectiontime eventtime time timeofday clocktime",
    "date": "date datum fecha",
    "year": "year",
    "month": "month",
    "day": "day night",
    "file": "beginpath filepath path file filename beginfile infile sourcefile audiofile recording recordingid",
    "offset": "fileoffset start starts startsec startseconds starttime begintime offset",
    "confidence": "confidence conf score probability",
    "site": "site siteid sitename station stationid stationname location locationid plot",
    "recorder": "recorder recorderid device deviceid aru sensor sensorid",
    "folder": "folder",
    "latitude": "lat latitude",
    "longitude": "lon long longitude",
    "zone": "timezone",
    "end": "end endtime stop stoptime",
    "duration": "duration durations durationseconds length",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_INCIDENTAL = {"site", "recorder", "folder", "latitude", "longitude", "zone"}  # common in the lines above a table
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

    def cells(self, position: int) -> list[str]:
        """The filled cells of one column in the sample."""
        return [row[position] for row in self.sample if position < len(row) and row[position]]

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
    return len({_ROLES[name][0] for name in keys - asked if name in _ROLES} - _INCIDENTAL) + len(keys & asked)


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
    header = Header(path, index, names, {}, sample)
    asked = {
        role: [header.position(name, f"{role}_column") for name in given] for role, given in options.columns.items()
    }
    taken = {at for positions in asked.values() for at in positions}
    known = sorted((_ROLES[key(name)], at) for at, name in enumerate(names) if key(name) in _ROLES and at not in taken)
    for (role, _), at in known:
        header.roles.setdefault(role, at)
    for role, really in (("offset", "time"), ("day", "date")):
        if role in header.roles and any(
            looks_like_date(cell) or ":" in cell for cell in header.cells(header.roles[role])
        ):
            header.roles.setdefault(really, header.roles.pop(role))
    header.roles.update({role: positions[0] for role, positions in asked.items()})
    return header


def _has_row_names(names: list[str], sample: list[list[str]]) -> bool:
    """R's write.table leaves the column of row names out of the header."""
    return (
        len(sample) > 1
        and bool(names[0] and names[-1])
        and all(len(row) == len(names) + 1 for row in sample)
        and any(row[-1] for row in sample)
        and len({row[0] for row in sample}) == len(sample)
    )
