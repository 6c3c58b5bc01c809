"""The terms of the mean: one file for each, and the register of those beside the trend."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.events.covariates.predictors import Predictors
from frap_torch.problem.terms.covariates import CovariateTerm
from frap_torch.problem.terms.drift import DriftTerm
from frap_torch.problem.terms.groups import GroupTerm
from frap_torch.problem.terms.levels import LevelTerm
from frap_torch.problem.terms.season import SeasonTerm
from frap_torch.problem.terms.site_curves import SiteCurveTerm
from frap_torch.problem.terms.site_seasons import SiteSeasonTerm
from frap_torch.problem.terms.smooth import SmoothTerm
from frap_torch.problem.terms.space import SpaceTerm
from frap_torch.problem.terms.term import FactoredTerm, Place, Term
from frap_torch.problem.terms.years import YearTerm

# The covariates come first, because only their columns can change within a replicate.
TERMS: list[type[Term]] = [
    CovariateTerm,
    LevelTerm,
    GroupTerm,
    SeasonTerm,
    DriftTerm,
    SiteCurveTerm,
    SiteSeasonTerm,
    YearTerm,
    SpaceTerm,
    SmoothTerm,
]


def kinds_in(settings: Mapping[str, Any], predictors: Predictors) -> list[type[Term]]:
    """Those that a model with these settings has beside the trend."""
    return [kind for kind in TERMS if kind.belongs(settings, predictors)]


def terms_of(settings: Mapping[str, Any], fitted: Place) -> list[Term]:
    """The same, on these events."""
    return [kind(settings, fitted) for kind in kinds_in(settings, fitted.predictors)]


def further_terms() -> dict[str, type[Term]]:
    """Those that the setting `terms` may name."""
    return {kind.name: kind for kind in TERMS if issubclass(kind, FactoredTerm)}


def chosen_terms(asked: list[str] | str | None, fitted: Place) -> list[str] | None:
    """What that setting comes to for these data."""
    known = further_terms()
    if asked == "auto":
        return [name for name, kind in known.items() if not kind.lacks(fitted) and kind.worthwhile(fitted)] or None
    for name in asked or ():
        if name not in known:
            hint = " For a response that bends, name the covariate in smooth." * (name == SmoothTerm.name)
            hint = hint or did_you_mean(name, list(known))
            raise FrapError(f"There is no term {name}.{hint} Use auto, or any of: {', '.join(known)}.")
        if lacking := known[name].lacks(fitted):
            raise FrapError(f"The term {name} needs {lacking}. Give that, or leave the term out.")
    return [name for name in known if name in (asked or ())] or None
