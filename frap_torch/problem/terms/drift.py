"""A time pattern that changes its shape through the season."""

from __future__ import annotations

import numpy as np
import torch

from frap_torch.events.calendar import Calendar
from frap_torch.events.dates import ENOUGH_DATES, needed_dates, recorded_dates
from frap_torch.model.mean.cosines import LENGTH_PRIOR, SD_PRIOR, cosine_prior, cosines
from frap_torch.problem.terms.term import FactoredTerm, Place, Prior, Term

DATE_COSINES = 15


class DriftTerm(FactoredTerm):
    """Centred both ways, so the trend and the season keep their meanings. It repeats in each year."""

    name, needs = "drift", ("dates",)
    phrase = "a drift of that pattern through the season (a Gaussian process over the date and the time)"
    scales = {"drift_sd": SD_PRIOR, "drift_date_length": LENGTH_PRIOR, "drift_time_length": LENGTH_PRIOR}  # noqa: RUF012

    @classmethod
    def lacks(cls, fitted: Place) -> str:
        return lacks_dates(fitted) or lacks_times(fitted)

    @classmethod
    def worthwhile(cls, fitted: Place) -> bool:
        return recorded_dates(fitted.events) >= ENOUGH_DATES

    def over_replicates(self, at: Place) -> np.ndarray:
        return date_cosines(self, at)

    def over_intervals(self, times: np.ndarray) -> np.ndarray:
        return time_cosines(self, times, time_count(self))

    def prior(self, device: torch.device) -> Prior:
        return cosine_prior([DATE_COSINES, time_count(self)], 1, device)


def lacks_dates(fitted: Place) -> str:
    """For `Term.lacks`."""
    return "a date for each replicate, and at least two dates" * (recorded_dates(fitted.events) < 2)


def lacks_times(fitted: Place) -> str:
    """Likewise."""
    return "at least two intervals" * (fitted.events.sizes["interval"] < 2)


def date_cosines(term: Term, at: Place) -> np.ndarray:
    """(replicate, cosine), centred over the fitted dates."""
    calendar, fitted = Calendar.of(term.fitted.events), np.unique(needed_dates(term.fitted.events))
    return cosines(calendar.places(needed_dates(at.events)), DATE_COSINES, calendar.places(fitted))


def time_count(term: Term) -> int:
    """The cosines over the window. They follow changes half as fast as the trend does."""
    return max(2, round(term.settings["basis_size"] / 3))


def time_cosines(term: Term, times: np.ndarray, count: int) -> np.ndarray:
    """(time, cosine), centred over the window."""
    length = term.fitted.events.sizes["interval"]
    return cosines((times + 0.5) / length, count, (np.arange(length) + 0.5) / length)
