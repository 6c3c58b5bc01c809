"""When one site's recorder was on: as the user says, or as guessed, with the other guesses that could be made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.detections.guessing import doubt_holes, guess_length, guess_period, guess_schedule
from frap_torch.read.detections.interpretation import CHANGEOVER, Detections, Entries
from frap_torch.read.options import NothingRecorded, Options
from frap_torch.read.time.binning import Periods, Windows, ranges
from frap_torch.read.time.clock import Clock
from frap_torch.read.time.sun import Place
from frap_torch.read.time.windows import plan_windows
from frap_torch.read.units import DAY, Schedule, show_duration

_MOST_CYCLES = 20_000_000


@dataclass(frozen=True)
class Rival:
    """Another guess: its periods, whether it also fills the days without any detection, and how to ask for it."""

    periods: Periods
    every_day: bool
    supposing: str
    option: str
    bounds: Periods | None = None  # from the first recording to the last


@dataclass(frozen=True)
class Effort:
    """The windows, and the recorded time. If the user `stated` it, a detection outside it is a contradiction."""

    windows: Windows
    periods: Periods
    stated: bool = False
    rivals: tuple[Rival, ...] = ()


def find_effort(
    found: Detections, entries: Entries, listed: Periods | None, place: Place | None, options: Options, account: Account
) -> Effort:
    """`listed` holds the site's periods in `recordings`."""

    def plan(periods: Periods | None) -> Windows:
        active = periods or Periods.union(*entries.stretches(options.step))
        return plan_windows(active, found.clock, options, account, exact=periods is not None, place=place)

    if listed is not None or options.schedule:
        windows = plan(listed)
        if listed is not None and not (options.whole_record or found.readings):
            heard = np.unique(windows.place(entries.moments)[1])
            account.count(len(windows.days) - len(heard), "window", "{} without any detection read as silent")
        periods = listed or _while_deployed(found, entries, windows, options, account)
        if options.schedule and not options.schedule.continuous:
            periods = periods.within(_cycles(options.schedule, windows, entries, found.clock))
        return Effort(windows, periods, stated=True)
    if found.readings and entries.lasts.all() and not options.recording_length and not entries.idle.all():
        periods = Periods.union(entries.moments[~entries.idle], (entries.moments + entries.lasts)[~entries.idle])
        return Effort(plan(periods), periods)
    if entries.began is None:
        return _from_times(found, entries, plan(None), options, account)
    if entries.spans is not None and not options.recording_length:
        periods = Periods.union(entries.began, entries.began + entries.spans)
        account.notes.append("the recorded time as the table gives it")
        return Effort(plan(periods), periods)
    starts, shortest = np.unique(entries.began), None
    if not (length := options.recording_length):
        offsets = entries.stretches(options.step)[1] - 1 - entries.began
        length, shortest = guess_length(starts, entries.began, offsets, options, account)
    periods = Periods.union(starts, starts + length)
    windows, rivals = plan(periods), []
    if not found.lists_silence:
        doubt_holes(starts, length, account)
        period = guess_period(starts, length)
        if period > length + CHANGEOVER:
            middles = (starts + length // 2)[windows.place(starts + length // 2)[0]]
            cycles = _on_schedule(Schedule(length, period), windows, entries, found.clock, options)
            rivals += [cycle for cycle in cycles if cycle.periods.contain(middles).all()]
    if shortest is not None and shortest < length:
        span = show_duration(shortest)
        option = f"recording_length='{span.replace(' ', '')}'"
        rivals.append(Rival(Periods.union(starts, starts + shortest), False, f"each recording lasted {span}", option))
    if shortest == length or not (found.lists_silence or rivals):
        rivals += _on_schedule(Schedule(), windows, entries, found.clock, options)
    return Effort(windows, periods, rivals=tuple(rivals))


def _while_deployed(
    found: Detections, entries: Entries, windows: Windows, options: Options, account: Account
) -> Periods:
    periods = _throughout(windows)
    if (bounds := _bounds(options.schedule or Schedule(), windows, entries, options)) is None:
        if "schedule" in options.given and not found.readings:
            account.notes.append("the recorder taken to be on for all of the windows of the first and last detection")
        return periods
    if len(periods.without(bounds).starts):
        account.notes.append("the time before the first recording and after the last is unrecorded")
    if not len((periods := periods.within(bounds)).starts):
        raise NothingRecorded(
            "No window lies between the first recording and the last. Change start=, length= or timezone=."
        )
    return periods


def _bounds(schedule: Schedule, windows: Windows, entries: Entries, options: Options) -> Periods | None:
    """A schedule runs from the first recording to the last, if the table names any.

    A window's very first or last cycle is as likely a recording without detections as none, and counts as recorded.
    """
    if entries.began is None:
        return None
    starts, ends = np.unique(entries.began), entries.stretches(options.step)[1]
    first, length = starts[0], options.recording_length
    if not schedule.continuous:
        last = starts[-1] + schedule.period
        first = windows.opens[windows.opens > first - 2 * schedule.period].min(initial=first)
        last = windows.closes[windows.closes <= last + schedule.period].max(initial=last)
    elif entries.spans is not None and not length:
        last = (entries.began + entries.spans).max()
    else:
        last = starts[-1] + (
            length or guess_length(starts, entries.began, ends - 1 - entries.began, options, Account())[0]
        )
    return Periods(np.array([first]), np.array([max(last, ends.max())]))


def _from_times(found: Detections, entries: Entries, windows: Windows, options: Options, account: Account) -> Effort:
    """With nothing to say when the recorder was on, it is taken to be on throughout the days that have detections."""
    if options.recording_length is not None and not found.table.format.triggered:
        raise FrapError(
            "recording_length= needs the start of each recording, which this table does not give. "
            "Name a column of recordings with file_column=, or set schedule= or recordings=."
        )
    if options.start is None and not found.readings:
        account.doubts.append(
            "Nothing says when recording began, so windows open at the first detection, which makes their first "
            "interval an event. Set start=, or say when the recorder was on with schedule= or recordings=."
        )
    account.notes.append(
        "intervals without a row are unrecorded" if found.readings else "recording taken to be continuous"
    )
    periods = _throughout(windows)
    if options.whole_record:
        midnights = np.unique(entries.moments - found.clock.to_wall(entries.moments) % DAY)
        periods = Periods.union(midnights, midnights + DAY)
    if found.readings:
        return Effort(windows, periods)
    schedules = [cycle, Schedule()] if (cycle := guess_schedule(found.clock.to_wall(entries.moments))) else [Schedule()]
    rivals = [
        rival for schedule in schedules for rival in _on_schedule(schedule, windows, entries, found.clock, options)
    ]
    return Effort(windows, periods, rivals=tuple(rivals))


def _throughout(windows: Windows) -> Periods:
    return Periods.union(windows.opens, windows.closes)


def _on_schedule(schedule: Schedule, windows: Windows, entries: Entries, clock: Clock, options: Options) -> list[Rival]:
    option, bounds = f"schedule='{schedule}'", _bounds(schedule, windows, entries, options)
    if schedule.continuous:
        return [Rival(_throughout(windows), True, "the recorder was always on", option, bounds)]
    if _too_many_cycles(schedule, windows):
        return []
    cycle = f"the recorder ran for {show_duration(schedule.on)} in every {show_duration(schedule.period)}, every day"
    return [Rival(_cycles(schedule, windows, entries, clock), True, cycle, option, bounds)]


def _too_many_cycles(schedule: Schedule, windows: Windows) -> bool:
    return (windows.closes[-1] - windows.opens[0]) // schedule.period > _MOST_CYCLES


def _cycles(schedule: Schedule, windows: Windows, entries: Entries, clock: Clock) -> Periods:
    """A duty cycle in step with the nearest known recording; without any, with midnight or the window's opening."""
    if _too_many_cycles(schedule, windows):
        raise FrapError(f"schedule='{schedule}' has too many cycles. Choose less with first_date= and last_date=.")
    first, last = windows.opens[0] - schedule.period, windows.closes[-1]

    def repeat(anchors: np.ndarray, handovers: np.ndarray, overlap: int = 0) -> Periods:
        lows = np.clip(np.append(first, handovers - overlap), first, last)
        highs = np.clip(np.append(handovers + overlap, last), first, last)
        lowest, beyond = (-((anchors - edges) // schedule.period) for edges in (lows, highs))
        counts = np.maximum(beyond - lowest, 0)
        starts = np.repeat(anchors, counts) + ranges(lowest, counts) * schedule.period
        return Periods.union(starts, starts + schedule.on)

    if entries.began is not None and len(entries.began):
        starts = np.unique(entries.began)
        starts = starts[np.diff(starts, prepend=starts[0] - schedule.on) >= schedule.on - CHANGEOVER]
        return repeat(starts, _handovers(starts, windows, schedule.period), schedule.period // 4)
    midnights = np.unique(windows.opens - clock.to_wall(windows.opens) % DAY)
    choices = [repeat(anchors, anchors[1:]) for anchors in (midnights, windows.opens)]
    return max(choices, key=lambda periods: periods.contain(entries.moments).sum())


def _handovers(starts: np.ndarray, windows: Windows, margin: int) -> np.ndarray:
    """Where one recording's rhythm gives way to the next one's: half-way, but inside a window only if both are."""
    middles = starts[:-1] + np.diff(starts) // 2
    inside, window, _ = windows.place(middles)
    before, after, opens, closes = (
        starts[:-1][inside],
        starts[1:][inside],
        windows.opens[window],
        windows.closes[window],
    )
    moved = np.where(after >= closes, closes + margin, np.where(before < opens, opens - margin, middles[inside]))
    middles[inside] = np.clip(moved, before + margin // 2, after - margin // 2)
    return middles
