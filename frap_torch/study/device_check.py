"""Checking a device against the CPU: the same posterior and likelihood, resuming, and speed by batch size."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
import xarray as xr
from scipy.stats import rankdata

from frap_torch.analysis.prediction.likelihood import log_likelihood
from frap_torch.base.cores.budget import thread_count
from frap_torch.base.errors import FrapError
from frap_torch.base.options import positive_number, whole_number
from frap_torch.base.progress import tracked
from frap_torch.engines.exact.engine import ExactEngine
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.runner import Rule
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.model.noise import NOISES
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from frap_torch.problem.simulation import simulate
from frap_torch.results.diagnostics import scalars

CPU = torch.device("cpu")
LARGEST_GAP = 5.0  # standard errors; of about a hundred differences, chance takes one this far in under 1% of runs
TIMED: dict[str, Any] = {"replicates": 10, "length": 180}
WARMUP = 16  # before a timing
OTHER_MODELS: list[dict[str, Any]] = [{"trend": "paper", "dtype": "float64"}, {"profiles": 2}]


class Outcome(NamedTuple):
    """One row of the checks."""

    check: str
    passed: bool
    detail: str


class Interruption(Exception):
    """Ends a run as a kill would, with only its last timed checkpoint to go on from."""


@dataclass(kw_only=True)
class DeviceCheck:
    """conf/gpu.yaml describes the fields."""

    device: torch.device
    chains: int = 32
    iterations: int = 200
    seconds: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        self.chains = whole_number("chains", self.chains, 16)
        self.iterations = whole_number("iterations", self.iterations, 8)
        self.seconds = positive_number("seconds", self.seconds)
        self.seed = whole_number("seed", self.seed, 0, 2**32)
        self._events = simulate(hurst=[0.8, 0.6, 0.7], prob=[[0.4], [0.2], [0.02]], length=24, replicates=6)
        self._events[0, -1], self._events[1, :, 5:9] = np.nan, np.nan

    def outcomes(self, progress: bool = False) -> Iterator[Outcome]:
        """Each check in turn. An error fails its check, and the others go on."""
        checks: dict[str, Callable[[], tuple[bool, str]]] = {
            "Posterior, " + " ".join(f"{key}={value}" for key, value in model.items()): partial(self._posterior, model)
            for model in [*({"noise": noise} for noise in NOISES), *OTHER_MODELS]
        }
        checks |= {"Likelihood": self._likelihood, "Resuming": self._resuming}
        for name, check in tracked(checks.items(), "Checking", "check", shown=progress):
            try:
                yield Outcome(name, *check())
            except Exception as error:
                yield Outcome(name, False, f"{type(error).__name__}: {error}")

    def _fit(self, settings: Settings, execution: Execution, finished: Rule | None = None) -> xr.Dataset:
        (fit,) = ExactEngine(Problem([self._events], settings), execution, finished).fits()
        if fit.partial:
            raise KeyboardInterrupt
        return fit.posterior

    def _posterior(self, model: dict[str, Any]) -> tuple[bool, str]:
        """Both start alike and take the same steps, so their chains' means must agree even short of convergence."""
        half = self.iterations // 2
        settings = Settings(chains=self.chains, warmup=half, draws=half, basis_size=8, **model)
        means = []
        for seed, device in enumerate((CPU, self.device), 2 * self.seed):
            posterior = self._fit(replace(settings, seed=seed), Execution(device=device, progress=False))
            names = [name for name in scalars(posterior) if "profile" not in posterior[name].dims]  # labels may differ
            means.append(posterior[names].astype(float).mean("draw"))
        # Ranks among the chains of both: the scales have tails that are too heavy for a test of means.
        both = xr.concat(means, "chain").map(lambda values: values.copy(data=rankdata(values, axis=0)))
        gaps = (both.isel(chain=slice(self.chains)).mean("chain") - both.mean("chain")) / both.std("chain")
        return _within(np.concatenate([gap.to_numpy().ravel() for gap in gaps.values()]) * np.sqrt(2 * self.chains - 1))

    def _likelihood(self) -> tuple[bool, str]:
        cpu, other = (
            log_likelihood(self._events, mean=-0.5, hurst=0.8, seed=seed, device=device)
            for seed, device in enumerate((CPU, self.device), 2 * self.seed)
        )
        variance = (cpu["mcse"].to_numpy() ** 2 + other["mcse"].to_numpy() ** 2).sum(-1)
        return _within((cpu.to_numpy() - other.to_numpy()).sum(-1) / np.sqrt(variance))

    def _resuming(self) -> tuple[bool, str]:
        settings = Settings(warmup=12, draws=8, basis_size=8, seed=self.seed)
        execution = partial(Execution, device=self.device, progress=False, cores=1)
        whole = self._fit(settings, execution(), _doubled)
        with tempfile.TemporaryDirectory() as folder:
            saving = execution(checkpoint=Path(folder, "checkpoint.npz"), checkpoint_seconds=1e-9)
            with suppress(Interruption):
                self._fit(settings, saving, _interrupt)
            if not any(Path(folder).iterdir()):
                return False, "no checkpoint was written"
            same = self._fit(settings, saving, _doubled).identical(whole)
        return same, "identical draws" if same else "the draws differ from those of an uninterrupted run"

    @torch.inference_mode()
    def milliseconds(self, series: int, device: torch.device) -> float | None:
        """An iteration of one batch by the wall clock, with one thread. None if it does not fit in memory."""
        with suppress(FrapError, torch.OutOfMemoryError), thread_count(1):
            events = simulate(hurst=0.75, prob=0.3, series=series, **TIMED)
            run = Run(Job(Problem([events], Settings(warmup=WARMUP, draws=1)), Execution(device=device)).start(), 1)
            for _ in range(WARMUP):
                run.step()
            start, count = _clock(device), 0
            while count == 0 or _clock(device) < start + self.seconds:
                for _ in range(4):  # the steps take turns
                    run.chains.step()
                count += 4
            return 1e3 * (_clock(device) - start) / count
        return None


def _within(gaps: np.ndarray) -> tuple[bool, str]:
    largest = np.abs(gaps).max()
    return bool(largest < LARGEST_GAP), f"the largest of {gaps.size} differences is {largest:.1f} standard errors"


def _doubled(posterior: xr.Dataset) -> bool:
    return bool(posterior["thin"] > 1)


def _interrupt(posterior: xr.Dataset) -> bool:
    raise Interruption


def _clock(device: torch.device) -> float:
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    return time.perf_counter()
