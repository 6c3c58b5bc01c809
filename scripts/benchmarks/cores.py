"""The 15 Rivendell species on one core, on two, and on two beside a busy process, by the wall clock."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial

FIT = """
import time, warnings, zlib
import frap_torch as ft
warnings.simplefilter("ignore", ft.FrapWarning)
events, fit = ft.example_events("rivendell"), ft.fit
start = time.perf_counter()
hurst = fit(events, device="cpu", progress=False, **{options!r}).posterior["hurst"]
print(time.perf_counter() - start, zlib.crc32(hurst.to_numpy().tobytes()))
"""
CASES = {"one core": (1, False, None), "two idle cores": (2, False, 0.65), "two, one busy process": (2, True, 1.2)}


@contextmanager
def busy_process(cores: list[int]) -> Iterator[None]:
    """One that spins on these cores for as long as this one lives."""
    spin = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: pass"
    with subprocess.Popen([sys.executable, "-c", spin], preexec_fn=partial(os.sched_setaffinity, 0, cores)) as process:
        try:
            yield
        finally:
            process.kill()


def timed(cores: list[int], options: dict[str, int]) -> tuple[float, float, str]:
    """In a fresh process: seconds for the call, with its worker's start; for the process; and a checksum of H."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    command, start = [sys.executable, "-c", FIT.format(options=options)], time.perf_counter()
    output = subprocess.check_output(command, env=environment, preexec_fn=partial(os.sched_setaffinity, 0, cores))
    seconds, checksum = output.decode().split()
    return float(seconds), time.perf_counter() - start, checksum


def report(rounds: int = 3, **options: int) -> None:
    """The cases take turns. Print the median of each, and of its ratios to one core in the same round."""
    allowed = sorted(os.sched_getaffinity(0))
    if len(allowed) < 2:
        sys.exit("This part needs two cores.")
    runs: dict[str, list[tuple[float, float, str]]] = {name: [] for name in CASES}
    for _ in range(rounds):
        for name, (count, busy, _) in CASES.items():
            with busy_process(allowed[:count]) if busy else nullcontext():
                runs[name].append(timed(allowed[:count], options))
    for name, (_, _, wanted) in CASES.items():
        pairs = list(zip(runs[name], runs["one core"], strict=True))
        call, whole = (statistics.median(own[part] / one[part] for own, one in pairs) for part in (0, 1))
        seconds = statistics.median(run[0] for run in runs[name])
        aim = f" (wanted: at most {wanted})" if wanted else ""
        print(f"{name:22} fit() {seconds:5.1f} s, {call:.2f} of one core{aim}; with the imports {whole:.2f}")
    same = len({run[2] for own in runs.values() for run in own}) == 1
    print(f"The draws are {'the same' if same else 'NOT the same'} in every run.")
