"""A season that differs between sites."""

from __future__ import annotations

import numpy as np

from frap_torch.model.mean.cosines import LENGTH_PRIOR, SD_PRIOR
from frap_torch.problem.terms.drift import DATE_COSINES, DriftTerm, date_cosines, lacks_dates
from frap_torch.problem.terms.sites import SiteTerm
from frap_torch.problem.terms.term import Place


class SiteSeasonTerm(SiteTerm):
    """Each site's departure from the season, in shape alone. It repeats in each year."""

    name, needs, count = "site_seasons", ("groups", "dates"), DATE_COSINES
    phrase = "each site's departure from the season (Gaussian processes that share their scales)"
    scales = {"site_seasons_sd": SD_PRIOR, "site_seasons_length": LENGTH_PRIOR}  # noqa: RUF012

    @classmethod
    def lacks(cls, fitted: Place) -> str:
        return super().lacks(fitted) or lacks_dates(fitted)

    @classmethod
    def worthwhile(cls, fitted: Place) -> bool:
        return super().worthwhile(fitted) and DriftTerm.worthwhile(fitted)

    def over_replicates(self, at: Place) -> np.ndarray:
        products = self.members(at)[..., None] * date_cosines(self, at)[:, None]
        return products.reshape(*products.shape[:2], -1)

    def over_intervals(self, times: np.ndarray) -> np.ndarray:
        return np.ones((1, 1))
