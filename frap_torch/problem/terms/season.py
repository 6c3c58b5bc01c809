"""The season, on the events' dates and on any others."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.base.errors import FrapError
from frap_torch.events.covariates.predictors import Predictors
from frap_torch.events.dates import DAY, STAMP, needed_dates
from frap_torch.model.mean.season import SEASON_PRIORS, Season
from frap_torch.model.tridiagonal import Factor
from frap_torch.problem.terms.term import Place, Prior, Term


class SeasonTerm(Term):
    """A value for each date that has a replicate."""

    name, scales, needs, format_version = "season", SEASON_PRIORS, ("dates",), 3

    @classmethod
    def belongs(cls, settings: Mapping[str, Any], predictors: Predictors) -> bool:
        return bool(settings.get("season"))

    @classmethod
    def monitored(cls, posterior: xr.Dataset) -> xr.DataArray:
        """Its shape, which mixes more slowly than the mean that it trades with the trend."""
        return super().monitored(posterior) - posterior[cls.name].mean("date")

    @property
    def phrase(self) -> str:
        return "a season (a Gaussian process over the dates, with an exponential kernel)"

    def labels(self) -> dict[str, Any]:
        return {"date": np.unique(needed_dates(self.fitted.events)).astype(STAMP)}

    def basis(self, at: Place, dtype: torch.dtype = torch.float64) -> Season:
        return Season.on(needed_dates(at.events).astype(np.int64))

    def prior(self, device: torch.device) -> Prior:
        """As a dense matrix. The sampler's own steps use its three diagonals."""
        season = self.basis(self.fitted).to(device)

        def precision(log_scales: Tensor) -> tuple[Tensor, Tensor]:
            diagonal, beside, logdet = season.precision(log_scales)
            return diagonal.diag_embed() + beside.diag_embed(1) + beside.diag_embed(-1), logdet

        return precision

    def coefficients(self, posterior: xr.Dataset, at: Place, rng: np.random.Generator) -> Tensor:
        values = torch.from_numpy(season_at(posterior, np.unique(needed_dates(at.events)), rng))
        return values.reshape(-1, posterior.sizes.get("series", 1), values.shape[-1])


def draw_season(dates: np.ndarray, sd: np.ndarray, time: np.ndarray, seed: int) -> np.ndarray:
    """A draw (..., date) from the prior on any dates, for scales of the same shape (...)."""
    season, kernel = Season.on(dates.astype(np.int64)), torch.from_numpy(np.log(np.stack([sd, time], -1)))
    diagonal, beside, _ = season.precision(kernel)
    normal = torch.from_numpy(np.random.default_rng([seed, 1]).normal(size=diagonal.shape))
    values = season.by_replicate(Factor(diagonal, beside).colour(normal)).numpy()
    if not np.isfinite(values).all():
        raise FrapError("A season with so extreme a season_sd or season_time cannot be drawn. Use ordinary values.")
    return values


def season_at(posterior: xr.Dataset, dates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws (chain, draw, [series,] date) on distinct, rising dates. Each is continued over those that it lacks."""
    season, (sd, time) = posterior["season"].to_numpy(), (posterior[name].to_numpy() for name in SEASON_PRIORS)
    fitted = posterior["date"].to_numpy().astype(DAY).astype(np.int64)
    days = dates.astype(DAY).astype(np.int64)
    following = np.searchsorted(fitted, days)
    values = season.take(following.clip(max=len(fitted) - 1), -1)
    for at in np.flatnonzero(~np.isin(days, fitted)):
        # The process is Markov: only the nearest known date on either side matters, and an earlier new one is known.
        right, neighbours = following[at], []
        if at and (not right or days[at - 1] > fitted[right - 1]):
            neighbours.append((days[at - 1], values[..., at - 1]))
        elif right:
            neighbours.append((fitted[right - 1], season[..., right - 1]))
        if right < len(fitted):
            neighbours.append((fitted[right], season[..., right]))
        precision, score = np.ones(sd.shape), np.zeros(sd.shape)
        for day, value in neighbours:
            apart = abs(day - days[at]) / time.astype(np.float64)
            kept, renewed = np.exp(-apart), -np.expm1(-2 * apart)
            precision += kept**2 / renewed
            score += kept / renewed * value
        values[..., at] = score / precision + sd * rng.normal(size=sd.shape) / np.sqrt(precision)
    return values
