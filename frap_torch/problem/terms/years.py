"""A level that changes smoothly over the years."""

from __future__ import annotations

import math

import numpy as np
import torch

from frap_torch.base.errors import FrapError
from frap_torch.events.calendar import replicate_years
from frap_torch.model.mean.cosines import cosine_prior, cosines
from frap_torch.problem.terms.term import FactoredTerm, Place, Prior

COSINES = 12


class YearTerm(FactoredTerm):
    """Centred over the fitted years. Well beyond those it stays level."""

    name, needs, phrase = "years", ("years",), "a smooth change over the years (a Gaussian process)"
    scales = {"years_sd": (math.log(0.2), 1.0), "years_length": (math.log(0.4), 0.75)}  # noqa: RUF012

    @classmethod
    def lacks(cls, fitted: Place) -> str:
        years = replicate_years(fitted.events)
        return "replicates that are years, or dates in several years" * (years is None or not np.ptp(years))

    def over_replicates(self, at: Place) -> np.ndarray:
        fitted, wanted = (replicate_years(place.events, self.fitted.events) for place in (self.fitted, at))
        if fitted is None or wanted is None:
            raise FrapError("The term years needs each replicate's year. Label them like 1996 or 2024-05-01.")
        wanted, fitted = ((years - fitted.min() + 0.5) / (np.ptp(fitted) + 1) for years in (wanted, np.unique(fitted)))
        return cosines(wanted, COSINES, fitted)

    def over_intervals(self, times: np.ndarray) -> np.ndarray:
        return np.ones((1, 1))

    def prior(self, device: torch.device) -> Prior:
        return cosine_prior([COSINES], 1, device)
