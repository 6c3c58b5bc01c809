"""Priors on the scalar parameters: Pyro distributions for users, and tables of them for the sampler."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import pyro.distributions as dist
import torch
from torch import Tensor
from torch.distributions import Distribution

from frap_torch.errors import FrapError
from frap_torch.model.mean.design import GROUP_PRIORS
from frap_torch.model.mean.season import SEASON_PRIORS
from frap_torch.model.mean.trends import CPU, Trend
from frap_torch.model.noise import all_parameters
from frap_torch.model.noise.family import POSITION_LIMIT, Noise

KERNEL_LIMIT = 16.0  # the sampler covers |log sigma| and |log phi| below this
TERM_PRIORS = GROUP_PRIORS | SEASON_PRIORS
MEAN_SCALES = ("amplitude", "length_scale", *TERM_PRIORS)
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
        replicate_share: on a, the level's and the curve's joint share of layered noise. Default: Beta(1, 3).
        curve_fraction: on c, the curve's part of that. Default: Uniform(0, 1).
        short_fraction: on b, the short layer's part of the rest. Default: Uniform(0, 1).
        short_time: on t, in intervals. Default: LogNormal(log 4, 1.2).
        group_sd: on the sd of the groups' effects. Default: LogNormal(log 0.5, 1).
        season_sd: on the sd of the season. Default: LogNormal(log 0.7, 1).
        season_time: on the days over which the season's correlation falls to 1 / e. Default: LogNormal(log 30, 1.2).
    """

    hurst: Distribution | None = None
    rho: Distribution | None = None
    amplitude: Distribution | None = None
    length_scale: Distribution | None = None
    replicate_share: Distribution | None = None
    curve_fraction: Distribution | None = None
    short_fraction: Distribution | None = None
    short_time: Distribution | None = None
    group_sd: Distribution | None = None
    season_sd: Distribution | None = None
    season_time: Distribution | None = None

    def __post_init__(self) -> None:
        as_priors(self)


def as_priors(priors: Priors | Mapping[str, Any] | None) -> dict[str, Distribution]:
    """The replaced priors by name, checked. A mapping may name the parameters of any family."""
    known = [*all_parameters(), *MEAN_SCALES]
    if len(set(known)) < len(known):
        raise TypeError(f"A parameter of a noise has the name of one of {', '.join(MEAN_SCALES)}. Rename it.")
    if isinstance(priors, Priors):
        priors = {field.name: getattr(priors, field.name) for field in fields(priors)}
    if priors is not None and not (isinstance(priors, Mapping) and set(priors) <= set(known)):
        raise FrapError(f"priors must be a Priors, or a dict with keys among: {', '.join(known)}.")
    given = {name: prior for name, prior in (priors or {}).items() if prior is not None}
    for name, prior in given.items():
        if not isinstance(prior, Distribution) or prior.batch_shape or prior.event_shape:
            raise FrapError(
                f"The prior on {name} must be a distribution of one number, "
                f"such as pyro.distributions.Gamma(2.0, 2.0), not {prior!r}."
            )
    return given


def with_defaults(
    priors: Priors | Mapping[str, Any] | None, trend: Trend, device: torch.device = CPU
) -> dict[str, Distribution]:
    """Every prior by name: the replaced ones, and the defaults in float64."""
    one = torch.ones((), dtype=torch.float64, device=device)
    scales = zip(MEAN_SCALES, (trend.amplitude_prior, trend.length_scale_prior, *TERM_PRIORS.values()), strict=True)
    defaults = {name: parameter.default_prior(one) for name, parameter in all_parameters().items()}
    return defaults | {name: dist.LogNormal(mean * one, sd * one) for name, (mean, sd) in scales} | as_priors(priors)


class PriorTable:
    """Log densities of independent unconstrained parameters, as histograms with very fine cells.

    A table makes any distribution cheap to evaluate on any device, with none of the argument checks that would
    stall it, and gives starting values without touching the global random state.
    """

    def __init__(self, log_density: Tensor) -> None:
        parameters, cells = log_density.shape
        self.values, self.grid = log_density, _grid((cells // 2) / CELLS_PER_UNIT).to(log_density.device)
        first = cells * torch.arange(parameters, dtype=torch.float64, device=log_density.device)
        self._ends, self._middle = (first, first + cells - 1), first + cells / 2

    def to(self, device: torch.device) -> PriorTable:
        """The same table on another device."""
        return PriorTable(self.values.to(device))

    def log_density(self, x: Tensor) -> Tensor:
        """The joint log density: (..., parameter) -> (...)."""
        cell = self._middle.add(x, alpha=CELLS_PER_UNIT).nan_to_num_(0).clamp_(*self._ends)
        return self.values.take(cell.long()).sum(-1)

    def quantile(self, level: Tensor) -> Tensor:
        """Each parameter's quantiles: ([parameter,] level) -> (level, parameter)."""
        cumulative = self.values.softmax(-1).cumsum(-1)
        return self.grid.take(torch.searchsorted(cumulative, level.expand(len(self.values), -1).contiguous())).T

    def centre_and_sd(self) -> tuple[Tensor, Tensor]:
        """Each parameter's median, and the sd of a normal with the same central 68%."""
        low, centre, high = self.quantile(torch.linspace(0.16, 0.84, 3, dtype=torch.float64, device=self.grid.device))
        return centre, (high - low) / 2


def noise_prior(priors: Mapping[str, Distribution], noise: type[Noise] | Noise) -> PriorTable:
    """The prior of the noise's position, from `with_defaults`."""
    grid = _grid(POSITION_LIMIT)
    rows = [
        _tabulate(one.name, priors[one.name], one.constrain(grid), one.log_jacobian(grid)) for one in noise.parameters
    ]
    return PriorTable(torch.stack(rows) if rows else grid.new_empty(0, len(grid)))


def scale_prior(priors: Mapping[str, Distribution], names: tuple[str, ...]) -> PriorTable:
    """The prior of the logs of these scales, from `with_defaults`."""
    grid = _grid(KERNEL_LIMIT)
    rows = [_tabulate(name, priors[name], grid.exp(), grid) for name in names]
    return PriorTable(torch.stack(rows) if rows else grid.new_empty(0, len(grid)))


def kernel_prior(priors: Mapping[str, Distribution]) -> PriorTable:
    """The prior of (log sigma, log phi)."""
    return scale_prior(priors, ("amplitude", "length_scale"))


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
