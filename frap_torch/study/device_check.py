"""Checking a device against the CPU: the same posteriors, evidence and likelihood, resuming, and speed."""

from __future__ import annotations

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
import xarray as xr
from scipy.stats import mannwhitneyu, norm

from frap_torch.analysis.prediction.likelihood import log_likelihood
from frap_torch.base.cores.budget import thread_count
from frap_torch.base.devices import CPU
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.options import positive_number, whole_number
from frap_torch.base.progress import tracked
from frap_torch.engines.engine import Engine
from frap_torch.engines.exact.engine import ExactEngine
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.engines.exact.sampler.pace import FEWEST_ROWS
from frap_torch.engines.fast.engine import FastEngine
from frap_torch.model.noise import NOISES
from frap_torch.problem.problem import Problem, checked_observations
from frap_torch.problem.settings import Execution, Settings
from frap_torch.problem.simulation import simulate
from frap_torch.problem.terms import further_terms
from frap_torch.results.fit import Fit
from frap_torch.verdict.scanning import scan
from frap_torch.verdict.subject import series_in
from frap_torch.verdict.weighing.batch import FINE, integrate, weigh

LARGEST_GAP = 5.0  # standard errors. Of several thousand differences, chance takes one this far in under 1% of runs.
TIMED_LENGTH, CHECKED_LENGTH = 180, 24  # intervals
WARMUP = 16  # before a timing
SITES, YEARS = 4, 3
LAYERS = {"level_share": 0.1, "curve_share": 0.1, "short_share": 0.3, "hurst": 0.7}


class Case(NamedTuple):
    """A model, on made-up events of so many replicates. With `predictors` it has covariates, and sites as groups."""

    options: dict[str, Any]
    replicates: int = 10
    predictors: bool = False

    def events(self, series: int, length: int) -> xr.DataArray:
        """Common, sparse and rare series by turns, from sites with coordinates, on dates in several years."""
        visit, site = np.divmod(np.arange(self.replicates), SITES)
        dates = np.datetime64("2020-04-01") + 365 * (visit % YEARS) + 3 * visit + site % 2
        prob = np.array([[0.4], [0.06], [0.015]])[np.arange(series) % 3]
        events = simulate(parameters=LAYERS, prob=prob, length=length, dates=dates, season_sd=0.5)
        places = {"site": np.char.add("site ", site.astype(str)), "latitude": 53 + site / 4, "longitude": site**2 / 8}
        return events.assign_coords({name: ("replicate", own) for name, own in places.items()})

    def problem(self, events: xr.DataArray, **settings: Any) -> Problem:
        """One covariate varies within a replicate, and one between them."""
        wind = np.random.default_rng(0).normal(size=events.shape[1:])
        given = ({"wind": wind, "cold": wind.mean(1)}, "site") if self.predictors else ()
        return Problem([events], replace(Settings(season=False), **self.options, **settings), None, *given)


def features() -> dict[str, Case]:
    """What is both compared and timed, beside the scan."""
    fitted = checked_observations(Case({}, 24).events(1, CHECKED_LENGTH), None, "site", Settings())
    terms = [name for name, kind in further_terms().items() if not kind.lacks(fitted)]
    layered = {"noise": "layered", "season": True}
    return {
        "The quantile step": Case({"noise": "layered"}, FEWEST_ROWS + 4),
        "The season": Case(layered, 24),
        "Covariates and groups": Case({"smooth": ["wind"]}, 24, predictors=True),
        **{f"The term {name}": Case({"terms": [name]}, 24) for name in terms},
        "The fast fit": Case(layered | {"method": "fast", "terms": terms, "smooth": ["wind"]}, 24, predictors=True),
    }


