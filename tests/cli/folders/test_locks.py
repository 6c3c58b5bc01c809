import errno
import os
import subprocess
import sys

import pytest

import frap_torch as ft
from frap_torch.cli.folders import locks

fcntl = pytest.importorskip("fcntl")

# Takes the lock as if on another node, whose processes cannot be looked up from here, and keeps it.
HOLDER = """
import errno, fcntl, pathlib, socket, sys
def flock(*arguments):
    raise OSError(errno.ENOSYS, "no flock")
fcntl.flock, socket.gethostname = flock, lambda: "another-node"
from frap_torch.cli.folders import locks
locks.LEASE_SECONDS = 1.0
with locks.claimed(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_live_run_keeps_its_folder_and_a_killed_one_loses_it(tmp_path, monkeypatch, number):
    def flock(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.0)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        assert holder.stdout.readline() == "held\n"
        assert "another-node" in (tmp_path / ".lock.lease").read_text()
        with pytest.raises(ft.FrapError, match="Another run is writing"), locks.claimed(tmp_path):
            pass
        holder.kill()
    with locks.claimed(tmp_path):
        assert "another-node" not in (tmp_path / ".lock.lease").read_text()
    assert not (tmp_path / ".lock.lease").exists()
