"""Guessing when the recorder was on from the recordings' names, where the user has not said."""

from __future__ import annotations

import numpy as np
import pandas as pd

from frap_torch.read.account import Account
from frap_torch.read.detections.interpretation import CHANGEOVER
from frap_torch.read.options import Options
from frap_torch.read.units import HOUR, MINUTE, SECOND, Schedule, show_duration

_SETTLE = "Set recording_length= or schedule=, or give the folder of audio files with recordings=."


def guess_length(
    starts: np.ndarray, began: np.ndarray, offsets: np.ndarray, options: Options, account: Account
) -> tuple[int, int]:
    """How long the recordings at `starts` last, judged from their spacing and how far detections reach into them.

    Returns that length, and the shortest that is in doubt.
    """
    heard = int(offsets.max(initial=0))
    spacings = np.diff(starts)
    spacings = spacings[(spacings > heard) & (spacings < max(12 * HOUR, 1.1 * heard))]
    rounded = (heard // MINUTE + 1) * MINUTE if heard >= 30 * SECOND else (heard // (5 * SECOND) + 1) * 5 * SECOND
    if len(spacings):
        longest, evidence = int(spacings.min()), f"Recordings start {show_duration(int(spacings.min()))} apart"
    else:
        longest = max(rounded, (options.length or 0) * options.step)
        evidence = f"The window is {show_duration(longest)} long"
    length = shortest = longest
    if longest - heard > max(CHANGEOVER, longest // 50) and (len(spacings) or longest > rounded):
        shortest = min(rounded, longest)
        # If the recordings lasted that long, how likely is it that no detection came later?
        occasions = len(np.unique(began + offsets // MINUTE * MINUTE))
        if (rounded / longest) ** occasions < 0.05:
            length = rounded
        reading = "and the time after it as unrecorded" if length < longest else "without gaps"
        account.doubts.append(
            f"{evidence}, but no detection begins more than {heard / SECOND:g} s into a recording, which suggests "
            f"gaps. Each recording was taken to last {show_duration(length)}, {reading}. {_SETTLE}"
        )
    if (np.diff(starts) < length - CHANGEOVER).any():
        account.doubts.append(
            f"Recordings were taken to last {show_duration(length)}, but some start only "
            f"{show_duration(int(np.diff(starts).min()))} apart. If their lengths differ, gaps after the short ones "
            "were read as silence: give a table of recording periods with recordings=."
        )
    account.notes.append(f"recordings taken to last {show_duration(length)}")
    return length, shortest


def doubt_holes(starts: np.ndarray, length: int, account: Account) -> None:
    """A recording without detections leaves no row, so it looks like one that was never made."""
    spacings = np.diff(starts)
    spacings = spacings[(spacings >= length - CHANGEOVER) & (spacings > 0) & (spacings < 6 * HOUR)]
    if not len(spacings):
        return
    beats = spacings / spacings.min()
    regular = np.abs(beats - np.rint(beats)) < 0.05
    account.count(
        int((np.rint(beats[regular]) - 1).sum()),
        "recording",
        "The recordings' names leave gaps in their schedule ({} absent), read as unrecorded. If those recordings "
        "exist but had no detections, set schedule=, or give the folder of audio files with recordings=.",
        doubt=True,
    )


def guess_period(starts: np.ndarray, length: int) -> int:
    """The longest cycle that recordings of this length at `starts` could follow."""
    spacings = np.diff(starts)
    spacings = spacings[(spacings >= max(length - CHANGEOVER, 1)) & (spacings < 6 * HOUR)]
    if not len(spacings):
        return length
    beats = spacings / spacings.min()
    if np.mean(np.abs(beats - np.rint(beats)) < 0.05) > 0.9:
        return int(np.quantile(spacings / np.rint(beats), 0.5, method="lower"))  # one late start must not shorten it
    unit = min(length, MINUTE)
    return int(np.gcd.reduce(np.rint(spacings / unit).astype(np.int64))) * unit


def guess_schedule(wall: np.ndarray) -> Schedule | None:
    """A duty cycle, if the detections at these clock times keep to the first minutes of one beyond all chance."""
    minutes = pd.unique(wall // MINUTE)
    shares = {period: ((minutes % period).max() + 1) / period for period in (2, 3, 4, 5, 6, 10, 15, 20, 30, 60)}
    period = min(shares, key=shares.__getitem__)
    occasions = len(pd.unique(minutes // period))
    return (
        Schedule(round(shares[period] * period) * MINUTE, period * MINUTE)
        if shares[period] ** occasions < 1e-4
        else None
    )
