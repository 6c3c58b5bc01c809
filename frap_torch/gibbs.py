"""The exact sampler's steps as functions of batched tensors, for Gibbs samplers of models that `fit` lacks.

Each leaves its conditional distribution unchanged, and returns new tensors. They work on the device and in the dtype
of `latent`, which is (..., replicate, interval), and draw only from `generator`, which must be on that device.

`parameters` are the noise's values by name, and `noise` is its family, both as in `simulate`. Their axes are the first
axes of `latent`: on latents (chain, series, replicate, interval), an H of shape (chain,) is shared by the series.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import torch
from torch import Generator, Tensor

from frap_torch.base.errors import FrapError
from frap_torch.base.options import positive_number, whole_number
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import UNBOUNDED, choose
from frap_torch.engines.exact.sampler.steps import latent as latent_step
from frap_torch.engines.exact.sampler.steps import membership, noise_search, trend
from frap_torch.model.covariance import make_covariances
from frap_torch.model.covariance.bands import Bands, cosine_waves
from frap_torch.model.mean.trends import RateTrend, make_trend
from frap_torch.model.noise import choose_noise
from frap_torch.model.noise.family import POSITION_LIMIT, Noise, Sampled
from frap_torch.model.priors import PriorTable, noise_prior, scale_prior
from frap_torch.problem.priors import Priors, as_priors, with_defaults
from frap_torch.problem.settings import DTYPES

__all__ = ["draw_coefficients", "draw_latents", "draw_noise", "draw_trend", "draw_weights"]

_REFLECTIONS, _KERNEL_TRIES, _SCALES = 4, 8, ("amplitude", "length_scale")

Values = Mapping[str, Tensor | float]


def draw_latents(
    latent: Tensor, mean: Tensor, events: Tensor, parameters: Values, *, generator: Generator, noise: str | None = None
) -> Tensor:
    """New latents, whose signs agree with `events` (0, 1, or NaN where unrecorded). Zeros will do as a start.

    `mean` and `events` broadcast to the shape of `latent`.
    """
    at = _Given(latent, parameters, noise, generator)
    mean, events = (at.rows(_spread(name, x, latent, latent.shape)) for name, x in (("mean", mean), ("events", events)))
    if not ((events == 0) | (events == 1) | events.isnan()).all():
        raise FrapError("events must be 0, 1 or NaN.")
    sign, least = (2 * events - 1).nan_to_num(1), -UNBOUNDED * events.isnan().to(latent.dtype)
    data: Any = SimpleNamespace(sign=sign[:, None], sign_bound=least[:, None], without_padding=lambda x: x)
    residual = (at.rows(latent) - mean)[:, None]
    moved = latent_step.update_latents(residual, mean[:, None], data, at.covariance, at.random, _REFLECTIONS, "tails")
    drawn = sign * torch.maximum(sign * (moved[:, 0] + mean), least + torch.finfo(latent.dtype).tiny)  # rounding
    return drawn.reshape(latent.shape)


def draw_noise(
    residual: Tensor,
    parameters: Values,
    *,
    generator: Generator,
    noise: str | None = None,
    priors: Priors | Mapping[str, Any] | None = None,
) -> dict[str, Tensor]:
    """New values of the noise in float64, given the latents less their mean. It needs no tuning.

    A search under a quick approximation of the covariance and a random walk each end in an exact Metropolis test.
    """
    at = _Given(residual, parameters, noise, generator)
    if not at.noise.parameters:
        return {}
    x, position, covariance, random = at.rows(residual), at.position, at.covariance, at.random
    prior, bands = _noise_tables(at.noise, tuple(as_priors(priors).items()), x.dtype, x.device)
    rows, power = position.new_full((len(x),), x.shape[1]), bands.power(cosine_waves(x)).unsqueeze(1)

    def roughly(tries: Tensor) -> Tensor:
        variances = bands.variances(tries)
        return prior.log_density(tries) - (power / variances + x.shape[1] * bands.counts * variances.log()).sum(-1) / 2

    centre, sd = (one.expand_as(position) for one in prior.centre_and_sd())
    tuning: Any = SimpleNamespace(noise_centre=centre, noise_spread=sd.diag_embed())
    step = (8 / (rows * x.shape[2]).sqrt()).clamp(max=1)
    for walks in (False, True):
        if walks:
            proposal, rise = position + step[:, None] / 2 * random.normal(position), torch.zeros_like(step)
        else:
            proposal, rise, _ = noise_search.search(roughly, position, tuning, step, random)
        proposed = at.covariances.at(proposal)
        (old_fixed, old), (new_fixed, new) = (one.log_density(x, rows) for one in (covariance, proposed))
        gain = prior.log_density(proposal) - prior.log_density(position) + new_fixed - old_fixed - (new - old) / 2
        accepted = random.accept(gain - rise)
        position, covariance = choose(accepted, proposal, position), proposed.where(accepted, covariance)
    return dict(zip(at.noise.variables(), at.noise.constrain(position).view(*at.batch, -1).unbind(-1), strict=True))


def draw_trend(
    latent: Tensor,
    scales: Values,
    parameters: Values,
    *,
    generator: Generator,
    noise: str | None = None,
    weights: Tensor | None = None,
    basis_size: int = 32,
    priors: Priors | Mapping[str, Any] | None = None,
) -> tuple[Tensor, dict[str, Tensor]]:
    """A trend (..., interval) under the default prior of `fit`, and its new `amplitude` and `length_scale`.

    `latent` is the latents less any other terms of the mean, and `scales` has the present values of those two. With
    `weights` (..., series, profile), `latent` is (..., series, replicate, interval), and the result is the profiles
    (..., profile, interval) of a mixed model, with scales (..., profile).
    """
    axes, size = 2 if weights is None else 3, whole_number("basis_size", basis_size, 1, 1024)
    at = _Given(latent, parameters, noise, generator, axes, size)
    mixing = at.position.new_ones(len(at.position), 1, 1) if weights is None else _weights(weights, latent)
    count, shape = mixing.shape[2], at.batch if weights is None else (*at.batch, mixing.shape[2])
    if not isinstance(scales, Mapping) or set(scales) != set(_SCALES):
        raise FrapError("scales must be a dict of amplitude and length_scale, such as 0.5 and 0.2 at the start.")
    kernel = torch.stack([_spread(name, scales[name], mixing, shape).log() for name in _SCALES], -1).view(-1, count, 2)
    if not kernel.isfinite().all():
        raise FrapError("amplitude and length_scale must be finite and above 0.")
    process, prior = _trend_tables(latent.shape[-1], size, tuple(as_priors(priors).items()), latent.device)
    totals = at.rows(latent.sum(-2))
    score, replicates = (
        at.covariance.solve(totals).double() @ process.basis,
        torch.full_like(mixing[..., :1], latent.shape[-2]),
    )
    evidence, (centre, sd) = trend.TrendEvidence(at.covariance.gram(), score, replicates), prior.centre_and_sd()
    state: Any = SimpleNamespace(kernel=kernel, weights=mixing)
    state.precision, state.logdet = process.precision(kernel)
    model: Any = SimpleNamespace(trend=process, kernel_prior=prior)
    tuning: Any = SimpleNamespace(
        kernel_centre=centre.expand_as(kernel), kernel_spread=sd.expand_as(kernel).diag_embed()
    )
    for profile in range(count):
        _, given = trend.update_kernel(state, model, evidence, profile, tuning, _KERNEL_TRIES, at.random)
    coefficients = trend.draw_coefficients(given.whitened_mean, given, 0.0, at.random).view(*shape, size)
    drawn = dict(zip(_SCALES, state.kernel.exp().view(*shape, 2).unbind(-1), strict=True))
    return (coefficients @ process.basis.T).to(latent.dtype), drawn


def draw_coefficients(
    latent: Tensor,
    design: Tensor,
    parameters: Values,
    *,
    generator: Generator,
    noise: str | None = None,
    prior_mean: Tensor | float = 0.0,
    prior_sd: Tensor | float = 1.0,
) -> Tensor:
    """The coefficients (..., column) of a linear term, under independent normal priors.

    `latent` is the latents less the other terms of the mean. `design` broadcasts to (..., replicate, interval, column).
    """
    at = _Given(latent, parameters, noise, generator, 2)
    size = design.shape[-1]
    columns = at.rows(_spread("design", design, latent, (*latent.shape, size)).movedim(-1, -3))
    centre, sd = (
        _spread(name, x, at.position, (*at.batch, size)).reshape(len(columns), 1, size)
        for name, x in (("prior_mean", prior_mean), ("prior_sd", prior_sd))
    )
    if not (sd > 0).all():
        raise FrapError("prior_sd must be above 0.")
    solved, columns = (x.reshape(len(x), size, -1).double() for x in (at.covariance.solve(columns), columns))
    score, ones = latent.reshape(len(solved), 1, -1).double() @ solved.mT + centre / sd**2, torch.ones_like(sd[..., :1])
    given = trend.condition(
        trend.TrendEvidence(solved @ columns.mT, score, ones), ones, sd[:, None] ** -2, 0 * ones[:, 0]
    )
    return trend.draw_coefficients(given.whitened_mean, given, 0.0, at.random).view(*at.batch, size).to(latent.dtype)


def draw_weights(
    latent: Tensor,
    weights: Tensor,
    profiles: Tensor,
    parameters: Values,
    *,
    generator: Generator,
    noise: str | None = None,
    weight_scale: float = 1.0,
) -> Tensor:
    """New weights (..., series, profile) of a mixed model, each row on the simplex, under the prior of `fit_mixed`.

    `latent` is (..., series, replicate, interval), less any other terms, and `profiles` is (..., profile, interval).
    """
    at, mixing = _Given(latent, parameters, noise, generator, 3), _weights(weights, latent)
    curves = at.rows(_spread("profiles", profiles, latent, (*at.batch, mixing.shape[2], latent.shape[-1])))
    solved = at.covariance.solve(curves).double()
    precision = latent.shape[-2] * solved @ curves.double().mT
    precision.diagonal(dim1=1, dim2=2).add_(positive_number("weight_scale", weight_scale) ** -2)
    linear = at.rows(latent.sum(-2)).double() @ solved.mT
    drawn = membership.simplex_sweep(mixing, precision[:, None], linear, at.random)
    return drawn.view(*at.batch, *mixing.shape[1:]).to(latent.dtype)


class _Given:
    """The checked noise, flat over a batch: all but the last `axes` of the latents, or else the values' own axes."""

    def __init__(
        self, latent: Tensor, parameters: Values, noise: Any, generator: Generator, axes: int = 0, basis_size: int = 1
    ) -> None:
        if not isinstance(latent, Tensor) or latent.dtype not in DTYPES.values() or latent.ndim < max(axes, 2):
            raise FrapError(f"The latents must be a float32 or float64 tensor with at least {max(axes, 2)} axes.")
        if not isinstance(generator, Generator) or generator.device.type != latent.device.type:
            raise FrapError(f"Give generator=torch.Generator({latent.device.type!r}), on the device of the latents.")
        family, named = choose_noise({"noise": noise, "parameters": parameters})
        values = [torch.as_tensor(x, dtype=torch.float64, device=latent.device) for x in named.values()]
        self.batch = latent.shape[: -axes or min(max((x.ndim for x in values), default=0), latent.ndim - 2)]
        flat = [
            _spread(name, x.view((*x.shape, *[1] * (len(self.batch) - x.ndim))), x, self.batch).flatten()
            for name, x in zip(named, values, strict=True)
        ]
        self.noise = family(whole_number("The number of intervals", latent.shape[-1], 2))
        empty = latent.new_empty(math.prod(self.batch), 0, dtype=torch.float64)
        self.position = family.unconstrain(torch.stack(flat, 1) if flat else empty)
        if not (self.position.abs() <= POSITION_LIMIT).all():
            raise FrapError(f"{', '.join(named)} must lie well inside the range that a fit covers, and no share be 0.")
        self.covariances = _covariances(self.noise, basis_size, latent.dtype, latent.device)
        self.covariance, self.random = self.covariances.at(self.position), Random(generator, latent.device)

    def rows(self, x: Tensor) -> Tensor:
        """(..., interval) -> (batch, row, interval)."""
        return x.detach().reshape(len(self.position), -1, x.shape[-1]).contiguous()


