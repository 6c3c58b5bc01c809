"""The FRAP model in Pyro, in parts that can be recombined: for covariates, hierarchies and other extensions.

`fit` is far faster for the model as it stands. As elsewhere in Pyro, draws come from the global random state.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import pyro
import pyro.distributions as dist
import torch
from pyro.distributions.torch_distribution import TorchDistributionMixin
from torch import Tensor
from torch.distributions import constraints

from frap_torch.errors import FrapError
from frap_torch.inference.events import as_events
from frap_torch.inference.settings import whole_number
from frap_torch.model.covariance.innovations import Block, innovation_blocks
from frap_torch.model.mean.trends import make_trend
from frap_torch.model.noise.fgn import FractionalNoise
from frap_torch.model.priors import Priors, with_defaults

__all__ = ["FractionalGaussianNoise", "frap_model", "sample_events", "sample_hurst", "sample_trend"]

_BLOCK = 256  # longer series are factorised in blocks of this size
_EDGE = 1e-9  # NUTS tries values of H that round to 0 or 1, where the covariance is singular


class FractionalGaussianNoise(dist.TorchDistribution):
    """`loc` plus unit-variance fractional Gaussian noise, over a last axis of `length` intervals.

    `log_prob` and `rsample` are differentiable in `hurst` and `loc`, and work in float64 inside. Beyond 256
    intervals their cost is linear in the length, and the autocovariance is right to 1e-7.

    Args:
        hurst: H, in (0, 1), with any batch shape.
        length: the number of intervals.
        loc: the mean, which broadcasts to (..., length).
    """

    arg_constraints: ClassVar = {"hurst": constraints.unit_interval, "loc": constraints.real_vector}
    support = constraints.real_vector
    has_rsample = True

    def __init__(
        self, hurst: Tensor | float, length: int, loc: Tensor | float = 0.0, validate_args: bool | None = None
    ) -> None:
        length = _size("length", length, 1)
        given = [x for x in (hurst, loc) if isinstance(x, Tensor) and x.is_floating_point()]
        dtype = torch.promote_types(given[0].dtype, given[-1].dtype) if given else torch.get_default_dtype()
        device = given[0].device if given else torch.get_default_device()
        self._hurst, loc = (torch.as_tensor(x, dtype=dtype, device=device) for x in (hurst, loc))
        try:
            shape = torch.broadcast_shapes((*self._hurst.shape, length), loc.shape)
        except RuntimeError:
            shape = torch.Size()
        if shape[-1:] != (length,):
            raise FrapError(
                f"loc {tuple(loc.shape)} does not fit hurst {tuple(self._hurst.shape)} and length {length}. "
                "Put the intervals on its last axis."
            )
        self.hurst, self.loc = self._hurst.expand(shape[:-1]), loc.expand(shape)
        super().__init__(shape[:-1], shape[-1:], validate_args)

    def expand(self, batch_shape: Any, _instance: Any = None) -> FractionalGaussianNoise:
        loc = self.loc.expand(*batch_shape, *self.event_shape)
        return FractionalGaussianNoise(self._hurst, self.event_shape[0], loc, self._validate_args)

    @property
    def mean(self) -> Tensor:
        return self.loc

    @property
    def variance(self) -> Tensor:
        return torch.ones_like(self.loc)

    def rsample(self, sample_shape: Any = ()) -> Tensor:
        white = torch.randn(self._extended_shape(sample_shape), dtype=torch.float64, device=self.loc.device)
        columns, parts = _Columns(self._hurst, white), []
        for block, predicted, innovation in columns:
            size = innovation.shape[1]
            parts.append(predicted + block.factor[:, :size, :size] @ innovation)
            columns.update(block, innovation)
        return self.loc + columns.restore(torch.cat(parts, 1)).to(self.loc.dtype)

    def log_prob(self, value: Tensor) -> Tensor:
        if self._validate_args:
            self._validate_sample(value)
        columns, terms = _Columns(self._hurst, value.double() - self.loc), []
        for block, predicted, noise in columns:
            factor = block.factor[:, : noise.shape[1], : noise.shape[1]]
            innovation = torch.linalg.solve_triangular(factor, noise - predicted, upper=False)
            log_sd = factor.diagonal(dim1=1, dim2=2).log()[..., None]
            terms.append(-innovation.square() / 2 - log_sd - math.log(2 * math.pi) / 2)
            columns.update(block, innovation)
        return columns.restore(torch.cat(terms, 1)).sum(-1).to(torch.promote_types(value.dtype, self.loc.dtype))


class _Columns:
    """Series (..., length) grouped by their H, as (H, interval, series), and walked through block by block."""

    def __init__(self, hurst: Tensor, series: Tensor) -> None:
        rank, length = series.ndim - 1, int(series.shape[-1])
        varying = [rank - hurst.ndim + axis for axis, size in enumerate(hurst.shape) if size > 1]
        self._axes = [*varying, rank], list(range(len(varying) + 1))
        moved = series.movedim(*self._axes)
        self._shape, size = moved.shape, min(length, _BLOCK)
        self._parts = moved.reshape(hurst.numel(), length, -1).split(size, 1)
        self._blocks = innovation_blocks(
            FractionalNoise(length), hurst.double().reshape(-1, 1).clamp(_EDGE, 1 - _EDGE), length, size
        )
        self._state: Tensor | None = None

    def __iter__(self) -> Any:
        for block, part in zip(self._blocks, self._parts, strict=True):
            yield block, 0.0 if self._state is None else block.readout[:, : part.shape[1]] @ self._state, part

    def update(self, block: Block, innovation: Tensor) -> None:
        change = block.gain[..., : innovation.shape[1]] @ innovation
        self._state = change if self._state is None else block.decay[..., None] * self._state + change

    def restore(self, values: Tensor) -> Tensor:
        return values.reshape(self._shape).movedim(*reversed(self._axes))


def sample_hurst(*, priors: Priors | Mapping[str, Any] | None = None, device: str | torch.device = "cpu") -> Tensor:
    """H from its prior, at the site `hurst`."""
    place = torch.device(device)
    return _sample_prior("hurst", with_defaults(priors, make_trend("rate", 2, 1, place), place))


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
    place = torch.device(device)
    prior = make_trend(trend, _size("length", length, 2), _size("basis_size", basis_size, 1), place)
    filled = with_defaults(priors, prior, place)
    scales = _sample_prior("amplitude", filled), _sample_prior("length_scale", filled)
    kernel = torch.stack(torch.broadcast_tensors(*(scale.to(prior.basis) for scale in scales)), -1).log()
    white = pyro.sample("white_coefficients", dist.Normal(torch.zeros_like(prior.basis[0]), 1.0).to_event(1))
    mean = pyro.deterministic("trend", (prior.root(kernel) @ white[..., None])[..., 0] @ prior.basis.T, event_dim=1)
    pyro.deterministic("prob", torch.erfc(-mean * math.sqrt(0.5)) / 2, event_dim=1)
    return mean


def sample_events(mean: Tensor, hurst: Tensor | float, events: Any = None) -> Tensor:
    """Condition on `events` (replicate, interval) with NaN where unrecorded or, given None, draw new ones.

    `mean` is the latent mean (..., replicate, interval); with events, its replicate axis may be left out. NUTS moves
    the latents' sizes, `magnitude`, whose signs the events fix, and the free latents `unrecorded`. New events are
    at the site `events`, and come from a site `latent` of their own, so that `Predictive` draws them afresh.
    """
    hurst = torch.as_tensor(hurst, dtype=mean.dtype, device=mean.device)[..., None]
    if events is None:
        if mean.ndim < 2:
            raise FrapError("To draw events, give mean as (replicate, interval), such as mean.expand(10, -1).")
        latent = pyro.sample("latent", FractionalGaussianNoise(hurst, mean.shape[-1], mean).to_event(1))
        return pyro.deterministic("events", (latent > 0).to(mean.dtype), event_dim=2)
    recorded = _one_series(events).to(mean)
    gaps = recorded.isnan()
    if any(size not in (1, wanted) for size, wanted in zip(mean.shape[::-1], gaps.shape[::-1], strict=False)):
        raise FrapError(f"mean {tuple(mean.shape)} does not fit the events {tuple(gaps.shape)}. Give it their shape.")
    # These two distributions only give the sites a support and a start. Their density is the factor below.
    magnitude = pyro.sample("magnitude", dist.HalfNormal(torch.ones_like(recorded[~gaps])).to_event(1).mask(False))
    latent = magnitude.new_zeros(*magnitude.shape[:-1], *gaps.shape).masked_scatter(
        ~gaps, magnitude * (2 * recorded[~gaps] - 1)
    )
    if gaps.any():
        free = pyro.sample("unrecorded", dist.Normal(torch.zeros_like(recorded[gaps]), 1.0).to_event(1).mask(False))
        latent = latent.masked_scatter(gaps, free)
    pyro.factor("fractional_noise", FractionalGaussianNoise(hurst, gaps.shape[-1], mean).log_prob(latent).sum(-1))
    return recorded


def frap_model(
    events: Any = None,
    *,
    replicates: int | None = None,
    length: int | None = None,
    trend: str = "rate",
    basis_size: int = 32,
    priors: Priors | Mapping[str, Any] | None = None,
    device: str | torch.device = "cpu",
) -> Tensor:
    """The model of `fit` for one series. Give `events` to condition on them, or `replicates` and `length` to draw."""
    if (events is None) == (replicates is None) or (events is None) == (length is None):
        raise FrapError("Give either events, to condition on, or both replicates and length, to draw new events.")
    events = None if events is None else _one_series(events)
    rows, size = (replicates, length) if events is None else events.shape
    rows, size = _size("replicates", rows, 1), _size("length", size, 2)
    hurst = sample_hurst(priors=priors, device=device)
    mean = sample_trend(size, trend=trend, basis_size=basis_size, priors=priors, device=device)
    return sample_events(mean[..., None, :].expand(*mean.shape[:-1], rows, -1), hurst, events)


def _size(name: str, value: Any, least: int) -> int:
    """A checked size. Under `jit_compile`, the entries of a shape are tensors."""
    return whole_number(name, value.item() if isinstance(value, Tensor) else value, least)


def _sample_prior(name: str, priors: Mapping[str, Any]) -> Tensor:
    prior = priors[name]
    if not isinstance(prior, TorchDistributionMixin):
        raise FrapError(f"Pyro cannot sample the prior on {name}. Take it from pyro.distributions, not from torch's.")
    return pyro.sample(name, prior)


def _one_series(events: Any) -> Tensor:
    """Checked events (replicate, interval). This runs at every gradient step, so a valid tensor passes quickly."""
    if isinstance(events, Tensor) and events.ndim == 2 and ((events == 0) | (events == 1) | events.isnan()).all():
        return events
    checked = as_events(events)
    if checked.sizes.get("series", 1) > 1:
        raise FrapError("The Pyro model takes one series. Select one, as in events.sel(series=name).")
    return torch.from_numpy(checked.to_numpy().reshape(checked.shape[-2:]))
