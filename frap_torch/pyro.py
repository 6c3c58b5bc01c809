"""The FRAP model in Pyro, in parts that can be recombined: for hierarchies, other trends and the like.

`fit` is far faster for the model as it stands. As elsewhere in Pyro, draws come from the global random state.
The parts work inside `pyro.plate("series", count)`, where events are (series, replicate, interval).
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np
import pyro
import pyro.distributions as dist
import torch
import xarray as xr
from pyro.distributions.torch_distribution import TorchDistributionMixin
from pyro.poutine.runtime import get_plates
from torch import Tensor
from torch.distributions import MultivariateNormal, constraints, kl_divergence, register_kl

from frap_torch.base.errors import FrapError
from frap_torch.base.options import positive_number, whole_number
from frap_torch.events.arrays import as_events, from_model
from frap_torch.events.covariates.checking import checked_predictors
from frap_torch.events.dates import checked_dates, has_season, needed_dates, with_dates
from frap_torch.model.covariance.innovations import Innovations, innovation_blocks
from frap_torch.model.mean.season import SEASON_PRIORS
from frap_torch.model.mean.trends import make_trend
from frap_torch.model.noise import choose_noise, get_noise
from frap_torch.model.noise.family import Noise, autocovariance, toeplitz
from frap_torch.problem.priors import Priors, as_priors, with_defaults
from frap_torch.problem.settings import Settings

__all__ = [
    "FractionalGaussianNoise",
    "StationaryNoise",
    "frap_model",
    "sample_effects",
    "sample_events",
    "sample_hurst",
    "sample_mixed_trend",
    "sample_noise",
    "sample_season",
    "sample_trend",
]

_BLOCK = 256  # longer series are factorised in blocks of this size
_EDGE = 1e-9  # NUTS tries values that round to the end of a range, where the covariance is singular
_FARTHEST = 12.0  # so are mixtures of several such values, unless each one's logit or log stays within this

Values = Mapping[str, Tensor | float]


class StationaryNoise(dist.TorchDistribution):
    """`loc` plus unit-variance noise of any family that `fit` knows, over a last axis of `length` intervals.

    `log_prob` and `rsample` are differentiable in the parameters and `loc`, and work in float64 inside. Beyond 256
    intervals their cost is linear in the length, and the autocovariance is right to 1e-7.

    Args:
        parameters: the noise's values by their names in `simulate`, with batch shapes that broadcast.
        length: the number of intervals.
        loc: the mean, which broadcasts to (..., length).
        noise: the family. By default it follows from the names.
    """

    arg_constraints: ClassVar[dict[str, Any]] = {"loc": constraints.real_vector}
    support = constraints.real_vector
    has_rsample = True

    def __init__(
        self,
        parameters: Values,
        length: int,
        loc: Tensor | float = 0.0,
        validate_args: bool | None = None,
        *,
        noise: str | None = None,
    ) -> None:
        family, named = choose_noise({"noise": noise, "parameters": parameters})
        self._noise = family(_size("length", length, 1))
        given = [x for x in (*named.values(), loc) if isinstance(x, Tensor) and x.is_floating_point()]
        dtype = reduce(torch.promote_types, (x.dtype for x in given)) if given else torch.get_default_dtype()
        device = given[0].device if given else torch.get_default_device()
        *values, loc = (torch.as_tensor(x, dtype=dtype, device=device) for x in (*named.values(), loc))
        try:
            self._values = torch.stack(torch.broadcast_tensors(*values), -1) if values else loc.new_empty(0)
            shape = torch.broadcast_shapes((*self._values.shape[:-1], self._noise.window), loc.shape)
        except RuntimeError:
            shape = torch.Size()
        if shape[-1:] != (self._noise.window,):
            shapes = "".join(f"{name} {tuple(x.shape)} and " for name, x in zip(named, values, strict=True))
            raise FrapError(
                f"loc {tuple(loc.shape)} does not fit {shapes}length {length}. Put the intervals on its last axis."
            )
        self.loc = loc.expand(shape)
        super().__init__(shape[:-1], shape[-1:], validate_args)
        if self._validate_args and not any(x.requires_grad for x in values):  # NUTS must be free to try any value
            family.check(_inside(self._noise, self._values.detach().double()), 0.0)

    def expand(self, batch_shape: Any, _instance: Any = None) -> Self:
        new = copy.copy(self)
        new.loc, new._batch_shape = self.loc.expand(*batch_shape, *self.event_shape), torch.Size(batch_shape)
        return new

    @property
    def mean(self) -> Tensor:
        return self.loc

    @property
    def variance(self) -> Tensor:
        return torch.ones_like(self.loc)

    @property
    def covariance_matrix(self) -> Tensor:
        """(..., interval, interval)."""
        return self._sigma().to(self.loc.dtype).expand(*self.loc.shape, -1)

    @property
    def scale_tril(self) -> Tensor:
        """The Cholesky factor of `covariance_matrix`."""
        return torch.linalg.cholesky(self._sigma()).to(self.loc.dtype).expand(*self.loc.shape, -1)

    def _sigma(self) -> Tensor:
        return toeplitz(autocovariance(self._noise, _inside(self._noise, self._values.double()), self._noise.window))

    def entropy(self) -> Tensor:
        return self._noise.window / 2 - self.log_prob(self.loc)

    def rsample(self, sample_shape: Any = ()) -> Tensor:
        white = torch.randn(self._extended_shape(sample_shape), dtype=torch.float64, device=self.loc.device)
        columns, parts = _Columns(self._noise, self._values, white), []
        for block, predicted, innovation in columns:
            size = innovation.shape[1]
            parts.append(predicted + block.factor[:, :size, :size] @ innovation)
            columns.update(block, innovation)
        return self.loc + columns.restore(torch.cat(parts, 1)).to(self.loc.dtype)

    def log_prob(self, value: Tensor) -> Tensor:
        if self._validate_args:
            self._validate_sample(value)
        columns, terms = _Columns(self._noise, self._values, value.double() - self.loc), []
        for block, predicted, noise in columns:
            factor = block.factor[:, : noise.shape[1], : noise.shape[1]]
            innovation = torch.linalg.solve_triangular(factor, noise - predicted, upper=False)
            log_sd = factor.diagonal(dim1=1, dim2=2).log()[..., None]
            terms.append(-innovation.square() / 2 - log_sd - math.log(2 * math.pi) / 2)
            columns.update(block, innovation)
        return columns.restore(torch.cat(terms, 1)).sum(-1).to(torch.promote_types(value.dtype, self.loc.dtype))


class FractionalGaussianNoise(StationaryNoise):
    """`StationaryNoise` for fractional Gaussian noise.

    Args:
        hurst: H, in (0, 1), with any batch shape.
        length: the number of intervals.
        loc: the mean, which broadcasts to (..., length).
    """

    arg_constraints: ClassVar = {"hurst": constraints.unit_interval, "loc": constraints.real_vector}

    def __init__(
        self, hurst: Tensor | float, length: int, loc: Tensor | float = 0.0, validate_args: bool | None = None
    ) -> None:
        super().__init__({"hurst": hurst}, length, loc, validate_args)

    @property
    def hurst(self) -> Tensor:
        """H, in the batch's shape."""
        return self._values[..., 0].expand(self.loc.shape[:-1])


