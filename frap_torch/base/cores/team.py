"""A queue of tasks that the calling thread works through, helped by worker processes as they become ready.

A task carries all that it needs, so it does not matter who does it. One that a worker fails at is done again here,
where a real error is raised with its traceback.
"""

from __future__ import annotations

import heapq
import logging
import pickle
import threading
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import cloudpickle

from frap_torch.base.cores.processes import Worker, engage
from frap_torch.base.cores.worker import SET_FUNCTION, STOP, WORK

WAIT_SECONDS = 0.1
BYTES_PER_SECOND = 2e8  # at which data travel to a worker and back
PREPARATIONS: dict[str, Callable[[], None]] = {}  # by name: what a worker calls first, to know what users registered
log = logging.getLogger("frap_torch")


class Team:
    """A context. Leaving it asks the workers to cut their tasks short, and waits for what they have.

    Args:
        function: from a task, and a callable that says when to return early, to a result.
        tasks: the least is done first.
        deliver: takes each result, in any thread but one at a time. It may return a further task.
        module: what a new worker imports before it takes a task.
    """

    def __init__(
        self,
        function: Callable[[Any, Callable[[], bool]], Any],
        tasks: Iterable[Any],
        deliver: Callable[[Any], Any],
        module: str,
    ) -> None:
        self._function, self._tasks, self._deliver, self._module = function, sorted(tasks), deliver, module
        self._changed = threading.Condition()
        self._own: Any = None  # the task that the calling thread does next
        self._pickled_function = b""
        self._workers: list[Worker] = []
        self._busy: set[Worker] = set()
        self._warnings: list[Warning] = []
        self._failure = ""
        self._closed = False

    @property
    def finished(self) -> bool:
        """Whether no task is left."""
        with self._changed:
            return self._own is None and not self._tasks and not self._busy

    def grow(self, workers: int, *, start: bool) -> None:
        """Have this many workers. Unless they are worth a `start`, take only those that earlier work has left."""
        try:
            while len(self._workers) < workers and not self._failure:
                with self._changed:
                    if (worker := engage(self._serve, self._module, start=start)) is None:
                        return
                    self._workers.append(worker)
                    self._pickled_function = self._pickled_function or cloudpickle.dumps((PREPARATIONS, self._function))
        except Exception as error:  # no process may be started, or the function holds what cannot be sent
            self._failure = f"{type(error).__name__}: {error}"

    def work(self, stop: Callable[[], bool]) -> None:
        """Do one task here, or wait a moment for the workers."""
        with self._changed:
            if self._own is None and not self._tasks and self._busy:
                self._changed.wait(WAIT_SECONDS)
            if self._own is None and self._tasks:
                self._own = heapq.heappop(self._tasks)
        if self._own is not None:
            result = self._function(self._own, stop)
            with self._changed:
                self._add(self._deliver(result))
                self._own = heapq.heappop(self._tasks) if self._tasks else None

    def _add(self, task: Any) -> None:
        if task is not None:
            heapq.heappush(self._tasks, task)
        self._changed.notify_all()

    def _take(self, worker: Worker) -> Any:
        with self._changed:
            self._changed.wait_for(lambda: self._tasks or self._closed)
            if self._closed:
                return None
            self._busy.add(worker)
            return heapq.heappop(self._tasks)

    def _serve(self, worker: Worker) -> None:
        task = None
        try:
            with self._changed:
                function = self._pickled_function
            worker.ask(SET_FUNCTION, function)
            while (task := self._take(worker)) is not None:
                result, caught = map(pickle.loads, worker.ask(WORK, cloudpickle.dumps(task)))
                with self._changed:
                    self._warnings += caught
                    self._add(self._deliver(result))
                    self._busy.remove(worker)
        except Exception as error:
            worker.kill()
            with self._changed:
                self._failure = self._failure or str(error)
                self._add(task)
                self._busy.discard(worker)

    def __enter__(self) -> Team:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        with self._changed:
            self._closed = True
            for worker in self._workers:
                worker.release()
            self._changed.notify_all()
        try:
            while kind is None and self._busy:
                for worker in self._busy.copy():
                    worker.tell(STOP)  # again and again, as it may overtake the task
                with self._changed:
                    self._changed.wait_for(lambda: not self._busy, WAIT_SECONDS)
        finally:
            for worker in self._busy.copy():
                worker.kill()
        if kind is None:
            if self._failure:
                log.warning("A worker process failed (%s), so its share was done without it.", self._failure)
            for warning in self._warnings:
                warnings.warn(warning, stacklevel=2)
