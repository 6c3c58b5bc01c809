"""What the terms by site share. The sites are the fit's groups."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.events.covariates.predictors import Predictors
from frap_torch.model.mean.cosines import cosine_prior
from frap_torch.model.mean.trends import CPU
from frap_torch.problem.terms.term import FactoredTerm, Place, Prior, flat_draws

MOST_SITES = 30  # for `auto`: the work grows as the cube of their number


def are_sites(predictors: Predictors) -> bool:
    """Whether the groups are sites, or at least are not said to be anything else."""
    return predictors.groups is not None and predictors.groups.name in ("site", "group")


class SiteTerm(FactoredTerm):
    """A smooth function for each site, centred over the sites. One that a fit has not seen gets it from the prior."""

    @property
    @abstractmethod
    def count(self) -> int:
        """The cosines of each site."""

    @classmethod
    def lacks(cls, fitted: Place) -> str:
        return "several sites, pooled (pool_sites=True) or given as groups" * (len(fitted.predictors.group_labels) < 2)

    @classmethod
    def worthwhile(cls, fitted: Place) -> bool:
        most = min(MOST_SITES, fitted.events.sizes["replicate"] / 2)
        return are_sites(fitted.predictors) and len(fitted.predictors.group_labels) <= most

    def members(self, at: Place) -> np.ndarray:
        """(series, replicate, site)."""
        members, seen = 1.0 * at.predictors.members(at.events), len(self.fitted.predictors.group_labels)
        members[..., :seen] -= members.sum(-1, keepdims=True) / seen  # new sites too
        return members

    def prior(self, device: torch.device) -> Prior:
        return cosine_prior([self.count], len(self.fitted.predictors.group_labels), device)

    def coefficients(self, posterior: xr.Dataset, at: Place, rng: np.random.Generator) -> Tensor:
        seen, new = (
            flat_draws(posterior[self.name]),
            len(at.predictors.group_labels) - len(self.fitted.predictors.group_labels),
        )
        if not new:
            return seen
        log_scales = torch.cat([flat_draws(posterior[name]) for name in self.scales], -1).double().log()
        precision = cosine_prior([self.count], new, CPU)(log_scales)[0][..., 0, :]
        return torch.cat([seen, torch.from_numpy(rng.normal(size=precision.shape)) * precision.rsqrt()], 2)
