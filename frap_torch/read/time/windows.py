"""Choosing each day's window."""

from __future__ import annotations

import numpy as np

from frap_torch.read.account import Account, check_size
from frap_torch.read.options import NothingRecorded, Options
from frap_torch.read.time.binning import Periods, Windows, busy_minutes, day_boundary, longest_rest
from frap_torch.read.time.clock import Clock
from frap_torch.read.time.sun import Place, sun_openings
from frap_torch.read.units import DAY, HOUR, MINUTE, SunStart, show_clock, show_start

TOO_LARGE = "Raise interval=, lower length=, or choose less with series=, first_date= and last_date=."


def plan_windows(
    active: Periods, clock: Clock, options: Options, account: Account, *, exact: bool, place: Place | None
) -> Windows:
    """The windows in which something was recorded.

    `active` holds the recording periods if `exact`, and otherwise just the moments of the detections. Under a
    schedule, the recorder then ran on every day from the first of them to the last.
    """
    wall = clock.to_wall(active.starts)
    spans = active.ends - active.starts
    scheduled = options.schedule is not None and not exact
    touched = _touched_days(wall, spans)
    touched = np.arange(touched[0], touched[-1] + 1) if scheduled else touched
    if isinstance(options.start, SunStart):
        days, opens = sun_openings(options.start, touched, place, clock, options, account)
        if (exact and np.median(spans) < 10 * options.step) or (options.schedule and not options.schedule.continuous):
            opens = (opens + MINUTE // 2) // MINUTE * MINUTE  # or else intervals would cut short recordings in two
        since = active.starts - opens[np.maximum(np.searchsorted(opens, active.starts, "right") - 1, 0)]
        reach = _reach(active, opens, opens + _until_pause(busy_minutes(since, spans), 0, options))
    elif options.start is not None:
        days = np.union1d(touched, _touched_days(wall - options.start, spans))
        opens = clock.from_wall(days * DAY + options.start)
        reach = _reach(active, opens, opens + _until_pause(busy_minutes(wall, spans), options.start, options))
    else:
        if boundary := day_boundary(busy_minutes(wall, spans)):
            account.notes.append(f"days part at {show_clock(boundary)}, as recording runs through midnight")
        days, opens, reach = _from_first(active, wall, boundary, clock, options, exact=exact)
    chosen = options.within_dates(days)
    days, opens, reach = days[chosen], opens[chosen], reach[chosen]
    if options.whole_record:
        first = int((reach > 0).argmax())
        reach = np.array([(opens + reach)[reach > 0].max(initial=opens[first]) - opens[first]])
        days, opens = days[first : first + 1], opens[first : first + 1]
    longest = int(reach.max()) if options.whole_record else min(int(reach.max()), DAY)
    if scheduled:
        longest = max(1, -(-longest // DAY)) * DAY
    length = options.length or max(1, -(-longest // options.step))
    windows = Windows(days, opens, options.step, length)
    windows = windows.take(_recorded(windows, active, clock, options, exact=exact))
    if not len(windows.days):
        raise NothingRecorded(
            f"Nothing was recorded in the window from {show_start(options.start)}; the record begins at "
            f"{show_clock(wall[0])}. Change start=, length= or timezone=."
        )
    check_size((1, len(windows.days), length), TOO_LARGE)
    if scheduled and not options.whole_record:
        heard = np.union1d(wall // DAY, windows.days[windows.place(active.starts)[1]])
        account.count((~np.isin(windows.days, heard)).sum(), "day", "{} without any detection read as silent")
    elif not exact:
        account.count(windows.days_left_out, "day", "{} without any detection left out as unrecorded")
    return windows


def _touched_days(wall: np.ndarray, spans: np.ndarray) -> np.ndarray:
    first, last = wall // DAY, (wall + spans - 1) // DAY
    long = last > first + 1
    between = [np.arange(begin, end) for begin, end in zip(first[long], last[long], strict=True)]
    return np.unique(np.concatenate([first, last, *between]))


def _reach(active: Periods, opens: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """How long after `opens` the last activity before `limits` ends; not positive if there is none."""
    last = np.searchsorted(active.starts, limits) - 1
    return np.where(last >= 0, np.minimum(active.ends[last], limits) - opens, 0)


def _until_pause(busy: np.ndarray, start: int, options: Options) -> int:
    """By default a window that opens at a set time runs until the daily pause."""
    rest = longest_rest(busy)
    return DAY if rest is None or options.whole_record else min(DAY, (rest[0] - start - 1) % DAY + 1 + HOUR)


def _from_first(
    active: Periods, wall: np.ndarray, boundary: int, clock: Clock, options: Options, *, exact: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Windows that open with each day's first recording, or in the interval of its first detection."""
    days = _touched_days(wall - boundary, active.ends - active.starts)
    # Each day's boundary is dated by the clock of its first activity, which is known even without a time zone.
    shifts = wall - active.starts
    first = np.searchsorted(np.maximum.accumulate(active.ends + shifts), days * DAY + boundary, "right")
    opens = active.starts[first]
    running = wall[first] < days * DAY + boundary
    opens[running] = clock.from_wall(days[running] * DAY + boundary)
    if not exact:
        opens -= (wall[first] - boundary) % DAY % options.step
    limits = np.minimum(np.append(opens[1:], active.ends[-1]), opens + DAY + HOUR)
    return days, opens, _reach(active, opens, limits)


def _recorded(windows: Windows, active: Periods, clock: Clock, options: Options, *, exact: bool) -> np.ndarray:
    """Without recording periods, any detection on the day, or on both sides of a night, shows the recorder was on."""
    opens, closes = windows.opens, windows.closes
    recorded = active.time_before(closes) > active.time_before(opens)
    if exact or options.start is None:
        return recorded
    if options.schedule is not None:
        recorded |= (closes > active.starts[0]) & (opens < active.ends[-1])
    day, start = np.divmod(clock.to_wall(opens), DAY)
    on_the_day = np.isin(day, np.unique(clock.to_wall(active.starts) // DAY))
    before = active.time_before(opens) > active.time_before(opens - 12 * HOUR)
    after = active.time_before(closes + 12 * HOUR) > active.time_before(closes)
    return recorded | np.where(start + windows.step * windows.length <= DAY, on_the_day, before & after)
