"""How time and memory grow with the data. Each size runs in a fresh process."""

from __future__ import annotations

import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
from benchmarks.cases import Case, with_effects
from benchmarks.gibbs import Sampler

import frap_torch as ft
from frap_torch.engines.exact.job import Job
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings

STEPS = {  # (series, replicate, interval), and ten times one of them
    "replicates": ((1, 100, 180), (1, 1000, 180)),
    "series": ((10, 10, 180), (100, 10, 180)),
    "length": ((1, 4, 1800), (1, 4, 18000)),
}
MODELS = {"fgn": list(STEPS), "layered": ["length"], "covariates": ["replicates", "length"]}


def peak_memory() -> int:
    """Bytes, on Linux. `getrusage` would include the peak of the process that started this one."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def cost(model: str, shape: tuple[int, int, int]) -> tuple[float, float, float]:
    """Set-up seconds, milliseconds per iteration, and the growth of the peak memory in MB, with 4 chains."""
    series, replicates, length = shape
    warnings.filterwarnings("ignore", "The events were read as")  # there really are more replicates than intervals
    if model == "covariates":
        case = with_effects(replicates, length, min(20, replicates))
    else:
        events = ft.simulate(hurst=0.75, prob=0.3, series=series, replicates=replicates, length=length)
        case = Case(events.to_numpy(), model)
    before, start = psutil.Process().memory_info().rss, time.process_time()
    Job(
        Problem([case.events], Settings(noise=case.noise), None, case.covariates, case.groups), Execution(device="cpu")
    ).start()
    set_up = time.process_time() - start
    iteration = Sampler(**case._asdict(), warmup=48, draws=96).advance().seconds / 96
    return set_up, 1e3 * iteration, (peak_memory() - before) / 1e6


def report() -> None:
    """Print each pair of sizes and their ratios."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for model, name in [(model, name) for model, names in MODELS.items() for name in names]:
            shapes = STEPS[name]
            small, large = np.array(list(pool.map(cost, [model] * 2, shapes)))
            parts = zip(("set-up s", "iteration ms", "memory MB"), small, large, strict=True)
            figures = "; ".join(f"{label} {a:.2f} to {b:.2f} ({b / a:.1f}x)" for label, a, b in parts)
            print(f"{model}, 10 x {name}, {shapes[0]} to {shapes[1]}: {figures}")
