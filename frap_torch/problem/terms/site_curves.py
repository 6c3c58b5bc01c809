"""A time pattern that differs between sites."""

from __future__ import annotations

import numpy as np

from frap_torch.model.mean.cosines import LENGTH_PRIOR, SD_PRIOR
from frap_torch.problem.terms.drift import lacks_times, time_cosines, time_count
from frap_torch.problem.terms.sites import SiteTerm
from frap_torch.problem.terms.term import Place


class SiteCurveTerm(SiteTerm):
    """Each site's departure from the trend, in shape alone."""

    name, needs = "site_curves", ("groups",)
    phrase = "each site's departure from that pattern (Gaussian processes that share their scales)"
    scales = {"site_curves_sd": SD_PRIOR, "site_curves_length": LENGTH_PRIOR}  # noqa: RUF012

    @classmethod
    def lacks(cls, fitted: Place) -> str:
        return super().lacks(fitted) or lacks_times(fitted)

    @property
    def count(self) -> int:
        return time_count(self)

    def over_replicates(self, at: Place) -> np.ndarray:
        return self.members(at)

    def over_intervals(self, times: np.ndarray) -> np.ndarray:
        return time_cosines(self, times, time_count(self))
