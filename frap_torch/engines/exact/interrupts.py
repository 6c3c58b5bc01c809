"""Holding back signals until the end of an iteration, where the run can be saved whole."""

from __future__ import annotations

import signal
import threading
from types import FrameType
from typing import Any

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGTERM", "SIGUSR2") if hasattr(signal, name))


class HeldSignals:
    """Within this context the signals only set `received`. A second Ctrl-C interrupts at once."""

    def __init__(self, numbers: tuple[int, ...]) -> None:
        # Python lets only the main thread handle signals.
        self._numbers = numbers if threading.current_thread() is threading.main_thread() else ()
        self._earlier: dict[int, Any] = {}
        self.received: list[int] = []

    def _note(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT and number in self.received:
            raise KeyboardInterrupt
        self.received.append(number)

    def __enter__(self) -> HeldSignals:
        known = [number for number in self._numbers if signal.getsignal(number) is not None]
        self._earlier = {number: signal.signal(number, self._note) for number in known}
        return self

    def __exit__(self, *exception: object) -> None:
        """Restore the earlier handlers, and let them see what was held back.

        A scheduler's handler may then requeue the job and exit, or ignore the signal, in which case the run goes on.
        """
        for number, handler in self._earlier.items():
            signal.signal(number, handler)
        if exception[0] is not KeyboardInterrupt:
            for number in dict.fromkeys(self.received):
                if number != signal.SIGINT:
                    signal.raise_signal(number)
