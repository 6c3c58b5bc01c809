"""Windows that open at sunrise or sunset."""

from __future__ import annotations

from contextlib import suppress
from datetime import date, timedelta, timezone

import numpy as np
from astral import Observer, sun

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.options import Options
from frap_torch.read.time.clock import Clock, WrittenClock
from frap_torch.read.units import DAY, HOUR, SECOND, SunStart, show_day

Place = tuple[float, float]  # degrees north and east


def sun_openings(
    start: SunStart, touched: np.ndarray, place: Place | None, clock: Clock, options: Options, account: Account
) -> tuple[np.ndarray, np.ndarray]:
    """The days on and around those `touched` by recording, and the instant at which each one's window opens."""
    if place is None:
        raise FrapError(
            f"start={start.event!r} needs a place, and the file lacks coordinates. Set latitude= and longitude=, "
            "or coordinates=."
        )
    if isinstance(clock, WrittenClock) and clock.naive:
        raise FrapError(
            f"start={start.event!r} needs to know which clock the recorder kept. Set timezone=, such as "
            "'America/Chicago', or 'UTC' or another fixed offset if it ignored daylight saving."
        )
    account.notes.append(
        "the sun at the given coordinates"
        if options.latitude or options.coordinates
        else "the sun at the file's coordinates"
    )
    lead = _lead_on_the_sun(touched[0], place, clock, account)
    days = np.unique(touched[:, None] + np.array([-1, 0, 1]))
    moments = np.array([_event(start.event, day - round(lead / DAY), place) for day in days])
    dark = np.isnan(moments)
    if (needed := dark & np.isin(days, touched[options.within_dates(touched)])).any():
        first, last = days[needed][[0, -1]]
        when = (
            f"on {show_day(first)}"
            if first == last
            else f"on {needed.sum()} days from {show_day(first)} to {show_day(last)}"
        )
        raise FrapError(
            f"There is no {start.event} {when} at latitude {place[0]:g}: the sun stays above or below the horizon. "
            "Leave such days out with first_date= and last_date=, or give start= as a clock time."
        )
    return days[~dark], np.rint(moments[~dark]).astype(np.int64) * SECOND + start.offset


def _lead_on_the_sun(day: int, place: Place, clock: Clock, account: Account) -> float:
    """How far the clock is ahead of solar time: about a day in zones that lie across the date line."""
    noon = np.array([day * DAY + 12 * HOUR])
    offset = int((clock.to_wall(noon) - noon)[0])
    lead = offset - place[1] / 15 * HOUR
    if offset and abs(lead - round(lead / DAY) * DAY) > 4 * HOUR:
        account.doubts.append(
            f"Longitude {place[1]:g} lies far from the time zone of the recordings. Check timezone=, and that a "
            "longitude west of Greenwich is negative."
        )
    return lead


def _event(name: str, day: int, place: Place) -> float:
    """Unix time of the event on a day of local solar time, which holds at most one. NaN if it holds none."""
    find = sun.sunrise if name == "sunrise" else sun.sunset
    # astral skips the day on which the event crosses midnight UTC. Five degrees to the west it is 20 minutes later.
    for west in (0, 5):
        solar = timezone(timedelta(minutes=round(4 * (place[1] - west))))
        with suppress(ValueError):
            observer = Observer(place[0], place[1] - west)
            if observer.longitude == place[1] - west:
                return find(observer, date(1970, 1, 1) + timedelta(int(day)), solar).timestamp() - 240 * west
    return np.nan
