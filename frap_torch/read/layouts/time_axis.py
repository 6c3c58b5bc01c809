"""Where labelled intervals lie on the time axis."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.options import Options
from frap_torch.read.table import Column
from frap_torch.read.text.header import looks_like_date
from frap_torch.read.time.outliers import far_dates
from frap_torch.read.time.parsing import is_clock, parse_clocks, parse_times
from frap_torch.read.units import DAY, SECOND, elapsed, show_clock, show_day, show_duration

_NUMBERED = re.compile(r"(\D*?)(-?\d{1,15})(?:[.,]0*)?")


@dataclass(frozen=True)
class Axis:
    """The interval of each label, counted from 0, and what the labels say about the time axis."""

    positions: np.ndarray
    attrs: dict[str, str | float] = field(default_factory=dict)


def numbered(texts: Sequence[str]) -> tuple[str, np.ndarray] | None:
    """The shared prefix and the numbers of labels like 0, 1, 2 or V1, V2, V3."""
    found = [match for text in texts if (match := _NUMBERED.fullmatch(_without_exponent(text)))]
    prefixes = {match[1].casefold() for match in found}
    if len(found) < len(texts) or len(prefixes) != 1:
        return None
    prefix, values = prefixes.pop(), np.array([int(match[2]) for match in found])
    return prefix, np.abs(values) if prefix else values  # the hyphen of min-1 is no sign


def _without_exponent(text: str) -> str:
    """R writes 100000 as 1e+05."""
    return repr(float(text)) if re.fullmatch(r"\d(\.\d+)?[eE][+-]\d\d", text) else text


def name_dates_alike(column: Column, options: Options, *, named: bool) -> Column:
    """Write labels that are all unmistakable dates as 2021-06-01. Other labels stay as typed.

    Numbers are dates only in a column that is `named` for them.
    """
    bare = column.map(lambda text: text.removeprefix("X"))  # R's prefix for names that begin with a digit
    if not (named or all(map(looks_like_date, bare.texts))):
        return column
    try:
        wall = parse_times(Column(bare.texts, np.arange(len(bare.texts)), bare.locate), options).wall
    except FrapError:
        return column
    return (
        column
        if (wall % DAY).any()
        else bare.map(dict(zip(bare.texts, map(show_day, wall // DAY), strict=True)).__getitem__)
    )


def place_intervals(column: Column, options: Options, account: Account) -> Axis | None:
    """Place labels that are numbers, clock times or dates. Labels that are skipped become unrecorded intervals."""
    if counted := numbered(column.texts):
        values = counted[1] - counted[1].min()
        if (step := np.gcd.reduce(values)) > 1:
            account.doubts.append(
                f"{column.locate(0)}: the intervals are numbered in steps of {step}, so those between them were read "
                "as unrecorded. If they follow one another without gaps, number them 0, 1, 2, ..."
            )
        return Axis(values[column.codes])
    if None not in (spans := [elapsed(text) for text in column.texts]):
        since = np.rint(np.array(spans, float) * SECOND).astype(np.int64)[column.codes]
        return _on_grid(column, since - since.min(), options, {"time_axis": "elapsed"})
    if all(map(is_clock, column.texts)):
        clocks = parse_clocks(column).wall % DAY
        origin = _first_clock(clocks)
        return _on_grid(column, (clocks - origin) % DAY, options, {"time_axis": "clock", "origin": show_clock(origin)})
    if all(map(looks_like_date, column.texts)):
        wall = parse_times(column, options).wall
        far_dates(wall // DAY, column, options, account, filled=True, droppable=False)
        if (wall % DAY).any():
            return _on_grid(column, wall - wall.min(), options, {})
        attrs: dict[str, str | float] = {"time_axis": "date", "origin": show_day(wall.min() // DAY)}
        return Axis((wall - wall.min()) // DAY, {**attrs, "interval_seconds": DAY / SECOND})
    return None


def _first_clock(clocks: np.ndarray) -> int:
    """The window opens after the longest pause; when the labels go round the clock, where the file begins."""
    distinct, first_seen = np.unique(clocks, return_index=True)
    pauses = np.diff(distinct, prepend=distinct[-1] - DAY)
    if pauses[0] < pauses.max():
        return int(distinct[pauses.argmax()])
    in_order = (np.diff((clocks[np.sort(first_seen)] - clocks[0]) % DAY) > 0).all()
    return int(clocks[0] if in_order else distinct[0])


def _on_grid(column: Column, since: np.ndarray, options: Options, attrs: dict[str, str | float]) -> Axis:
    spacings = np.diff(np.unique(since))
    step = options.interval or (int(spacings.min()) if len(spacings) else options.step)
    column.refuse_rows(since % step != 0, f"is off the grid of {show_duration(step)}. Mend it, or set interval=.")
    return Axis(since // step, {**attrs, "interval_seconds": step / SECOND})
