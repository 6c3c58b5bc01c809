"""Windows and intervals: the arithmetic that turns moments into 0, 1 and unrecorded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from frap_torch.read.units import DAY, HOUR, MINUTE


@dataclass(frozen=True)
class Periods:
    """Half-open stretches of time, sorted and disjoint."""

    starts: np.ndarray
    ends: np.ndarray

    @staticmethod
    def union(starts: np.ndarray, ends: np.ndarray) -> Periods:
        order = np.argsort(starts)
        starts, reach = starts[order], np.maximum.accumulate(ends[order])
        opens = np.ones(len(starts), bool)
        opens[1:] = starts[1:] > reach[:-1]
        return Periods(starts[opens], reach[np.roll(opens, -1)])

    def without(self, gaps: Periods) -> Periods:
        return self._where(gaps, inside=False)

    def within(self, other: Periods) -> Periods:
        return self._where(other, inside=True)

    def _where(self, other: Periods, *, inside: bool) -> Periods:
        edges = np.unique(np.concatenate([self.starts, self.ends, other.starts, other.ends]))
        kept = self.contain(edges[:-1]) & (other.contain(edges[:-1]) == inside)
        return Periods.union(edges[:-1][kept], edges[1:][kept])

    def contain(self, moments: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, moments, "right") > np.searchsorted(self.ends, moments, "right")

    def time_before(self, moments: np.ndarray) -> np.ndarray:
        """How much of the periods has passed at each moment."""
        if not len(self.starts):
            return np.zeros_like(moments)
        begun = np.searchsorted(self.starts, moments, "right")
        total = np.concatenate([[0], np.cumsum(self.ends - self.starts)])[begun]
        return total - np.where(begun > 0, np.maximum(self.ends[begun - 1] - moments, 0), 0)


@dataclass(frozen=True)
class Windows:
    """One window for each replicate, in order. A window closes early if the next one opens."""

    days: np.ndarray
    opens: np.ndarray
    step: int
    length: int

    @property
    def closes(self) -> np.ndarray:
        closes = self.opens + self.step * self.length
        closes[:-1] = np.minimum(closes[:-1], self.opens[1:])
        return closes

    @property
    def days_left_out(self) -> int:
        """The days between the first and the last that have no window."""
        return int(np.ptp(self.days)) + 1 - len(self.days)

    def take(self, chosen: np.ndarray) -> Windows:
        return Windows(self.days[chosen], self.opens[chosen], self.step, self.length)

    def place(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which moments lie in a window, and the window and interval of those that do."""
        window = np.searchsorted(self.opens, moments, "right") - 1
        inside = (window >= 0) & (moments < self.closes[window])
        return inside, window[inside], (moments[inside] - self.opens[window[inside]]) // self.step

    def overlapped(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first interval that each stretch overlaps, and the one after its last, counted through all windows."""
        closes, final = self.closes, len(self.opens) - 1
        first, last = np.searchsorted(closes, starts, "right"), np.searchsorted(self.opens, ends) - 1
        begun = np.maximum(starts - self.opens[np.minimum(first, final)], 0) // self.step
        reached = -((self.opens[last] - np.minimum(ends, closes[last])) // self.step)
        return first * self.length + begun, np.where(last < first, 0, last * self.length + reached)

    def coverage(self, periods: Periods) -> np.ndarray:
        """The share of each interval that the periods cover, (window, interval)."""
        shares = np.empty((len(self.opens), self.length), np.float32)
        grid = np.arange(self.length + 1) * self.step
        for row, (opens, closes) in enumerate(zip(self.opens, self.closes, strict=True)):
            shares[row] = np.diff(periods.time_before(np.minimum(opens + grid, closes))) / self.step
        return shares


def ranges(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`counts[i]` whole numbers from each `firsts[i]` on, end to end."""
    return np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def recorded_intervals(coverage: np.ndarray) -> np.ndarray:
    """An interval counts when it is recorded at least half as fully as the best one."""
    return (coverage > 0) & (2 * coverage >= coverage.max())


def busy_minutes(wall: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """For each minute of the day, whether any stretch that begins at `wall` touches it."""
    first = wall % DAY // MINUTE
    last = (wall % DAY + np.clip(spans, 1, DAY) - 1) // MINUTE
    running = np.cumsum(np.bincount(first, minlength=2881) - np.bincount(last + 1, minlength=2881))
    return (running[:1440] + running[1440:2880]) > 0


def longest_rest(busy: np.ndarray) -> tuple[int, int] | None:
    """The clock time and the duration of the longest daily pause, if it lasts three hours or more."""
    minutes = np.flatnonzero(busy)
    pauses = np.diff(minutes, append=minutes[0] + 1440) - 1
    at = len(pauses) - 1 - int(pauses[::-1].argmax())
    return (int(minutes[at] + 1) * MINUTE, int(pauses[at]) * MINUTE) if pauses[at] * MINUTE >= 3 * HOUR else None


def day_boundary(busy: np.ndarray) -> int:
    """Days part at midnight, unless recording runs through it: then in the middle of the daily pause."""
    minutes, rest = np.flatnonzero(busy), longest_rest(busy)
    around_midnight = int(minutes[0] + 1439 - minutes[-1]) * MINUTE
    return rest[0] + rest[1] // 2 if rest and around_midnight < 2 * HOUR else 0
