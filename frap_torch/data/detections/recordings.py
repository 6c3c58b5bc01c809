"""What `recordings` names: a table of recording periods or of deployments, or a folder of audio files."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath

import numpy as np

from frap_torch.data.account import Account, plural
from frap_torch.data.detections.columns import time_roles
from frap_torch.data.detections.sites import base_name, coordinates, recording_sites, stamps_of
from frap_torch.data.detections.tables import files_in
from frap_torch.data.options import DAY, HOUR, SECOND, Options
from frap_torch.data.text.cells import MISSING, durations
from frap_torch.data.text.header import Header, find_header
from frap_torch.data.text.names import listing
from frap_torch.data.text.rows import open_sheet, reading
from frap_torch.data.text.table import Column, Table, read_table, stack
from frap_torch.data.time.binning import Periods
from frap_torch.data.time.clock import Clock
from frap_torch.data.time.parsing import Times, find_stamp, is_clock, parse_times, times_of
from frap_torch.errors import FrapError

_AUDIO = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".w64"}
_OPAQUE_AUDIO = {".w4v", ".wac", ".m4a", ".aac", ".wma"}  # their headers are not read


@dataclass(frozen=True)
class Recordings:
    """One entry for each recording or deployment. `labels` holds its site, recorder, deployment or file."""

    starts: np.ndarray
    ends: np.ndarray
    labels: dict[str, np.ndarray]
    table: Table | None = None
    bounds: tuple[np.ndarray, np.ndarray] | None = None  # how early and late deployments dated by the day may have run
    failures: dict[int, Periods] = field(default_factory=dict)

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
            if len(seen := moments[slice(*np.searchsorted(moments, [earliest, latest]))]):
                start = max(seen[0] - step, earliest) if seen[0] < start else start
                end = min(seen[-1] + step, latest) if seen[-1] >= end else end
            whole = Periods(np.array([start]), np.array([end]))
            parts.append(whole.without(self.failures[at]) if at in self.failures else whole)
        starts, ends = np.concatenate([part.starts for part in parts]), np.concatenate([part.ends for part in parts])
        return Periods.union(starts[ends > starts], ends[ends > starts])


def read_recordings(path: Path, clock: Clock, options: Options, account: Account) -> Recordings:
    if path.is_dir():
        with reading(path):
            return _audio_files(path, clock, options, account)
    options = replace(options, columns={}, sheet=None)
    with open_sheet(path, options, account) as sheet:
        header = find_header(path, sheet.head, options)
        table = read_table(sheet, header, _roles(header, options))
    labels = {
        role: np.array(column.texts, object)[column.codes]
        for role in ("site", "recorder", "deployment", "file")
        if (column := table.columns.get(role)) is not None and any(column.texts)
    }
    if "file" in labels:
        labels |= _file_labels(list(labels["file"]))
    if header.format.deployments:
        account.notes.append(f"{plural(len(table), 'deployment')} in {path.name}")
        return _deployments(table, labels, clock, options)
    return Recordings(*_periods(table, clock, options), labels, table)


def file_key(name: str) -> str:
    """What the names of a recording and of its table of detections share."""
    return base_name(name).partition(".")[0].casefold()


def _file_labels(files: list[str]) -> dict[str, np.ndarray]:
    named = np.array(recording_sites(files, [PurePath()] * len(files)), object)
    return {"file": np.array([file_key(file) for file in files], object)} | ({"name": named} if any(named) else {})


def _roles(header: Header, options: Options) -> dict[str, int]:
    known = header.roles
    wanted = ("site", "recorder", "deployment", "file", "latitude", "longitude", "from ", "to ")
    roles = {role: at for role, at in known.items() if role.startswith(wanted)} | time_roles(header)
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
    if all(map(is_clock, columns["end"].texts)):  # 22:00 to 02:00 ends on the next day
        ends = clock.instants(Times(times.wall + DAY * (ends < starts), times.offset), columns["end"])[0]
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
    times = parse_times(dates, options)
    instants, (bare, midnight) = np.zeros(len(filled), np.int64), np.zeros((2, len(filled)), bool)
    midnight[filled] = times.wall % DAY == 0
    bare[filled] = midnight[filled] & dates.mark(":" not in text for text in dates.texts)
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


def _audio_files(folder: Path, clock: Clock, options: Options, account: Account) -> Recordings:
    """The start is in a file's name and the length in its header. The sound is not read."""
    paths = [path for path in files_in(folder) if path.suffix.casefold() in _AUDIO | _OPAQUE_AUDIO]
    lengths = {path: _length(path, options) for path in paths if find_stamp(path.name)}
    usable = [path for path, length in lengths.items() if length]
    unnamed, broken = (
        [path.name for path in paths if path not in lengths],
        [path.name for path in lengths if not lengths[path]],
    )
    problems = [f"{listing(unnamed, 3)} lack a start time such as 20210601_053000 in their names"] * bool(unnamed)
    opaque = any(path.suffix.casefold() in _OPAQUE_AUDIO for path in paths)
    problems += [f"{listing(broken, 3)} are empty or unreadable" + " (set recording_length=)" * opaque] * bool(broken)
    if not usable:
        reason = ", and ".join(problems) or "it holds no WAV, FLAC or other audio files"
        raise FrapError(f"{folder} tells nothing of when the recorder was on: {reason}. Check recordings=.")
    if problems:
        account.doubts.append(f"Left out audio files in {folder} as unrecorded: {', and '.join(problems)}.")
    names = [path.relative_to(folder).as_posix() for path in usable]
    column = Column(names, np.arange(len(names)), lambda row: str(usable[row]))
    starts = clock.instants(stamps_of(column), column)[0]
    account.notes.append(plural(len(usable), "audio file"))
    return Recordings(starts, starts + np.array([lengths[path] for path in usable]), _file_labels(names))


def _length(path: Path, options: Options) -> int:
    """0 for a file that holds no sound or cannot be read."""
    import soundfile

    if not path.is_file():
        return 0
    if path.suffix.casefold() in _OPAQUE_AUDIO:
        return options.recording_length or 0 if path.stat().st_size else 0
    try:
        with path.open("rb") as file:
            seconds = soundfile.info(file).duration
    except (soundfile.SoundFileError, OSError):
        return 0
    return round(seconds * SECOND) if seconds < 1e8 else 0  # a FLAC file that was never closed states no length
