"""Whole commands, by the wall clock and with every core."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import frap_torch as ft


def timed(*arguments: str) -> tuple[float, float]:
    """Seconds and peak GB, summed over its processes, of `frap` with these arguments."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "frap_torch", *arguments], env=environment, stdout=subprocess.DEVNULL
    )
    watched, peak = psutil.Process(process.pid), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (watched, *watched.children(recursive=True))))
        time.sleep(min(0.5, (time.perf_counter() - start) / 100))
    if process.returncode:
        sys.exit(f"frap {' '.join(arguments)} failed.")
    return time.perf_counter() - start, peak / 1e9


def report(data: Path | None, options: list[str], keep: Path | None) -> None:
    """Time the help, and a file's way to its report. The results are copied to `keep`."""
    options = ["data.example=rivendell" if data is None else f"data.path={data}", *options]
    for arguments in (["--help"], ["fit", "--help"]):
        print(f"frap {' '.join(arguments)}: {min(timed(*arguments)[0] for _ in range(3)):.2f} s")
    with tempfile.TemporaryDirectory() as out:
        seconds, peak = timed("fit", *options, f"out={out}")
        fits = [ft.load(path) for path in sorted(Path(out).rglob("fit.nc"))]
        if keep:
            shutil.copytree(out, keep, dirs_exist_ok=True)
    print(f"frap fit {' '.join(options)}: {seconds:.1f} s, {peak:.2f} GB")
    for fit in fits:
        worst, thin = fit.diagnostics(), fit.posterior["thin"].to_numpy()
        print(f"{fit.model.label}: {worst['converged'].sum()} of {len(worst)} series have converged")
        print(worst.assign(thin=thin).round(3).to_string())
