"""The terms of the mean: one file for each, and the register of those beside the trend."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from frap_torch.events.covariates.predictors import Predictors
from frap_torch.problem.terms.covariates import CovariateTerm
from frap_torch.problem.terms.groups import GroupTerm
from frap_torch.problem.terms.levels import LevelTerm
from frap_torch.problem.terms.season import SeasonTerm
from frap_torch.problem.terms.term import Place, Term

# The covariates come first, because only their columns can change within a replicate.
TERMS: list[type[Term]] = [CovariateTerm, LevelTerm, GroupTerm, SeasonTerm]


def kinds_in(settings: Mapping[str, Any], predictors: Predictors) -> list[type[Term]]:
    """Those that a model with these settings has beside the trend."""
    return [kind for kind in TERMS if kind.belongs(settings, predictors)]


def terms_of(settings: Mapping[str, Any], fitted: Place) -> list[Term]:
    """The same, on these events."""
    return [kind(settings, fitted) for kind in kinds_in(settings, fitted.predictors)]
