"""The limits that a container or a cluster job puts on this process, under cgroup v1 and v2."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

MEMBERSHIP, MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and those above it. A container may see only the top one, which is then its own."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                yield from (MOUNT / (controller if controllers else "") / part for part in (group, *group.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """What these files hold. Empty if one is absent or sets no limit, which v1 writes as -1 and v2 as `max`."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        if min(numbers) >= 0:
            return numbers
    return []


def _bytes_in_use(folder: Path) -> int:
    """By all the group's processes, without the cache of files, which the kernel gives up when it must."""
    with suppress(OSError, ValueError, KeyError):
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return int(counts["total_rss" if "total_rss" in counts else "anon"])
    return psutil.Process().memory_info().rss


def bytes_left() -> float:
    """Bytes until the nearest limit is reached. Infinite without one."""
    left = [
        max(0, limit - _bytes_in_use(folder))
        for folder in _folders("memory")
        for limit in _numbers(folder, "memory.max") or _numbers(folder, "memory.limit_in_bytes")
    ]
    return min(left, default=math.inf)


def cpu_quota() -> float:
    """The CPU time that may be used, in cores. Infinite without a quota."""
    pairs = [
        _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for folder in _folders("cpu")
    ]
    return min((pair[0] / pair[1] for pair in pairs if len(pair) == 2), default=math.inf)
