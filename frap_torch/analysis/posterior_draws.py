"""A fit's draws in the plain form that the likelihood takes."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import torch
from scipy.special import logit
from torch import Tensor

from frap_torch.errors import FrapError, FrapWarning
from frap_torch.inference.events import with_series
from frap_torch.inference.results.fit import Fit
from frap_torch.model.noise import get_noise


def check_fit(fit: Any) -> None:
    """Refuse anything but a `Fit`."""
    if not isinstance(fit, Fit):
        raise FrapError(f"Expected the result of fit, fit_mixed or load, not a {type(fit).__name__}.")


def is_mixed(fit: Any) -> bool:
    """Whether this is one joint model of all its series."""
    return isinstance(fit, Fit) and "weights" in fit.posterior


def memory_draws(fit: Fit) -> np.ndarray:
    """The noise parameter's logit (model, chain, draw): a model per series, or one if mixed. Zero for white noise."""
    noise, posterior = get_noise(fit.settings["noise"]), fit.posterior
    if noise.parameter is None:
        models = 1 if is_mixed(fit) else posterior.sizes.get("series", 1)
        return np.zeros((models, posterior.sizes["chain"], posterior.sizes["draw"]))
    values = with_series(posterior[noise.parameter]).transpose("series", "chain", "draw").to_numpy().astype(np.float64)
    return logit((values - noise.lower) / (1 - noise.lower))


def trend_draws(fit: Fit) -> Tensor:
    """g as (series, draw, interval), with the chains one after another."""
    values = with_series(fit.trend()).transpose("series", "chain", "draw", "interval").to_numpy()
    return torch.from_numpy(np.require(values, requirements="W")).flatten(1, 2)


def evenly_spaced(total: int, most: int) -> np.ndarray:
    """The positions of at most `most` out of `total` draws."""
    count = min(total, most)
    return (2 * np.arange(count) + 1) * total // (2 * count)


def warn_unless_converged(fit: Fit) -> None:
    """Pass a fit's failure to converge on to whoever uses a number made from it."""
    if not fit.diagnostics()["converged"].all():
        message = "This comes from chains that have not converged: see fit.diagnostics(). Fit with target_ess=400."
        warnings.warn(message, FrapWarning, stacklevel=3)
