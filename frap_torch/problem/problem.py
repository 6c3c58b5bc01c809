"""A problem: checked events and a model. It knows nothing of how its posterior is found, or where."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch

from frap_torch.base.cores.budget import thread_count
from frap_torch.base.errors import FrapError
from frap_torch.events.arrays import as_events, with_series
from frap_torch.events.covariates.checking import checked_predictors
from frap_torch.events.dates import has_season
from frap_torch.events.series import pooled_sites
from frap_torch.model.noise import get_noise
from frap_torch.model.priors import noise_prior, scale_prior
from frap_torch.problem.identity import identity
from frap_torch.problem.priors import Priors, with_defaults
from frap_torch.problem.registry import signature
from frap_torch.problem.settings import Settings
from frap_torch.problem.terms import chosen_terms, further_terms, terms_of
from frap_torch.problem.terms.smooth import chosen_smooth
from frap_torch.problem.terms.term import Place, Term
from frap_torch.problem.terms.trend import TrendTerm

MAX_LENGTH = {"rate": 250_000, "paper": 1_000}
PRIOR_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


class Problem:
    """Each entry of `inputs` holds events of the same shape, and gives one result.

    They share the covariates, the groups and the dates.

    Attributes:
        values: the events (data set, series, replicate, interval). A data set is the series that share one noise: a
            single one, or in a mixed model all those of an input.
        scale_priors: those of the logs of each term's scales, by the term's name.
    """

    @thread_count(1)  # the priors' tables are small
    def __init__(
        self,
        inputs: Sequence[Any],
        settings: Settings,
        priors: Priors | Mapping[str, Any] | None = None,
        covariates: Any = None,
        groups: Any = None,
    ) -> None:
        checked = [checked_observations(events, covariates, groups, settings) for events in inputs]
        self.inputs, self.predictors = [one.events for one in checked], [one.predictors for one in checked]
        self.settings = settings = replace(
            settings,
            season=has_season(settings.season, self.inputs[0]),
            terms=chosen_terms(settings.terms, checked[0]),
            smooth=chosen_smooth(settings.smooth, self.predictors[0]),
        )
        values = np.stack([with_series(events).to_numpy() for events in self.inputs])
        self.values = values if settings.profiles is not None else values.reshape(-1, 1, *values.shape[2:])
        check_length(values.shape[-1], settings)
        if (settings.profiles or 1) > (series := self.values.shape[1]):
            raise FrapError(f"profiles={settings.profiles} is more than the {series} series. Use at most {series}.")
        self.noise = get_noise(settings.noise)(values.shape[-1])
        self.trend = TrendTerm(vars(settings), checked[0])
        filled = with_defaults(priors, self.trend.process)
        self.noise_prior = noise_prior(filled, self.noise)
        scales = {self.trend.name: self.trend.scale_names} | {one.name: tuple(one.scales) for one in self.terms(0)}
        self._scales, self.scale_priors = scales, {name: scale_prior(filled, own) for name, own in scales.items()}

    def terms(self, index: int) -> list[Term]:
        """Those of the mean beside the trend, on one of the inputs."""
        return terms_of(vars(self.settings), Place(self.inputs[index], self.predictors[index]))

    def part(self, data_sets: Sequence[int], seed: int) -> Problem:
        """The problem of these data sets alone. Each is an input of its own."""
        part, share = copy.copy(self), len(self.values) // len(self.inputs)
        part.values, part.settings = self.values[list(data_sets)], replace(self.settings, seed=seed)
        places = [divmod(data_set, share) for data_set in data_sets]
        part.inputs = [self.inputs[k].isel(series=[at]) if share > 1 else self.inputs[k] for k, at in places]
        part.predictors = [self.predictors[k].of_series(at) if share > 1 else self.predictors[k] for k, at in places]
        return part

    @thread_count(1)
    def described(self) -> dict[str, Any]:
        """The settings, and each prior's quantiles at `PRIOR_LEVELS`, as plain values."""
        levels = torch.tensor(PRIOR_LEVELS, dtype=torch.float64, device="cpu")
        trend, *others = (
            dict(zip(names, self.scale_priors[term].quantile(levels).exp().T, strict=True))
            for term, names in self._scales.items()
        )
        positions = zip(self.noise.parameters, self.noise_prior.quantile(levels).T, strict=True)
        parts = trend, {parameter.name: parameter.constrain(position) for parameter, position in positions}, *others
        priors = {f"{name}_prior": [float(f"{x:.4g}") for x in one[name].tolist()] for one in parts for name in one}
        return {**asdict(self.settings), **priors, **signature(self.noise)}

    def identity(self) -> dict[str, Any]:
        """What stored work must share with this problem to belong to it."""
        return identity(self.inputs, self.described(), self.predictors[0])


def checked_observations(events: Any, covariates: Any, groups: Any, settings: Settings) -> Place:
    """From the first three arguments of `fit`. Where `missing_covariates` says so, the events lose intervals."""
    events = as_events(events)
    if settings.profiles is not None:
        events = with_series(events)
    by_site = any("groups" in kind.needs for name, kind in further_terms().items() if name in (settings.terms or ()))
    if groups is None and (by_site or settings.terms == "auto") and len(pooled_sites(events)) > 1:
        groups = "site"
    return Place(*checked_predictors(events, covariates, groups, settings.reference, settings.missing_covariates))


def check_length(length: int, settings: Settings) -> None:
    """Refuse more intervals than the trend's prior allows."""
    if length > MAX_LENGTH[settings.trend]:
        other = "use trend=rate, " if settings.trend == "paper" else ""
        raise FrapError(
            f"The series have {length:,} intervals, and trend={settings.trend} allows {MAX_LENGTH[settings.trend]:,}. "
            f"To fit them, {other}use longer intervals, or cut the record into replicates."
        )
