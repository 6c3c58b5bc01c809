"""How much of the host's memory is free, and recognising that it ran out. Nothing slow is imported here."""

from __future__ import annotations

import errno
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from frap_torch.base import cgroups
from frap_torch.base.errors import FrapError

GB = 1e9
# torch, HDF5 and the loader raise general errors for this, which only their wording tells apart.
_ON_GPU = re.compile(r"CUDA (error: )?out of memory|CU\w+_ALLOC_FAILED")
_ON_HOST = re.compile(
    r"can't allocate memory|cannot allocate memory|not enough memory|out of memory|bad_alloc|memory allocation failed"
    r"|failed to map segment|can't start new thread",
    re.IGNORECASE,
)
_OF_A_FIT = {
    "GPU": "Whatever was saved is kept, and the same command goes on from it once more is free. Otherwise lower "
    "chains, fit fewer series at a time, or use device=cpu.",
    "machine": "Whatever was saved is kept, and the same command goes on from it with more memory. Otherwise lower "
    "cores, draws or chains, or take fewer series at a time.",
}


class _LackOfMemory(FrapError):
    """It has been named, so an outer context leaves its words as they are."""


def free_memory() -> float:
    """In bytes, within the limits of a container, a cluster job and `ulimit`."""
    return min(psutil.virtual_memory().available, cgroups.bytes_left(), left_under_ulimit())


def left_under_ulimit() -> float:
    """`ulimit -v` counts all the address space, of which torch's libraries alone take a gigabyte or more."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process, left = psutil.Process(), math.inf
    used = process.memory_info()
    for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            left = min(left, max(0, limit - taken))
    return left


@contextmanager
def naming_lack_of_memory(mend: str | None = None) -> Iterator[None]:
    """Turn an error that comes of too little memory into one that says so, even if it was taken for something else.

    `mend` says what to reduce. By default that is said of a fit.
    """
    try:
        yield
    except Exception as error:
        if not (place := _exhausted(error)) or isinstance(error, _LackOfMemory):
            raise
        raise _LackOfMemory(f"The {place} ran out of memory. {mend or _OF_A_FIT[place]}") from error


def _exhausted(error: BaseException | None) -> str:
    while error is not None:
        text = str(error) if isinstance(error, RuntimeError | ImportError | OSError) else ""
        if _ON_GPU.search(text):
            return "GPU"
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM or _ON_HOST.search(text):
            return "machine"
        error = error.__cause__
    return ""
