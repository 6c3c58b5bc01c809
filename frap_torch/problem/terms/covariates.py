"""The covariates' effects: N(0, 1) per sd in the sampler, and per unit in results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.base.words import listed
from frap_torch.events.covariates.predictors import Predictors
from frap_torch.problem.terms.term import LinearTerm, Place, flat_draws


class CovariateTerm(LinearTerm):
    """A column for each covariate of numbers, and for each contrast of one of text."""

    name, needs = "effects", ("covariates",)

    @classmethod
    def belongs(cls, settings: Mapping[str, Any], predictors: Predictors) -> bool:
        return bool(predictors.columns)

    @property
    def phrase(self) -> str:
        return f"linear effects of {listed(list(self.fitted.predictors.covariates), 50)}"

    def labels(self) -> dict[str, Any]:
        return {"covariate": [column.label for column in self.fitted.predictors.columns]}

    def owners(self) -> list[str]:
        return [self.fitted.predictors.columns[index].covariate for index in self.fitted.predictors.order]

    def columns(self, at: Place) -> list[np.ndarray]:
        values = (at.predictors.standardised(index, at.events) for index in at.predictors.order)
        return [column if column.shape[-1] > 1 else column[..., 0] for column in values]

    def reported(self, coefficients: Tensor) -> Tensor:
        predictors = self.fitted.predictors
        return coefficients[..., predictors.order.argsort()] / torch.from_numpy(predictors.sd)

    def coefficients(self, posterior: xr.Dataset, at: Place, rng: np.random.Generator) -> Tensor:
        return (flat_draws(posterior[self.name]) * torch.from_numpy(at.predictors.sd))[..., at.predictors.order]
