"""Interpreting the rows of detection tables: what was heard, when, and where."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.cells import MISSING, durations, seconds, table_mark
from frap_torch.read.detections.audio import omits_silence
from frap_torch.read.detections.confidence import reviewed
from frap_torch.read.detections.sites import coordinates, recording_sites, row_sites, stamps_of
from frap_torch.read.detections.species import (
    ANYTHING,
    NOTHING,
    find_species,
    marks_silence,
    one_level,
    one_species_a_row,
)
from frap_torch.read.formats.declaration import UNSEEN
from frap_torch.read.layouts.amounts import read_amounts, without_effort
from frap_torch.read.layouts.series import Labels
from frap_torch.read.names import key
from frap_torch.read.options import Options
from frap_torch.read.table import Column, Table, encode
from frap_torch.read.time.clock import Clock, choose_clock, column_zone
from frap_torch.read.time.outliers import far_dates
from frap_torch.read.time.parsing import Times, find_stamp, has_clock, is_clock, times_of
from frap_torch.read.units import DAY, HOUR, SECOND, SunStart, show_duration

CHANGEOVER = 6 * SECOND  # a recorder needs a few seconds to close one file and open the next
LONGEST_CLIP = 20 * SECOND


@dataclass(frozen=True)
class Entries:
    """One entry for each row, and in a table with a column for each species one more for each event."""

    rows: np.ndarray
    species: np.ndarray
    unknown: np.ndarray  # the value is missing
    idle: np.ndarray  # the row has no effort
    moments: np.ndarray
    lasts: np.ndarray  # 0 where the table does not tell
    began: np.ndarray | None  # the start of the recording, if recordings tell when the recorder was on
    repeated: np.ndarray  # stamped in the hour that the clock shows twice
    spans: np.ndarray | None = None  # the length of the recording, if the table tells

    def take(self, chosen: np.ndarray) -> Entries:
        parts: dict[str, Any] = {name: values[chosen] for name, values in vars(self).items() if values is not None}
        return replace(self, **parts)

    def stretches(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """An entry longer than an interval covers all its time. A shorter one stays where it starts."""
        return self.moments, self.moments + np.where(self.lasts > step, self.lasts, 1)


@dataclass(frozen=True)
class Detections:
    """What the tables say. `sites` and `coordinates` go by the rows of `table`."""

    table: Table
    entries: Entries
    names: list[str]
    asked_for: bool  # the user chose the names and their order
    sites: Labels
    coordinates: np.ndarray | None
    readings: bool  # each row is a logger's reading or a classifier's scores, rather than a detection
    lists_silence: bool  # recordings without detections are there too
    dates_alone: bool
    clock: Clock


def interpret(table: Table, source: str, options: Options, account: Account) -> Detections:
    table, silent = _with_recordings(one_species_a_row(one_level(table, account)), options)
    if not len(table):
        raise FrapError(f"{source} has a header but no rows of data. Export it again.")
    table, silent = _dated(table, silent, account)
    column = table.columns["time"] if "time" in table.columns else table.columns["file"]
    times, dates_alone = _times(table, column, options, account)
    zone = options.timezone or column_zone(table) or times.zone
    clock = choose_clock(times, column, zone)
    moments, repeated = clock.instants(times, column)
    running = "value" in table.columns and table.named_like(table.format.running, "value")
    if running:
        silent |= ~_rises(table, moments, options, account)
        table = replace(table, columns={role: each for role, each in table.columns.items() if role != "value"})
    elif not dates_alone and table.ends(table.value_roles(), options):
        moments = moments - 1
        account.notes.append("each time marks the end of its reading")
    unseen = reviewed(table, UNSEEN)
    silent |= marks_silence(table, options) | unseen
    columns, heard = table.columns, np.flatnonzero(~silent)
    spoken = table.take(heard)
    hits = find_species(spoken, options, account)
    account.notes += [f"times in {zone}"] * (zone is not None)

    lasts = np.zeros(len(table), np.int64)
    if not dates_alone:
        lasts[heard] = _lengths(spoken, moments[heard], clock, options, account)
    began, moments = _in_recordings(table, spoken, heard, moments, clock, options, account)
    spans = durations(table, "recording length", options) if "recording length" in columns else None
    if running:  # such a logger listens from its first row to its last
        by_file = pd.Series(moments).groupby(table.source)
        began = by_file.transform("min").to_numpy()
        spans = by_file.transform("max").to_numpy() + 1 - began
    sites = row_sites(table, _sites_in_names(table, moments), moments, options)
    if began is not None and not options.merge_sites:
        _check_no_overlap(column, sites[1], began, moments)

    idle = without_effort(table, options, account)
    nothing, unknown = np.full(len(table), NOTHING, np.int32), np.zeros(len(table), bool)
    entries = Entries(
        np.arange(len(table)), nothing, unknown, idle, moments, lasts, began, repeated, None if began is None else spans
    )
    entries.species[unseen] = ANYTHING
    if hits.rows is None:
        entries.species[heard], entries.unknown[heard] = hits.species, hits.unknown
    else:
        entries = entries.take(np.concatenate([entries.rows, heard[hits.rows]]))
        entries.species[len(table) :], entries.unknown[len(table) :] = hits.species, hits.unknown
    entries.species[entries.idle] = NOTHING
    filled, dates = options.schedule is not None or options.whole_record or dates_alone, columns.get("date", column)
    if not options.recordings and (typos := far_dates(times.wall // DAY, dates, options, account, filled=filled)).any():
        entries = entries.take(np.flatnonzero(~typos[entries.rows]))
    places = coordinates(table) if isinstance(options.start, SunStart) and options.latitude is None else None
    readings = hits.readings or ("effort" in columns and any(role.startswith("value") for role in columns))
    return Detections(
        table, entries, hits.names, hits.asked_for, sites, places, readings, bool(silent.any()), dates_alone, clock
    )


def _dated(table: Table, silent: np.ndarray, account: Account) -> tuple[Table, np.ndarray]:
    """Without the rows that have neither a date nor a time, as of pictures that lost theirs."""
    columns = [table.columns[role] for role in ("date", "time") if role in table.columns]
    undated = np.all(
        [each.mark(len(text) < 5 and text.casefold() in MISSING for text in each.texts) for each in columns], axis=0
    )
    if not undated.any() or undated.all():
        return table, silent
    doubt = f"Left out {{}} without a date, the first at {columns[0].locate(int(undated.argmax()))}."
    account.count(undated.sum(), "row", doubt, doubt=True)
    return table.take(np.flatnonzero(~undated)), silent[~undated]


def _times(table: Table, column: Column, options: Options, account: Account) -> tuple[Times, bool]:
    """Each row's time or the start of its recording, and whether they are dates alone, which then stand at noon."""
    if "time" not in table.columns:
        return stamps_of(column), False
    times = times_of(table, "time", options)
    if "date" not in table.columns and _dates_alone(column, times.wall, options, account):
        return replace(times, wall=times.wall + 12 * HOUR), True
    return times, False


