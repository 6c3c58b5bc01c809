"""The groups' effects, which share an sd that is learned."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.events.covariates.predictors import Predictors
from frap_torch.model.mean.design import GROUP_PRIORS
from frap_torch.problem.terms.term import LinearTerm, Place, flat_draws


class GroupTerm(LinearTerm):
    """A column for each group. Those that a fit has not seen come last, and get effects from their prior."""

    name, scales, needs = "group_effects", GROUP_PRIORS, ("groups",)

    @classmethod
    def belongs(cls, settings: Mapping[str, Any], predictors: Predictors) -> bool:
        return bool(predictors.group_labels)

    @property
    def phrase(self) -> str:
        return f"a normal random effect of {getattr(self.fitted.predictors.groups, 'name', 'group')}"

    def labels(self) -> dict[str, Any]:
        return {"group": list(self.fitted.predictors.group_labels)}

    def columns(self, at: Place) -> list[np.ndarray]:
        return list(np.moveaxis(at.predictors.members(at.events), -1, 0))

    def coefficients(self, posterior: xr.Dataset, at: Place, rng: np.random.Generator) -> Tensor:
        seen = flat_draws(posterior[self.name])
        normal = rng.normal(size=(*seen.shape[:2], len(at.predictors.group_labels) - seen.shape[2]))
        return torch.cat([seen, flat_draws(posterior["group_sd"]) * torch.from_numpy(normal)], 2)
