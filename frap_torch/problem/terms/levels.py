"""A level for each series of a mixed model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from frap_torch.events.covariates.predictors import Predictors
from frap_torch.model.mean.basis import Shared
from frap_torch.model.mean.design import LEVEL_SD, LEVELS
from frap_torch.problem.terms.term import LinearTerm, Place


class LevelTerm(LinearTerm):
    """One constant column."""

    name, sd = LEVELS, LEVEL_SD

    @classmethod
    def belongs(cls, settings: Mapping[str, Any], predictors: Predictors) -> bool:
        return bool(settings.get("series_levels"))

    @property
    def phrase(self) -> str:
        return "a level for each series"

    def labels(self) -> dict[str, Any]:
        return {}

    def columns(self, at: Place) -> list[np.ndarray]:
        return [np.ones((at.events.sizes.get("series", 1), at.events.sizes["replicate"]))]

    def basis(self, at: Place, dtype: torch.dtype) -> Shared:
        """Unlike its column, this leaves the replicates with one mean."""
        return Shared(torch.ones(1, 1, dtype=dtype, device="cpu"))

    def reported(self, coefficients: Tensor) -> Tensor:
        return coefficients.squeeze(-1)
