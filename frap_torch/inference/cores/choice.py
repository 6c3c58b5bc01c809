"""The user's choice of cores, for work that no argument reaches. Nothing slow is imported here."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

chosen_cores: ContextVar[int | None] = ContextVar("chosen_cores", default=None)


@contextmanager
def using_cores(cores: int | None) -> Iterator[None]:
    """Set the number for everything inside. None leaves it as it is."""
    token = chosen_cores.set(chosen_cores.get() if cores is None else cores)
    try:
        yield
    finally:
        chosen_cores.reset(token)
