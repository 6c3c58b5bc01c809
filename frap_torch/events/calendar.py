"""Where replicates lie within the year, and in which year. A season may run through New Year."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from frap_torch.events.dates import DAY, needed_dates, replicate_dates

YEAR = 365.2425
OFF_SEASON = 60  # days of the year without a replicate, which part one year's season from the next
_YEAR_LABEL = re.compile(r"(1[6-9]\d\d|2[01]\d\d)(?:$|[-/ ])")


@dataclass(frozen=True)
class Calendar:
    """That of some dated replicates. Days count from 1970."""

    opens: float  # the first year's first day
    length: float  # of a season, in days
    several: bool  # whether there is more than one year

    @classmethod
    def of(cls, events: xr.DataArray) -> Calendar:
        """A year opens after the longest time of year without a replicate, or if that is short, on 1 January."""
        days = np.unique(needed_dates(events)).astype(float)
        turns = np.sort((days - days[0]) % YEAR)
        gaps = np.diff(turns, append=YEAR)
        if gaps.max() > OFF_SEASON:
            after = (turns + gaps)[gaps.argmax()]
            found = cls(days[0] - (YEAR - after), YEAR - gaps.max() + 1, True)
        elif np.ptp(days) > 366:
            found = cls(float(needed_dates(events).min().astype("datetime64[Y]").astype(DAY).astype(float)), YEAR, True)
        else:
            found = None
        return found if found and np.ptp(found._split(days)[0]) else cls(days[0], float(np.ptp(days)) + 1, False)

    def _split(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The years since the first, and the days into the season. A year takes in half of the off-season before it."""
        early = (YEAR - self.length) / 2
        years, into = (
            np.divmod(days + 0.5 - self.opens + early, YEAR)
            if self.several
            else (0 * days, days + 0.5 - self.opens + early)
        )
        return years, into - early

    def places(self, days: np.ndarray) -> np.ndarray:
        """Of dates within their season, from 0 to 1."""
        return self._split(days.astype(DAY).astype(float))[1] / self.length

    def years(self, days: np.ndarray) -> np.ndarray:
        """Those in which the dates' seasons open."""
        first = np.datetime64(round(self.opens), "D").astype("datetime64[Y]").astype(int) + 1970
        return first + self._split(days.astype(DAY).astype(float))[0].astype(int)


def replicate_years(events: xr.DataArray, fitted: xr.DataArray | None = None) -> np.ndarray | None:
    """Each replicate's year, from its date or from a label such as "1996". None unless all have one.

    `fitted` says when a year opens, if these are other replicates than those.
    """
    fitted = events if fitted is None else fitted
    if (days := replicate_dates(events)) is not None:
        dated = replicate_dates(fitted) is not None
        return Calendar.of(fitted).years(days) if dated else days.astype("datetime64[Y]").astype(int) + 1970
    found = [_YEAR_LABEL.match(str(label)) for label in events["replicate"].to_numpy()]
    years = np.array([int(one[1]) for one in found if one])
    return years if len(years) == len(found) else None


def replicate_occasions(events: xr.DataArray) -> np.ndarray:
    """Numbers from 0 in order of time, which replicates of one date share, or of one year if they are years."""
    times = replicate_years(events) if (days := replicate_dates(events)) is None else days
    return np.arange(events.sizes["replicate"]) if times is None else np.unique(times, return_inverse=True)[1]
