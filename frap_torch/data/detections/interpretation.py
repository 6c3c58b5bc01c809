"""Interpreting the rows of detection tables: what was heard, when, and where."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from frap_torch.data.account import Account
from frap_torch.data.detections.recordings import SLACK, stamps_of, times_of
from frap_torch.data.detections.sites import recording_sites, row_sites
from frap_torch.data.layouts.series import UNNAMED, Labels
from frap_torch.data.options import DAY, Options, parse_zone, show_duration
from frap_torch.data.text.cells import LOGICAL, MISSING, durations, labels, numbers, table_mark
from frap_torch.data.text.header import key
from frap_torch.data.text.names import choose, fold, unify
from frap_torch.data.text.table import Coder, Column, Table
from frap_torch.data.time.clock import Clock, choose_clock
from frap_torch.data.time.parsing import find_stamp
from frap_torch.errors import FrapError

NOTHING = -1  # in place of a species: the row only shows that the recorder was on


@dataclass(frozen=True)
class Detections:
    """One entry for each row. `began` is the start of its recording, if the table tells."""

    names: list[str]
    species: np.ndarray
    sites: Labels
    moments: np.ndarray
    began: np.ndarray | None
    repeated: np.ndarray  # stamped in the hour that the clock shows twice
    unknown: np.ndarray  # the value is missing
    readings: bool  # each row is a logger's reading, rather than a detection
    lists_silence: bool  # recordings without detections are there too
    clock: Clock


def interpret(table: Table, source: Path, options: Options, account: Account) -> Detections:
    table, silent = _with_recordings(table, options)
    if not len(table):
        raise FrapError(f"{source} has a header but no rows of data. Export it again.")
    silent |= _marks_silence(table)
    heard = table.take(np.flatnonzero(~silent))
    names, codes, unknown_values = _species(heard, options, account)
    species, unknown = np.full(len(table), NOTHING, np.int32), np.zeros(len(table), bool)
    species[~silent], unknown[~silent] = codes, unknown_values

    columns = table.columns
    column = columns["time"] if "time" in columns else columns["file"]
    times = times_of(table, "time", options) if "time" in columns else stamps_of(column)
    if "time" in columns and "date" not in columns:
        _check_times_of_day(column, times.wall, account)
    if zone := options.timezone or _zone(table):
        account.notes.append(f"times in {zone}")
    clock = choose_clock(times, column, zone)
    moments, repeated = clock.instants(times, column)
    began = None
    if "offset" in columns:
        began, moments = moments, moments.copy()
        moments[~silent] += _offsets(heard, options)
    elif "file" in columns:
        began = clock.instants(stamps_of(columns["file"]), columns["file"])[0]
        column.refuse_rows(
            (moments < began) | (moments > began + (options.recording_length or DAY)),
            "lies outside the recording that its row names. Check recording_length= and timezone=.",
        )
    sites = row_sites(table, _sites_in_names(table, source, moments), options)
    if began is not None and not options.merge_sites:
        _check_no_overlap(column, sites[1], began, moments)
    one_table_each = source.is_dir() and all(find_stamp(header.path.name) for header in table.headers)
    lists_silence = one_table_each or bool(silent.any())
    readings = "value" in columns and _name_column(table) is None and bool((species == NOTHING).any())
    return Detections(names, species, sites, moments, began, repeated, unknown, readings, lists_silence, clock)


def _with_recordings(table: Table, options: Options) -> tuple[Table, np.ndarray]:
    """Let a table's own name stand in for its recording's, and add a silent row for each table without rows."""
    headers = table.headers
    if "offset" not in table.columns or "time" in options.columns:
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
    for role in columns.keys() & {"site", "recorder", "folder"}:
        columns[role] = _filled_from_namesakes(columns[role], columns["file"], size)
    return replace(table, columns=columns, source=source), np.arange(len(source)) >= size


def _padded(column: Column, rows: int) -> Column:
    codes = np.concatenate([column.codes, np.full(rows, len(column.texts), np.int32)])
    return Column([*column.texts, ""], codes, column.locate).map(str)


def _filled_from_namesakes(column: Column, file: Column, size: int) -> Column:
    """Give the rows from `size` on, which stand for empty tables, the site of recordings that are named alike."""
    if not 0 < size < len(column.codes):
        return column
    family = Coder().encode(recording_sites(file.texts, [Path()] * len(file.texts)))[file.codes]
    known = pd.Series(column.codes[:size]).groupby(family[:size]).agg(["first", "nunique"])
    found = known["first"][known["nunique"] == 1].reindex(family[size:])
    codes = column.codes.copy()
    codes[size:] = np.where(found.isna(), codes[size:], found.fillna(0))
    return replace(column, codes=codes)


def _check_times_of_day(column: Column, wall: np.ndarray, account: Account) -> None:
    """R and spreadsheets write midnight as a bare date, but so is a time that was lost."""
    bare = (wall % DAY == 0) & column.mark(":" not in text for text in column.texts)
    if bare.all():
        raise column.error(0, "has no time of day. Set time_column=, or layout='daily' and value_column=.")
    if bare.any() and any(":" in text for text in column.texts):
        account.doubts.append(str(column.error(int(bare.argmax()), "has no time of day, and was read as midnight.")))


def _name_column(table: Table) -> Column | None:
    return next((table.columns[role] for role in ("series", "scientific") if role in table.columns), None)


def _marks_silence(table: Table) -> np.ndarray:
    """BirdNET lists a recording without detections as `nocall`, and other tools with empty cells."""
    if (column := _name_column(table)) is None:
        return np.zeros(len(table), bool)
    silent = column.mark(fold(text) == "nocall" for text in column.texts)
    if (offset := table.columns.get("offset")) is not None:
        nameless = column.mark(fold(text) in MISSING for text in column.texts)
        silent |= nameless & offset.mark(text.casefold() in MISSING for text in offset.texts)
    return silent


def _species(table: Table, options: Options, account: Account) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The chosen species, each row's position among them or NOTHING, and the rows whose value is missing."""
    if (column := _name_column(table)) is None:
        names, codes = [UNNAMED], np.zeros(len(table), np.int32)
    else:
        column = labels(column, "species")
        names, codes = unify(column.texts, column.codes)
    aliases = {}
    if options.series and (latin := table.columns.get("scientific")) is not None:
        used, first = np.unique(latin.codes, return_index=True)
        aliases = {latin.texts[text]: int(codes[row]) for text, row in zip(used, first, strict=True)}
    chosen = choose(options.series, names, "series", aliases)
    renumbered = np.full(len(names), NOTHING, np.int32)
    renumbered[chosen] = np.arange(len(chosen))
    codes, unknown = renumbered[codes], np.zeros(len(table), bool)
    if options.min_confidence is not None and len(table):
        codes[_confidences(table, options) < options.min_confidence] = NOTHING
        account.notes.append(f"confidence at least {options.min_confidence:g}")
    if "value" in table.columns:
        mend = "Mend it, or name another column with value_column=."
        values = numbers(table.columns["value"], table_mark(table, options), options, words=LOGICAL, mend=mend)
        unknown = np.isnan(values) | (values == -9999)
        codes[~unknown & (values <= (options.threshold or 0))] = NOTHING
        account.notes.append(f"rows count when their value is above {options.threshold or 0:g}")
    return [names[at] for at in chosen], codes, unknown


