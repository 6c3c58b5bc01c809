"""The progress of a run that may be extended."""

from __future__ import annotations

from frap_torch.progress import Progress


class Stretches:
    """Starts a new `Progress` whenever the run's end moves on."""

    def __init__(self, shown: bool) -> None:
        self._shown, self._done, self._end = shown, 0, 0
        self._progress: Progress | None = None

    def show(self, label: str, done: int, end: int) -> None:
        """Say where the run stands."""
        if self._progress is not None:
            for _ in range(self._done, done if end == self._end else self._end):
                self._progress.advance()
        if end != self._end:
            self.close()
            self._progress = Progress(label, done, end, self._shown)
        self._done, self._end = done, end

    def close(self) -> None:
        """End the last bar's line."""
        if self._progress is not None:
            self._progress.close()