def _rises(table: Table, moments: np.ndarray, options: Options, account: Account) -> np.ndarray:
    """The rows in which a running count has gone up. After a fall it has started again from 0."""
    counts = pd.Series(read_amounts(table.columns["value"], table_mark(table, options), options, account, scores=True))
    counts = counts.iloc[np.argsort(moments, kind="stable")].dropna()
    steps = counts.groupby(table.source[counts.index]).diff()
    account.notes.append(f"an event is a rise of the running count {table.name('value')!r}")
    return steps.mask(steps < 0, counts).reindex(range(len(table))).to_numpy() > (options.threshold or 0)


def _in_recordings(
    table: Table, spoken: Table, heard: np.ndarray, stamps: np.ndarray, clock: Clock, options: Options, account: Account
) -> tuple[np.ndarray | None, np.ndarray]:
    """The start of each row's recording, unless the files are only clips of calls; and the moment of the row."""
    columns, began, moments = table.columns, None, stamps.copy()
    if "offset" in columns:
        began = stamps
        moments[heard] += _offsets(spoken, options, account)
        if "shown time" in columns:
            renamed = {role.removeprefix("shown "): each for role, each in spoken.columns.items()}
            shown = clock.instants(times_of(replace(spoken, columns=renamed), "time", options), renamed["time"])[0]
            if (np.abs(shown - moments[heard]) > CHANGEOVER).any():
                account.notes.append(f"times from {table.name('shown time')!r}, as the offsets disagree with it")
                began, moments[heard] = None, shown
    elif "time" not in columns:
        began = None if table.format.triggered else _only_recordings(columns["file"], stamps, options, account)
    elif "delay" in columns:
        moments[heard] += durations(spoken, "delay", options)
    elif "file" in columns and not table.format.triggered:
        began = clock.instants(stamps_of(columns["file"]), columns["file"])[0]
        columns["time"].refuse_rows(
            (moments < began) | (moments > began + (options.recording_length or DAY)),
            "lies outside the recording that its row names. Check recording_length= and timezone=.",
        )
    if began is None or table.format.triggered or (not options.recording_length and _are_clips(began, moments)):
        return None, moments
    return began, moments


