"""The fast fit beside the exact one at its defaults, and how it grows with the data."""

from __future__ import annotations

import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from benchmarks.cases import irish_gauges, season_species
from benchmarks.commands import timed
from benchmarks.scaling import peak_memory

import frap_torch as ft

SEASON = {"noise": "layered", "season": True}
STEPS = {  # (series, replicate, interval), and ten times one of them
    "window": ((1, 100, 180), (1, 100, 1800)),
    "long window": ((1, 20, 1440), (1, 20, 14_400)),
    "replicates and dates": ((1, 150, 180), (1, 1500, 180)),
    "series": ((4, 150, 180), (40, 150, 180)),
}


def beside_exact(name: str, events: Any, **options: Any) -> None:
    """By the wall clock on all cores, with the diagnostics. The fast fit runs before and after, and its mean counts."""
    seconds = []
    for method in ("fast", "exact", "fast"):
        start = time.monotonic()
        fit = ft.fit(events, method=method, cores=psutil.cpu_count(), progress=False, **options)
        seconds.append(time.monotonic() - start)
        print(f"  {method}: {seconds[-1]:.1f} s, {fit.diagnostics()['converged'].sum()} converged")
    print(f"{name}, {len(events)} series: {2 * seconds[1] / (seconds[0] + seconds[2]):.0f} times as fast")


def cost(shape: tuple[int, int, int]) -> tuple[float, float]:
    """CPU seconds and the growth of the peak memory in MB, for layered noise and a season."""
    warnings.simplefilter("ignore")
    series, replicates, length = shape
    layers = {"level_share": 0.1, "curve_share": 0.1, "short_share": 0.4, "hurst": 0.75}
    mean, dated = np.sin(np.linspace(0, 3, length)) - 1.5, {"dates": "2020-01-01", "season_sd": 0.6}
    events = ft.simulate(parameters=layers, mean=mean, series=series, replicates=replicates, **dated)
    before, start = psutil.Process().memory_info().rss, time.process_time()
    ft.fit(events, method="fast", cores=1, progress=False, **SEASON)
    return time.process_time() - start, (peak_memory() - before) / 1e6


def scaling() -> None:
    """Each size runs in a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, shapes in STEPS.items():
            parts = zip(("s", "MB"), *pool.map(cost, shapes), strict=True)
            print(
                f"10 x {name}, from {shapes[0]}:",
                "; ".join(f"{a:.1f} to {b:.1f} {unit} ({b / a:.1f}x)" for unit, a, b in parts),
            )


def activity(data: Path, other: Path | None) -> None:
    """From the season's raw file to the report, beside the scan of this checkout and of any other."""
    detections, periods = (data.resolve() / f"birds/rivendell_season{end}" for end in (".csv.gz", "_periods.csv"))
    reading = f"data.path={detections}", f"data.recordings={periods}", "data.length=180", "data.min_confidence=0.25"
    runs = [(Path.cwd(), "activity", "data.min_events=100"), *((one, "scan") for one in (Path.cwd(), other) if one)]
    for folder, *arguments in runs:
        with tempfile.TemporaryDirectory() as out, chdir(folder):  # `python -m` looks there first
            seconds, peak = timed(*arguments, *reading, f"out={out}")
            size = sum(path.stat().st_size for path in Path(out).rglob("*")) / 1e6
        print(f"frap {arguments[0]}, in {folder.name}: {seconds:.1f} s, {peak:.2f} GB, {size:.0f} MB written")


def report(data: Path | None, every: int) -> None:
    """The comparisons need `data`, which holds the folders birds and rain."""
    warnings.simplefilter("ignore", ft.FrapWarning)
    scaling()
    if data is not None:
        birds = season_species(data / "birds/rivendell_season.csv.gz", data / "birds/rivendell_season_periods.csv")
        beside_exact("Layered noise and a season", birds[::every], **SEASON)
        beside_exact("The Irish gauges", irish_gauges(data)[::every])
