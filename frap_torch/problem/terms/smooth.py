"""The bend in a covariate's response, beside its straight line."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from frap_torch.base.errors import FrapError
from frap_torch.base.words import listed, quoted
from frap_torch.events.covariates.matching import is_text
from frap_torch.events.covariates.predictors import Predictors
from frap_torch.model.mean.cosines import SD_PRIOR, cosine_prior, cosines
from frap_torch.problem.terms.term import ColumnTerm, Place, Prior

COSINES = 8
FEWEST_VALUES, ENOUGH_VALUES = 3, 10  # distinct ones of a covariate: for a bend, and for `auto`


class SmoothTerm(ColumnTerm):
    """Cosines over each covariate's recorded range. They share their scales.

    Each is zero at the covariate's mean and has no slope over the recorded intervals. So the trend stays the mean at
    average covariates, and `effects` stays the best straight line.
    """

    name, needs = "smooth", ("covariates",)
    scales = {"smooth_sd": SD_PRIOR, "smooth_length": (math.log(0.3), 0.75)}  # noqa: RUF012

    @classmethod
    def belongs(cls, settings: Mapping[str, Any], predictors: Predictors) -> bool:
        return bool(settings.get("smooth"))

    @property
    def phrase(self) -> str:
        return f"a bend in the response to {listed(self.settings['smooth'], 50)} (a Gaussian process)"

    @property
    def _indices(self) -> list[int]:
        predictors = self.fitted.predictors
        return [index for index in predictors.order if predictors.columns[index].covariate in self.settings["smooth"]]

    def owners(self) -> list[str]:
        return [self.fitted.predictors.columns[index].covariate for index in self._indices for _ in range(COSINES)]

    def labels(self) -> dict[str, Any]:
        return {"smooth_coefficient": np.arange(len(self.owners()))}

    def columns(self, at: Place) -> list[np.ndarray]:
        recorded, found = self.fitted.events.notnull().to_numpy().reshape(-1, *self.fitted.events.shape[-2:]), []
        for index in self._indices:
            fitted, wanted = (place.predictors.standardised(index, place.events) for place in (self.fitted, at))
            counts = recorded if fitted.shape[-1] > 1 else recorded.sum(-1, keepdims=True)
            bends = np.stack(list(map(_bends, wanted, fitted, counts)))
            found += list(np.moveaxis(bends if wanted.shape[-1] > 1 else bends[:, :, 0], -1, 0))
        return found

    def prior(self, device: torch.device) -> Prior:
        return cosine_prior([COSINES], len(self._indices), device)


def _bends(wanted: np.ndarray, fitted: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(..., cosine) for one series, whose standardised values were recorded so many times each."""
    values, counts = fitted[counts > 0], counts[counts > 0]
    low, high = values.min(initial=-1e-9), values.max(initial=1e-9)

    def waves(x: np.ndarray) -> np.ndarray:
        return cosines((x - low) / (high - low), COSINES, np.array([-low / (high - low)]))

    return waves(wanted) - wanted[..., None] * ((counts * values) @ waves(values) / max(1, counts.sum()))


def chosen_smooth(asked: list[str] | str | None, predictors: Predictors) -> list[str] | None:
    """What the setting comes to. `auto` takes the covariates of numbers that have enough values."""
    counts = {
        name: 0 if is_text(values) else len(np.unique(values.to_numpy()[values.notnull()]))
        for name, values in predictors.covariates.items()
    }
    if asked == "auto":
        return [name for name, count in counts.items() if count >= ENOUGH_VALUES] or None
    for name in asked or ():
        if name not in counts:
            raise FrapError(f"smooth names {name!r}, which is not among the covariates: {quoted(counts) or 'none'}.")
        if counts[name] < FEWEST_VALUES:
            raise FrapError(
                f"smooth names {name!r}, which needs at least {FEWEST_VALUES} numbers to bend. Leave it out."
            )
    return [name for name in counts if name in (asked or ())] or None