def _only_recordings(column: Column, stamps: np.ndarray, options: Options, account: Account) -> np.ndarray | None:
    """Rows that name a recording, but no time within it, are right only if it fits into an interval."""
    cycle = options.schedule.on if options.schedule and not options.schedule.continuous else None
    length, problem = options.recording_length or cycle, "gives a recording but no time within it"
    if length is None:
        mend = "That is right only if recordings are no longer than an interval. Say how long with recording_length=."
        account.doubts.append(str(column.error(0, f"{problem}, so its start was taken. {mend}")))
    elif length > options.step:
        raise column.error(0, f"{problem}. Set offset_column=, or an interval= of at least {show_duration(length)}.")
    return None if length is None else stamps


def _are_clips(began: np.ndarray, moments: np.ndarray) -> bool:
    """Files of a few seconds that start at odd times were set off by the calls in them."""
    if (moments - began).max() > LONGEST_CLIP:
        return False
    pauses = np.diff(np.unique(began))
    pauses = np.rint(pauses[(pauses > LONGEST_CLIP) & (pauses < 6 * HOUR)] / SECOND)
    return (
        len(pauses) > 2 and np.mean(pauses % 5 == 0) < 0.6 and np.mean(np.abs(pauses - np.median(pauses)) <= 2) <= 0.5
    )


def _lengths(table: Table, stamps: np.ndarray, clock: Clock, options: Options, account: Account) -> np.ndarray:
    """How long each detection lasts, from its end or its duration; 0 where neither is given."""
    columns, lasts = table.columns, np.zeros(len(table))
    try:
        if "end" in columns and columns.keys() & {"offset", "begin"}:
            begin = "begin" if all("begin" in header.roles for header in table.headers) else "offset"
            lasts = (seconds(table, "end", options) - seconds(table, begin, options)) * SECOND
        elif "end" in columns:
            rows = np.flatnonzero(columns["end"].mark(text.casefold() not in MISSING for text in columns["end"].texts))
            if len(rows):
                ended = table.take(rows)
                lasts[rows] = clock.instants(times_of(ended, "end", options), ended.columns["end"])[0] - stamps[rows]
                lasts += DAY * ((lasts < -12 * HOUR) & columns["end"].mark(map(is_clock, columns["end"].texts)))
        elif "duration" in columns:
            lasts = seconds(table, "duration", options) * SECOND
            offsets = seconds(table, "offset", options) * SECOND if "offset" in columns else np.zeros(1)
            if len(columns["duration"].texts) == 1 and 0 < offsets.max() < lasts.max():  # that of the recordings
                lasts[:] = 0
    except FrapError as error:
        account.doubts.append(f"The detections' lengths were not used, so each counts only where it starts. {error}")
    return np.rint(np.where((lasts > 0) & (lasts < 1e8 * SECOND), lasts, 0)).astype(np.int64)


def _with_recordings(table: Table, options: Options) -> tuple[Table, np.ndarray]:
    """Let a table's own name stand in for its recording's, and add a silent row for each table without rows."""
    headers = table.headers
    if "offset" not in table.columns or "time" in options.columns or table.format.anchored:
        return table, np.zeros(len(table), bool)
    if "time" in table.columns:
        other = next(header for header in headers if "time" in header.roles)
        raise FrapError(
            f"{other.path} has clock times, while other tables have offsets. Read the two kinds separately."
        )
    counts = np.bincount(table.source, minlength=len(headers))
    empty = [at for at, header in enumerate(headers) if not counts[at] and find_stamp(header.path.name)]
    source, size = np.concatenate([table.source, np.array(empty, np.int32)]), len(table)
    columns = {role: _padded(column, len(empty)) if empty else column for role, column in table.columns.items()}
    file = columns.get("file", Column([], np.zeros(len(source), np.int32), lambda row: ""))
    borrows = np.array(["file" not in header.roles for header in headers])[source] | (np.arange(len(source)) >= size)
    named = Column(
        file.texts + [header.path.name for header in headers],
        np.where(borrows, len(file.texts) + source, file.codes),
        lambda row: str(headers[source[row]].path) if borrows[row] else file.locate(row),
    )
    columns["file"] = named.take(np.arange(len(source)))
    for role in columns.keys() & {"site", "recorder", "deployment", "folder"}:
        columns[role] = _filled_from_namesakes(columns[role], columns["file"], size)
    return replace(table, columns=columns, source=source), np.arange(len(source)) >= size


def _padded(column: Column, rows: int) -> Column:
    codes = np.concatenate([column.codes, np.full(rows, len(column.texts), np.int32)])
    return Column([*column.texts, ""], codes, column.locate).map(str)


