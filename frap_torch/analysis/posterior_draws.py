"""A fit's draws in the plain form that the likelihood takes."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from frap_torch.errors import FrapError, FrapWarning
from frap_torch.inference.events import with_series
from frap_torch.inference.results.fit import Fit
from frap_torch.model.mean.terms import Term, TrendTerm, latent_mean
from frap_torch.model.mean.trends import make_trend
from frap_torch.model.noise import get_noise
from frap_torch.model.noise.family import Noise


def check_fit(fit: Any) -> None:
    """Refuse anything but a `Fit`."""
    if not isinstance(fit, Fit):
        raise FrapError(f"Expected the result of fit, fit_mixed or load, not a {type(fit).__name__}.")


def is_mixed(fit: Any) -> bool:
    """Whether this is one joint model of all its series."""
    return isinstance(fit, Fit) and "weights" in fit.posterior


def noise_of(fit: Fit) -> Noise:
    """The fit's family of noise, over its window."""
    return get_noise(fit.settings["noise"])(fit.events.sizes["interval"])


def noise_draws(fit: Fit) -> Tensor:
    """The noise's values (model, chain, draw, variable) in float64: a model per series, or one if mixed."""
    posterior, names = fit.posterior, noise_of(fit).variables()
    models = 1 if is_mixed(fit) else posterior.sizes.get("series", 1)
    values = np.empty((models, posterior.sizes["chain"], posterior.sizes["draw"], len(names)))
    for index, name in enumerate(names):
        values[..., index] = with_series(posterior[name]).transpose("series", "chain", "draw").to_numpy()
    return torch.from_numpy(values)


class MeanDraws:
    """The latent mean of one of a fit's series, at any of its draws. The chains lie one after another."""

    def __init__(self, fit: Fit, series: int) -> None:
        posterior = fit.posterior.isel(series=series, missing_dims="ignore")
        self.count = posterior.sizes["chain"] * posterior.sizes["draw"]

        def draws(name: str) -> Tensor:
            return torch.from_numpy(np.require(posterior[name].to_numpy(), requirements="W")).flatten(0, 1)

        trend = make_trend(fit.settings["trend"], fit.events.sizes["interval"], fit.settings["basis_size"])
        coefficients = draws("coefficients").reshape(self.count, -1, trend.basis.shape[1])
        weights = draws("weights")[:, None] if is_mixed(fit) else coefficients.new_ones(self.count, 1, 1)
        self._terms: list[Term] = [TrendTerm(trend.basis)]
        self._values = {"coefficients": coefficients, "weights": weights}

    def __getitem__(self, draws: np.ndarray | slice) -> Tensor:
        """(draw, replicate, interval). The replicate axis has length 1 if all replicates share the mean."""
        return latent_mean(self._terms, {name: value[draws] for name, value in self._values.items()})[:, 0]

    def chunks(self, size: int) -> list[slice]:
        """All draws, in parts that hold about `size` numbers."""
        step = max(1, size // self[:1].numel())
        return [slice(start, start + step) for start in range(0, self.count, step)]


def evenly_spaced(total: int, most: int) -> np.ndarray:
    """The positions of at most `most` out of `total` draws."""
    count = min(total, most)
    return (2 * np.arange(count) + 1) * total // (2 * count)


def warn_unless_converged(fit: Fit) -> None:
    """Pass a fit's failure to converge on to whoever uses a number made from it."""
    if not fit.diagnostics()["converged"].all():
        message = "This comes from chains that have not converged: see fit.diagnostics(). Fit with target_ess=400."
        warnings.warn(message, FrapWarning, stacklevel=3)
