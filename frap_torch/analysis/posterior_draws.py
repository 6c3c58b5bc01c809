"""A fit's draws in the plain form that the likelihood takes."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.options import chosen
from frap_torch.events.arrays import with_series
from frap_torch.model.noise import get_noise
from frap_torch.model.noise.family import Noise
from frap_torch.problem.registry import lacking_noise
from frap_torch.problem.settings import Settings
from frap_torch.results.fit import Fit
from frap_torch.results.mean_draws import MeanDraws as MeanDraws


def check_fit(fit: Any) -> None:
    """Refuse anything but a `Fit`."""
    if not isinstance(fit, Fit):
        raise FrapError(f"Expected the result of fit, fit_mixed or load, not a {type(fit).__name__}.")


def is_mixed(fit: Any) -> bool:
    """Whether this is one joint model of all its series."""
    return isinstance(fit, Fit) and fit.model.mixed


def inherited_predictors(known: Fit | None, covariates: Any, groups: Any) -> tuple[Any, Any]:
    """The covariates and the groups, where None stands for those of the given fit."""
    if known is None:
        return covariates, groups
    return known.covariates if covariates is None else covariates, known.groups if groups is None else groups


def inherited_settings(known: Fit | None, options: Mapping[str, Any]) -> Settings:
    """The settings among the options. One that is absent or None is that of the given fit, or else the default."""
    given = {name: value for name, value in options.items() if value is not None}
    return chosen(Settings, given if known is None else known.settings | given)


def noise_of(fit: Fit) -> Noise:
    """The fit's family of noise, over its window."""
    if lacking := lacking_noise(fit.settings):
        raise FrapError(lacking)
    return get_noise(fit.settings["noise"])(fit.events.sizes["interval"])


def noise_draws(fit: Fit) -> Tensor:
    """The noise's values (model, chain, draw, variable) in float64: a model per series, or one if mixed."""
    posterior, names = fit.posterior, noise_of(fit).variables()
    models = 1 if is_mixed(fit) else posterior.sizes.get("series", 1)
    values = np.empty((models, posterior.sizes["chain"], posterior.sizes["draw"], len(names)))
    for index, name in enumerate(names):
        values[..., index] = with_series(posterior[name]).transpose("series", "chain", "draw").to_numpy()
    return torch.from_numpy(values)


def warn_unless_converged(fit: Fit) -> None:
    """Pass a fit's failure to converge on to whoever uses a number made from it."""
    if not fit.diagnostics()["converged"].all():
        warnings.warn(fit.record.doubt, FrapWarning, stacklevel=3)