def _confidences(table: Table, options: Options) -> np.ndarray:
    column, least = table.columns["confidence"], options.min_confidence or 0
    mend = "Mend it, or name another column with confidence_column=."
    values = numbers(column, table_mark(table, options), options, mend=mend)
    column.refuse_rows(np.isnan(values), "cannot be compared with min_confidence=. Fill it in, or remove the row.")
    if 0 < least < 1:
        column.refuse_rows(values > 1, "is above 1. If confidences are percentages, give min_confidence= as one too.")
    if least > 1 >= values.max():
        raise FrapError(f"min_confidence={least:g} is above every confidence. They run from 0 to 1: give, say, 0.25.")
    return values


def _offsets(table: Table, options: Options) -> np.ndarray:
    offsets, column = durations(table, "offset", options), table.columns["offset"]
    if options.recording_length is not None:
        column.refuse_rows(
            offsets > options.recording_length,
            f"lies beyond a recording of {show_duration(options.recording_length)}. Raise recording_length=.",
        )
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


def _zone(table: Table) -> tzinfo | None:
    """The zone that a `timezone` column names, if it names just one."""
    names = {text for text in table.columns["zone"].texts if text} if "zone" in table.columns else set()
    with suppress(ValueError):
        return parse_zone(names.pop()) if len(names) == 1 else None
    return None


def _sites_in_names(table: Table, source: Path, moments: np.ndarray) -> Labels | None:
    """Sites from the recordings' names, or else from the tables' own names if those cover the same time."""
    paths = [header.path.relative_to(source) if source.is_dir() else Path() for header in table.headers]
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
    clash = np.flatnonzero((site[1:] == site[:-1]) & (last.to_numpy()[:-1] > start[1:] + SLACK))
    if len(clash):
        raise column.error(
            int(((sites == site[clash[0]]) & (began == start[clash[0] + 1])).argmax()),
            "starts before the previous recording ends, as if there were two recorders. Tell them apart with "
            "site_column=, check offset_column= and timezone=, or set merge_sites=True.",
        )
