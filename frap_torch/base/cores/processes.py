"""Starting worker processes, talking to them, and keeping them for a moment in case more work comes.

They are plain subprocesses. `multiprocessing` would run a script without a `__main__` guard again, or fork a process
that has threads. loky, joblib's pool, can be made to outlast signals and to end with its parent. But it rests on named
semaphores: it warns of them whenever a signal ends the parent, and leaves them in /dev/shm if a whole job is killed.
"""

from __future__ import annotations

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from frap_torch.base.cores import worker

IDLE_SECONDS = 10.0
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

_workers: list[Worker] = []
_changed = threading.Condition()


class WorkerError(Exception):
    """A worker is gone, or could not carry out an order."""


class Worker:
    """A process, and the thread of this process that runs its `routine`."""

    def __init__(self, module: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {worker.__name__} as worker; worker.main({module!r})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            process_group=0 if os.name == "posix" else None,  # out of the reach of Ctrl-C while it starts
        )
        assert self._process.stdin and self._process.stdout  # noqa: PT018
        self._orders, self._answers = self._process.stdin, self._process.stdout
        self._sending = threading.Lock()
        self.routine: Callable[[Worker], None] | None = None
        self._thread = threading.Thread(target=self._attend, daemon=True)

    def _attend(self) -> None:
        with suppress(WorkerError):  # if it did not start, the first order fails too, where that can be reported
            self._receive()
        try:
            while routine := self._next_routine():
                routine(self)
        finally:
            self.kill()
            self._process.wait()
            for pipe in (self._orders, self._answers):
                with suppress(OSError):
                    pipe.close()

    def _next_routine(self) -> Callable[[Worker], None] | None:
        with _changed:
            _changed.wait_for(lambda: self.routine or self not in _workers, IDLE_SECONDS)
            if self.routine is None:
                self.kill()
            return self.routine

    def _receive(self) -> tuple[bytes, bytes]:
        try:
            result, caught, error = pickle.load(self._answers)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise WorkerError("it was killed, or could not start") from None
        if error:
            raise WorkerError(error)
        return result, caught

    def tell(self, kind: str, content: bytes = b"") -> None:
        """Send an order. If the process is gone, that shows when its answer is read."""
        with self._sending, suppress(OSError, ValueError):
            worker.send(self._orders, (kind, content))

    def ask(self, kind: str, content: bytes) -> tuple[bytes, bytes]:
        """The pickled result of an order, and its pickled warnings."""
        self.tell(kind, content)
        return self._receive()

    def release(self) -> None:
        """Make it free for other work."""
        with _changed:
            self.routine = None

    def kill(self) -> None:
        """End the process. It holds nothing that is not also held here."""
        with _changed:
            self.routine = None
            if self in _workers:
                _workers.remove(self)
            _changed.notify_all()
        self._process.kill()


def engage(routine: Callable[[Worker], None], module: str, *, start: bool) -> Worker | None:
    """Give the routine to a free worker or, if `start`, to a new one, which first imports the module."""
    with _changed:
        found = next((one for one in _workers if one.routine is None), None)
        if found is None and start:
            found = Worker(module)
            try:
                found._thread.start()
            except RuntimeError:  # no memory is left for a thread
                found.kill()
                raise
            _workers.append(found)
        if found is not None:
            found.routine = routine
            _changed.notify_all()
        return found


@atexit.register
def dismiss_all() -> None:
    """End every worker."""
    for one in _workers[:]:
        one.kill()
        one._thread.join(5)


def _disown() -> None:
    """In a fork: the workers are the parent's, and must see their pipe close when it dies."""
    global _changed
    for one in _workers:
        one._orders.raw.close()  # type: ignore[attr-defined]
    _workers.clear()
    _changed = threading.Condition()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
