"""The truth behind a cell, and the data sets drawn from it. Nothing here knows how they will be fitted."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import softmax

from frap_torch.base.errors import FrapError
from frap_torch.base.options import positive_number, whole_number
from frap_torch.problem.problem import MAX_LENGTH
from frap_torch.problem.simulation import simulate

LEANING = 3.0  # the mean log odds by which a series favours the profile that it is labelled with


def digest(values: Any) -> str:
    """A checksum of plain values that is the same in every process."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


class DataSet(NamedTuple):
    """Simulated events, with the truth on the probit scale."""

    events: xr.DataArray
    trend: np.ndarray  # (interval,), or (series, interval) in a mixture
    weights: np.ndarray | None  # (series, profile)


class Truth:
    """Events from y(t) = f(t) + tau B_H(t): an interval has one if y rises over it.

    `name` stands for `function` in seeds, folders and tables. `series` counts only if the function gives profiles.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[np.ndarray], Any],
        *,
        hurst: float,
        tau: float,
        replicates: int,
        length: int,
        series: int,
        seed: int,
    ) -> None:
        self.name, self.hurst, self.tau = name, positive_number("hurst", hurst), positive_number("tau", tau)
        if self.hurst >= 1:
            raise FrapError(f"hurst must lie strictly between 0 and 1, not {hurst}.")
        self.replicates = whole_number("replicates", replicates, 1)
        self.length = whole_number("length", length, 2, max(MAX_LENGTH.values()))
        self.seed = whole_number("seed", seed, 0)
        self.curves = np.diff(_evaluate(name, function, self.length)) / self.tau  # g, which f(0) drops out of
        self.mixed = self.curves.ndim == 2
        self.series = whole_number("series", series, 1) if self.mixed else 1

    def described(self) -> dict[str, Any]:
        """All that decides the data, given the function's code."""
        names = ("hurst", "tau", "replicates", "length", "series", "seed")
        return {"function": self.name, **{name: getattr(self, name) for name in names}}

    def checksum(self) -> str:
        """Changes if the function's code does, but not with the last bits of its arithmetic."""
        return digest((self.curves.round(7) + 0.0).tolist())[:12]

    def seed_for(self, purpose: str, index: int) -> int:
        """A seed that no other truth, purpose or index shares."""
        return int(digest([self.described(), purpose, index])[:15], 16)

    def draw(self, index: int) -> DataSet:
        """The data set with this number. It is drawn on the CPU in float64, however it will be fitted."""
        trend, weights = self.curves, None
        if self.mixed:
            weights = draw_weights(self.series, len(trend), np.random.default_rng(self.seed_for("weights", index)))
            trend = weights @ trend
        events = simulate(hurst=self.hurst, mean=trend, replicates=self.replicates, seed=self.seed_for("events", index))
        return DataSet(events, trend, weights)


def draw_weights(series: int, profiles: int, random: np.random.Generator) -> np.ndarray:
    """The supplement's logistic-normal weights. The last profile is the baseline, which no label favours."""
    labels = random.integers(profiles, size=series)
    log_odds = LEANING * np.eye(profiles)[labels] + random.standard_normal((series, profiles))
    log_odds[:, -1] = 0
    return softmax(log_odds, axis=1)


def _evaluate(name: str, function: Callable[[np.ndarray], Any], length: int) -> np.ndarray:
    try:
        values = np.asarray(function(np.arange(length + 1.0)), dtype=np.float64)
    except Exception as error:  # the user's code can raise anything
        raise FrapError(
            f"The function {name} failed: {type(error).__name__}: {error}. It must take an array of times."
        ) from error
    if values.ndim not in (1, 2) or values.shape[-1] != length + 1 or not values.size:
        raise FrapError(
            f"The function {name} gave shape {values.shape} for the {length + 1} times 0..{length}. "
            "It must give one value for each time, or one such row for each profile."
        )
    if not np.isfinite(values).all():
        raise FrapError(f"The function {name} must be finite at every time from 0 to {length}.")
    return values
