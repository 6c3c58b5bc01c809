"""This checkout beside another, such as an earlier release. Each has a process of its own, and they take turns."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import cases, gibbs

HERE = Path(__file__).parents[2]
# It runs in any checkout, so it uses only what every release's package and benchmark have.
WORKER = """
import pickle, sys, time, warnings
import frap_torch as ft
from benchmarks.gibbs import Sampler
warnings.simplefilter("ignore")

def start(events, settings):
    global sampler
    sampler = Sampler(events, **settings)

def advance(share):
    return [sampler.advance(share).seconds]

def ess():
    return [sampler.measurement().ess]

def layered(events, draws):
    began = time.process_time()
    fit = ft.fit(events, noise="layered", draws=draws, max_iterations=draws, cores=1, device="cpu", progress=False)
    seconds = time.process_time() - began
    sizes = fit.summary(["level_share", "curve_share", "short_share", "short_time", "hurst"])["ess_bulk"]
    return [seconds, *sizes.groupby("series", sort=False).min()]

while sys.stdin.buffer.peek(1):
    name, arguments = pickle.load(sys.stdin.buffer)
    print(*globals()[name](*arguments) or [], flush=True)
"""


@contextmanager
def worker(checkout: Path) -> Iterator[Any]:
    """A function that calls one of `WORKER`'s by name, and returns its numbers."""
    environment = os.environ | {"PYTHONPATH": f"{checkout / 'scripts'}{os.pathsep}{checkout}"}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WORKER], env=environment, cwd=checkout, **pipes) as process:

        def call(name: str, *arguments: Any) -> list[float]:
            pickle.dump((name, arguments), process.stdin)
            process.stdin.flush()
            return [float(word) for word in process.stdout.readline().split()]

        yield call


def small_cases(others: list[Path], draws: int = 3000) -> None:
    """The time of an iteration and the speed on H, as multiples of another checkout's.

    Any further checkouts run the two ordinary cases only.
    """
    found = {name: (events, {}) for name, events in (cases.ordinary() | cases.hard()).items()}
    for name in ("layered", "rare", "covariates"):
        settings = {key: value for key, value in cases.beside_nuts()[name]._asdict().items() if value is not None}
        found[name] = settings.pop("events"), settings
    with ExitStack() as stack:
        workers = {path: stack.enter_context(worker(path)) for path in (HERE, *others)}
        for name, (events, settings) in found.items():
            able = list(workers.items())[: None if name in cases.ordinary() else 2]
            for _, call in able:
                call("start", events, settings | {"draws": draws})
            for turn in range(1, gibbs.TURNS + 1):
                seconds = np.array([call("advance", turn / gibbs.TURNS)[0] for _, call in able])
            speed = np.array([call("ess")[0] for _, call in able]) / seconds
            print(f"{name}: {1000 * seconds[0] / draws:.2f} ms, {speed[0]:.0f} ESS/s")
            for (path, _), time, theirs in zip(able[1:], seconds[1:], speed[1:], strict=True):
                print(f"  beside {path.name}: time {seconds[0] / time:.2f}x, speed {speed[0] / theirs:.2f}x")


def species(other: Path, events: Any, draws: int = 1000) -> None:
    """The ESS of the slowest parameter of layered noise per CPU second, warm-up included.

    Each checkout fits all the series in one call, on a core of its own and at the same time.
    """
    with worker(HERE) as ours, worker(other) as theirs, ThreadPoolExecutor() as threads:
        results = threads.map(lambda call: call("layered", events.to_numpy(), draws), (ours, theirs))
        (new_time, *new), (old_time, *old) = results
    ratios = np.divide(new, old) * old_time / new_time
    for own, here, there, ratio in zip(events, new, old, ratios, strict=True):
        print(
            f"{own['series'].item()}, {own.sum().item():.0f} events: ESS {here:.0f} against {there:.0f}: {ratio:.1f}x"
        )
    print(f"In {new_time:.0f} against {old_time:.0f} CPU s. The geometric mean is {np.exp(np.log(ratios).mean()):.1f}.")
