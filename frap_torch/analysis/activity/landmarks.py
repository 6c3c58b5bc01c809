"""The onset, peak and end of a curve, from its draws at the places where something was recorded.

The onset is where a draw first reaches a share of its peak, and the end where it last does. The record may not show
either: a draw that is already that high at the first place began at some unknown time before, and one that rises
during a gap did so anywhere in it. So each draw gives a bracket, and the interval is made from the brackets' ends.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

TIE = 1e-6  # values this close to the peak, relatively, are the peak


@dataclass(frozen=True)
class Landmark:
    """A posterior median and a 95% interval. Minus or plus infinity stands for before or after the record."""

    estimate: float
    lower: float
    upper: float
    prob_outside: float
    first: float  # the record's first place
    last: float

    @property
    def finite(self) -> np.ndarray:
        """The estimate and the interval, with NaN for what lies outside the record."""
        values = np.array([self.estimate, self.lower, self.upper])
        return np.where(np.isfinite(values), values, np.nan)

    def text(self, word: Callable[[float], str]) -> str:
        """Such as "3 May (29 Apr to 8 May)", where `word` names a place."""
        first, last = word(self.first), word(self.last)
        if self.lower == -np.inf and self.upper == np.inf:
            return "not clear from this record"
        if self.upper == -np.inf:
            return f"at or before the start of the record ({first})"
        if self.lower == np.inf:
            return f"at or after the end of the record ({last})"
        if self.estimate == -np.inf:
            return f"probably before the record, and by {word(self.upper)}"
        if self.estimate == np.inf:
            return f"probably after the record, and not before {word(self.lower)}"
        if self.lower == -np.inf:
            return f"{word(self.estimate)} (by {word(self.upper)}, and possibly before the record)"
        if self.upper == np.inf:
            return f"{word(self.estimate)} (not before {word(self.lower)}, and possibly after the record)"
        return f"{word(self.estimate)} ({word(self.lower)} to {word(self.upper)})"


def landmarks(
    curves: np.ndarray, places: np.ndarray, *, share: float, step: float, edge: float = 0.0
) -> dict[str, Landmark]:
    """The "onset", "peak" and "end" of curves (draw, place).

    Args:
        curves: the draws.
        places: in rising order.
        share: of the peak, at the onset and at the end.
        step: the distance of neighbouring places. Any greater distance is a gap.
        edge: a peak this close to the first or last place may as well lie outside.
    """
    found = brackets(curves, places, share=share, step=step, edge=edge)
    return {name: _summary(bracket, places) for name, bracket in found.items()}


def peak_of(curves: np.ndarray, places: np.ndarray, step: float) -> Landmark:
    """That one of the `landmarks`."""
    return _summary(_peak(curves >= (1 - TIE) * curves.max(1, keepdims=True), places, step, 0), places)


def brackets(
    curves: np.ndarray, places: np.ndarray, *, share: float, step: float, edge: float = 0.0
) -> dict[str, np.ndarray]:
    """Each of the `landmarks` as (earliest, best, latest) by draw."""
    peaks = curves.max(1, keepdims=True)
    return {
        "onset": _first_rise(curves, places, share * peaks, step),
        "peak": _peak(curves >= (1 - TIE) * peaks, places, step, edge),
        "end": -_first_rise(curves[:, ::-1], -places[::-1], share * peaks, step)[::-1],
    }


def _first_rise(curves: np.ndarray, places: np.ndarray, level: np.ndarray, step: float) -> np.ndarray:
    """(earliest, best, latest) by draw."""
    after = (curves >= level).argmax(1)
    before, rows = np.maximum(after - 1, 0), np.arange(len(curves))
    low, high, span = curves[rows, before], curves[rows, after], places[after] - places[before]
    best = places[before] + span * (level[:, 0] - low) / np.where(high > low, high - low, 1)
    in_gap = span > 1.5 * step
    bracket = np.stack([np.where(in_gap, places[before], best), best, np.where(in_gap, places[after], best)])
    return np.where(after == 0, -np.inf, bracket)


def _peak(highest: np.ndarray, places: np.ndarray, step: float, edge: float) -> np.ndarray:
    """(earliest, best, latest) by draw. A peak beside a gap may lie in it."""
    first, last = highest.argmax(1), len(places) - 1 - highest[:, ::-1].argmax(1)
    best = np.select([places <= places[0] + edge, places >= places[-1] - edge], [-np.inf, np.inf], places)
    half = 0.501 * step  # so that a bracket stays within the places' own days or intervals
    earliest, latest = np.append(-np.inf, places[:-1] + half), np.append(places[1:] - half, np.inf)
    earliest, latest = (np.where(np.isfinite(best), ends, best) for ends in (earliest, latest))
    latest[-1] = np.inf
    return np.stack([earliest[first], best[first], latest[last]])


def interval_of(bracket: np.ndarray) -> tuple[float, float, float]:
    """The median and the ends of the 95% interval."""
    earliest, best, latest = np.sort(bracket)
    tail = int(0.025 * len(best))
    return best[len(best) // 2], earliest[tail], latest[-1 - tail]


def _summary(bracket: np.ndarray, places: np.ndarray) -> Landmark:
    return Landmark(*interval_of(bracket), float(np.isinf(bracket[1]).mean()), places[0], places[-1])
