"""Telling recorders and sites apart in detection tables."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import count, takewhile
from pathlib import PurePath, PureWindowsPath

import numpy as np
import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.read.cells import to_number
from frap_torch.read.layouts.series import Labels, chosen_sites, combine, in_natural_order
from frap_torch.read.names import fold, key, listing, unify
from frap_torch.read.options import Options
from frap_torch.read.table import Column, Table, encode
from frap_torch.read.time.parsing import Times, find_stamp

_DATE_FOLDER = re.compile(
    r"(?:19|20)\d\d(?:[-_.]?[01]\d(?:[-_.]?[0-3]\d(?:[-_T]?\d{2,6})?)?)?|\d\d[-_.]\d\d[-_.]\d{4}"
    r"|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?|nov(ember)?|dec(ember)?"
)
_CARD_FOLDER = re.compile(r"DCIM|1\d\d[A-Z_][A-Z\d_]{4}")  # as cameras name them
UNNAMED_SITE = "unnamed"
Folders = tuple[str, ...]


def base_name(path: str) -> str:
    """The last part of a Windows or POSIX path."""
    return re.split(r"[\\/]", path)[-1]


def stamps_of(column: Column) -> Times:
    """The start of each row's recording, from its name."""
    stamps = [find_stamp(base_name(text)) for text in column.texts]
    column.refuse_texts(
        (stamp is None for stamp in stamps),
        "has no start time such as 20210601_053000 in its name. Rename it, or set file_column= or time_column=.",
    )
    wall, offset = np.array([(stamp.wall, stamp.offset) for stamp in stamps if stamp], np.int64).reshape(-1, 2).T
    return Times(wall[column.codes], offset[column.codes])


def recording_sites(recordings: Sequence[str], tables: Sequence[PurePath]) -> list[str]:
    """The site of each recording: the text around the stamp in its name, after the folders that set it apart.

    A bare name borrows the folder of its namesakes, or else takes that of the table which lists it.
    """
    names = [_name_without_stamp(base_name(recording)) for recording in recordings]
    folders = [_folders(PureWindowsPath(recording)) for recording in recordings]
    origins = [(_folders(table), fold(name)) for table, name in zip(tables, names, strict=True)]
    namesakes: dict[tuple[Folders, str], set[Folders]] = defaultdict(set)
    for origin, folder in zip(origins, folders, strict=True):
        if folder:
            namesakes[origin].add(folder)
    folders = [
        folder or (next(iter(namesakes[origin])) if len(namesakes[origin]) == 1 else origin[0])
        for origin, folder in zip(origins, folders, strict=True)
    ]
    homes: dict[str, set[Folders]] = defaultdict(set)
    for name, folder in zip(names, folders, strict=True):
        homes[fold(name)].add(folder)
    shared = {
        name: set.intersection(*({fold(part) for part in home} for home in found)) for name, found in homes.items()
    }
    return [
        "/".join(filter(None, [*(part for part in folder if fold(part) not in shared[fold(name)]), name]))
        for name, folder in zip(names, folders, strict=True)
    ]


def row_sites(table: Table, from_names: Labels | None, moments: np.ndarray, options: Options) -> Labels:
    """The site of each row, from every sign that varies: columns, recordings' names, then coordinates."""
    roles = ["site"] if "site" in options.columns else ["site", "recorder", "folder"]
    columns = {role: table.columns[role] for role in roles if role in table.columns}
    if "folder" in columns:
        columns["folder"] = columns["folder"].map(lambda text: "" if _DATE_FOLDER.fullmatch(fold(text)) else text)
    signs = [unify(column.texts, column.codes) for column in columns.values() if any(column.texts)]
    if "site" not in options.columns:
        signs += _deployments(table, signs[0] if signs and columns.keys() & {"site", "recorder"} else None, moments)
        signs += [unify(*from_names)] if from_names else []
        signs += [_by_folders(table, moments)] if "path" in table.columns else []
        signs += [] if signs and len(signs[0][0]) > 1 else _coordinates(table)
    sites: Labels = signs[0] if signs else ([""], np.zeros(len(table), np.int32))
    for sign in signs[1:]:
        if len((both := combine(sites, sign))[0]) > len(sites[0]):
            sites = both if len(sites[0]) > 1 else sign
    return in_natural_order(([name or UNNAMED_SITE for name in sites[0]], sites[1]))


def choose_sites(names: list[str], source: str, options: Options) -> list[int]:
    if len(names) > 1 and not options.site and not options.merge_sites and not options.pool_sites:
        raise FrapError(
            f"{source} holds {len(names)} sites or recorders: {listing(names)}. Choose one with site=, or set "
            "site='all' or a list for separate series, or pool_sites=True for a replicate for each site and day. "
            "If they are all one place, set merge_sites=True."
        )
    return chosen_sites(names, options)


