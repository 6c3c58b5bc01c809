"""What `recordings` names: a table of recording periods or of deployments, or a folder of audio files."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from frap_torch.base.errors import FrapError
from frap_torch.base.progress import tracked
from frap_torch.read.account import Account, plural
from frap_torch.read.cells import MISSING, durations
from frap_torch.read.detections.audio import OPAQUE, READABLE, audio_length
from frap_torch.read.detections.columns import time_roles
from frap_torch.read.detections.sites import base_name, coordinates, recording_sites, stamps_of
from frap_torch.read.formats.cameras import BREAKDOWNS, DEPLOYMENTS
from frap_torch.read.names import key, listing
from frap_torch.read.options import Options
from frap_torch.read.source import Source, name_of, unfold
from frap_torch.read.table import Column, Table, headed, read_table, stack
from frap_torch.read.text.header import Header, deployment_dates
from frap_torch.read.time.binning import Periods
from frap_torch.read.time.clock import Clock
from frap_torch.read.time.outliers import check_lengths, far_dates
from frap_torch.read.time.parsing import beside_dates, find_stamp, has_clock, parse_times, times_of
from frap_torch.read.units import DAY, HOUR


@dataclass(frozen=True)
class Recordings:
    """One entry for each recording or deployment. `labels` holds its site, recorder, deployment or file."""

    starts: np.ndarray
    ends: np.ndarray
    labels: dict[str, np.ndarray]
    table: Table | None = None
    bounds: tuple[np.ndarray, np.ndarray] | None = None  # how early and late deployments dated by the day may have run
    failures: dict[int, Periods] = field(default_factory=dict)
    dead: frozenset[int] = frozenset()  # the deployments whose camera had stopped when it was fetched

    @property
    def deployments(self) -> bool:
        return self.bounds is not None

    def coordinates(self, chosen: np.ndarray) -> np.ndarray:
        return coordinates(self.table)[chosen] if self.table else np.empty((0, 2))

    def periods(self, chosen: np.ndarray, moments: np.ndarray, step: int) -> Periods:
        """When the chosen entries ran. A record on the day of setting up or fetching shows that a camera was on."""
        if self.bounds is None:
            return Periods.union(self.starts[chosen], self.ends[chosen])
        parts, moments = [], np.sort(moments)
        for at in chosen:
            start, end, earliest, latest = (edges[at] for edges in (self.starts, self.ends, *self.bounds))
            if at in self.dead:  # it ran until its last picture, and later ones are its successor's
                latest = self.bounds[0][chosen][self.starts[chosen] > start].min(initial=latest)
                end = start
            if len(seen := moments[slice(*np.searchsorted(moments, [earliest, latest]))]):
                start = max(seen[0] - step, earliest) if seen[0] < start else start
                end = min(seen[-1] + step, latest) if seen[-1] >= end else end
            whole = Periods(np.array([start]), np.array([end]))
            parts.append(whole.without(self.failures[at]) if at in self.failures else whole)
        starts, ends = np.concatenate([part.starts for part in parts]), np.concatenate([part.ends for part in parts])
        return Periods.union(starts[ends > starts], ends[ends > starts])


def read_recordings(clock: Clock, moments: np.ndarray, options: Options, account: Account) -> Recordings:
    """`moments` are those of the detections, against which far dates are checked."""
    sources = options.recordings
    audio = [each.is_folder or each.path.suffix.casefold() in READABLE | OPAQUE for each in sources]
    if all(audio):
        return _audio_files(sources, clock, options, account)
    if any(audio):
        raise FrapError("recordings= mixes audio with tables. Give either the audio files or tables of their periods.")
    options, sites = options.for_another_table(), options.site_column
    with closing(headed(sources, options, account)) as sheets:
        table = read_table(sheets, lambda header: _roles(header, options, sites), account)
    labels = {
        role: np.array(column.texts, object)[column.codes]
        for role in ("site", "recorder", "deployment", "file")
        if (column := table.columns.get(role)) is not None and any(column.texts)
    }
    if "file" in labels:
        labels |= _file_labels(list(labels["file"]))
    if table.format.deployments:
        account.notes.append(f"{plural(len(table), 'deployment')} in {name_of(sources, short=True)}")
        found = _deployments(table, labels, clock, options)
        if (state := table.columns.get("state")) is not None:
            dead = np.flatnonzero(state.mark(key(text) in BREAKDOWNS for text in state.texts))
            account.count(
                len(dead), "deployment", f"{{}} ended at the last record, as {table.name('state')!r} tells of a failure"
            )
            found = replace(found, dead=frozenset(dead.tolist()))
    else:
        found = Recordings(*_periods(table, clock, options), labels, table)
    start = next(table.columns[role] for role in ("date", "time", "file") if role in table.columns)
    _check_starts(clock.to_wall(found.starts) // DAY, moments // DAY, start, options, account)
    if ending := table.columns.get("end") or table.columns.get("duration"):
        check_lengths(found.starts, found.ends, moments, ending, options, account)
    return found


def _check_starts(days: np.ndarray, heard: np.ndarray, column: Column, options: Options, account: Account) -> None:
    """A period that has detections is no slip, however far from the others."""
    heard = np.unique(heard)
    near = heard[np.minimum(np.searchsorted(heard, days - 1), len(heard) - 1)] - days < 300
    if not (near & (days <= heard[-1] + 300)).all():
        far_dates(days, column, options, account, filled=options.whole_record, droppable=False)


def file_key(name: str) -> str:
    """What the names of a recording and of its table of detections share."""
    return base_name(name).partition(".")[0].casefold()


def _file_labels(files: list[str]) -> dict[str, np.ndarray]:
    named = np.array(recording_sites(files, [PurePath()] * len(files)), object)
    return {"file": np.array([file_key(file) for file in files], object)} | ({"name": named} if any(named) else {})


def _roles(header: Header, options: Options, sites: tuple[str, ...]) -> dict[str, int]:
    """`sites` names the detections' column of sites, which this table may have too."""
    known, keys = header.roles, [key(name) for name in header.names]
    if known.keys().isdisjoint({"time", "offset", "file"}) and (edges := deployment_dates(keys)):
        header.format = DEPLOYMENTS
        known |= edges
    for role, names in (("site", map(key, sites)), ("state", ("camerafunctioning", "camerafailuredetails"))):
        known |= next(({role: keys.index(name)} for name in names if name in keys), {})
    wanted = ("site", "recorder", "deployment", "file", "latitude", "longitude", "state", "from ", "to ")
    roles = {role: at for role, at in known.items() if role.startswith(wanted)} | time_roles(header)
    if "offset" in known and "time" not in known and "file" not in known:  # a start that is written as a number
        roles |= {"time": known["offset"]} | ({"date": known["date"]} if "date" in known else {})
    if not roles.keys() & {"time", "file"}:
        raise header.lacks("start of the periods", "The table in recordings= needs a `start` or a `file` column.")
    if ending := next((role for role in ("end", "duration") if role in known), None):
        roles[ending] = known[ending]
    elif options.recording_length is None:
        raise header.lacks("`end` or `duration`", "Add one to the table in recordings=, or set recording_length=.")
    return roles


