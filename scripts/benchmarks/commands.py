"""Whole commands, by the wall clock and with every core."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import frap_torch as ft


def timed(*arguments: str) -> tuple[float, float]:
    """Seconds and peak GB of `frap` with these arguments."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "frap_torch", *arguments], env=environment, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"frap {' '.join(arguments)} failed.")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def report(data: Path | None, options: list[str]) -> None:
    """Time the help, and a file's way to its report."""
    options = ["data.example=rivendell" if data is None else f"data.path={data}", *options]
    for arguments in (["--help"], ["fit", "--help"]):
        print(f"frap {' '.join(arguments)}: {min(timed(*arguments)[0] for _ in range(3)):.2f} s")
    with tempfile.TemporaryDirectory() as out:
        seconds, peak = timed("fit", *options, f"out={out}")
        fit = ft.load(Path(out) / "fit.nc")
    hurst, worst = fit.summary("hurst"), fit.diagnostics()
    print(
        f"frap fit {' '.join(options)}: {seconds:.1f} s, {peak:.2f} GB\n"
        f"{worst['converged'].sum()} of {len(hurst)} series have converged; H has ESS >= "
        f"{hurst['ess_bulk'].min():.0f} and R-hat <= {hurst['r_hat'].max():.4f}; all that is monitored has ESS >= "
        f"{worst['ess'].min():.0f} and R-hat <= {worst['r_hat'].max():.4f}; thinning {fit.posterior['thin'].values}"
    )
