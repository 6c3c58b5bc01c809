"""A fit's latent mean at its draws. All that is computed from a fit takes it from here."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.events.covariates.predictors import Predictors
from frap_torch.model.mean.basis import latent_mean
from frap_torch.model.truncated import normal_cdf
from frap_torch.problem.terms import terms_of
from frap_torch.problem.terms.term import Place, flat_draws
from frap_torch.problem.terms.trend import TrendTerm
from frap_torch.results.fitted import Fitted
from frap_torch.results.scenarios import own_generator

CHUNK = 2_000_000  # numbers


class MeanDraws:
    """The latent mean of one of a fit's series, at any of its draws. The chains lie one after another.

    `new` holds other replicates of that series, with their predictors. A group or a date that the fit has not
    seen gets a value at each draw, from its prior given that draw. `seed` fixes those.
    """

    def __init__(
        self, fit: Fitted, series: int, new: tuple[xr.DataArray, Predictors] | None = None, seed: int = 0
    ) -> None:
        posterior = fit.posterior.isel(series=series, missing_dims="ignore")
        self.count = posterior.sizes["chain"] * posterior.sizes["draw"]
        fitted = Place(fit.events.isel(series=series, missing_dims="ignore"), fit.predictors.of_series(series))
        at, rng = fitted if new is None else Place(*new), own_generator(posterior, seed)
        self._events, self._dtype = at.events, flat_draws(posterior[TrendTerm.name]).dtype
        self._parts = {
            term.name: (term.basis(at, self._dtype), term.coefficients(posterior, at, rng))
            for term in (TrendTerm(fit.settings, fitted), *terms_of(fit.settings, fitted))
        }

    def __getitem__(self, draws: np.ndarray | slice) -> Tensor:
        """(draw, replicate, interval). The replicate axis has length 1 if all replicates share the mean."""
        return latent_mean([(basis, values[draws]) for basis, values in self._parts.values()], self._dtype)[:, 0]

    def addend(self, term: str, draws: np.ndarray | slice, columns: Sequence[bool] | None = None) -> Tensor:
        """Likewise, what one term adds, or some of its columns."""
        basis, values = self._parts[term]
        kept = values[draws] if columns is None else values[draws] * torch.from_numpy(np.asarray(columns))
        return latent_mean([(basis, kept)], self._dtype)[:, 0]

    def chunks(self, size: int) -> list[slice]:
        """All draws, in parts that hold about `size` numbers."""
        step = max(1, size // self[:1].numel())
        return [slice(start, start + step) for start in range(0, self.count, step)]

    def mean_prob(self, draws: np.ndarray) -> np.ndarray:
        """The event probability (replicate or 1, interval), averaged over these draws."""
        return np.mean([normal_cdf(self[draw[None]])[0].double().numpy() for draw in draws], 0)

    def expected_events(self, draws: np.ndarray) -> np.ndarray:
        """How many of the replicates that recorded an interval should have an event in it: (draw, interval)."""
        recorded = torch.from_numpy(self._events.notnull().to_numpy())
        recorded = recorded.sum_to_size(self[:1].shape[1:])
        parts = np.array_split(draws, min(len(draws), 1 + len(draws) * recorded.numel() // CHUNK))
        return torch.cat([(normal_cdf(self[part]) * recorded).sum(1) for part in parts]).double().numpy()