PLAIN, SCANNED = Case({}), Case({}, 60)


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

    def checks(self) -> dict[str, Callable[[], tuple[bool, str]]]:
        """By name. Each gives whether it passed, and the detail."""
        models: list[dict[str, Any]] = [{"noise": noise} for noise in NOISES]
        models += [{"trend": "paper", "dtype": "float64"}, {"profiles": 2}]
        cases = {"Posterior, " + " ".join(f"{k}={v}" for k, v in model.items()): Case(model, 6) for model in models}
        checks: dict[str, Callable[[], tuple[bool, str]]] = {
            name: partial(self._fast if "method" in case.options else self._posterior, case)
            for name, case in (cases | features()).items()
        }
        return checks | {"The scan": self._scan, "Likelihood": self._likelihood, "Resuming": self._resuming}

    def outcomes(self, progress: bool = False) -> Iterator[Outcome]:
        """Each check in turn. An error fails its check, and the others go on."""
        for name, check in tracked(self.checks().items(), "Checking", "check", shown=progress):
            try:
                yield Outcome(name, *check())
            except Exception as error:
                yield Outcome(name, False, f"{type(error).__name__}: {error}")

    @property
    def _sides(self) -> Iterator[tuple[int, torch.device]]:
        """The CPU and the device, each with a seed of its own."""
        return enumerate((CPU, self.device), 2 * self.seed)

    def _posterior(self, case: Case) -> tuple[bool, str]:
        """Both start alike and take the same steps, so their chains' means and sds agree even short of convergence.

        The test is of ranks, because the scales have tails that are too heavy for a test of means.
        """
        half, moments = self.iterations // 2, []
        for seed, device in self._sides:
            problem = case.problem(_gappy(case), chains=self.chains, warmup=half, draws=half, basis_size=8, seed=seed)
            draws = _draws(_fitted(ExactEngine(problem, Execution(device=device, progress=False))))
            moments.append(np.hstack([draws.mean(1), draws.std(1)]))
        method = "exact" if self.chains < 100 else "asymptotic"  # the second never reaches the limit with few chains
        return _within(norm.isf(mannwhitneyu(*moments, method=method).pvalue / 2))

    def _fast(self, case: Case) -> tuple[bool, str]:
        """The ranks of the draws and of their spread. They come from weighted points, and are worth no more."""
        draws, variance = [], 0.0
        for seed, device in self._sides:
            problem = case.problem(_gappy(case), basis_size=8, seed=seed)
            fit = _fitted(FastEngine(problem, Execution(device=device, progress=False)))
            if not (checks := fit.diagnostics())["settled"].all():
                return False, f"the sweeps did not settle on {device}"
            own = np.concatenate(_draws(fit))
            draws.append(np.hstack([own, abs(own - np.median(own, 0))]))
            variance += (1 / checks["effective_points"].min() + 1 / len(own)) / 12
        return _within((mannwhitneyu(*draws).statistic / len(own) ** 2 - 0.5) / np.sqrt(variance))

    @torch.inference_mode()
    def _scan(self) -> tuple[bool, str]:
        """The device scans the series, and the CPU finds each model's evidence again from the same band powers."""
        series = list(series_in(SCANNED.events(6, TIMED_LENGTH), None).values())
        found = [one for one in weigh(series, FINE, 2 * self.seed + 1, self.device) if one]
        cpu = integrate([one.target for one in found], FINE, 2 * self.seed, CPU)
        logs, errors = np.transpose([(one.posterior.log_evidence, one.posterior.errors) for one in found], (1, 2, 0))
        return _within((logs - cpu.log_evidence.numpy()) / np.hypot(errors, cpu.error.numpy()))

    def _likelihood(self) -> tuple[bool, str]:
        cpu, other = (
            log_likelihood(_gappy(PLAIN), mean=-0.5, hurst=0.8, seed=seed, device=device)
            for seed, device in self._sides
        )
        variance = (cpu["mcse"].to_numpy() ** 2 + other["mcse"].to_numpy() ** 2).sum(-1)
        return _within((cpu.to_numpy() - other.to_numpy()).sum(-1) / np.sqrt(variance))

    def _resuming(self) -> tuple[bool, str]:
        problem = PLAIN.problem(_gappy(PLAIN), warmup=12, draws=8, basis_size=8, seed=self.seed)
        execution = partial(Execution, device=self.device, progress=False, cores=1)
        whole = _fitted(ExactEngine(problem, execution(), _doubled)).posterior
        with tempfile.TemporaryDirectory() as folder:
            saving = execution(checkpoint=Path(folder, "checkpoint.npz"), checkpoint_seconds=1e-9)
            with suppress(Interruption):
                _fitted(ExactEngine(problem, saving, _interrupt))
            if not any(Path(folder).iterdir()):
                return False, "no checkpoint was written"
            same = _fitted(ExactEngine(problem, saving, _doubled)).posterior.identical(whole)
        return same, "identical draws" if same else "the draws differ from those of an uninterrupted run"

    @torch.inference_mode()
    @thread_count(1)
    def milliseconds(self, case: Case, series: int, device: torch.device) -> float | str:
        """An iteration of one batch, or a whole fast fit or scan, by the wall clock on one thread. Or why not."""
        try:
            with warnings.catch_warnings(action="ignore", category=FrapWarning):
                work, repeats = _work(case, case.events(series, TIMED_LENGTH), device)
                start, count = _clock(device), 0
                while count == 0 or _clock(device) < start + self.seconds:
                    for _ in range(repeats):
                        work()
                    count += repeats
                return 1e3 * (_clock(device) - start) / count
        except Exception as error:
            return "too large" if isinstance(error, FrapError | MemoryError | torch.OutOfMemoryError) else "failed"


def _work(case: Case, events: xr.DataArray, device: torch.device) -> tuple[Callable[[], object], int]:
    """What is timed, and how many calls make a whole turn of the sampler's steps."""
    if case is SCANNED:
        return partial(scan, events, device=device, cores=1, progress=False), 1
    problem, execution = case.problem(events, warmup=WARMUP), Execution(device=device, cores=1, progress=False)
    if "method" in case.options:
        return FastEngine(problem, execution).infer, 1
    run = Run(Job(problem, execution).start(), 1)
    for _ in range(WARMUP):
        run.step()
    return run.chains.step, 4


def _gappy(case: Case) -> xr.DataArray:
    events = case.events(3, CHECKED_LENGTH)
    events[0, -1], events[1, :, 5:9] = np.nan, np.nan
    return events


def _fitted(engine: Engine) -> Fit:
    (fit,) = engine.fits()
    if fit.partial:
        raise KeyboardInterrupt
    return fit


def _draws(fit: Fit) -> np.ndarray:
    """(chain, draw, quantity), without those of profiles, whose labels may differ."""
    kept = [one.transpose("chain", "draw", ...) for one in fit.posterior.values() if "profile" not in one.dims]
    return np.concatenate([one.to_numpy().reshape(*one.shape[:2], -1) for one in kept], 2, dtype=float)


def _within(gaps: np.ndarray) -> tuple[bool, str]:
    largest = np.abs(gaps).max()
    return bool(largest < LARGEST_GAP), f"the largest of {gaps.size:,} differences is {largest:.1f} standard errors"


def _doubled(posterior: xr.Dataset) -> bool:
    return bool(posterior["thin"] > 1)


def _interrupt(posterior: xr.Dataset) -> bool:
    raise Interruption


def _clock(device: torch.device) -> float:
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    return time.perf_counter()
