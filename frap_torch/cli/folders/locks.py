"""Keeping two runs out of one folder, with locks that cannot outlive their process."""

from __future__ import annotations

import errno
import logging
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from filelock import FileLock, SoftFileLease, Timeout

from frap_torch.base.errors import FrapError

log = logging.getLogger("frap_torch")

NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP}
LEASE_SECONDS = 30.0


def claimed(folder: Path) -> AbstractContextManager[Any]:
    """Keep other runs that sample out of the folder."""
    return locked(folder / ".lock")


def locked(path: Path) -> AbstractContextManager[Any]:
    """Take the lock at `path`, or refuse if another run has it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        return _acquire(path)
    except Timeout:
        raise FrapError(f"Another run is writing to {path.parent}. Wait for it, or choose another out.") from None


def _acquire(path: Path) -> AbstractContextManager[Any]:
    """Without flock, a mere marker file would block a killed job's requeue on another node. A lease runs out."""
    try:
        return FileLock(path, fallback_to_soft=False).acquire(timeout=0)
    except OSError as error:
        if error.errno not in NO_FLOCK:
            raise
    lease = SoftFileLease(f"{path}.lease", lease_duration=LEASE_SECONDS)
    try:
        return lease.acquire(timeout=0)
    except Timeout:
        log.info("Waiting %.0f s to see whether the run that last used %s is alive.", 1.5 * LEASE_SECONDS, path.parent)
        return lease.acquire(timeout=1.5 * LEASE_SECONDS, poll_interval=LEASE_SECONDS / 30)