def _spread(name: str, value: Any, like: Tensor, shape: tuple[int, ...]) -> Tensor:
    tensor = torch.as_tensor(value, dtype=like.dtype, device=like.device)
    try:
        return tensor.expand(shape)
    except RuntimeError:
        raise FrapError(f"{name} has the shape {tuple(tensor.shape)}, which does not fit {tuple(shape)}.") from None


def _weights(weights: Tensor, latent: Tensor) -> Tensor:
    """(batch, series, profile) in float64."""
    spread = _spread("weights", weights, latent, (*latent.shape[:-2], weights.shape[-1])).double()
    if not ((spread >= 0).all() and ((spread.sum(-1) - 1).abs() < 1e-4).all()):
        raise FrapError("Each series' weights must be at least 0, and must add up to 1.")
    return (spread / spread.sum(-1, keepdim=True)).reshape(-1, *spread.shape[-2:])


@lru_cache(maxsize=8)
def _covariances(noise: Noise, basis_size: int, dtype: torch.dtype, device: torch.device) -> Any:
    return make_covariances(Sampled(noise), make_trend("rate", noise.window, basis_size).basis, dtype, device)


@lru_cache(maxsize=8)
def _noise_tables(noise: Noise, priors: Any, dtype: torch.dtype, device: torch.device) -> tuple[PriorTable, Bands]:
    return noise_prior(dict(priors), noise).to(device), Bands(Sampled(noise), noise.window, dtype, device)


@lru_cache(maxsize=8)
def _trend_tables(length: int, basis_size: int, priors: Any, device: torch.device) -> tuple[RateTrend, PriorTable]:
    process = RateTrend(length, basis_size, device)
    return process, scale_prior(with_defaults(dict(priors), process), _SCALES).to(device)
