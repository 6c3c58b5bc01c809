"""A sweep's worker processes on one machine: stopping them without losing work, and giving each a GPU.

joblib kills all its workers as soon as one dies or the parent is interrupted, which would leave them no time to
save. So the parent only passes a signal on, and a worker answers by saving and failing each job that is left.
"""

from __future__ import annotations

import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import FrameType

from filelock import BaseFileLock, FileLock, Timeout

from frap_torch.base.errors import FrapError
from frap_torch.cli.parsing.streams import outlive_readers

PLACES = "FRAP_GPU_PLACES"  # an environment variable, which the workers inherit
SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR2") if hasattr(signal, name))


@contextmanager
def passing_on_signals() -> Iterator[None]:
    """In the parent: the first signal stops the workers in good order. Without workers, nothing changes."""
    asked: list[int] = []

    def pass_on(number: int, frame: FrameType | None) -> None:
        workers = multiprocessing.active_children()
        if asked or not workers:
            signal.signal(number, earlier[number])
            signal.raise_signal(number)
        asked.append(number)
        for worker in workers:
            worker.terminate()

    handled = [number for number in SIGNALS if signal.getsignal(number) not in (None, signal.SIG_IGN)]
    main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, pass_on) for number in handled if main}
    try:
        yield
    except Exception as error:
        if asked:
            raise KeyboardInterrupt from error
        raise
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


class SweepProcess:
    """In a worker: a signal ends the job at hand and all later ones, but not the process."""

    def __init__(self) -> None:
        self._busy = self._stopped = False
        outlive_readers()
        for number in SIGNALS:
            signal.signal(number, self._stop)
        threading.Thread(target=self._follow, args=(os.getppid(),), daemon=True).start()

    def _stop(self, number: int, frame: FrameType | None) -> None:
        first, self._stopped = not self._stopped, True
        if first and self._busy:
            raise KeyboardInterrupt

    def _follow(self, parent: int) -> None:
        """If the parent is killed outright, save and go, so that the next run finds the folders free."""
        while os.getppid() == parent:
            time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGTERM)
        while self._busy:
            time.sleep(0.1)
        os._exit(1)

    @contextmanager
    def job(self) -> Iterator[None]:
        """Run one job. An interruption becomes an ordinary error, which Hydra holds until the sweep's end."""
        try:
            self._busy = True
            if self._stopped:
                raise KeyboardInterrupt
            yield
        except KeyboardInterrupt:
            self._stopped = True
            raise FrapError("A job was interrupted. The same command continues from whatever was saved.") from None
        finally:
            self._busy = False


@cache
def this_sweep_process() -> SweepProcess | None:
    """The worker that this process is, if it is one."""
    main = threading.current_thread() is threading.main_thread()
    return SweepProcess() if main and multiprocessing.parent_process() is not None else None


@contextmanager
def sharing_gpus() -> Iterator[None]:
    """In the parent: name a folder in which the workers can claim their places. Only one with a GPU makes it."""
    folder = os.environ[PLACES] = os.path.join(tempfile.gettempdir(), f"frap-{uuid.uuid4().hex}")
    try:
        yield
    finally:
        del os.environ[PLACES]
        shutil.rmtree(folder, ignore_errors=True)


@cache
def _claim(folder: str) -> tuple[int, BaseFileLock]:
    """The lowest place that no living worker holds. The lock, which the cache keeps, ends with the process."""
    os.makedirs(folder, 0o700, exist_ok=True)
    place = 0
    while True:
        lock = FileLock(os.path.join(folder, str(place)))
        with suppress(Timeout):
            lock.acquire(timeout=0)
            return place, lock
        place += 1


def take_gpu(job_number: int) -> None:
    """Make one of the machine's GPUs the current one: by a worker's place in its pool, and otherwise by job."""
    import torch

    if torch.cuda.is_available():
        pooled = multiprocessing.parent_process() is not None and PLACES in os.environ
        torch.cuda.set_device((_claim(os.environ[PLACES])[0] if pooled else job_number) % torch.cuda.device_count())
