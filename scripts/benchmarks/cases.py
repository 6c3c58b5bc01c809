"""The benchmark's data sets, and what a measurement holds."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import frap_torch as ft
from frap_torch.results.diagnostics import ess
from frap_torch.study.functions import case1, f1

SINE = np.diff(f1(np.arange(91))) / 0.1  # tau = 0.1


def sine(hurst: float) -> np.ndarray:
    """25 x 90 events with the paper's first trend function."""
    return ft.simulate(hurst=hurst, mean=SINE, replicates=25).to_numpy()


def mornings(prob: float, **noise: Any) -> np.ndarray:
    """10 x 180 events. Under much memory the observed rate strays far, so this takes a data set where it does not."""
    candidates = ft.simulate(prob=prob, length=180, replicates=10, series=20, **noise).to_numpy()
    return candidates[abs(candidates.mean((1, 2)) - prob).argmin()]


def ordinary() -> dict[str, np.ndarray]:
    """The two base cases."""
    return {"25 x 90, H 0.75": sine(0.75), "10 x 180, H 0.88, rate 0.15": mornings(0.15, hurst=0.88)}


class Case(NamedTuple):
    """The arguments of a fit."""

    events: np.ndarray
    noise: str = "fgn"
    covariates: dict[str, np.ndarray] | None = None
    groups: np.ndarray | None = None


def with_effects(replicates: int, length: int, sites: int) -> Case:
    """Five covariates, of which two vary by interval, and a group for each site."""
    random = np.random.default_rng(0)
    covariates = {f"x{k}": random.normal(size=(replicates, length) if k < 2 else replicates) for k in range(5)}
    groups, levels = np.arange(replicates) % sites, random.normal(0, 0.5, sites)
    events = ft.simulate(
        hurst=0.75,
        prob=0.3,
        length=length,
        replicates=replicates,
        covariates=covariates,
        effects=dict.fromkeys(covariates, 0.2),
        groups=groups,
        group_effects=dict(enumerate(levels)),
    )
    return Case(events.to_numpy(), covariates=covariates, groups=groups)


def beside_nuts() -> dict[str, Case]:
    """By the name of the benchmark's part."""
    short, long = ordinary().values()
    layers = {"level_share": 0.15, "curve_share": 0.1, "short_share": 0.35, "short_time": 4.0, "hurst": 0.75}
    return {
        "25x90": Case(short),
        "10x180": Case(long),
        "layered": Case(mornings(0.25, parameters=layers), "layered"),
        "rare": Case(mornings(20 / 1800, hurst=0.75)),
        "covariates": with_effects(25, 90, 5),
        "season": Case(ft.simulate(prob=0.05, length=180, replicates=152, parameters=layers).to_numpy(), "layered"),
    }


def hard() -> dict[str, np.ndarray]:
    """The first ordinary case, with one thing changed."""
    return {
        "H 0.2": sine(0.2),
        "H 0.97": sine(0.97),
        "rate 0.02": ft.simulate(hurst=0.75, prob=0.02, length=90, replicates=25).to_numpy(),
        "4 in 5 unrecorded": np.where(np.arange(90) % 5 == 0, sine(0.75), np.nan),
        "80% gaps at random": np.where(np.random.default_rng(0).random((25, 90)) < 0.2, sine(0.75), np.nan),
    }


def season_species(detections: Path, periods: Path) -> Any:
    """The species of a season with 100 events or more, from the commonest down."""
    events = ft.read_events(detections, recordings=periods, length=180, min_confidence=0.25)
    counts = events.sum(("replicate", "interval"))
    return events.sortby(-counts)[: int((counts >= 100).sum())]


def irish_gauges(data: Path) -> Any:
    """Wet days at the 186 lowland gauges, as 34 years of 365 days."""
    gauges = pd.read_csv(data / "rain/ireland_gauges.csv", index_col=0)
    lowland = gauges.index[~gauges["name"].str.startswith("M.")]
    return ft.read_events(data / "rain/ireland_rain.csv.gz", value_column=list(lowland), threshold=0.95)


def weather(correlation: float, shape: Any, random: np.random.Generator) -> np.ndarray:
    """Stationary AR(1) series of unit variance along the last axis."""
    shocks = random.normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)


def mixture() -> np.ndarray:
    """20 series of 20 x 90 from the profiles of the supplement's Case 1."""
    weights = np.random.default_rng(0).dirichlet([0.5] * 3, 20)
    return ft.simulate(hurst=0.75, mean=weights @ np.diff(case1(np.arange(91))) / 0.1, replicates=20).to_numpy()


class Measurement(NamedTuple):
    """The sampling phase of one run."""

    seconds: float  # CPU
    hurst: np.ndarray  # (chain, draw)
    prob: np.ndarray  # (chain, draw, point)

    @property
    def ess(self) -> float:
        """Bulk ESS of H."""
        return float(ess(self.hurst[None].astype(float))[0])

    @property
    def speed(self) -> float:
        """Bulk ESS of H per CPU second."""
        return self.ess / self.seconds

    def __str__(self) -> str:
        worst = np.nanmin(ess(np.moveaxis(self.prob, -1, 0).astype(float))) / self.seconds
        tail = ess(self.hurst[None].astype(float), "tail")[0] / self.seconds
        return (
            f"H {self.hurst.mean():.3f} +- {self.hurst.std():.3f}  ESS {self.ess:6.0f} in {self.seconds:5.1f} s  "
            f"ESS/s {self.speed:7.2f}  tail {tail:7.2f}  worst prob ESS/s {worst:7.2f}"
        )
