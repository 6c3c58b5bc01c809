"""Event rates averaged over the recorded intervals, with one covariate or the group set to a chosen value.

The event probability is far from linear in the latent mean. So the probability at average covariates can be a tenth of
the average probability, and only the second is comparable with the observed rate.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.events.covariates.predictors import spread_over
from frap_torch.events.dates import replicate_dates
from frap_torch.model.truncated import normal_cdf
from frap_torch.problem.terms import terms_of
from frap_torch.problem.terms.term import ColumnTerm, Place, Term
from frap_torch.problem.terms.trend import TrendTerm
from frap_torch.results.fitted import Fitted
from frap_torch.results.mean_draws import MeanDraws
from frap_torch.results.scenarios import shift

MOST_DRAWS = 1000
MOST_REPLICATES = 300  # that stand for all, in the rate of a group under terms by site
CHUNK = 400_000  # numbers
STEPS = 32  # of the grid, per unit of the latent mean; it moves a rate by under 0.00003
FAR = 40.0  # no latent mean beyond this can be told from one at it


def evenly_spaced(total: int, most: int) -> np.ndarray:
    """The positions of at most `most` out of `total` draws."""
    count = min(total, most)
    return (2 * np.arange(count) + 1) * total // (2 * count)


class Averages:
    """One series of a fit, at up to so many of its draws. Every result has those draws as its first axis."""

    def __init__(self, fit: Fitted, series: int, most: int = MOST_DRAWS) -> None:
        self._mean = MeanDraws(fit, series)
        self._posterior = fit.posterior.isel(series=series, missing_dims="ignore", drop=True)
        self.events = fit.events.isel(series=series, missing_dims="ignore")
        self.predictors = fit.predictors.of_series(series)
        self.terms = terms_of(fit.settings, Place(self.events, self.predictors))
        self.recorded = self.events.notnull().to_numpy()
        self.count = min(self._mean.count, most)
        self._draws = evenly_spaced(self._mean.count, most)

    def latent_means(self) -> Iterator[tuple[slice, Tensor]]:
        """A few draws at a time, and their means (draw, replicate or 1, interval)."""
        step = max(1, CHUNK // self._mean[self._draws[:1]].numel())
        for start in range(0, self.count, step):
            part = slice(start, start + step)
            yield part, self._mean[self._draws[part]]

    def recorded_values(self, covariate: str) -> np.ndarray:
        """A covariate in each recorded interval."""
        values = spread_over(self.predictors.covariates[covariate], self.events)[0]
        return np.broadcast_to(values, self.recorded.shape)[self.recorded]

    def at_values(self, covariate: str, values: Sequence[Any] | np.ndarray) -> np.ndarray:
        """The rate (draw, value) if the covariate had had each value throughout, and all else were as recorded."""
        return self._replacing(covariate, self._behind(covariate), covariates={covariate: values})

    def in_groups(self) -> np.ndarray:
        """The rate (draw, group) if all replicates had been in each group, and all else were as recorded."""
        terms, labels = self._behind(None), list(self.predictors.group_labels)
        if len(terms) == 1:
            return self._replacing(None, terms, group=labels)
        used, rates = np.flatnonzero(self.recorded.any(1)), np.full((self.count, len(labels)), np.nan)
        rows = used[evenly_spaced(len(used), MOST_REPLICATES)]
        days = replicate_dates(self.events)
        own, cells = (
            self.added(terms, labels, None if days is None else days[rows]),
            torch.from_numpy(self.recorded[rows]),
        )
        for part, mean in self.latent_means() if len(used) else ():
            rest = (mean - self.addend(None, part))[:, None, rows]
            rates[part] = (normal_cdf(rest + sum(one[part] for one in own)) * cells).sum(
                (2, 3)
            ).numpy() / cells.sum().item()
        return rates

    def _behind(self, covariate: str | None) -> list[Term]:
        if covariate is None:
            return [term for term in self.terms if "groups" in term.needs]
        return [term for term in self.terms if isinstance(term, ColumnTerm) and covariate in term.owners()]

    def addend(self, covariate: str | None, part: slice) -> Tensor:
        """What a covariate, or with None the groups, add to the means of that part of the draws."""
        first, *rest = (self._mean.addend(name, self._draws[part], own) for name, own in self._columns(covariate))
        return sum(rest, first)

    def _columns(self, covariate: str | None) -> list[tuple[str, list[bool] | None]]:
        return [
            (
                term.name,
                [name == covariate for name in term.owners()] if covariate and isinstance(term, ColumnTerm) else None,
            )
            for term in self._behind(covariate)
        ]

    def without_groups(self, rows: np.ndarray) -> Iterator[Tensor]:
        """The means (draw, row, interval) of those replicates at an average site, for a few draws at a time."""
        names = [TrendTerm.name, *(term.name for term in self.terms if "groups" not in term.needs)]
        for draws in np.array_split(self._draws, min(self.count, 1 + self.count * self.recorded.size // (8 * CHUNK))):
            parts = (self._mean.addend(name, draws).expand(-1, *self.recorded.shape)[:, rows] for name in names)
            yield reduce(torch.add, parts).float()

    def draws_of(self, term: Term) -> xr.Dataset:
        """The part of the posterior that a term needs, as one chain."""
        chain, draw = (xr.DataArray(x, dims="own") for x in divmod(self._draws, self._posterior.sizes["draw"]))
        needed = self._posterior[[term.name, *term.scales, "mean_prob"]].drop_vars(["chain", "draw"])
        return needed.isel(chain=chain, draw=draw).rename(own="draw").expand_dims("chain")

    def baseline(self) -> Tensor:
        """What all replicates share (draw, 1, interval)."""
        shared = (self._mean.addend(term.name, self._draws) for term in self.terms if not term.needs)
        return sum(shared, self._mean.addend(TrendTerm.name, self._draws))

    def added(self, terms: Sequence[Term], groups: Sequence[str] | None, days: np.ndarray | None) -> list[Tensor]:
        """What each term adds in those groups and on those days: (draw, group, date, interval), or 1 along any."""
        found, axes = [], ("draw", "group", "date", "interval")
        for term in terms:
            thinned, dated = self.draws_of(term), {"dates", "years"} & set(term.needs)
            values = shift(thinned, [term], self._posterior["interval"], None, groups, days if dated else None)[0]
            found.append(torch.from_numpy(values.variable.set_dims(axes).to_numpy().copy()))
        return found

    def _replacing(self, covariate: str | None, terms: Sequence[Term], **chosen: Any) -> np.ndarray:
        """The rates with that `addend` replaced by the terms at each of the chosen values."""
        shifts = shift(self._posterior, terms, self._posterior["interval"], **chosen).to_numpy()
        shifts = shifts.reshape(self._mean.count, -1)[self._draws].astype(np.float64)
        rates = np.full(shifts.shape, np.nan)
        if self.recorded.any():
            cells = torch.from_numpy(np.flatnonzero(self.recorded))
            for part, mean in self.latent_means():
                rest = (mean - self.addend(covariate, part)).float().expand(-1, *self.recorded.shape).flatten(1)
                rates[part] = shifted_rates(rest if self.recorded.all() else rest.index_select(1, cells), shifts[part])
        return rates


def shifted_rates(means: Tensor, shifts: np.ndarray) -> np.ndarray:
    """The mean over cells of Phi(mean + shift): (draw, cell), (draw, shift) -> (draw, shift).

    Each cell is shared between its two neighbours on a grid, so that further shifts cost nothing for each cell.
    """
    places = means.clamp(-FAR, FAR).mul_(STEPS)
    lowest = int(places.min().floor())
    below = places.sub_(lowest).long()
    above = places.frac_().double()
    size = int(below.max()) + 2
    moved = above.new_zeros(len(means), size).scatter_add_(1, below, above)
    weights = above.new_zeros(len(means), size).scatter_add_(1, below, above.new_ones(()).expand_as(above))
    weights = (weights - moved + moved.roll(1, 1)) / (2 * means.shape[1])
    grid = torch.from_numpy((lowest + np.arange(size)) / STEPS + shifts[..., None])
    return (grid.mul_(-math.sqrt(0.5)).erfc_() @ weights[..., None])[..., 0].numpy()


def with_interval(name: str, draws: np.ndarray, prefix: str | None = None) -> dict[str, Any]:
    """The mean over the first axis and the central 95% interval, as the columns NAME, NAME_lower and NAME_upper."""
    prefix = f"{name}_" if prefix is None else prefix
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return {name: draws.mean(0), f"{prefix}lower": lower, f"{prefix}upper": upper}
