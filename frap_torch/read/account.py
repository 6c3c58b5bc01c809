"""Building the events array, and the one-line account of what was read."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.base.memory import free_memory
from frap_torch.read.names import clean
from frap_torch.read.units import SECOND, show_duration

MAX_CELLS = 500_000_000
MAX_INTERVALS = 20_000_000
_BYTES_PER_CELL = 10  # the array, one copy of it and a mask
_BYTES_PER_SHARED_CELL = 8  # what was recorded, which all series share
_BYTES_PER_INTERVAL = 64  # the working arrays of one window


@dataclass
class Account:
    """What a reader wants the user to know: `notes` join the one-line account, `doubts` become warnings."""

    layout: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    sites: list[str] = field(default_factory=list)  # those that a table of values names
    excluded: set[int] = field(default_factory=set)  # the days of the record that `exclude_dates` took away
    progress: bool = False  # whether a long read shows it
    rows: int = 0  # read so far, of all sources
    free_bytes: float = 0  # measured once, or else the rows that are read already would count twice
    check_length: Callable[[int], None] | None = None  # the caller's own limit on the intervals in a replicate
    _counts: dict[tuple[str, str], tuple[int, int]] = field(default_factory=dict)

    def count(self, number: int | np.integer, noun: str, sentence: str, *, doubt: bool = False) -> None:
        """Say a sentence once, with the sum over all sites in place of its {}."""
        if not number:
            return
        said = self.doubts if doubt else self.notes
        at, total = self._counts.get((noun, sentence), (len(said), 0))
        self._counts[noun, sentence] = at, total + int(number)
        said[at : at + 1] = [sentence.replace("{}", plural(total + number, noun), 1)]

    def describe(self, name: str, events: xr.DataArray) -> str:
        recorded = events.size - int(np.isnan(events.values).sum())
        count = int((events.values == 1).sum())
        series, replicates, intervals = events.shape
        shape = f"{series:,} series x {plural(replicates, 'replicate')} x {plural(intervals, 'interval')}"
        if "interval_seconds" in events.attrs:
            shape += f" of {show_duration(round(events.attrs['interval_seconds'] * SECOND))}"
        shares = (
            f"{plural(count, 'event')} (rate {count / recorded:.3g}), "
            f"{100 * (1 - recorded / events.size):.3g}% unrecorded"
        )
        line = "; ".join([f"Read {name} as {self.layout}: {shape}, {shares}", *dict.fromkeys(self.notes)])
        return clean(line).encode(errors="replace").decode() + "."


def plural(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_size(shape: tuple[int, int, int], mend: str) -> None:
    """Refuse a shape (series, replicate, interval) before anything of that size is made."""
    cells = math.prod(int(size) for size in shape)
    needed = cells * _BYTES_PER_CELL + int(shape[2]) * (int(shape[1]) * _BYTES_PER_SHARED_CELL + _BYTES_PER_INTERVAL)
    if cells > MAX_CELLS or shape[2] > MAX_INTERVALS:
        limit = f"the limit of {MAX_CELLS:,} cells and {MAX_INTERVALS:,} intervals"
    elif needed > (free := free_memory()):
        limit = f"the free memory ({needed / 1e9:.2g} GB needed, {free / 1e9:.2g} GB free)"
    else:
        return
    raise FrapError("{:,} series x {:,} replicates x {:,} intervals".format(*shape) + f" exceed {limit}. {mend}")


def blank_events(series: Sequence[str], replicates: Sequence[str], length: int, mend: str) -> xr.DataArray:
    """Events with nothing recorded yet."""
    shape = (len(series), len(replicates), int(length))
    check_size(shape, mend)
    coords = {"series": list(series), "replicate": list(replicates), "interval": np.arange(length)}
    return xr.DataArray(np.full(shape, np.nan, np.float32), coords=coords, dims=tuple(coords))
