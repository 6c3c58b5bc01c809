"""Between the local clock, which dates and `start` refer to, and the elapsed time in which intervals are counted."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.read.table import Column, Table
from frap_torch.read.time.parsing import NAIVE, Times
from frap_torch.read.units import DAY, HOUR, parse_zone, show_day

_NAME_THE_ZONE = "Name the local zone, such as timezone='America/Chicago'."


@dataclass(frozen=True)
class ZoneClock:
    """The clock of a named time zone."""

    zone: tzinfo

    def instants(self, times: Times, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """Instants, and which of them lie in the hour that the clock shows twice (the first is taken)."""
        if times.zone not in (None, self.zone):
            return ZoneClock(times.zone or self.zone).instants(times, column)
        column.refuse_rows(
            np.abs(times.wall) > 250 * 365 * DAY, "is too far from the present for a time zone. Mend it."
        )
        naive = times.offset == NAIVE
        if times.standard:
            years, year = np.unique(times.wall.astype("datetime64[us]").astype("datetime64[Y]"), return_inverse=True)
            seasons = years.astype("datetime64[us]").astype(np.int64) + np.array([[14], [195]]) * DAY
            winter = np.min([self.to_wall(season) - season for season in seasons], axis=0)
            return times.wall - np.where(naive, winter[year], times.offset), np.zeros(len(naive), bool)
        first, second = (self._localize(times.wall, summer, "NaT") for summer in (True, False))
        column.refuse_rows(
            naive & (first == NAIVE),
            f"is in the hour that {self.zone} skips in spring. If the recorder's clock ignores daylight saving, "
            "give its fixed offset, such as timezone='UTC-08:00'.",
        )
        instants = np.where(naive, np.minimum(first, second), times.wall - np.where(naive, 0, times.offset))
        return instants, naive & (first != second)

    def to_wall(self, instants: np.ndarray) -> np.ndarray:
        return _counts(_index(instants).tz_localize("UTC").tz_convert(self.zone).tz_localize(None))

    def from_wall(self, wall: np.ndarray) -> np.ndarray:
        return self._localize(wall, True, "shift_forward")

    def _localize(self, wall: np.ndarray, summer: bool, skipped: str) -> np.ndarray:
        local = _index(wall).tz_localize(self.zone, ambiguous=np.full(len(wall), summer), nonexistent=skipped)
        return _counts(local.tz_convert(None))


@dataclass(frozen=True)
class WrittenClock:
    """The clock that a file shows by itself: the UTC offset in force at each of the sorted instants `seen`."""

    seen: np.ndarray
    offsets: np.ndarray
    naive: bool

    @property
    def zone(self) -> tzinfo | None:
        """The UTC offset, if the file shows just one."""
        steady = not self.naive and not np.ptp(self.offsets)
        return timezone(timedelta(microseconds=int(self.offsets[0]))) if steady else None

    def instants(self, times: Times, column: Column) -> tuple[np.ndarray, np.ndarray]:
        if times.zone is not None and not self.naive:
            return ZoneClock(times.zone).instants(times, column)
        unlike = (times.offset == NAIVE) != self.naive
        column.refuse_rows(
            unlike, f"has {'a' if self.naive else 'no'} UTC offset, unlike other times. {_NAME_THE_ZONE}"
        )
        return times.wall - (0 if self.naive else times.offset), np.zeros(len(unlike), bool)

    def to_wall(self, instants: np.ndarray) -> np.ndarray:
        return instants + self.offsets[np.maximum(np.searchsorted(self.seen, instants, "right") - 1, 0)]

    def from_wall(self, wall: np.ndarray) -> np.ndarray:
        """Between two offsets the moment of change is unknown, but clocks change at night, by three o'clock."""
        shown = np.maximum.accumulate(self.seen + self.offsets)
        after = np.minimum(np.searchsorted(shown, wall), len(shown) - 1)
        before = np.maximum(np.searchsorted(shown, wall, "right") - 1, 0)
        morning = wall // DAY * DAY + 3 * HOUR
        changed = (wall >= morning) & (shown[after] < morning + 21 * HOUR)
        unchanged = (shown[before] >= morning) & (wall < morning + 20 * HOUR)
        unknown = (self.offsets[before] != self.offsets[after]) & ~changed & ~unchanged
        if unknown.any():
            raise FrapError(f"The UTC offset changes around {show_day(wall[unknown][0] // DAY)}. {_NAME_THE_ZONE}")
        return wall - self.offsets[np.where(changed, after, before)]


Clock = ZoneClock | WrittenClock


def column_zone(table: Table) -> tzinfo | None:
    """The zone that a `timezone` column names, if it names just one."""
    names = {text for text in table.columns["zone"].texts if text} if "zone" in table.columns else set()
    with suppress(ValueError):
        return parse_zone(names.pop()) if len(names) == 1 else None
    return None


def choose_clock(times: Times, column: Column, zone: tzinfo | None) -> Clock:
    if zone is not None:
        return ZoneClock(zone)
    if not len(times.offset) or (times.offset == NAIVE).any():
        return WrittenClock(np.zeros(1, np.int64), np.zeros(1, np.int64), naive=True)
    instants = times.wall - times.offset
    order = np.argsort(instants)
    changes = np.flatnonzero(np.diff(times.offset[order]))
    # Daylight saving moves the clock by an hour, weeks apart. Anything else is a mixture of clocks.
    if np.ptp(times.offset) > HOUR or (np.diff(instants[order[changes + 1]]) < 7 * DAY).any():
        raise column.error(order[changes[0] + 1], f"has another UTC offset than the time before it. {_NAME_THE_ZONE}")
    kept = order[np.unique(np.concatenate([[0], changes, changes + 1]))]
    return WrittenClock(instants[kept], times.offset[kept], naive=False)


def _index(counts: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(counts.astype("datetime64[us]"))


def _counts(index: pd.DatetimeIndex) -> np.ndarray:
    return index.to_numpy().astype("datetime64[us]").astype(np.int64)
