"""A fit's latent mean at its draws. All that is computed from a fit takes it from here."""

from __future__ import annotations

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.inference.covariates.predictors import Predictors
from frap_torch.inference.results.fit import Fit, normal_cdf
from frap_torch.inference.settings import trend_prior
from frap_torch.model.mean.terms import Term, TrendTerm, latent_mean, level_term

CHUNK = 2_000_000  # numbers


class MeanDraws:
    """The latent mean of one of a fit's series, at any of its draws. The chains lie one after another.

    `new` holds other replicates of that series, with their predictors. A group that the fit has not seen gets an
    effect from its prior at each draw, which `seed` fixes.
    """

    def __init__(
        self, fit: Fit, series: int, new: tuple[xr.DataArray, Predictors] | None = None, seed: int = 0
    ) -> None:
        posterior = fit.posterior.isel(series=series, missing_dims="ignore")
        self.count = posterior.sizes["chain"] * posterior.sizes["draw"]

        def draws(name: str) -> Tensor:
            return torch.from_numpy(np.require(posterior[name].to_numpy(), requirements="W")).flatten(0, 1)

        basis = trend_prior(fit.settings, fit.events.sizes["interval"]).basis
        coefficients = draws("coefficients").reshape(self.count, -1, basis.shape[1])
        weights = draws("weights")[:, None] if "weights" in posterior else coefficients.new_ones(self.count, 1, 1)
        self._terms: list[Term] = [TrendTerm(basis)]
        self._values = {"coefficients": coefficients, "weights": weights}
        if "levels" in posterior:
            self._terms.append(level_term)
            self._values["levels"] = draws("levels")[:, None]
        own = fit.events.isel(series=series, missing_dims="ignore"), fit.predictors.of_series(series)
        self._events, predictors = new or own
        if predictors:
            effects = []
            if predictors.columns:
                effects.append((draws("effects") * torch.from_numpy(predictors.sd))[:, predictors.order])
            if predictors.group_labels:
                unseen = len(predictors.group_labels) - posterior.sizes["group"]
                normal = torch.from_numpy(np.random.default_rng([seed, series]).normal(size=(self.count, unseen)))
                effects += [draws("group_effects"), draws("group_sd")[:, None] * normal]
            self._terms.append(predictors.design(self._events, coefficients.dtype))
            self._values["effects"] = torch.cat(effects, 1)[:, None]

    def __getitem__(self, draws: np.ndarray | slice) -> Tensor:
        """(draw, replicate, interval). The replicate axis has length 1 if all replicates share the mean."""
        return latent_mean(self._terms, {name: value[draws] for name, value in self._values.items()})[:, 0]

    def chunks(self, size: int) -> list[slice]:
        """All draws, in parts that hold about `size` numbers."""
        step = max(1, size // self[:1].numel())
        return [slice(start, start + step) for start in range(0, self.count, step)]

    def expected_events(self, draws: np.ndarray) -> np.ndarray:
        """How many of the replicates that recorded an interval should have an event in it: (draw, interval)."""
        recorded = torch.from_numpy(self._events.notnull().to_numpy())
        recorded = recorded.sum_to_size(self[:1].shape[1:])
        parts = np.array_split(draws, min(len(draws), 1 + len(draws) * recorded.numel() // CHUNK))
        return torch.cat([(normal_cdf(self[part]) * recorded).sum(1) for part in parts]).double().numpy()