def crowded(places: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> set[object]:
    """The places at which two of these stretches of time overlap."""
    stretches = pd.DataFrame({"place": places, "start": starts, "end": ends}).sort_values("start")
    reached = stretches.groupby("place")["end"].cummax().groupby(stretches["place"]).shift()
    return set(stretches["place"][stretches["start"] < reached])


def coordinates(table: Table) -> np.ndarray:
    """(row, latitude and longitude) in degrees, NaN where the table has none. BirdNET writes -1 for none."""
    degrees = np.full((len(table), 2), np.nan)
    for at, (role, limit) in enumerate((("latitude", 90), ("longitude", 180))):
        if (column := table.columns.get(role)) is not None:
            values = np.array([to_number(text.replace(",", ".")) for text in column.texts], float)[column.codes]
            column.refuse_rows(np.abs(values) > limit, f"is not a {role} in degrees. Set latitude= and longitude=.")
            degrees[:, at] = values
    degrees[(degrees == -1).all(axis=1) | (degrees == 0).all(axis=1) | np.isnan(degrees).any(axis=1)] = np.nan
    return degrees


def _deployments(table: Table, places: Labels | None, moments: np.ndarray) -> list[Labels]:
    """Deployments tell cameras apart, unless each only takes over from the last at a named place."""
    if (column := table.columns.get("deployment")) is None or not any(column.texts):
        return []
    deployments = unify(column.texts, column.codes)
    if places is not None:
        spans = pd.Series(moments).groupby([places[1], deployments[1]]).agg(["min", "max"])
        if not crowded(spans.index.get_level_values(0).to_numpy(), spans["min"].to_numpy(), spans["max"].to_numpy()):
            return []
    return [deployments]


def _by_folders(table: Table, moments: np.ndarray) -> Labels:
    """The first folders that differ are sites. Those within them, and a card's own, only if they overlap in time."""
    column = table.columns["path"].map(lambda path: path[: max(path.rfind("/"), path.rfind("\\")) + 1])
    species = {
        key(text) for role in table.columns.keys() & {"series", "scientific"} for text in table.columns[role].texts
    }
    paths = [
        [part for part in _folders(PureWindowsPath(text, "_")) if key(part) not in species] for text in column.texts
    ]
    given = [path for path, text in zip(paths, column.texts, strict=True) if text]
    shared = len(list(takewhile(lambda parts: len(set(parts)) == 1, zip(*given, strict=False))))
    distinct, codes = encode("/".join(path[shared:]) for path in paths)
    spans = pd.Series(moments).groupby(codes[column.codes]).agg(["min", "max"])
    cards = all(_CARD_FOLDER.fullmatch(part) for path in given for part in path[shared : shared + 1])
    for depth in count(0 if cards else 1):
        names = ["/".join(folder.split("/")[:depth]) for folder in distinct]
        if not crowded(np.array(names, object), spans["min"].to_numpy(), spans["max"].to_numpy()):
            break
    return unify(names, codes[column.codes])


def _name_without_stamp(name: str) -> str:
    if (stamp := find_stamp(name)) is None:
        return ""
    after = second.after if (second := find_stamp(stamp.after)) else stamp.after
    after = re.sub(r"^-\d{4}(\d\d)?(?!\d)|^T(?=\.)", "", after).partition(".")[0]
    return "_".join(filter(None, (part.strip("-_ $.") for part in (stamp.before, after))))


def _folders(path: PurePath) -> Folders:
    """The folders above a file, without the drive and those that are dates, such as 2021/06/01."""
    kept, dated = [], False
    for part in path.parent.parts[bool(path.anchor) :]:
        dated = bool(_DATE_FOLDER.fullmatch(fold(part)) or (dated and re.fullmatch(r"[0-3]\d", part)))
        if not dated:
            kept.append(part)
    return tuple(kept)


def _coordinates(table: Table) -> list[Labels]:
    if not {"latitude", "longitude"} <= table.columns.keys():
        return []
    names, codes = combine(_degrees(table.columns["latitude"]), _degrees(table.columns["longitude"]))
    return [([name.replace(" (", " ").rstrip(")").strip() for name in names], codes)]


def _degrees(column: Column) -> Labels:
    """A coordinate to about 100 m. Rows without one (BirdNET writes -1) count as the commonest."""

    def rounded(text: str) -> str:
        degrees = to_number(text.replace(",", "."))
        return "" if degrees in (None, -1) else f"{degrees:.3f}"

    column = column.map(rounded)
    counts = np.bincount(column.codes, minlength=len(column.texts)) * np.array([bool(text) for text in column.texts])
    usual = column.texts[counts.argmax()]
    filled = column.map(lambda text: text or usual)
    return filled.texts, filled.codes
