"""One site's detections, placed in its recorded intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from frap_torch.read.account import Account
from frap_torch.read.detections.effort import Effort, Rival
from frap_torch.read.detections.interpretation import LONGEST_CLIP, Detections, Entries
from frap_torch.read.detections.readings import by_half
from frap_torch.read.detections.species import ANYTHING
from frap_torch.read.options import Options
from frap_torch.read.selection import is_excluded
from frap_torch.read.source import name_of
from frap_torch.read.time.binning import Periods, Windows, ranges, recorded_intervals
from frap_torch.read.time.clock import Clock
from frap_torch.read.units import DAY, HOUR, MINUTE, show_day, show_duration, show_start

NOTABLE = 1.1  # a ratio of two event rates that the user must hear of


@dataclass(frozen=True)
class Change:
    """The events, and the recorded intervals of a series, that another guess at the effort would add."""

    rival: Rival
    events: int
    intervals: float


@dataclass(frozen=True)
class Binned:
    """One site: which intervals were recorded, and the (species, window, interval) of events and of missing values.

    In the intervals that are `unseen`, a species without an event is unknown.
    """

    windows: Windows
    recorded: np.ndarray
    unseen: tuple[np.ndarray, np.ndarray]
    events: np.ndarray
    unknown: np.ndarray
    change: Change | None


def bin_site(found: Detections, entries: Entries, effort: Effort, options: Options, account: Account) -> Binned:
    windows = effort.windows
    coverage = windows.coverage(effort.periods)
    usable = ~_repeated_hours(windows, entries, found.clock, account) & _with_effort(windows, entries)
    if found.readings and not options.schedule:
        usable &= _with_rows(windows, entries)
    lacking = None
    if found.readings and not (entries.lasts > windows.step).any():
        enough, lacking = by_half(windows, entries, by_rows=not options.schedule and entries.began is None)
        account.count((usable & ~enough).sum(), "interval", "{} with under half of the usual rows read as unrecorded")
        usable &= enough
    if options.excluded:
        usable &= ~is_excluded(_days_of(windows, found.clock, options), options, account)
    recorded = recorded_intervals(coverage) & usable
    if coverage.max() < 0.5:
        account.notes.append(f"at most {coverage.max():.0%} of any interval was recorded")
    wanted = entries.take(np.flatnonzero(entries.species >= 0))
    outside = len(wanted.moments)
    if effort.stated:
        wanted = wanted.take(np.flatnonzero(_as_stated(wanted, effort, options, account)))
    inside, window, interval = windows.place(wanted.moments)
    cells = np.stack([wanted.species[inside], window, interval], dtype=np.int32)
    _, window, interval = cells
    unknown, counted = wanted.unknown[inside], recorded[window, interval]
    _doubt_clips(effort.periods, counted | unknown | ~usable[window, interval], account)
    outside -= counted.sum() + (wanted.unknown.sum() - (unknown & counted).sum())
    account.count(outside, "detection", "{} outside the windows' recorded intervals")
    events, missing = (
        np.concatenate([cells[:, unknown == flag], _covered(windows, wanted, wanted.unknown == flag)], axis=1)
        for flag in (False, True)
    )
    if lacking is not None:
        shape = (len(found.names), *recorded.shape)
        lost = np.isin(np.ravel_multi_index(tuple(events), shape), np.ravel_multi_index(tuple(lacking), shape))
        events, missing = events[:, ~lost], lacking
    if not found.readings:
        account.count(
            (wanted.lasts > windows.step).sum(), "detection", "{} longer than an interval counted in all overlapped"
        )
    if options.length is None and recorded.any():  # a recorder's few seconds of delay must not add an interval
        length = int(np.flatnonzero(recorded.any(axis=0))[-1]) + 1
        windows, recorded, usable = replace(windows, length=length), recorded[:, :length], usable[:, :length]
        events, missing = (each[:, each[2] < length] for each in (events, missing))
    change = _change(effort.rivals, windows, recorded, usable, events)
    events, missing = (each[:, recorded[each[1], each[2]]] for each in (events, missing))
    unseen = windows.place(entries.moments[entries.species == ANYTHING])[1:]
    account.count(len(unseen[0]), "record", "the intervals of {} that nobody has classified read as unrecorded")
    return Binned(windows, recorded, (unseen[0], unseen[1]), events, missing, change)


def doubt_shift(planned: list[tuple[Entries, Effort]], options: Options, account: Account) -> None:
    """Most detections may lie outside a short window by design. It looks shifted if another would hold far more."""
    parts, span = [], max(effort.windows.length for _, effort in planned) * options.step
    for entries, effort in planned:
        moments, opens = entries.moments[entries.species >= 0], effort.windows.opens
        if options.first_date is not None or options.last_date is not None:
            moments = moments[(moments > opens[0] - 12 * HOUR) & (moments < opens[-1] + span + 12 * HOUR)]
        parts.append((moments - opens[np.maximum(np.searchsorted(opens, moments, "right") - 1, 0)]) % DAY)
    since = np.sort(np.concatenate(parts))
    hours = sorted(
        range(-11 * HOUR, 13 * HOUR, HOUR), key=abs
    )  # a wrong zone is the likeliest cause, so they come first
    shifts, twice = np.append(hours, np.arange(-12 * HOUR, 12 * HOUR, MINUTE)), np.append(since, since + DAY)
    held = np.searchsorted(twice, shifts % DAY + min(span, DAY)) - np.searchsorted(twice, shifts % DAY)
    if held.max() > 2 * held[0] + 1:
        best = int((held >= 0.9 * held.max()).argmax())
        account.doubts.append(
            f"The windows from {show_start(options.start)} look shifted: they hold {held[0]:,} of {len(since):,} "
            f"detections, and {show_duration(abs(int(shifts[best])))} {'later' if shifts[best] > 0 else 'earlier'} "
            f"they would hold {held[best]:,}. Unless that is meant, check start=, timezone= and the recorder's clock."
        )


def _days_of(windows: Windows, clock: Clock, options: Options) -> np.ndarray:
    """The date of each window, or in one long window that of each interval."""
    if not options.whole_record:
        return windows.days[:, None]
    return (
        clock.to_wall(windows.opens[0] + windows.step * np.arange(windows.length) + min(windows.step, DAY) // 2)[None]
        // DAY
    )


def _as_stated(wanted: Entries, effort: Effort, options: Options, account: Account) -> np.ndarray:
    """The detections that lie in the recorded time that the user gave."""
    listed = effort.periods.contain(wanted.moments)
    if not options.recordings or (options.schedule and not options.schedule.continuous):
        listed |= ~effort.windows.place(wanted.moments)[0]  # a schedule is laid out only as far as the windows
    sources = [f"the periods in {name_of(options.recordings)}"] if options.recordings else []
    sources += [f"schedule='{options.schedule}'"] * bool(options.schedule)
    doubt = f"Left out {{}} outside {' and '.join(sources)}. If that is not intended, check the clocks and the dates."
    account.count((~listed).sum(), "detection", doubt, doubt=True)
    return listed


def _doubt_clips(periods: Periods, kept: np.ndarray, account: Account) -> None:
    """Clips of calls, if given as the recorded time, cover the intervals so unevenly that many fall short."""
    clips = len(periods.starts) > 20 and np.median(periods.ends - periods.starts) <= LONGEST_CLIP
    if clips and (lost := (~kept).sum()) > len(kept) / 10:
        doubt = (
            "Left out {} in intervals that were recorded less than half as fully as the best. If animals set the "
            "recorder off, set schedule='continuous' in place of recordings= or recording_length=. Otherwise choose "
            "start= and interval= to fit the recordings."
        )
        account.count(lost, "detection", doubt, doubt=True)


def _covered(windows: Windows, entries: Entries, chosen: np.ndarray) -> np.ndarray:
    """The (species, window, interval) that the chosen entries overlap, if they are longer than an interval."""
    long = entries.take(np.flatnonzero(chosen & (entries.lasts > windows.step)))
    first, beyond = windows.overlapped(long.moments, long.moments + long.lasts)
    size, some = len(windows.opens) * windows.length, beyond > first
    shifts = long.species[some].astype(np.int64) * size
    runs = Periods.union(first[some] + shifts, beyond[some] + shifts)
    species, cells = np.divmod(ranges(runs.starts, runs.ends - runs.starts), size)
    return np.stack([species, *np.divmod(cells, windows.length)], dtype=np.int32)


def _with_rows(windows: Windows, entries: Entries) -> np.ndarray:
    """A logger that writes its zeros was off in the intervals that have no row."""
    return windows.coverage(Periods.union(*entries.stretches(windows.step))) > 0


def _with_effort(windows: Windows, entries: Entries) -> np.ndarray:
    """All intervals but those in which more of the rows' times are without effort than with it."""
    balance = np.zeros((len(windows.days), windows.length), np.int32)
    if entries.idle.any():
        for rows, vote in ((entries.idle, -1), (~entries.idle, 1)):
            np.add.at(balance, windows.place(np.unique(entries.moments[rows]))[1:], vote)
        covered = _covered(windows, replace(entries, species=np.zeros_like(entries.species)), entries.idle)
        balance[covered[1], covered[2]] = -1
    return balance >= 0