def _periods(table: Table, clock: Clock, options: Options) -> tuple[np.ndarray, np.ndarray]:
    columns = table.columns
    if "time" in columns:
        starts = clock.instants(times_of(table, "time", options), columns["time"])[0]
    else:
        starts = clock.instants(stamps_of(columns["file"]), columns["file"])[0]
    if "end" not in columns:
        return starts, starts + (
            durations(table, "duration", options) if "duration" in columns else options.recording_length
        )
    times = times_of(table, "end", options)
    ends = clock.instants(times, columns["end"])[0]
    if beside_dates(table, "end"):  # 22:00 to 02:00 ends on the next day
        ends = clock.instants(replace(times, wall=times.wall + DAY * (ends < starts)), columns["end"])[0]
    columns["end"].refuse_rows(ends <= starts, "is not after the period's start. Mend it.")
    return starts, ends


def _deployments(table: Table, labels: dict[str, np.ndarray], clock: Clock, options: Options) -> Recordings:
    """All the dates are read together, since any one of them may show whether days or months come first."""
    failures = [role[5:] for role in table.columns if role.startswith("from ") and f"to {role[5:]}" in table.columns]
    roles = ["time", "end", *(f"{edge} {number}" for number in failures for edge in ("from", "to"))]
    cells = stack([table.columns[role] for role in roles])
    filled = cells.mark(text.casefold() not in MISSING for text in cells.texts)
    given = filled.reshape(-1, 2, len(table))
    needed = np.broadcast_to(
        given.any(axis=1, keepdims=True) | (np.arange(len(given)) == 0)[:, None, None], given.shape
    )
    cells.refuse_rows(
        needed.ravel() & ~filled, "leaves a period without its start or end. Fill it in, or remove the row."
    )
    dates = cells.take(np.flatnonzero(filled))
    times = replace(parse_times(dates, options), zone=table.headers[0].zone)
    instants, (bare, midnight) = np.zeros(len(filled), np.int64), np.zeros((2, len(filled)), bool)
    midnight[filled] = times.wall % DAY == 0
    bare[filled] = midnight[filled] & ~dates.mark(map(has_clock, dates.texts))
    bare |= midnight.reshape(given.shape).all(axis=1).repeat(2, axis=0).ravel()  # 00:00:00 at both ends only pads dates
    if bare[filled].all():
        instants[filled] = clock.from_wall(times.wall + 12 * HOUR) - 12 * HOUR
    else:
        instants[filled] = clock.instants(times, dates)[0]
    instants, bare = instants.reshape(given.shape), bare.reshape(given.shape)
    starts, ends = instants[0] + 12 * HOUR * bare[0]
    latest = instants[0, 1] + DAY * midnight.reshape(given.shape)[0, 1]
    table.columns["end"].refuse_rows(latest < starts, "is before the deployment's start. Mend it.")
    gaps = {}
    for row in np.flatnonzero(given[1:, 0].any(axis=0)).tolist():
        known = np.flatnonzero(given[1:, 0, row]) + 1
        first, last = instants[known, 0, row], instants[known, 1, row] + DAY * bare[known, 1, row]
        if (last < first).any():
            raise table.columns[roles[2 * known[(last < first).argmax()] + 1]].error(
                row, "is before its start. Mend it."
            )
        gaps[row] = Periods.union(first, last)
    return Recordings(starts, ends, labels, table, (instants[0, 0], latest), gaps)


