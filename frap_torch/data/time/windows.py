"""Choosing each day's window."""

from __future__ import annotations

import numpy as np

from frap_torch.data.account import Account, check_size, plural
from frap_torch.data.options import DAY, HOUR, Options, show_clock
from frap_torch.data.time.binning import Periods, Windows, busy_minutes, day_boundary, longest_rest
from frap_torch.data.time.clock import Clock
from frap_torch.errors import FrapError

TOO_LARGE = "Raise interval=, lower length=, or choose less with series=, first_date= and last_date=."


def plan_windows(active: Periods, clock: Clock, options: Options, account: Account, *, exact: bool) -> Windows:
    """The windows in which something was recorded.

    `active` holds the recording periods if `exact`, and otherwise just the moments of the detections.
    """
    wall = clock.to_wall(active.starts)
    spans = active.ends - active.starts
    busy = busy_minutes(wall, spans)
    if options.start is not None:
        days, opens, reach = _from_start(active, wall, busy, clock, options)
    else:
        if boundary := day_boundary(busy):
            account.notes.append(f"days part at {show_clock(boundary)}, as recording runs through midnight")
        days, opens, reach = _from_first(active, wall, boundary, clock, options, exact=exact)
    chosen = options.within_dates(days)
    days, opens, reach = days[chosen], opens[chosen], reach[chosen]
    if options.whole_record:
        first = int((reach > 0).argmax())
        reach = np.array([(opens + reach)[reach > 0].max(initial=opens[first]) - opens[first]])
        days, opens = days[first : first + 1], opens[first : first + 1]
    longest = int(reach.max()) if options.whole_record else min(int(reach.max()), DAY)
    length = options.length or max(1, -(-longest // options.step))
    windows = Windows(days, opens, options.step, length)
    windows = windows.take(_recorded(windows, active, wall, options, exact=exact))
    if not len(windows.days):
        raise FrapError(
            f"Nothing was recorded in the window from {show_clock(options.start or 0)}; the record begins at "
            f"{show_clock(wall[0])}. Change start=, length= or timezone=."
        )
    check_size((1, len(windows.days), length), TOO_LARGE)
    if not exact and (silent := int(np.ptp(windows.days)) + 1 - len(windows.days)):
        account.notes.append(f"{plural(silent, 'day')} without any detection left out as unrecorded")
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


def _from_start(
    active: Periods, wall: np.ndarray, busy: np.ndarray, clock: Clock, options: Options
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Windows that open at a clock time, and by default run until the daily pause."""
    start, spans = options.start or 0, active.ends - active.starts
    days = np.union1d(_touched_days(wall, spans), _touched_days(wall - start, spans))
    opens = clock.from_wall(days * DAY + start)
    rest = longest_rest(busy)
    room = DAY if rest is None or options.whole_record else min(DAY, (rest[0] - start - 1) % DAY + 1 + HOUR)
    return days, opens, _reach(active, opens, opens + room)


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


def _recorded(windows: Windows, active: Periods, wall: np.ndarray, options: Options, *, exact: bool) -> np.ndarray:
    """Without recording periods, any detection on the day, or on both sides of a night, shows the recorder was on."""
    opens, closes = windows.opens, windows.closes
    recorded = active.time_before(closes) > active.time_before(opens)
    if exact or options.start is None:
        return recorded
    dates = np.unique(wall // DAY)
    if options.start + windows.step * windows.length <= DAY:
        return recorded | np.isin(windows.days, dates)
    before = active.time_before(opens) > active.time_before(opens - 12 * HOUR)
    return recorded | (before & (active.time_before(closes + 12 * HOUR) > active.time_before(closes)))
