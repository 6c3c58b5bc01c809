"""A whole term of the mean, as an example. It varies over dates and over intervals, and learns an sd and a length."""

import math

import numpy as np
import torch

from frap_torch.events.dates import needed_dates, replicate_dates
from frap_torch.problem.terms.term import FactoredTerm

BY_DATE, BY_TIME = np.arange(1, 4), np.arange(1, 3)  # the numbers of its cosines


class Ripple(FactoredTerm):
    name, needs, phrase = "ripple", ("dates",), "a ripple over the dates and the time"
    scales = {"ripple_sd": (0.0, 0.7), "ripple_length": (math.log(0.3), 0.7)}  # noqa: RUF012

    @classmethod
    def lacks(cls, fitted):
        return "a date for each replicate" * (replicate_dates(fitted.events) is None)

    def over_replicates(self, at):
        fitted, wanted = (needed_dates(place.events).astype(float) for place in (self.fitted, at))
        return np.cos(np.pi * np.outer((wanted - fitted.min() + 0.5) / (np.ptp(fitted) + 1), BY_DATE))

    def over_intervals(self, times):
        return np.cos(np.pi * np.outer((times + 0.5) / self.fitted.events.sizes["interval"], BY_TIME))

    def prior(self, device):
        roughness = torch.tensor(np.add.outer(BY_DATE**2, BY_TIME**2).reshape(1, -1) - 2.0, device=device)

        def precision(log_scales):
            log_sd, log_length = log_scales.unsqueeze(-2).chunk(2, -1)
            logs = ((2 * log_length).exp() * roughness).clamp(max=30) - 2 * log_sd
            return logs.exp(), logs.sum((-2, -1))

        return precision