def _repeated_hours(windows: Windows, entries: Entries, clock: Clock, account: Account) -> np.ndarray:
    """The intervals into which detections could belong whose stamps fit two moments, as the clocks went back."""
    if not entries.repeated.any():
        return np.zeros((len(windows.days), windows.length), bool)
    entries = entries.take(np.flatnonzero(entries.repeated))
    stamps = entries.moments if entries.began is None else entries.began
    hours = stamps - clock.to_wall(stamps) % HOUR
    unclear = windows.coverage(Periods.union(hours, np.maximum(hours + 2 * HOUR, entries.moments + HOUR + 1))) > 0
    if unclear.any():
        day = show_day(clock.to_wall(hours[:1])[0] // DAY)
        account.doubts.append(
            f"The clocks went back on {day}, so one hour's stamps fit two "
            "moments; both hours were read as unrecorded. If the recorder ignores daylight saving, give its fixed "
            "offset, such as timezone='UTC-08:00'."
        )
    return unclear


def _change(
    rivals: tuple[Rival, ...], windows: Windows, recorded: np.ndarray, usable: np.ndarray, events: np.ndarray
) -> Change | None:
    """What the likeliest other guess that matters would change; if none does, what the likeliest would."""
    changes = []
    for rival in rivals:
        other = recorded_intervals(windows.coverage(rival.periods)) & usable
        further = other.sum() * rival.every_day * windows.days_left_out / len(windows.days)
        if rival.bounds is not None:
            other &= recorded_intervals(windows.coverage(rival.periods.within(rival.bounds)))
        total = other.sum() + further
        gained, lost = (
            np.unique(events[:, cells[events[1], events[2]]], axis=1).shape[1]
            for cells in (other > recorded, other < recorded)
        )
        changes.append(Change(rival, gained - lost, float(total - recorded.sum())))
        if total and not 1 / NOTABLE <= recorded.sum() / total <= NOTABLE:
            return changes[-1]
    return changes[0] if changes else None
