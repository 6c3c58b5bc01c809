"""Priors on the scalar parameters: Pyro distributions for users, and tables of them for the sampler."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace

import pyro.distributions as dist
import torch
from torch import Tensor
from torch.distributions import Distribution
from torch.distributions.transforms import AffineTransform, SigmoidTransform
from torch.nn.functional import logsigmoid

from frap_torch.errors import FrapError
from frap_torch.model.mean.trends import CPU, Trend
from frap_torch.model.noise import MEMORY_LIMIT, Noise

KERNEL_LIMIT = 16.0  # the sampler covers |log sigma| and |log phi| below this
CELLS_PER_UNIT = 2048
IMPOSSIBLE = -1e30  # stands for log 0, whose differences would be NaN


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Scalar Pyro (or torch) distributions that replace the default priors. None keeps a default.

    Attributes:
        hurst: on H, in (0, 1). Default: logit H ~ N(0, 1).
        rho: on the lag-1 correlation of `noise="ar1"`, in (-1, 1). Default: logit((1 + rho) / 2) ~ N(0, 1).
        amplitude: on the trend's sigma. Default: LogNormal(log 0.5, 1) under `rate`, LogNormal(0, 1) under `paper`.
        length_scale: on the trend's phi. Default: LogNormal(log 0.2, 0.75) in windows under `rate`,
            LogNormal(0, 1) in intervals under `paper`.
    """

    hurst: Distribution | None = None
    rho: Distribution | None = None
    amplitude: Distribution | None = None
    length_scale: Distribution | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            prior = getattr(self, field.name)
            if prior is not None and (not isinstance(prior, Distribution) or prior.batch_shape or prior.event_shape):
                raise FrapError(
                    f"The prior on {field.name} must be a distribution of one number, "
                    f"such as pyro.distributions.Gamma(2.0, 2.0), not {prior!r}."
                )


def with_defaults(priors: Priors, trend: Trend, device: torch.device = CPU) -> Priors:
    """`priors` with every None replaced by the default, in float64."""

    def numbers(*values: float) -> Tensor:
        return torch.tensor(values, dtype=torch.float64, device=device)

    normal = dist.Normal(*numbers(0, 1))
    defaults = {
        "hurst": dist.TransformedDistribution(normal, [SigmoidTransform()]),
        "rho": dist.TransformedDistribution(normal, [SigmoidTransform(), AffineTransform(-1.0, 2.0)]),
        "amplitude": dist.LogNormal(*numbers(*trend.amplitude_prior)),
        "length_scale": dist.LogNormal(*numbers(*trend.length_scale_prior)),
    }
    return replace(priors, **{name: prior for name, prior in defaults.items() if getattr(priors, name) is None})


class PriorTable:
    """Log densities of one or two independent unconstrained parameters, as histograms with very fine cells.

    A table makes any distribution cheap to evaluate on any device, with none of the argument checks that would
    stall it, and gives starting values without touching the global random state.
    """

    def __init__(self, log_density: Tensor) -> None:
        parameters, cells = log_density.shape
        self.values, self.grid = log_density, _grid((cells // 2) / CELLS_PER_UNIT).to(log_density.device)
        self._borders = (self.grid[1:] + self.grid[:-1]) / 2
        self._starts = cells * torch.arange(parameters, device=log_density.device)

    def to(self, device: torch.device) -> PriorTable:
        """The same table on another device."""
        return PriorTable(self.values.to(device))

    def log_density(self, x: Tensor) -> Tensor:
        """The joint log density: (..., parameter) -> (...)."""
        return self.values.take(torch.bucketize(x, self._borders).add_(self._starts)).sum(-1)

    def quantile(self, level: Tensor) -> Tensor:
        """Each parameter's quantiles: (level,) -> (level, parameter)."""
        cumulative = self.values.softmax(-1).cumsum(-1)
        return self.grid[torch.searchsorted(cumulative, level.repeat(len(self.values), 1))].T


def memory_prior(priors: Priors, noise: Noise) -> PriorTable:
    """The prior of the noise's memory parameter, from priors that have their defaults filled in."""
    name, grid = noise.parameter or "rho", _grid(MEMORY_LIMIT)
    log_jacobian = math.log(1 - noise.lower) + logsigmoid(grid) + logsigmoid(-grid)
    return PriorTable(_tabulate(name, getattr(priors, name), noise.constrain(grid), log_jacobian)[None])


def kernel_prior(priors: Priors) -> PriorTable:
    """The prior of (log sigma, log phi), from priors that have their defaults filled in."""
    grid = _grid(KERNEL_LIMIT)
    rows = [_tabulate(name, getattr(priors, name), grid.exp(), grid) for name in ("amplitude", "length_scale")]
    return PriorTable(torch.stack(rows))


def _grid(limit: float) -> Tensor:
    half = round(limit * CELLS_PER_UNIT)
    return torch.arange(-half, half + 1, dtype=torch.float64, device=CPU) / CELLS_PER_UNIT


def _tabulate(name: str, prior: Distribution, values: Tensor, log_jacobian: Tensor) -> Tensor:
    table = torch.full_like(values, IMPOSSIBLE)
    try:
        inside = prior.support.check(values)  # type: ignore[union-attr]
        if inside.any():
            table[inside] = prior.log_prob(values[inside]).double() + log_jacobian[inside]
    except (RuntimeError, ValueError, NotImplementedError) as error:
        cause = str(error).partition("\n")[0]
        raise FrapError(
            f"The prior on {name} could not be evaluated ({cause}). Use a continuous distribution on the CPU."
        ) from error
    table = table.nan_to_num(IMPOSSIBLE, neginf=IMPOSSIBLE)
    table[:: len(table) - 1] = IMPOSSIBLE
    if table.softmax(0).max() > 0.05 and table.max() > 0:
        raise FrapError(f"The prior on {name} is too narrow to sample. Give it a spread of at least 1% of its value.")
    if not table.exp().sum() / CELLS_PER_UNIT > 0.4:
        raise FrapError(
            f"Most of the prior on {name} lies outside {values[0]:.3g} to {values[-1]:.5g}, or on single points. "
            "Use a continuous distribution within that range."
        )
    return table
