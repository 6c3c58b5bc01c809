"""What the steps of the sampler share: the model, the data and the chains' state.

The leading `batch` axis runs over data sets and, within each, over chains. A data set is the series that share one
noise and one set of profiles: a single series with a single profile in `fit`, all series in `fit_mixed`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.information import hidden_variance, information, nearby_counts
from frap_torch.model import tridiagonal
from frap_torch.model.covariance.bands import Bands
from frap_torch.model.covariance.dense import Dense
from frap_torch.model.covariance.interface import Covariances
from frap_torch.model.mean.basis import Basis, Factored, Shared, latent_mean
from frap_torch.model.mean.design import Design
from frap_torch.model.mean.season import Season
from frap_torch.model.mean.trends import Trend, times_precision
from frap_torch.model.noise.family import Noise
from frap_torch.model.priors import PriorTable

UNBOUNDED = 1e30  # finite, so that no product with it is NaN
NEARBY = 0.025  # of the window


class FactoredPrior(NamedTuple):
    """That of a term without a step of its own, and where its unknowns lie among those of all such terms."""

    precision: Callable[[Tensor], tuple[Tensor, Tensor]]  # as `Trend.precision`
    scale_prior: PriorTable
    coefficients: slice
    scales: slice


@dataclass(frozen=True)
class Model:
    """The priors and tables of one model, on the sampler's device."""

    noise: Noise
    trend: Trend
    basis: Tensor  # (interval, coefficient): the trend's basis at the intervals that the sampler holds
    covariances: Covariances  # for that basis, followed by a column of ones if the mean has further terms
    bands: Bands
    dense: Dense | None  # for series that are short enough
    noise_prior: PriorTable
    kernel_prior: PriorTable
    scale_prior: PriorTable  # of `Design.scales`
    season: Season | None
    season_prior: PriorTable
    factored: tuple[FactoredPrior, ...]
    profiles: int
    weight_scale: float  # lambda

    @property
    def kernel_tries(self) -> int:
        """New values tried at once for a kernel. Each costs a Cholesky factor."""
        return 4 if self.profiles * self.basis.shape[1] <= 48 else 1


class Data:
    """The events (batch, series, replicate, interval), in the forms that the steps use."""

    def __init__(
        self,
        events: Tensor,
        design: Design | None = None,
        season: Season | None = None,
        factored: tuple[Factored | Design, ...] = (),
    ) -> None:
        self.parts: list[Part] | None = None  # see `parts_of_mean`
        missing = events.isnan()
        present = ~missing.all(-1, keepdim=True)
        self.sign = (2 * events - 1).masked_fill(missing, 1)
        self.allowance = UNBOUNDED * missing.to(events.dtype)  # how far a latent may lie on the wrong side of zero
        self.sign_bound = -self.allowance  # the events say that sign * w is at least this
        # A replicate with nothing recorded is padding. Its latents would only slow the chain, so they do not count.
        self.present = None if present.all() else present.to(events.dtype)
        self.replicates = present.sum((-2, -1), dtype=torch.float64)  # (batch, series)
        self.freedom = latent_freedom(events)
        self.information = information(events).to(events.dtype)  # (batch, 1, interval)
        self.hidden = hidden_variance(self.information)  # (batch,)
        self.rows = self.replicates.sum(-1)  # (batch,)
        self.design, self.factored = design and design.masked(present), tuple(one.masked(present) for one in factored)
        self.recorded = present.squeeze(-1).double()  # (batch, series, replicate)
        self.on_date = season.by_date(self.recorded) if season else self.recorded[..., :0]  # (batch, series, date)
        # (batch, series, replicate): 1 where there are only events, -1 where there are none, and otherwise 0.
        self.only_outcome = (events == 1).any(-1).double() - (events == 0).any(-1).double()
        sds = [run.sd for run in (design.runs if design else ()) for _ in range(run.size)]
        self._fixed_precision = self.rows.new_tensor([1.0 if isinstance(sd, str) else sd**-2 for sd in sds])
        powers = [[-2.0 * (sd == name) for sd in sds] for name in (design.scales if design else ())]
        self._powers = self.rows.new_tensor(powers).view(len(powers), len(sds))

    def effect_precision(self, scales: Tensor) -> Tensor:
        """The effects' prior precision: (..., series, scale) -> (..., series, column)."""
        return (scales @ self._powers).exp_().mul_(self._fixed_precision)

    def without_padding(self, residual: Tensor) -> Tensor:
        """Zero the padding, in place, so that sums over replicates leave it out."""
        return residual if self.present is None else residual.mul_(self.present)


