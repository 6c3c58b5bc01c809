"""Mapping a function over series, on the cores that the job may use."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

from frap_torch.base.cores.budget import affordable_workers, thread_count, usable_cores
from frap_torch.base.cores.team import BYTES_PER_SECOND, Team
from frap_torch.base.progress import tracked

Item = TypeVar("Item")
Result = TypeVar("Result")
WORTH_STARTING = 4.0  # seconds of work; a worker takes about two to start
WORTH_SENDING = 0.2  # seconds of work, for a worker that is there already


def map_on_cores(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    label: str,
    *,
    unit: str = "series",
    size: int = 0,
    cores: int | None,
    progress: bool,
    keep: Callable[[Mapping[int, Result]], None] = lambda results: None,
) -> list[Result]:
    """`[function(item) for item in items]`, with progress and workers if it takes long enough.

    Each worker gets a copy of the function, which may be a closure; `size` is the bytes that it holds, if they are
    many. It must not change anything, or use global random state. It has one thread of torch, wherever it runs.
    `keep` is shown the results so far, by their items' positions, whenever there is another.
    """
    tasks, results = list(enumerate(items)), dict[int, Result]()
    most, start = usable_cores(cores) - 1, time.monotonic()
    most = most and min(most, affordable_workers(3 * size, size))  # copies are made on the way
    with Team(partial(_numbered, function), tasks, results.update, __name__) as team, thread_count(1):
        for count in tracked(range(1, len(tasks) + 1), label, unit, shown=progress):
            while len(results) < count:
                team.work(lambda: False)
            keep(results.copy())
            left = len(tasks) - len(results)
            seconds_left = (time.monotonic() - start) / len(results) * left
            if seconds_left > WORTH_SENDING + size / BYTES_PER_SECOND:
                team.grow(min(most, left - 1), start=seconds_left > WORTH_STARTING)
    return [results[number] for number in range(len(tasks))]


def _numbered(function: Callable[[Any], Any], task: tuple[int, Any], stop: Callable[[], bool]) -> dict[int, Any]:
    return {task[0]: function(task[1])}
