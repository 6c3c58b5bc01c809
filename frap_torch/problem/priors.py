"""Priors on the scalar parameters, as the Pyro distributions that users give."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import pyro.distributions as dist
import torch
from torch.distributions import Distribution

from frap_torch.base.errors import FrapError
from frap_torch.model.mean.trends import CPU, Trend
from frap_torch.model.noise import all_parameters
from frap_torch.problem.terms import TERMS
from frap_torch.problem.terms.trend import TrendTerm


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
        cauchy_scale: on s of `noise="cauchy"`, in intervals. Default: LogNormal(0, 1.5).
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
    cauchy_scale: Distribution | None = None
    group_sd: Distribution | None = None
    season_sd: Distribution | None = None
    season_time: Distribution | None = None

    def __post_init__(self) -> None:
        as_priors(self)


def as_priors(priors: Priors | Mapping[str, Any] | None) -> dict[str, Distribution]:
    """The replaced priors by name, checked. A mapping may name the parameters of any family."""
    known = [*all_parameters(), *mean_scales()]
    if isinstance(priors, Priors):
        priors = {field.name: getattr(priors, field.name) for field in fields(priors)}
    if priors is not None and not (isinstance(priors, Mapping) and set(priors) <= set(known)):
        raise FrapError(f"priors must be a Priors, or a dict with keys among: {', '.join(known)}.")
    given = {name: prior for name, prior in (priors or {}).items() if prior is not None}
    for name, prior in given.items():
        check_prior(name, prior)
    return given


def check_prior(name: str, prior: Any) -> None:
    """Refuse anything but a distribution of one number."""
    if not isinstance(prior, Distribution) or prior.batch_shape or prior.event_shape:
        raise FrapError(
            f"The prior on {name} must be a distribution of one number, "
            f"such as pyro.distributions.Gamma(2.0, 2.0), not {prior!r}."
        )


def with_defaults(
    priors: Priors | Mapping[str, Any] | None, trend: Trend, device: torch.device = CPU
) -> dict[str, Distribution]:
    """The replaced priors by name, and the defaults of the mean's in float64. A noise has its own defaults."""
    one = torch.ones((), dtype=torch.float64, device=device)
    others = (prior for kind in TERMS for prior in kind.scales.values())
    scales = zip(mean_scales(), (trend.amplitude_prior, trend.length_scale_prior, *others), strict=True)
    return {name: dist.LogNormal(mean * one, sd * one) for name, (mean, sd) in scales} | as_priors(priors)


def mean_scales() -> list[str]:
    """The names of the learned scales of every term."""
    return [*TrendTerm.scale_names, *(name for kind in TERMS for name in kind.scales)]
