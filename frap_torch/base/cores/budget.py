"""How many cores a call may use."""

from __future__ import annotations

import math
import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager

import psutil
import torch

from frap_torch.base import cgroups
from frap_torch.base.devices import free_bytes
from frap_torch.base.memory import GB
from frap_torch.base.options import whole_number

WORKER_BYTES = 0.4 * GB  # an interpreter with the package imported


def usable_cores(asked: int | None = None) -> int:
    """The number that is asked for, or else the least that the machine, the scheduler and the user allow."""
    if asked is not None:
        return whole_number("cores", asked, 1)
    if multiprocessing.parent_process() is not None or "SUBMITIT_LOCAL_JOB_ID" in os.environ:
        return 1  # one of several jobs that share the machine
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = [allowed, cgroups.cpu_quota(), _slurm_cores(), _variable("OMP_NUM_THREADS")]
    if torch.get_num_threads() < min(allowed, psutil.cpu_count(logical=False) or 1):
        limits.append(torch.get_num_threads())  # below torch's default, so someone has chosen it
    return max(1, round(min(limits)))


def _variable(name: str) -> float:
    """A positive count from the environment, or infinity."""
    first = os.environ.get(name, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() and int(first) else math.inf


def _slurm_cores() -> float:
    """A cluster need not bind a job to its cores, so the affinity may show more."""
    if (cores := _variable("SLURM_CPUS_PER_TASK")) < math.inf:
        return cores
    return 1 if 1 < _variable("SLURM_STEP_NUM_TASKS") < math.inf else _variable("SLURM_CPUS_ON_NODE")


def affordable_workers(each: float = 0, reserved: float = 0) -> int:
    """How many workers fit in the free memory, less `reserved` bytes, if the work takes `each` bytes in each."""
    return max(0, int((free_bytes(torch.device("cpu")) - reserved) // (WORKER_BYTES + each)))


@contextmanager
def thread_count(threads: int) -> Iterator[None]:
    """Give torch this many threads for a while. Rounding can depend on their number."""
    earlier = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        yield
    finally:
        torch.set_num_threads(earlier)
