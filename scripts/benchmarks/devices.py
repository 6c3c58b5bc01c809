"""What a GPU would be given, as far as a CPU can tell: the number of operations, and the peak memory of tensors."""

from __future__ import annotations

import time
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import torch
from benchmarks.cases import with_effects
from torch.utils._python_dispatch import TorchDispatchMode

import frap_torch as ft
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.limits import bytes_needed
from frap_torch.engines.exact.sampler.chains import Chains
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings

LAUNCH = 10e-6  # seconds that an operation on a GPU is assumed to cost the host. It has not been measured here.
LAYERS = {"level_share": 0.1, "curve_share": 0.1, "short_share": 0.4, "hurst": 0.75}
SEASON = {"noise": "layered", "season": True}
CASES: dict[str, tuple[int, int, dict[str, Any]]] = {  # replicates, intervals and settings
    "10 x 180": (10, 180, {}),
    "10 x 180, layered": (10, 180, {"noise": "layered"}),
    "150 x 180": (150, 180, {}),
    "150 x 180, layered": (150, 180, {"noise": "layered"}),
    "150 x 180, layered, season": (150, 180, SEASON),
}
LARGE: dict[str, tuple[int, int, int, dict[str, Any]]] = {  # series in front
    "small series": (200, 10, 180, {}),
    "small series, layered": (200, 10, 180, {"noise": "layered"}),
    "small series, the paper's trend": (50, 10, 180, {"trend": "paper"}),
    "mixed": (50, 20, 90, {"profiles": 3}),
    "long series": (4, 4, 10_000, {}),
    "long series, layered": (4, 4, 10_000, {"noise": "layered"}),
    "quantile step": (48, 150, 180, {}),
    "quantile step, layered, season": (16, 150, 180, SEASON),
    "quantile step, float64": (16, 150, 180, SEASON | {"dtype": "float64"}),
    "quantile step, short series": (100, 60, 24, SEASON),
    "quantile step, long series": (8, 140, 400, SEASON),
    "drift": (16, 50, 180, SEASON | {"terms": ["drift"]}),
    "covariates and sites": (16, 50, 180, {"terms": ["site_curves"], "covariates": True}),
}


class Operations(TorchDispatchMode):
    """Counts those that do arithmetic or copy. Views and empty tensors launch nothing on a GPU."""

    def __init__(self) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        with self:
            parts = func.decompose(*args, **(kwargs or {}))
        if parts is not NotImplemented:
            return parts
        name = func.overloadpacket.__name__
        self.counts[name] += not (func.is_view or "empty" in name or name == "_unsafe_view")
        return func(*args, **(kwargs or {}))


def events_of(series: int, replicates: int, length: int) -> Any:
    """Sparse events with a season."""
    season = {"dates": "2020-01-01", "season_sd": 0.6}
    return ft.simulate(parameters=LAYERS, prob=0.03, series=series, replicates=replicates, length=length, **season)


def job_of(series: int, replicates: int, length: int, options: dict[str, Any], warmup: int) -> Job:
    """With five covariates and ten sites, if the options have `covariates`."""
    settings = {"season": False, "warmup": warmup} | options
    given = with_effects(replicates, length, 10)[2:] if settings.pop("covariates", False) else ()
    problem = Problem([events_of(series, replicates, length)], Settings(**settings), None, *given)
    return Job(problem, Execution(device="cpu"))


@torch.inference_mode()
def advance(chains: Chains, iterations: int) -> Chains:
    """Outside a `Run`, so the pace stays."""
    for _ in range(iterations):
        chains.step()
    return chains


def counted(work: Callable[[], object]) -> tuple[int, float]:
    """Its operations, and its CPU seconds when they are not being counted."""
    with Operations() as operations:
        work()
    start = time.process_time()
    work()
    return operations.counts.total(), time.process_time() - start


def report_pair(name: str, work_for: Callable[[int], Callable[[], object]], many: int, repeats: int = 1) -> None:
    """One series and `many`, and where the line through their times meets the time that a GPU's launches would take."""
    (few, one), (count, all_of_them) = ([x / repeats for x in counted(work_for(series))] for series in (1, many))
    each, growth = (all_of_them - one) / (many - 1), (count - few) / (many - 1)
    gain = each - growth * LAUNCH
    even = f"{max(1, 1 + (few * LAUNCH - one) / gain):.1f} series" if gain > 0 else "no size"
    print(
        f"{name:38} operations {few:7.0f} + {growth:5.0f} a series, "
        f"ms {1e3 * one:7.1f} + {1e3 * each:6.1f} a series, even at {even}"
    )


def operations() -> None:
    """Those of an iteration with 4 chains, of a whole fast fit, and of a scan."""
    warnings.simplefilter("ignore", ft.FrapWarning)
    for name, (replicates, length, options) in CASES.items():

        def iterate(series: int, case: Any = (replicates, length, options)) -> Callable[[], object]:
            chains = advance(job_of(series, *case, 40).start(), 48)
            chains.set_pace()
            return lambda: advance(chains, 96)  # a whole number of turns of every step

        report_pair(name, iterate, 32 if replicates < 60 else 4, 96)
    how: dict[str, Any] = {"device": "cpu", "cores": 1, "progress": False}
    for replicates, many, options in ((10, 16, {}), (150, 2, SEASON)):
        size = f"{replicates} x 180"

        def fit(series: int, replicates: int = replicates, options: Any = options) -> Callable[[], object]:
            return lambda: ft.fit(events_of(series, replicates, 180), method="fast", **options, **how)

        def scan(series: int, replicates: int = replicates) -> Callable[[], object]:
            return lambda: ft.scan(events_of(series, replicates, 180), **how)

        report_pair(f"A fast fit, {size}{', layered, season' if options else ''}", fit, many)
        report_pair(f"A scan, {size}", scan, 6)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most that the tensors made by it held at once, from PyTorch's own record of its allocations."""
    with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CPU], profile_memory=True) as profile:
        work()
    changes = [one for one in profile.profiler.kineto_results.events() if one.name() == "[memory]"]
    return max(accumulate(one.nbytes() for one in sorted(changes, key=lambda one: one.start_ns())))


def memory() -> None:
    """The estimate for a GPU beside the peak of one batch, over a warm-up in which every step runs."""
    warnings.simplefilter("ignore", ft.FrapWarning)
    for name, case in LARGE.items():
        job = job_of(*case, 0)
        peak = peak_bytes(lambda job=job: advance(job.start(), 8))  # type: ignore[misc]
        estimate = bytes_needed(job.values.shape, job.settings, job.columns, one_batch=True)[0]
        print(f"{name:32} {case[:3]}: {peak / 1e6:5.0f} MB, estimated {estimate / 1e6:5.0f} ({estimate / peak:.2f}x)")
