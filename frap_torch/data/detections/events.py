"""The detections layout: from interpreted rows to events, one site at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from frap_torch.data.account import Account, blank_events, plural
from frap_torch.data.detections.interpretation import NOTHING, Detections, interpret
from frap_torch.data.detections.recordings import Schedule, doubt_holes, guess_length, read_schedule
from frap_torch.data.detections.sites import choose_sites
from frap_torch.data.options import DAY, HOUR, SECOND, Options, show_clock, show_day, show_duration
from frap_torch.data.text.names import listing
from frap_torch.data.text.table import Table
from frap_torch.data.time.binning import Periods, Windows, recorded_intervals
from frap_torch.data.time.windows import TOO_LARGE, plan_windows
from frap_torch.errors import FrapError


@dataclass(frozen=True)
class Binned:
    """One site: which intervals were recorded, and the (species, window, interval) of events and of missing values."""

    windows: Windows
    recorded: np.ndarray
    events: np.ndarray
    unknown: np.ndarray


def read_detections(table: Table, source: Path, options: Options, account: Account) -> xr.DataArray:
    account.layout = "detections"
    found = interpret(table, source, options, account)
    schedule = read_schedule(options.recordings, found.clock, options, account) if options.recordings else None
    names, site = found.sites
    chosen = choose_sites(names, source, options)
    groups = [chosen] if options.merge_sites else [[at] for at in chosen]
    if len(names) > 1:
        joined = " merged" if options.merge_sites and len(chosen) > 1 else ""
        account.notes.append(f"site{'s' * (len(chosen) > 1)} {listing(names[at] for at in chosen)}{joined}")
    binned = {}
    for group in groups:
        rows = np.flatnonzero(np.isin(site, group))
        periods = _periods(found, rows, group, schedule, options, account)
        binned[names[group[0]]] = _bin(found, rows, periods, options, account)
    events = _assemble(found.names, binned, options)
    days = events.notnull().any(("series", "interval")).values
    if days.any() and not days.all():  # a day that a recording merely grazed
        events = events.isel(replicate=days)
    return _with_time_axis(events, found, options, account)


def _periods(
    found: Detections, rows: np.ndarray, sites: list[int], schedule: Schedule | None, options: Options, account: Account
) -> Periods | None:
    """When these sites were recording, or None if nothing says."""
    if schedule is not None:
        names = found.sites[0]
        everything = options.merge_sites and not options.site
        parts = [schedule.of_site(None if everything else names[at], len(names) == 1) for at in sites]
        return Periods.union(*(np.concatenate(edges) for edges in zip(*parts, strict=True)))
    if found.began is None:
        if options.recording_length is not None:
            raise FrapError(
                "recording_length= needs the start of each recording, which this table does not give. "
                "Name a column of recordings with file_column=, or give a table of periods with recordings=."
            )
        return None
    began = found.began[rows]
    starts = np.unique(began)
    length = options.recording_length or guess_length(starts, began, found.moments[rows] - began, options, account)
    if not found.lists_silence:
        doubt_holes(starts, length, account)
    return Periods.union(starts, starts + length)


def _bin(found: Detections, rows: np.ndarray, periods: Periods | None, options: Options, account: Account) -> Binned:
    moments, species = found.moments[rows], found.species[rows]
    active = periods or Periods.union(moments, moments + 1)
    windows = plan_windows(active, found.clock, options, account, exact=periods is not None)
    coverage = windows.coverage(periods or _whole_days(windows, found, moments, options, account))
    recorded = recorded_intervals(coverage) & ~_repeated_hours(windows, found, rows, account)
    if found.readings:
        recorded &= _with_rows(windows, moments)
    if coverage.max() < 0.5:
        account.notes.append(f"at most {coverage.max():.0%} of any interval was recorded")
    wanted = species != NOTHING
    inside, window, interval = windows.place(moments[wanted])
    cells = np.stack([species[wanted][inside], window, interval])
    unknown, counted = found.unknown[rows][wanted][inside], recorded[window, interval]
    if options.recordings and periods is not None:
        listed = periods.contain(moments[wanted])
        counted &= listed[inside]
        if stray := int((~listed).sum()):
            account.doubts.append(
                f"Left out {plural(stray, 'detection')} outside the periods in {options.recordings}. "
                "If that is not intended, check that both tables use the same clock and dates."
            )
    if outside := int(wanted.sum() - counted.sum()):
        account.notes.append(f"{plural(outside, 'detection')} outside the windows' recorded intervals")
    if options.length is None and recorded.any():  # a recorder's few seconds of delay must not add an interval
        windows = replace(windows, length=int(np.flatnonzero(recorded.any(axis=0))[-1]) + 1)
    return Binned(windows, recorded[:, : windows.length], cells[:, counted & ~unknown], cells[:, counted & unknown])


def _whole_days(
    windows: Windows, found: Detections, moments: np.ndarray, options: Options, account: Account
) -> Periods:
    """With nothing to say when the recorder was on, it is taken to be on throughout the days that have detections."""
    if options.start is None and not found.readings:
        account.doubts.append(
            "Nothing says when recording began, so windows open at the first detection, which makes their first "
            "interval an event. Set start=, or give a table of recording periods with recordings=."
        )
    account.notes.append(
        "intervals without a row are unrecorded" if found.readings else "recording taken to be continuous"
    )
    if not options.whole_record:
        return Periods.union(windows.opens, windows.closes)
    midnights = np.unique(moments - found.clock.to_wall(moments) % DAY)
    return Periods.union(midnights, midnights + DAY)


def _with_rows(windows: Windows, moments: np.ndarray) -> np.ndarray:
    """A logger that writes its zeros was off in the intervals that have no row."""
    filled = np.zeros((len(windows.days), windows.length), bool)
    filled[windows.place(moments)[1:]] = True
    return filled


def _repeated_hours(windows: Windows, found: Detections, rows: np.ndarray, account: Account) -> np.ndarray:
    """The intervals into which detections could belong whose stamps fit two moments, as the clocks went back."""
    rows = rows[found.repeated[rows]]
    if not len(rows):
        return np.zeros((len(windows.days), windows.length), bool)
    stamps = (found.moments if found.began is None else found.began)[rows]
    hours = stamps - found.clock.to_wall(stamps) % HOUR
    unclear = windows.coverage(Periods.union(hours, np.maximum(hours + 2 * HOUR, found.moments[rows] + HOUR + 1))) > 0
    if unclear.any():
        day = show_day(found.clock.to_wall(hours[:1])[0] // DAY)
        account.doubts.append(
            f"The clocks went back on {day}, so one hour's stamps fit two "
            "moments; both hours were read as unrecorded. If the recorder ignores daylight saving, give its fixed "
            "offset, such as timezone='UTC-08:00'."
        )
    return unclear


def _assemble(names: list[str], binned: dict[str, Binned], options: Options) -> xr.DataArray:
    """Species in the order asked for; otherwise those with events, the most frequent first."""
    days = np.unique(np.concatenate([site.windows.days for site in binned.values()]))
    length = max(site.windows.length for site in binned.values())
    species = list(range(len(names))) if options.series else _by_frequency(names, list(binned.values()))
    if not species:
        raise FrapError(
            "No detection is left in the recorded part of any window. "
            "Check min_confidence=, start=, length=, timezone= and recordings=."
        )
    labels = [names[at] if len(binned) == 1 else f"{names[at]} ({site})" for site in binned for at in species]
    events = blank_events(labels, [show_day(day) for day in days], length, TOO_LARGE)
    position = np.full(len(names), -1)
    position[species] = np.arange(len(species))
    for block, site in zip(np.split(events.values, len(binned)), binned.values(), strict=True):
        replicate = np.searchsorted(days, site.windows.days)
        block[:, replicate, : site.windows.length] = np.where(site.recorded, np.float32(0), np.float32("nan"))
        for cells, value in ((site.unknown, np.nan), (site.events, 1)):
            kind, window, interval = cells[:, position[cells[0]] >= 0]
            block[position[kind], replicate[window], interval] = value
    return events


def _by_frequency(names: list[str], sites: list[Binned]) -> list[int]:
    counts = np.zeros(len(names), int)
    for site in sites:
        cells = np.unique(np.ravel_multi_index(tuple(site.events), (len(names), *site.recorded.shape)))
        counts += np.bincount(cells // site.recorded.size, minlength=len(names))
    return sorted(map(int, np.flatnonzero(counts)), key=lambda at: (-counts[at], names[at].casefold()))


def _with_time_axis(events: xr.DataArray, found: Detections, options: Options, account: Account) -> xr.DataArray:
    events.attrs["interval_seconds"] = options.step / SECOND
    days = events["replicate"].values
    account.notes.append(str(days[0]) if len(days) == 1 else f"{days[0]} to {days[-1]}")
    if options.recording_length and not options.recordings:
        account.notes.append(f"recordings of {show_duration(options.recording_length)}")
    if options.start is None:
        first = "detection" if found.began is None and not options.recordings else "recording"
        account.notes.append(f"from the first {first}" if options.whole_record else f"from each day's first {first}")
        return events.assign_attrs(time_axis="elapsed")
    account.notes.append(f"from {show_clock(options.start)}")
    return events.assign_attrs(time_axis="clock", origin=show_clock(options.start))
