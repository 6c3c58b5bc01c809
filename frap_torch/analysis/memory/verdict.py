"""The rule that turns the layered posterior of one series into a verdict, and says when to stop sampling."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy.special import logit

from frap_torch.analysis.compare.bayes_factor import LEAST_DRAWS, ratio_of, savage_dickey
from frap_torch.analysis.memory.layers import Layers
from frap_torch.errors import FrapError
from frap_torch.inference.results.diagnostics import (
    MOST_THINNING,
    convergence,
    meets_target,
    mixing,
)

LONG, NOT_LONG, CANNOT_TELL, TOO_FEW = VERDICTS = ("long", "not long", "cannot tell", "too few events")
LEAST_EVENTS = 10  # and as many intervals without one
FOR_LONG, AGAINST_LONG = 10.0, 1 / 3  # Bayes factors
LAG, NEGLIGIBLE, SURE = 10, 0.03, 0.95  # the long layer is negligible if at this lag it is under this, this surely
ERRORS = 2.0  # Monte Carlo errors that are allowed for
PRECISE_FACTOR, PRECISE_CHANCE = 0.1, 0.006  # with errors this small, a value on a threshold is left where it lies


def has_enough_events(values: np.ndarray) -> np.ndarray:
    """Whether each series in (..., replicate, interval) can be assessed."""
    return np.minimum((values == 0).sum((-2, -1)), (values == 1).sum((-2, -1))) >= LEAST_EVENTS


def testable_ratio(memory_prior: xr.DataArray) -> float | None:
    """The prior's side of the Bayes factor, or None for a prior that cannot be tested."""
    try:
        return ratio_of(memory_prior)
    except FrapError:
        return None


@dataclass(frozen=True)
class Weighing:
    """The evidence on one series. Without a Bayes factor, that is NaN and its kind is empty."""

    factor: float
    kind: str  # as in `bayes_factor`
    mcse: float
    bound: float  # the `SURE` quantile of the long layer's correlation at `LAG`
    chance: float  # that this correlation is under `NEGLIGIBLE`
    chance_mcse: float
    mixed: bool  # whether H and that correlation have converged
    converged: bool  # whether everything has

    @classmethod
    def of(cls, posterior: xr.Dataset, prior: float | None) -> Self:
        """Weigh a posterior, given `testable_ratio`."""
        layers = Layers(posterior)
        correlation = layers.long_correlation(LAG)
        logits = logit(layers.hurst).reshape(correlation.shape)
        sizes, _, mixed = mixing(np.stack([logits, correlation]))
        factor = math.nan, "", math.nan
        if prior is not None and logits.size >= LEAST_DRAWS and np.ptp(logits) > 0:
            factor = savage_dickey(logits, prior)
        return cls(
            *factor,
            bound=float(np.quantile(correlation, SURE)),
            chance=float((correlation < NEGLIGIBLE).mean()),
            chance_mcse=math.sqrt(SURE * (1 - SURE) / sizes[1]),
            mixed=mixed,
            converged=bool(convergence(posterior)["converged"]),
        )

    @property
    def limits(self) -> tuple[float, float]:
        """Where the Bayes factor may lie, allowing for its Monte Carlo error."""
        if self.kind == "estimate":
            margin = math.exp(min(ERRORS * self.mcse / self.factor, 50))
            return self.factor / margin, self.factor * margin
        return self.factor if self.kind == "lower bound" else 0, self.factor if self.kind == "upper bound" else math.inf

    @property
    def against(self) -> bool:
        """Whether the Bayes factor speaks against long memory."""
        return self.kind != "lower bound" and self.factor <= AGAINST_LONG

    @property
    def negligible(self) -> bool:
        """Whether the long layer is too weak to matter."""
        return self.bound < NEGLIGIBLE

    @property
    def verdict(self) -> str:
        """One of the first three `VERDICTS`."""
        if self.limits[0] >= FOR_LONG:
            return LONG if self.converged else CANNOT_TELL
        return NOT_LONG if self.mixed and (self.against or self.negligible) else CANNOT_TELL

    @property
    def stable(self) -> bool:
        """Whether more draws would leave the verdict as it is, or could only move it across a hair's breadth."""
        if not (self.converged and self.mixed):
            return False
        low, high = self.limits
        precise = not self.kind or self.mcse <= PRECISE_FACTOR * self.factor
        if low >= FOR_LONG or high <= AGAINST_LONG:
            return True
        if high >= FOR_LONG and not precise:
            return False
        clear = abs(self.chance - SURE) > ERRORS * self.chance_mcse or self.chance_mcse <= PRECISE_CHANCE
        return clear and (self.negligible or low > AGAINST_LONG or precise)


@dataclass(frozen=True)
class Settled:
    """The stopping rule of an assessment's run. With a `target_ess`, that must be met too."""

    prior: float | None
    target_ess: int | None

    def __call__(self, posterior: xr.Dataset) -> bool:
        if self.target_ess is not None and not meets_target(posterior, self.target_ess):
            return False
        return int(posterior["thin"]) >= MOST_THINNING or Weighing.of(posterior, self.prior).stable