def _audio_files(sources: Sequence[Source], clock: Clock, options: Options, account: Account) -> Recordings:
    """The start is in a file's name and the length in its header."""
    files = [file for file, _ in unfold(sources) if file.path.suffix.casefold() in READABLE | OPAQUE]
    stamped = [file for file in files if find_stamp(file.path.name)]
    named = tracked(stamped, "Measuring the recordings", "file", shown=account.progress)
    lengths = {file: audio_length(file, options.recording_length) for file in named}
    usable = [file for file, length in lengths.items() if length]
    unnamed, broken = (
        [file.path.name for file in files if file not in lengths],
        [file.path.name for file in lengths if not lengths[file]],
    )
    problems = [f"{listing(unnamed, 3)} lack a start time such as 20210601_053000 in their names"] * bool(unnamed)
    opaque = any(file.path.suffix.casefold() in OPAQUE for file in files)
    problems += [f"{listing(broken, 3)} are empty or unreadable" + " (set recording_length=)" * opaque] * bool(broken)
    if not usable:
        reason = ", and ".join(problems) or "it holds no WAV, FLAC or other audio files"
        raise FrapError(f"{name_of(sources)} tells nothing of when the recorder was on: {reason}. Check recordings=.")
    if problems:
        account.doubts.append(f"Left out audio files in {name_of(sources)} as unrecorded: {', and '.join(problems)}.")
    names = [file.label.as_posix() for file in usable]
    column = Column(names, np.arange(len(names)), lambda row: str(usable[row].path))
    starts = clock.instants(stamps_of(column), column)[0]
    account.notes.append(plural(len(usable), "audio file"))
    return Recordings(starts, starts + np.array([lengths[file] for file in usable]), _file_labels(names))
