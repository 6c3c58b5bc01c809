"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

from __future__ import annotations

import sys
import time

from tqdm import tqdm

LINE_SECONDS = 10.0


class Progress:
    """Follows one stretch of iterations."""

    def __init__(self, label: str, done: int, total: int, shown: bool) -> None:
        self._label, self._done, self._total = label, done, total
        terminal = shown and sys.stderr.isatty()
        self._bar = tqdm(desc=label, initial=done, total=total, file=sys.stderr) if terminal else None
        self._lines = shown and not terminal
        self._start = self._last = time.monotonic()
        self._write()

    def advance(self) -> None:
        """Count one iteration."""
        self._done += 1
        if self._bar is not None:
            self._bar.update()
        elif self._lines and (self._done == self._total or time.monotonic() - self._last > LINE_SECONDS):
            self._write()

    def _write(self) -> None:
        self._last = time.monotonic()
        if self._lines:
            line = f"{self._label}: iteration {self._done} of {self._total}, {self._last - self._start:.0f} s"
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        """End the bar's line."""
        if self._bar is not None:
            self._bar.close()
