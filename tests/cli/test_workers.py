import os
import subprocess
import sys
from contextlib import ExitStack

from frap_torch.cli.workers import PLACES, sharing_gpus

# A pool's worker on a machine with two GPUs. It takes one for each of two jobs, and lives until its input ends.
WORKER = """
import multiprocessing, sys, types
cuda = types.SimpleNamespace(is_available=lambda: True, device_count=lambda: 2, set_device=print)
sys.modules["torch"] = types.SimpleNamespace(cuda=cuda)
multiprocessing.parent_process = lambda: "the sweep"
from frap_torch.cli.workers import take_gpu
take_gpu(0), take_gpu(1)
sys.stdin.read()
"""


def test_a_worker_that_replaces_another_takes_the_gpu_that_it_left():
    with sharing_gpus(), ExitStack() as stack:
        folder = os.environ[PLACES]

        def start():
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            worker = stack.enter_context(subprocess.Popen([sys.executable, "-u", "-c", WORKER], **pipes))
            return worker, [int(worker.stdout.readline()) for _ in range(2)]

        (_, first), (leaving, second) = start(), start()
        leaving.kill()
        leaving.wait()
        assert (first, second, start()[1], start()[1]) == ([0, 0], [1, 1], [1, 1], [0, 0])
    assert not os.path.exists(folder)
