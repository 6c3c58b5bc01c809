"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import closing
from typing import TypeVar

from tqdm import tqdm

LINE_SECONDS = 10.0
BAR_SECONDS = 1.0  # before a stage that may be short gets its bar

Item = TypeVar("Item")


class Progress:
    """Follows one stage. A `brief` one says nothing unless it turns out to take a while."""

    def __init__(
        self, label: str, done: int, total: int, shown: bool, *, unit: str = "iteration", brief: bool = False
    ) -> None:
        self._label, self._done, self._total = f"{label}: {unit}", done, total
        terminal = shown and sys.stderr.isatty()
        manner = {"delay": BAR_SECONDS, "leave": False, "unit": unit} if brief else {}
        self._bar = tqdm(desc=label, initial=done, total=total, file=sys.stderr, **manner) if terminal else None
        self._lines, self._begun = shown and not terminal, False
        self._start = self._last = time.monotonic()
        if not brief:
            self._write()

    def advance(self) -> None:
        """Count one unit."""
        self._done += 1
        if self._bar is not None:
            self._bar.update()
        elif (self._begun and self._done == self._total) or time.monotonic() - self._last > LINE_SECONDS:
            self._write()

    def _write(self) -> None:
        self._last, self._begun = time.monotonic(), True
        if self._lines:
            line = f"{self._label} {self._done} of {self._total}, {self._last - self._start:.0f} s"
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        """End the bar's line."""
        if self._bar is not None:
            self._bar.close()


def tracked(
    items: Iterable[Item], label: str, unit: str = "series", total: int | None = None, *, shown: bool
) -> Iterator[Item]:
    """The items, with progress once they have taken a while. Those without a length need `total`."""
    total = len(items) if isinstance(items, Sized) else total
    assert total is not None
    with closing(Progress(label, 0, total, shown and total > 1, unit=unit, brief=True)) as progress:
        for item in items:
            yield item
            progress.advance()
