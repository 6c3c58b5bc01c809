"""A term of the mean is a basis, and a Gaussian prior on its coefficients with a few learned scales.

Fitting, prediction, the summary, the diagnostics, the report and the stored file know nothing else of it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.events.covariates.predictors import Predictors
from frap_torch.model.mean.basis import Basis, Factored
from frap_torch.model.mean.design import Columns, Design

# From the logs of the scales (..., scale) to the coefficients' prior precision and its log-determinant (...). The
# precision is (..., coefficient, coefficient), or just its diagonal (..., 1, coefficient).
Prior = Callable[[Tensor], tuple[Tensor, Tensor]]
Variables = dict[str, tuple[tuple[str, ...], Tensor]]  # of a posterior, each with its axes
BY_SERIES = ("chain", "draw", "series")
MONITORED_POINTS = 6


class Place(NamedTuple):
    """Where a term is evaluated: on the fitted events, on new replicates, or on made-up ones."""

    events: xr.DataArray  # only their axes, dates and sites count
    predictors: Predictors
    times: np.ndarray | None = None  # in place of every interval. Interval i is centred on time i.


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """One addend of the mean, in a model of these events."""

    settings: Mapping[str, Any]
    fitted: Place

    name: ClassVar[str]  # of its variable in a posterior
    scales: ClassVar[Mapping[str, tuple[float, float]]] = {}  # those that are learned: each log's prior mean and sd
    needs: ClassVar[tuple[str, ...]] = ()  # of a replicate: "covariates", "groups", "dates" or "years"
    summarised: ClassVar[bool] = False  # whether its variable is a few numbers that users read, and no curve
    format_version: ClassVar[int] = 4  # the first in which a fit can have it

    @classmethod
    def belongs(cls, settings: Mapping[str, Any], predictors: Predictors) -> bool:
        """Whether such a model has the term."""
        return cls.name in (settings.get("terms") or ())

    @classmethod
    def lacks(cls, fitted: Place) -> str:
        """What it needs that these data do not have. It completes "The term needs ...", or is empty."""
        return ""

    @classmethod
    def worthwhile(cls, fitted: Place) -> bool:
        """Whether `terms="auto"` takes it, where it lacks nothing."""
        return True

    @classmethod
    def scalars(cls) -> tuple[str, ...]:
        """Its variables that a summary lists."""
        return (*cls.scales, cls.name) if cls.summarised else tuple(cls.scales)

    @classmethod
    def monitored(cls, posterior: xr.Dataset) -> xr.DataArray:
        """A few points of its curve, for the diagnostics."""
        values = posterior[cls.name]
        return values.isel({values.dims[-1]: spread_points(values.shape[-1])})

    @property
    @abstractmethod
    def phrase(self) -> str:
        """What a paper's methods call it."""

    @abstractmethod
    def labels(self) -> dict[str, Any]:
        """Those of its variable's own axis, by that axis' name. Empty if it is one number."""

    @abstractmethod
    def basis(self, at: Place, dtype: torch.dtype) -> Basis:
        """On the host, for a batch of one."""

    @abstractmethod
    def prior(self, device: torch.device) -> Prior:
        """In float64. A call of the result must not copy anything to the device."""

    def variables(self, coefficients: Tensor, log_scales: Tensor) -> Variables:
        """From an engine's draws (chain, draw, series, ...)."""
        scales = zip(self.scales, log_scales.exp().unbind(-1), strict=True)
        own = (*BY_SERIES, *self.labels()), self.reported(coefficients.contiguous())
        return {self.name: own, **{name: (BY_SERIES, values) for name, values in scales}}

    def reported(self, coefficients: Tensor) -> Tensor:
        """Its variable, from its coefficients (..., series, coefficient)."""
        return coefficients

    def coefficients(self, posterior: xr.Dataset, at: Place, rng: np.random.Generator) -> Tensor:
        """Those of its basis there (draw, series, coefficient). What the fit has not seen is drawn given the rest."""
        return flat_draws(posterior[self.name])


class FactoredTerm(Term):
    """Its basis is a factor over replicates times a factor over intervals. One Gibbs step serves all such terms."""

    @abstractmethod
    def over_replicates(self, at: Place) -> np.ndarray:
        """([series,] replicate, column). Any centring or range must be that of the `fitted` events."""

    @abstractmethod
    def over_intervals(self, times: np.ndarray) -> np.ndarray:
        """(time or 1, column)."""

    def labels(self) -> dict[str, Any]:
        return {f"{self.name}_coefficient": np.arange(self.basis(self.fitted, torch.float64).size)}

    def basis(self, at: Place, dtype: torch.dtype) -> Factored:
        times = np.arange(float(self.fitted.events.sizes["interval"])) if at.times is None else at.times
        rows, columns = (
            torch.tensor(x, dtype=dtype, device="cpu") for x in (self.over_replicates(at), self.over_intervals(times))
        )
        return Factored(rows.expand(1, at.events.sizes.get("series", 1), -1, -1), columns)


class ColumnTerm(Term):
    """Its basis is columns, which may vary over replicates and intervals at once."""

    sd: ClassVar[float] = 1.0  # of their prior, unless the term has a learned scale

    def owners(self) -> list[str]:
        """The covariate behind each column, if there are such."""
        return []

    @abstractmethod
    def columns(self, at: Place) -> list[np.ndarray]:
        """Each is (series, replicate), or (series, replicate, interval). Those of the second kind come first."""

    def basis(self, at: Place, dtype: torch.dtype) -> Basis:
        return design_of([self], at, dtype)


class LinearTerm(ColumnTerm):
    """Columns with independent normal effects, which the sampler draws together with the trend."""

    summarised, format_version = True, 2

    def prior(self, device: torch.device) -> Prior:
        ones = torch.ones(1, len(self.columns(self.fitted)), dtype=torch.float64, device=device)

        def precision(log_scales: Tensor) -> tuple[Tensor, Tensor]:
            diagonal = (-2 * log_scales.sum(-1)).exp()[..., None, None] * ones / self.sd**2
            return diagonal, diagonal.log().sum((-2, -1))

        return precision


def design_of(terms: Sequence[ColumnTerm], at: Place, dtype: torch.dtype) -> Design:
    """Their columns side by side, as a batch of one."""
    own = [term.columns(at) for term in terms]
    shape, columns = (at.events.sizes.get("series", 1), *at.events.shape[-2:]), [one for some in own for one in some]
    varying = sum(column.ndim == 3 for column in columns)
    by_interval = torch.empty(shape[0], varying, *shape[1:], dtype=dtype, device="cpu")
    by_replicate = by_interval.new_empty(shape[0], len(columns) - varying, shape[1])
    for place, column in zip((*by_interval.unbind(1), *by_replicate.unbind(1)), columns, strict=True):
        place.copy_(torch.from_numpy(column))
    runs = (
        Columns(term.name, len(some), next(iter(term.scales), term.sd)) for term, some in zip(terms, own, strict=True)
    )
    return Design(by_interval[None], by_replicate[None], tuple(runs))


def flat_draws(draws: xr.DataArray) -> Tensor:
    """(draw, series, all else), with the chains one after another. Draws without a series axis get one."""
    values = torch.from_numpy(np.require(draws.to_numpy(), requirements="W"))
    return values.reshape(values.shape[0] * values.shape[1], draws.sizes.get("series", 1), -1)


def spread_points(size: int) -> np.ndarray:
    """The positions at which a curve of so many points is monitored."""
    return np.unique(np.linspace(0, size - 1, MONITORED_POINTS).round().astype(int))
