"""When the recorder was on: from a table of periods, a stated length, or the spacing of the recordings' names."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from frap_torch.data.account import Account, plural
from frap_torch.data.detections.sites import base_name, recording_sites
from frap_torch.data.detections.tables import time_roles
from frap_torch.data.layouts.time_axis import is_clock
from frap_torch.data.options import DAY, HOUR, MINUTE, SECOND, Options, show_duration
from frap_torch.data.text.cells import durations
from frap_torch.data.text.header import Header, find_header, looks_like_date
from frap_torch.data.text.names import fold, listing
from frap_torch.data.text.rows import open_sheet
from frap_torch.data.text.table import Column, Table, read_table
from frap_torch.data.time.clock import Clock
from frap_torch.data.time.parsing import Times, find_stamp, parse_date_and_clock, parse_times
from frap_torch.errors import FrapError

SLACK = 6 * SECOND  # a recorder needs a few seconds to close one file and open the next
_SETTLE = "Set recording_length=, or recordings= for a table of recording periods."


@dataclass(frozen=True)
class Schedule:
    """A table of recording periods, with the site of each if it names any."""

    starts: np.ndarray
    ends: np.ndarray
    sites: np.ndarray | None

    def of_site(self, site: str | None, alone: bool) -> tuple[np.ndarray, np.ndarray]:
        """The periods of one site; all of them for None, or when both tables know of a single site only."""
        if site is None or self.sites is None or (alone and len(set(self.sites)) == 1):
            return self.starts, self.ends
        if not (chosen := self.sites == fold(site)).any():
            raise FrapError(
                f"The table in recordings= has periods for {listing(dict.fromkeys(self.sites))}, but none for "
                f"{site!r}. Use the same site names in both tables."
            )
        return self.starts[chosen], self.ends[chosen]


def stamps_of(column: Column) -> Times:
    """The start of each row's recording, from its name."""
    stamps = [find_stamp(base_name(text)) for text in column.texts]
    column.refuse_texts(
        (stamp is None for stamp in stamps),
        "has no start time such as 20210601_053000 in its name. Rename it, or set file_column= or time_column=.",
    )
    wall, offset = np.array([(stamp.wall, stamp.offset) for stamp in stamps if stamp], np.int64).reshape(-1, 2).T
    return Times(wall[column.codes], offset[column.codes])


def times_of(table: Table, role: str, options: Options) -> Times:
    column = table.columns[role]
    if "date" in table.columns and not any(map(looks_like_date, column.texts)):
        return parse_date_and_clock(table.columns["date"], column, options)
    column.refuse_texts(map(is_clock, column.texts), "has no date. Name the column of dates with date_column=.")
    return parse_times(column, options)


def read_schedule(path: Path, clock: Clock, options: Options, account: Account) -> Schedule:
    options = replace(options, columns={}, sheet=None)
    with open_sheet(path, options, account) as sheet:
        header = find_header(path, sheet.head, options)
        table = read_table(sheet, header, _schedule_roles(header, options))
    columns = table.columns
    if "time" in columns:
        starts = clock.instants(times_of(table, "time", options), columns["time"])[0]
    else:
        starts = clock.instants(stamps_of(columns["file"]), columns["file"])[0]
    if "end" in columns:
        times = times_of(table, "end", options)
        ends = clock.instants(times, columns["end"])[0]
        if all(map(is_clock, columns["end"].texts)):  # 22:00 to 02:00 ends on the next day
            ends = clock.instants(Times(times.wall + DAY * (ends < starts), times.offset), columns["end"])[0]
        columns["end"].refuse_rows(ends <= starts, "is not after the period's start. Mend it.")
    else:
        ends = starts + (durations(table, "duration", options) if "duration" in columns else options.recording_length)
    return Schedule(starts, ends, _schedule_sites(table))


def _schedule_roles(header: Header, options: Options) -> dict[str, int]:
    known = header.roles
    roles = {role: known[role] for role in ("site", "recorder", "file") if role in known} | time_roles(header)
    if not roles.keys() & {"time", "file"}:
        raise header.lacks("start of the periods", "The table in recordings= needs a `start` or a `file` column.")
    if ending := next((role for role in ("end", "duration") if role in known), None):
        roles[ending] = known[ending]
    elif options.recording_length is None:
        raise header.lacks("`end` or `duration`", "Add one to the table in recordings=, or set recording_length=.")
    return roles


def _schedule_sites(table: Table) -> np.ndarray | None:
    role = next((role for role in ("site", "recorder", "file") if role in table.columns), None)
    if role is None:
        return None
    column = table.columns[role]
    names = recording_sites(column.texts, [Path()] * len(column.texts)) if role == "file" else column.texts
    return np.array([fold(name) for name in names])[column.codes] if any(names) else None


def guess_length(starts: np.ndarray, began: np.ndarray, offsets: np.ndarray, options: Options, account: Account) -> int:
    """How long the recordings at `starts` last, judged from their spacing and how far detections reach into them."""
    heard = int(offsets.max(initial=0))
    spacings = np.diff(starts)
    spacings = spacings[(spacings > heard) & (spacings < max(12 * HOUR, 1.1 * heard))]
    rounded = (heard // MINUTE + 1) * MINUTE if heard >= 30 * SECOND else (heard // (5 * SECOND) + 1) * 5 * SECOND
    if len(spacings):
        room, evidence = int(spacings.min()), f"Recordings start {show_duration(int(spacings.min()))} apart"
    else:
        room = max(rounded, (options.length or 0) * options.step)
        evidence = f"The window is {show_duration(room)} long"
    length = room
    if room - heard > max(SLACK, room // 50) and (len(spacings) or room > rounded):
        # If the recordings filled the room, how likely is it that no detection came later?
        occasions = len(np.unique(began + offsets // MINUTE * MINUTE))
        if (rounded / room) ** occasions < 0.05:
            length = rounded
        reading = "and the time after it as unrecorded" if length < room else "without gaps"
        account.doubts.append(
            f"{evidence}, but no detection begins more than {heard / SECOND:g} s into a recording, which suggests "
            f"gaps. Each recording was taken to last {show_duration(length)}, {reading}. {_SETTLE}"
        )
    if (np.diff(starts) < length - SLACK).any():
        account.doubts.append(
            f"Recordings were taken to last {show_duration(length)}, but some start only "
            f"{show_duration(int(np.diff(starts).min()))} apart. If their lengths differ, gaps after the short ones "
            "were read as silence: give a table of recording periods with recordings=."
        )
    account.notes.append(f"recordings taken to last {show_duration(length)}")
    return length


def doubt_holes(starts: np.ndarray, length: int, account: Account) -> None:
    """A recording without detections leaves no row, so it looks like one that was never made."""
    spacings = np.diff(starts)
    spacings = spacings[(spacings >= length - SLACK) & (spacings > 0) & (spacings < 6 * HOUR)]
    if not len(spacings):
        return
    beats = spacings / spacings.min()
    regular = np.abs(beats - np.rint(beats)) < 0.05
    if holes := int((np.rint(beats[regular]) - 1).sum()):
        account.doubts.append(
            f"The recordings' names leave gaps in their schedule ({plural(holes, 'recording')} absent), read "
            "as unrecorded. If those recordings exist but had no detections, list all recordings with recordings=."
        )