def latent_freedom(events: Tensor) -> Tensor:
    """How little the data hold an interval's latents: exp(-the nearby count of the rarer outcome).

    Any function of the data alone would be valid for the quiet step. With this one, few latents near zero stand in
    its way. Shapes: (batch, series, replicate, interval) -> (batch, series, 1, interval).
    """
    nearby = nearby_counts(events, NEARBY).amin(0)
    return torch.exp(-nearby).masked_fill(nearby > 12, 0).to(events.dtype)


@dataclass
class State:
    """One point per chain. All but `residual` and `mean` are float64."""

    residual: Tensor  # (batch, series, replicate, interval): the latent w minus the mean
    mean: Tensor  # (batch, series, replicate or 1, interval), which follows from the fields below
    noise: Tensor  # (batch, parameter): the position of the noise, such as logit H
    heading: Tensor  # (batch, parameter): the direction in which the noise is carried next
    kernel: Tensor  # (batch, profile, 2): log sigma, log phi
    coefficients: Tensor  # (batch, profile, coefficient)
    weights: Tensor  # (batch, series, profile)
    effects: Tensor  # (batch, series, column): of the `Design`
    scales: Tensor  # (batch, series, scale): the logs of `Design.scales`
    season: Tensor  # (batch, series, date)
    season_kernel: Tensor  # (batch, series, 2): log season_sd, log season_time. Both are empty without a season
    factored: Tensor  # (batch, series, coefficient): those of all factored terms
    factored_scales: Tensor  # (batch, series, scale): the logs of theirs
    precision: Tensor  # (batch, profile, ...): `Trend.precision` at `kernel`
    logdet: Tensor  # (batch, profile): of `precision`

    def set_mean(self, model: Model, data: Data) -> None:
        """Recompute `mean` after any of its unknowns has moved."""
        parts = ((part.basis, part.coefficients(self)) for part in parts_of_mean(model, data))
        self.mean = latent_mean(parts, self.mean.dtype)

    def refresh_mean(self, model: Model, data: Data) -> Tensor:
        """The same. Returns how far it fell."""
        before = self.mean
        self.set_mean(model, data)
        return before - self.mean

    def accept(self, accepted: Tensor, new: State) -> None:
        """Where `accepted` (batch,) holds, take on whatever `new`, which began as a copy, has replaced."""
        for field in fields(self):
            if (proposed := getattr(new, field.name)) is not (old := getattr(self, field.name)):
                setattr(self, field.name, choose(accepted, proposed, old))


class Part(NamedTuple):
    """Some of the mean's Gaussian unknowns. Steps that treat all of them alike know only this."""

    basis: Basis
    field: str  # of `State`, which holds them
    size: int  # in a data set
    coefficients: Callable[[State], Tensor]  # as the basis takes them
    quadratic: Callable[[State], Tensor]  # (batch,): their prior's quadratic form


def parts_of_mean(model: Model, data: Data) -> list[Part]:
    """The trend's, and then those of any other terms. An iteration asks several times, so the data keep them."""
    if data.parts is None:
        data.parts = _parts_of_mean(model, data)
    return data.parts


def _parts_of_mean(model: Model, data: Data) -> list[Part]:
    series = data.replicates.shape[1]
    parts = [Part(Shared(model.basis), "coefficients", model.profiles * model.basis.shape[1], _trends, _of_trend)]
    if design := data.design:

        def of_effects(state: State) -> Tensor:
            return (state.effects.square() * data.effect_precision(state.scales)).sum((1, 2))

        parts.append(Part(design, "effects", series * design.size, lambda state: state.effects, of_effects))
    if season := model.season:

        def of_season(state: State) -> Tensor:
            diagonal, beside, _ = season.precision(state.season_kernel)
            return tridiagonal.times(diagonal, beside, state.season).mul_(state.season).sum((1, 2))

        parts.append(Part(season, "season", series * season.size, lambda state: state.season, of_season))
    return parts + [_factored_part(*pair, series) for pair in zip(data.factored, model.factored, strict=True)]


def _trends(state: State) -> Tensor:
    return torch.bmm(state.weights, state.coefficients)


def _of_trend(state: State) -> Tensor:
    return times_precision(state.coefficients, state.precision).mul_(state.coefficients).sum((1, 2))


def _factored_part(basis: Factored | Design, prior: FactoredPrior, series: int) -> Part:
    def coefficients(state: State) -> Tensor:
        return state.factored[..., prior.coefficients]

    def quadratic(state: State) -> Tensor:
        own, (precision, _) = coefficients(state), prior.precision(state.factored_scales[..., prior.scales])
        return times_precision(own, precision).mul_(own).sum((1, 2))

    return Part(basis, "factored", series * basis.size, coefficients, quadratic)


def choose(accepted: Tensor, new: Tensor, old: Tensor) -> Tensor:
    """Per chain, `new` where `accepted` (batch,) holds and `old` elsewhere."""
    return torch.where(accepted.view(-1, *[1] * (old.ndim - 1)), new, old)