@register_kl(StationaryNoise, StationaryNoise)
@register_kl(StationaryNoise, MultivariateNormal)
@register_kl(MultivariateNormal, StationaryNoise)
def _kl(p: Any, q: Any) -> Tensor:
    """By dense matrices, in float64."""
    roots = (torch.linalg.cholesky(x._sigma()) if isinstance(x, StationaryNoise) else x.scale_tril for x in (p, q))
    first, second = (
        MultivariateNormal(x.loc.double(), scale_tril=root.double()) for x, root in zip((p, q), roots, strict=True)
    )
    return kl_divergence(first, second).to(torch.promote_types(p.loc.dtype, q.loc.dtype))


class _Weights(dist.TorchDistribution):
    """N(0, scale^2 I) restricted to the simplex. Its density lacks the constant."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = constraints.simplex

    def __init__(self, ones: Tensor, scale: float) -> None:
        self._even, self._scale = dist.Dirichlet(ones), scale
        super().__init__(torch.Size(), ones.shape, validate_args=False)

    def log_prob(self, value: Tensor) -> Tensor:
        return (1 / value.shape[-1] - value.square().sum(-1)) / (2 * self._scale**2)  # at most 0

    def sample(self, sample_shape: Any = ()) -> Tensor:
        """By rejection: from the simplex where the normal is wide, and from the normal where it is narrow."""
        drawn = self._even.sample(sample_shape)
        left = torch.ones_like(drawn[..., 0], dtype=torch.bool)
        while left.any():
            if self._scale * drawn.shape[-1] > 1:
                new = self._even.sample(sample_shape)
                kept = torch.rand_like(new[..., 0]).log() < self.log_prob(new)
            else:
                new = self._scale * torch.randn_like(drawn)
                new += 1 / new.shape[-1] - new.mean(-1, keepdim=True)
                kept = (new > 0).all(-1)
            drawn, left = torch.where((left & kept)[..., None], new, drawn), left & ~kept
        return drawn


def _inside(noise: Noise, values: Tensor) -> Tensor:
    """The values (..., variable), with those that lie at the very end of their range moved just inside it."""
    ends = {one.name: (one.lower, one.upper) for one in noise.parameters}
    lower, upper = (
        values.new_tensor([ends.get(name, (-math.inf, math.inf)) for name in noise.variables()]).view(-1, 2).T
    )
    return torch.where((values >= lower) & (values <= upper), values.clamp(lower + _EDGE, upper - _EDGE), values)


class _Columns:
    """Series (..., length) grouped by their noise, as (noise, interval, series), and walked through block by block."""

    def __init__(self, noise: Noise, values: Tensor, series: Tensor) -> None:
        rank, length, batch = series.ndim - 1, int(series.shape[-1]), values.shape[:-1]
        varying = [rank - len(batch) + axis for axis, size in enumerate(batch) if size > 1]
        self._axes = [*varying, rank], list(range(len(varying) + 1))
        moved = series.movedim(*self._axes)
        self._shape, size = moved.shape, min(length, _BLOCK)
        self._parts = moved.reshape(math.prod(batch), length, -1).split(size, 1)
        values = _inside(noise, values.double()).reshape(math.prod(batch), values.shape[-1])
        self._blocks = innovation_blocks(noise, values, length, size)
        self._state: Tensor | None = None

    def __iter__(self) -> Any:
        for block, part in zip(self._blocks, self._parts, strict=True):
            yield block, 0.0 if self._state is None else block.readout[:, : part.shape[1]] @ self._state, part

    def update(self, block: Innovations, innovation: Tensor) -> None:
        change = block.gain[..., : innovation.shape[1]] @ innovation
        self._state = change if self._state is None else block.decay[..., None] * self._state + change

    def restore(self, values: Tensor) -> Tensor:
        return values.reshape(self._shape).movedim(*reversed(self._axes))


def sample_hurst(*, priors: Priors | Mapping[str, Any] | None = None, device: str | torch.device = "cpu") -> Tensor:
    """H from its prior, at the site `hurst`."""
    return _sample_prior("hurst", _noise_priors(get_noise("fgn"), priors, torch.device(device)))


def _noise_priors(family: type[Noise], priors: Any, place: torch.device) -> dict[str, Any]:
    one = torch.ones((), dtype=torch.float64, device=place)
    return {parameter.name: parameter.default_prior(one) for parameter in family.parameters} | as_priors(priors)


def sample_noise(
    noise: str = "fgn", *, priors: Priors | Mapping[str, Any] | None = None, device: str | torch.device = "cpu"
) -> dict[str, Tensor]:
    """A family's values from their priors, by their names in `Fit.posterior`.

    Each parameter has a site under its name in `Priors`, and each value that is made of them a deterministic one.
    """
    family, place = get_noise(noise), torch.device(device)
    filled, drawn = _noise_priors(family, priors, place), {}
    for parameter in family.parameters:
        value = _sample_prior(parameter.name, filled).to(place, torch.float64)
        drawn[parameter.name] = value.clamp(*parameter.constrain(value.new_tensor([-_FARTHEST, _FARTHEST])))
    values = zip(family.variables(), family.combine(list(drawn.values())), strict=True)
    return {name: value if name in drawn else pyro.deterministic(name, value, event_dim=0) for name, value in values}


def sample_trend(
    length: int,
    *,
    trend: str = "rate",
    basis_size: int = 32,
    priors: Priors | Mapping[str, Any] | None = None,
    device: str | torch.device = "cpu",
) -> Tensor:
    """g (..., length) from the prior that `fit` uses with the same options, in float64.

    The sites are `amplitude`, `length_scale`, the standard normal `white_coefficients`, and `trend` and `prob`.
    """
    return _noted_trend(_sample_curve(length, trend, basis_size, priors, torch.device(device)))


def sample_mixed_trend(
    series: int,
    profiles: int,
    length: int,
    *,
    weight_scale: float = 1.0,
    trend: str = "rate",
    basis_size: int = 32,
    priors: Priors | Mapping[str, Any] | None = None,
    device: str | torch.device = "cpu",
) -> Tensor:
    """Each series' g (..., series, length) from the prior of `fit_mixed`. Call it outside any plate of series.

    The sites are those of `sample_trend` for each profile, `profiles`, and `weights`, `trend` and `prob` for each
    series. The profiles come in any order.
    """
    with pyro.plate("profile", _size("profiles", profiles, 1)):
        curves = _sample_curve(length, trend, basis_size, priors, torch.device(device))
        pyro.deterministic("profiles", curves, event_dim=1)
    with pyro.plate("member", _size("series", series, 1)):
        prior = _Weights(curves.new_ones(profiles), positive_number("weight_scale", weight_scale))
        return _noted_trend(pyro.sample("weights", prior) @ curves)


def _sample_curve(length: int, trend: str, basis_size: int, priors: Any, place: torch.device) -> Tensor:
    prior = make_trend(trend, _size("length", length, 2), _size("basis_size", basis_size, 1), place)
    filled = with_defaults(priors, prior, place)
    scales = _sample_prior("amplitude", filled), _sample_prior("length_scale", filled)
    kernel = torch.stack(torch.broadcast_tensors(*(scale.to(prior.basis) for scale in scales)), -1).log()
    white = pyro.sample("white_coefficients", dist.Normal(torch.zeros_like(prior.basis[0]), 1.0).to_event(1))
    return (prior.root(kernel) @ white[..., None])[..., 0] @ prior.basis.T


def _noted_trend(mean: Tensor) -> Tensor:
    mean = pyro.deterministic("trend", mean, event_dim=1)
    pyro.deterministic("prob", torch.erfc(-mean * math.sqrt(0.5)) / 2, event_dim=1)
    return mean


def sample_effects(
    events: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    groups: Any = None,
    reference: Mapping[str, str] | None = None,
    priors: Priors | Mapping[str, Any] | None = None,
    device: str | torch.device = "cpu",
) -> Tensor:
    """What covariates and groups add to the mean (..., replicate, interval), with the arguments and priors of `fit`.

    `events` only give the labels, and the recorded intervals over which each covariate is centred and scaled. The
    sites are the standard normal `white_effects` and `white_group_effects`, `group_sd`, and `effects` (per unit) and
    `group_effects` in the order of `Fit.posterior`.
    """
    place = torch.device(device)
    layout, predictors = checked_predictors(_labelled_series(events), covariates, groups, reference)
    total = torch.zeros(layout.shape[-2:], dtype=torch.float64, device=place)
    own = slice(None) if layout.sizes.get("series", 1) > 1 else 0

    def white(name: str, count: int) -> Tensor:
        return pyro.sample(name, dist.Normal(total.new_zeros(count), 1.0).to_event(1))

    if count := len(predictors.columns):
        columns = np.stack(np.broadcast_arrays(*(predictors.standardised(i, layout)[own] for i in range(count))), -1)
        per_sd = white("white_effects", count)
        pyro.deterministic("effects", per_sd / total.new_tensor(predictors.sd[own]), event_dim=1)
        total = total + (total.new_tensor(columns) * per_sd[..., None, None, :]).sum(-1)
    if predictors.groups is not None:
        members = predictors.members(layout)[own]
        sd = _sample_prior("group_sd", with_defaults(priors, make_trend("rate", 2, 1, place), place)).to(total)
        effects = sd[..., None] * white("white_group_effects", len(predictors.group_labels))
        total = total + total.new_tensor(members) @ pyro.deterministic("group_effects", effects, event_dim=1)[..., None]
    return total


def sample_season(
    dates: Any, *, priors: Priors | Mapping[str, Any] | None = None, device: str | torch.device = "cpu"
) -> Tensor:
    """What the season adds to the mean (..., replicate, 1) of replicates on these dates, with the priors of `fit`.

    The sites are `season_sd`, `season_time`, and for the distinct dates in order the standard normal `white_season`
    and `season`. Time and memory grow as the square of their number.
    """
    place = torch.device(device)
    distinct, index = np.unique(np.atleast_1d(checked_dates(dates)), return_inverse=True)
    days = torch.from_numpy((distinct - distinct[0]).astype(np.float64)).to(place)
    filled = with_defaults(priors, make_trend("rate", 2, 1, place), place)
    sd, time = (_sample_prior(name, filled).to(days)[..., None] for name in SEASON_PRIORS)
    white = pyro.sample("white_season", dist.Normal(torch.zeros_like(days), 1.0).to_event(1))
    fresh = torch.cat([torch.ones_like(time), torch.expm1(-2 * days.diff() / time).neg().sqrt()], -1)
    kept = torch.exp(-(days[:, None] - days).abs() / time[..., None]).tril()
    season = pyro.deterministic("season", sd * (kept @ (fresh * white)[..., None])[..., 0], event_dim=1)
    return season[..., torch.from_numpy(index).to(place), None]


def sample_events(mean: Tensor, hurst: Tensor | float | Values, events: Any = None) -> Tensor:
    """Condition on `events` ([series,] replicate, interval) with NaN where unrecorded or, given None, draw new ones.

    `mean` is the latent mean (..., replicate, interval); with events, its replicate axis may be left out. NUTS moves
    the latents' sizes, `magnitude`, whose signs the events fix, and the free latents `unrecorded`. New events are
    at the site `events`, and come from a site `latent` of their own, so that `Predictive` draws them afresh.

    `hurst` is H of fractional noise, or the values of any noise by name, as `sample_noise` gives them.
    """
    named = hurst if isinstance(hurst, Mapping) else {"hurst": hurst}
    values = {name: torch.as_tensor(x, dtype=mean.dtype, device=mean.device)[..., None] for name, x in named.items()}
    if events is None:
        if mean.ndim < 2:
            raise FrapError("To draw events, give mean as (replicate, interval), such as mean.expand(10, -1).")
        latent = pyro.sample("latent", StationaryNoise(values, mean.shape[-1], mean).to_event(1))
        return pyro.deterministic("events", (latent > 0).to(mean.dtype), event_dim=2)
    recorded = _checked_events(events).to(mean)
    gaps = recorded.isnan()
    if any(size not in (1, wanted) for size, wanted in zip(mean.shape[::-1], gaps.shape[::-1], strict=False)):
        raise FrapError(f"mean {tuple(mean.shape)} does not fit the events {tuple(gaps.shape)}. Give it their shape.")
    magnitude = _sample_cells("magnitude", dist.HalfNormal(recorded.new_ones(())), ~gaps)
    latent = magnitude.new_zeros(*magnitude.shape[:-1], *gaps.shape).masked_scatter(
        ~gaps, magnitude * (2 * recorded[~gaps] - 1)
    )
    if gaps.any():
        latent = latent.masked_scatter(
            gaps, _sample_cells("unrecorded", dist.Normal(recorded.new_zeros(()), 1.0), gaps)
        )
    pyro.factor("fractional_noise", StationaryNoise(values, gaps.shape[-1], mean).log_prob(latent).sum(-1))
    return recorded


def _sample_cells(name: str, start: Any, cells: Tensor) -> Tensor:
    """A value for each true cell ([series,] replicate, interval), in a row.

    `start` only gives the site a support and a start. Its density counts just for the entries that fill a series up
    to the largest count, and on which nothing depends.
    """
    counts = cells.sum((-2, -1))
    used = torch.arange(int(counts.max()), device=cells.device) < counts[..., None]
    return pyro.sample(name, start.expand(used.shape).mask(~used).to_event(1)).flatten(-used.ndim)[..., used.flatten()]


def frap_model(
    events: Any = None,
    *,
    replicates: int | None = None,
    length: int | None = None,
    covariates: Mapping[str, Any] | None = None,
    groups: Any = None,
    reference: Mapping[str, str] | None = None,
    dates: Any = None,
    trend: str = "rate",
    noise: str = "fgn",
    season: bool | str = False,
    basis_size: int = 32,
    priors: Priors | Mapping[str, Any] | None = None,
    device: str | torch.device = "cpu",
) -> Tensor:
    """The model of `fit`. Give `events` to condition on them, or `replicates` and `length` to draw."""
    if (events is None) == (replicates is None) or (events is None) == (length is None):
        raise FrapError("Give either events, to condition on, or both replicates and length, to draw new events.")
    given, events = events, None if events is None else _checked_events(events)
    rows, size = (replicates, length) if events is None else events.shape[-2:]
    rows, size = _size("replicates", rows, 1), _size("length", size, 2)
    values = sample_noise(noise, priors=priors, device=device)
    mean = sample_trend(size, trend=trend, basis_size=basis_size, priors=priors, device=device)[..., None, :]
    if covariates is not None or groups is not None:
        layout = np.zeros((rows, size)) if given is None else given
        mean = mean + sample_effects(
            layout, covariates=covariates, groups=groups, reference=reference, priors=priors, device=device
        )
    if season is not False:
        dated = with_dates(from_model(np.zeros((rows, size))) if given is None else _labelled_series(given), dates)
        if has_season(Settings(season=season).season, dated):
            mean = mean + sample_season(needed_dates(dated), priors=priors, device=device)
    return sample_events(mean.expand(*mean.shape[:-2], rows, -1), values, events)


def _size(name: str, value: Any, least: int) -> int:
    """A checked size. Under `jit_compile`, the entries of a shape are tensors."""
    return whole_number(name, value.item() if isinstance(value, Tensor) else value, least)


def _sample_prior(name: str, priors: Mapping[str, Any]) -> Tensor:
    prior = priors[name]
    if not isinstance(prior, TorchDistributionMixin):
        raise FrapError(f"Pyro cannot sample the prior on {name}. Take it from pyro.distributions, not from torch's.")
    return pyro.sample(name, prior)


def _checked_events(events: Any) -> Tensor:
    """([series,] replicate, interval). This runs at every gradient step, so a valid tensor passes quickly."""
    if not (
        isinstance(events, Tensor) and events.ndim in (2, 3) and ((events == 0) | (events == 1) | events.isnan()).all()
    ):
        events = torch.from_numpy(_labelled_series(events).to_numpy())
    _check_plate(len(events) if events.ndim == 3 else 1)
    return events[0] if events.ndim == 3 and len(events) == 1 else events


def _labelled_series(events: Any) -> xr.DataArray:
    checked = as_events(events)
    _check_plate(checked.sizes.get("series", 1))
    return checked


def _check_plate(series: int) -> None:
    if series > 1 and not any(plate.dim == -1 and plate.size == series for plate in get_plates()):
        raise FrapError(
            f"These events have {series} series. Put the call inside pyro.plate('series', {series}), or select one "
            "series, as in events.sel(series=name)."
        )
