"""The landmarks of the day: those of one curve, and those of each date through the season."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.signal import find_peaks

from frap_torch.analysis.activity.landmarks import Landmark, landmarks, peak_of
from frap_torch.analysis.activity.window import Window
from frap_torch.results.averages import with_interval

LEAST_DIP, SURE = 0.1, 0.975  # of a trough below the second peak, as a share of that; and the probability of any dip


def from_quietest(curves: np.ndarray, places: np.ndarray, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """A circular window begins at the quietest time of curves (..., place), so a peak at midnight is one peak."""
    first = int(curves.reshape(-1, len(places)).mean(0).argmin()) if window.circular else 0
    return np.roll(curves, -first, -1), np.append(places[first:], places[:first] + window.length)


def time_row(name: str, found: Landmark, window: Window) -> dict[str, Any]:
    """A landmark in the window's unit and in words."""
    time, lower, upper = window.number(found.finite % window.length if window.circular else found.finite)
    text = found.text(lambda place: window.word(place % window.length))
    if window.circular and not np.isfinite([found.lower, found.upper]).all():
        time = lower = upper = np.nan
        text = "none that is clear: the rate may never fall that low" if name in ("onset", "end") else "no clear peak"
    row = {"landmark": name, "time": time, "lower": lower, "upper": upper, "unit": window.unit}
    return row | {"prob_outside": found.prob_outside, "text": text}


def day_rows(curves: np.ndarray, places: np.ndarray, window: Window, share: float, step: float) -> list[dict[str, Any]]:
    """The onset, peak and end of one date's curves (draw, place), and any second peak with the trough before it."""
    curves, places = from_quietest(curves, places, window)
    found, heights = landmarks(curves, places, share=share, step=step), {"peak": curves.max(1)}
    if (two := _two_peaks(curves, share)) is not None:
        (first, trough, second), position = two, np.arange(len(places))
        own, between = (position < trough) == (first < trough), (position - first) * (position - second) <= 0
        for name, part in (("peak", curves * own), ("second_peak", curves * ~own), ("trough", (1 - curves) * between)):
            found[name], heights[name] = peak_of(part, places, step), part.max(1)
        heights["trough"] = 1 - heights["trough"]
    highest = {name: float((heights[name] == curves.max(1)).mean()) for name in heights if name != "trough"}
    return [
        time_row(name, one, window)
        | (with_interval("rate", heights[name]) if name in heights else {})
        | {"prob_highest": highest.get(name, np.nan)}
        for name, one in found.items()
    ]


def _two_peaks(curves: np.ndarray, share: float) -> tuple[int, int, int] | None:
    """The places of the mean curve's highest peak, of the trough, and of the second peak, if that is clear."""
    mean = curves.mean(0)
    peaks, found = find_peaks(np.pad(mean, 1), height=share * mean.max(), prominence=0)
    first = int(mean.argmax())
    for second in (peaks[found["prominences"].argsort()[::-1]] - 1).tolist():
        low, high = sorted((first, second))
        trough = low + int(mean[low : high + 1].argmin())
        if mean[trough] < (1 - LEAST_DIP) * mean[second] and (curves[:, second] > curves[:, trough]).mean() >= SURE:
            return first, trough, second
    return None