def _filled_from_namesakes(column: Column, file: Column, size: int) -> Column:
    """Give the rows from `size` on, which stand for empty tables, the site of recordings that are named alike."""
    if not 0 < size < len(column.codes):
        return column
    family = encode(recording_sites(file.texts, [Path()] * len(file.texts)))[1][file.codes]
    known = pd.Series(column.codes[:size]).groupby(family[:size]).agg(["first", "nunique"])
    found = known["first"][known["nunique"] == 1].reindex(family[size:])
    codes = column.codes.copy()
    codes[size:] = np.where(found.isna(), codes[size:], found.fillna(0))
    return replace(column, codes=codes)


def _dates_alone(column: Column, wall: np.ndarray, options: Options, account: Account) -> bool:
    """R and spreadsheets write midnight as a bare date, but so is a time that was lost, or never noted."""
    midnight = wall % DAY == 0
    if not midnight.any():
        return False
    bare = midnight & ~column.mark(map(has_clock, column.texts))
    if bare.all():
        if options.start or (options.interval or DAY) % DAY or not (np.ptp(wall) or options.recordings):
            raise column.error(
                0,
                "has no time of day. Name a column of times with time_column=. Dates alone give daily intervals, "
                "if there are several and neither start= nor a shorter interval= is set.",
            )
        return True
    if bare.any() and any(map(has_clock, column.texts)):
        account.doubts.append(str(column.error(int(bare.argmax()), "has no time of day, and was read as midnight.")))
    return False


def _offsets(table: Table, options: Options, account: Account) -> np.ndarray:
    offsets, column = durations(table, "offset", options), table.columns["offset"]
    if options.recording_length is not None and not table.format.triggered:
        column.refuse_rows(
            offsets > options.recording_length,
            f"lies beyond a recording of {show_duration(options.recording_length)}. Raise recording_length=.",
        )
    if (file := table.columns.get("file")) and (short := file.mark(map(omits_silence, file.texts))).any():
        doubt = "leaves out its silences, so offsets into it are too early. Expand it first, with AudioMoth's app."
        account.doubts.append(str(file.error(int(short.argmax()), doubt)))
    raven = [key(header.names[header.roles["offset"]]) == "begintime" for header in table.headers]
    if any(raven) and "offset" not in options.columns:
        rows = pd.DataFrame({"table": table.source, "began": stamps_of(table.columns["file"]).wall, "offset": offsets})
        ranges = rows[np.array(raven)[table.source]].groupby(["table", "began"])["offset"].agg(["min", "max"])
        follows = (ranges["min"] > ranges["max"].groupby("table").shift()).groupby("table").agg(["sum", "size"])
        running = follows.index[(follows["size"] > 1) & (follows["sum"] == follows["size"] - 1)]
        if len(running):
            raise FrapError(
                f"{table.headers[running[0]].path}: 'Begin Time (s)' seems to run on from one recording to the next. "
                "Export 'File Offset (s)' too, or if it does start anew in each, set offset_column='Begin Time (s)'."
            )
    return offsets


def _sites_in_names(table: Table, moments: np.ndarray) -> Labels | None:
    """Sites from the recordings' names, or else from the tables' own names if those cover the same time."""
    paths = [header.source.label for header in table.headers]
    if "file" in table.columns:
        file = table.columns["file"]
        codes, pairs = pd.factorize(file.codes.astype(np.int64) * len(paths) + table.source)
        recordings = [file.texts[pair // len(paths)] for pair in pairs]
        return recording_sites(recordings, [paths[pair % len(paths)] for pair in pairs]), codes
    if len(paths) == 1:
        return None
    ranges = pd.Series(moments).groupby(table.source).agg(["min", "max"]).sort_values("min")
    overlap = (ranges["min"] < ranges["max"].cummax().shift()).any()
    return ([path.with_suffix("").as_posix() for path in paths], table.source) if overlap else None


def _check_no_overlap(column: Column, sites: np.ndarray, began: np.ndarray, moments: np.ndarray) -> None:
    """One recorder cannot make two recordings at once."""
    last = pd.Series(moments).groupby([sites, began]).max()
    site, start = (last.index.get_level_values(level).to_numpy() for level in (0, 1))
    clash = np.flatnonzero((site[1:] == site[:-1]) & (last.to_numpy()[:-1] > start[1:] + CHANGEOVER))
    if len(clash):
        raise column.error(
            int(((sites == site[clash[0]]) & (began == start[clash[0] + 1])).argmax()),
            "starts before the previous recording ends, as if there were two recorders. Tell them apart with "
            "site_column=, check offset_column= and timezone=, or set merge_sites=True.",
        )
