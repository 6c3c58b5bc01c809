"""The truth behind a cell, and the data sets drawn from it. Nothing here knows how they will be fitted."""

from __future__ import annotations

import hashlib
import inspect
import json
import math
import zlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
import xarray as xr
from scipy.special import softmax

from frap_torch.base.errors import FrapError
from frap_torch.base.options import positive_number, whole_number
from frap_torch.events.arrays import from_model
from frap_torch.model.noise import NOISES, choose_noise, get_noise
from frap_torch.problem.problem import MAX_LENGTH
from frap_torch.problem.simulation import simulate

LEANING = 3.0  # the mean log odds by which a series favours the profile that it is labelled with
PAPERS_TRUTH = {"truth": "fgn", "truth_parameters": {}, "unrecorded": 0.0}


def digest(values: Any) -> str:
    """A checksum of plain values that is the same in every process."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def array_checksum(*arrays: np.ndarray) -> str:
    """Of the arrays' bytes, in order."""
    checksum = hashlib.sha256()
    for array in arrays:
        checksum.update(array.tobytes())
    return checksum.hexdigest()[:16]


def offered(function: Callable[..., Any], **values: Any) -> dict[str, Any]:
    """Those of the values that a user's function names among its arguments."""
    return {name: value for name, value in values.items() if name in inspect.signature(function).parameters}


class DataSet(NamedTuple):
    """Simulated events, with the truth on the probit scale."""

    events: xr.DataArray
    trend: np.ndarray  # (interval,), or (series, interval) in a mixture. NaN if it is not known.
    weights: np.ndarray | None = None  # (series, profile)
    covariates: dict[str, xr.DataArray] | None = None
    groups: Any = None

    def checksum(self) -> str:
        """Of the events."""
        return array_checksum(self.events.to_numpy())


class Truth:
    """Events from y(t) = f(t) + tau B_H(t): an interval has one if y rises over it.

    Any noise may take the place of the increments of B_H.

    `name` stands for `function` in seeds, folders and tables. `series` counts only if the function gives profiles.
    `hurst` counts only if the noise has one: the H of any other is 0.5.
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
        noise: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        unrecorded: float = 0.0,
    ) -> None:
        self.name, self.tau = name, positive_number("tau", tau)
        self.kind, self._values = _noise(noise, parameters or {}, hurst)
        self.hurst = self._values.get("hurst", 0.5)
        self.parameters = {key: value for key, value in self._values.items() if key != "hurst"}
        if type(unrecorded) not in (int, float) or not 0 <= unrecorded < 1:
            raise FrapError(f"truth.unrecorded must be a share of at least 0 and under 1, not {unrecorded!r}.")
        self.unrecorded = float(unrecorded)
        self.replicates = whole_number("replicates", replicates, 1)
        self.length = whole_number("length", length, 2, max(MAX_LENGTH.values()))
        self.seed = whole_number("seed", seed, 0)
        self.curves = np.diff(_evaluate(name, function, self.length)) / self.tau  # g, which f(0) drops out of
        self.mixed = self.curves.ndim == 2
        self.series = whole_number("series", series, 1) if self.mixed else 1

    def described(self) -> dict[str, Any]:
        """All that decides the data, given the function's code."""
        names = ("hurst", "tau", "replicates", "length", "series", "seed", "unrecorded")
        own = {"function": self.name, "truth": self.kind, "truth_parameters": self.parameters}
        return own | {name: getattr(self, name) for name in names}

    @cached_property
    def first(self) -> DataSet:
        """Data set 0."""
        return self.draw(0)

    def checksum(self) -> str:
        """Changes if the truth's code does, but not with the last bits of its arithmetic."""
        if self.kind != "fgn":
            return self.first.checksum()
        return digest((self.curves.round(7) + 0.0).tolist())[:12]

    def seed_for(self, purpose: str, index: int) -> int:
        """A seed that no other truth, purpose or index shares, but that `unrecorded` hides some of the same events."""
        described = self.described() | {"unrecorded": 0.0}
        own = {key: value for key, value in described.items() if (key, value) not in PAPERS_TRUTH.items()}
        return int(digest([own, purpose, index])[:15], 16)

    def draw(self, index: int) -> DataSet:
        """The data set with this number. It is drawn on the CPU in float64, however it will be fitted."""
        data = self._complete(index)
        if not self.unrecorded:
            return data
        chances = np.random.default_rng(self.seed_for("unrecorded", index)).random(data.events.shape)
        return data._replace(events=data.events.where(chances >= self.unrecorded))

    def _complete(self, index: int) -> DataSet:
        trend, weights = self.curves, None
        if self.mixed:
            weights = draw_weights(self.series, len(trend), np.random.default_rng(self.seed_for("weights", index)))
            trend = weights @ trend
        seed = self.seed_for("events", index)
        events = simulate(noise=self.kind, parameters=self._values, mean=trend, replicates=self.replicates, seed=seed)
        return DataSet(events, trend, weights)


class DrawnTruth(Truth):
    """Events from `function(generator, (replicates, length), **parameters)`, or those and a dict of covariates.

    A covariate named "site" is the replicates' group. `hurst` is what estimates are held to, and may be NaN.
    """

    def __init__(
        self, name: str, function: Callable[..., Any], *, hurst: float, parameters: Mapping[str, Any], **design: Any
    ) -> None:
        super().__init__("", np.zeros_like, hurst=0.5, tau=1.0, series=1, **design)
        self.kind, self.parameters, self._function = name, dict(parameters), function
        self.hurst = hurst if isinstance(hurst, float) and math.isnan(hurst) else positive_number("hurst", hurst)

    def described(self) -> dict[str, Any]:
        return super().described() | {"tau": None, "hurst": None if math.isnan(self.hurst) else self.hurst}

    def _complete(self, index: int) -> DataSet:
        shape = (self.replicates, self.length)
        random = np.random.default_rng([zlib.crc32(self.kind.encode()), *shape, index, self.seed])
        try:
            drawn = self._function(random, shape, **offered(self._function, hurst=self.hurst) | self.parameters)
            values, extra = drawn if isinstance(drawn, tuple) else (drawn, {})
            if np.shape(values) != shape:
                raise ValueError(f"it gave shape {np.shape(values)} for {shape}")
            events = from_model(np.asarray(values, dtype=np.float64))
            covariates = {key: events.copy(data=np.broadcast_to(extra[key], shape)) for key in extra if key != "site"}
        except Exception as error:  # the user's code can raise anything
            raise FrapError(
                f"The truth {self.kind} failed on data set {index}: {type(error).__name__}: {error}\n"
                "It must take a NumPy generator and a shape, and give an array of that shape with 0, 1 or NaN."
            ) from error
        return DataSet(events, np.full(self.length, np.nan), None, covariates or None, extra.get("site"))


def _noise(name: str | None, parameters: Mapping[str, Any], hurst: float) -> tuple[str, dict[str, float]]:
    """The family's name and all its values. Without a name, it is the first that has these parameters."""
    if odd := [key for key, value in parameters.items() if type(value) not in (int, float)]:
        raise FrapError(f"truth.parameters.{odd[0]} must be one number. To try several, sweep it with -m.")
    families = [get_noise(name)] if name else [one for one in NOISES.values() if {*parameters} <= {*one.variables()}]
    own = {"hurst": positive_number("hurst", hurst)} if families and "hurst" in families[0].variables() else {}
    family, values = choose_noise({"noise": name, "parameters": parameters, **own})
    family.check(torch.tensor(list(values.values()), dtype=torch.float64, device="cpu"), 0.0)
    return family.name, {key: float(value) for key, value in values.items()}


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
