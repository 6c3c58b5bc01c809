"""Which model a fit is of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from frap_torch.events.covariates.predictors import Predictors
from frap_torch.model.noise import NOISES
from frap_torch.problem.terms import kinds_in


@dataclass(frozen=True)
class Description:
    """The model of a fit.

    Attributes:
        noise: the name of its noise.
        trend: the name of its trend prior.
        profiles: the number of profiles of a mixed model, and otherwise None.
        terms: what the mean has beside the trend, by the names of their variables in the posterior.
    """

    noise: str
    trend: str
    profiles: int | None
    terms: tuple[str, ...]

    @classmethod
    def of(cls, settings: Mapping[str, Any], predictors: Predictors) -> Self:
        """From what every release has stored with a fit."""
        terms = tuple(kind.name for kind in kinds_in(settings, predictors))
        return cls(settings["noise"], settings["trend"], settings.get("profiles"), terms)

    @property
    def mixed(self) -> bool:
        """Whether it is one joint model of all its series."""
        return self.profiles is not None

    @property
    def season(self) -> bool:
        """Whether it has a season."""
        return "season" in self.terms

    @property
    def label(self) -> str:
        """A short name, such as "layered noise and a season"."""
        noise = NOISES[self.noise].label if self.noise in NOISES else f"{self.noise} noise"
        return noise + (" and a season" if self.season else "")
