"""Fitting several models and comparing them, in one call."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from frap_torch.analysis.compare.comparison import Compared, Comparison, compare_fits
from frap_torch.analysis.compare.dic import check_draws
from frap_torch.analysis.mmpp.fit import fit_mmpp
from frap_torch.analysis.posterior_draws import inherited_predictors, inherited_settings
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.options import chosen, spelled_out, whole_number
from frap_torch.engines import engine_for
from frap_torch.events.arrays import as_events
from frap_torch.events.dates import with_dates
from frap_torch.model.noise import compared_noises
from frap_torch.problem.identity import differences, identity
from frap_torch.problem.keywords import NoiseKeywords, ProfilesKeywords
from frap_torch.problem.priors import Priors, mean_scales
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from frap_torch.results.cautions import cautions
from frap_torch.results.fit import Fit, run_as

log = logging.getLogger("frap_torch")


@spelled_out(Settings, Execution, inherited=Settings)
def compare_noise(
    events: Any,
    *,
    mmpp: bool = False,
    covariates: Mapping[str, Any] | None = None,
    groups: Any = None,
    dates: Any = None,
    priors: Priors | Mapping[str, Any] | None = None,
    **options: Unpack[NoiseKeywords],
) -> Comparison:
    """Fit fractional, AR(1) and independent noise, and say for each series which the data favour.

    Fractional noise also wins when replicates differ or events are missed. For long memory, use `assess_memory`.

    Args:
        events: anything that `fit` takes; or a `Fit`, which is kept as the fit of its noise.
        mmpp: also fit a two-state Markov-modulated Poisson process.
        covariates: this and the rest are as in `fit`. None stands for the setting of the given fit, or else the
            default. A fit does not store its priors, so those on the trend must be given again.
    """
    known = events if isinstance(events, Fit) else None
    events = with_dates(as_events(events) if known is None else known.events, dates)
    settings, execution = inherited_settings(known, options), chosen(Execution, options)
    fits: dict[str, Compared] = {}
    predictors = inherited_predictors(known, covariates, groups)
    if known is not None:
        check_same_trend(known, events, settings, priors, predictors)
        fits[known.settings["noise"]] = run_as(known, execution)
    for noise in compared_noises():
        if noise not in fits:
            fits[noise] = finished(events, replace(settings, noise=noise), "noise", priors, execution, predictors)
    if mmpp:
        fitted = next(iter(fits.values())).events  # less any unrecorded
        fits["mmpp"] = fit_mmpp(fitted, seed=settings.seed, progress=execution.progress)
    return compare_fits(fits, seed=settings.seed, device=execution.device)


@spelled_out(Settings, Execution)
def choose_profiles(
    events: Any,
    profiles: Iterable[int] = (2, 3, 4),
    *,
    covariates: Mapping[str, Any] | None = None,
    groups: Any = None,
    dates: Any = None,
    priors: Priors | Mapping[str, Any] | None = None,
    **options: Unpack[ProfilesKeywords],
) -> Comparison:
    """Run `fit_mixed`, whose options these are, with each number of profiles, and rank the fits by DIC.

    The result's `best` is the number with the lowest DIC, and `fits[best]` is its fit.
    """
    settings, execution = chosen(Settings, options), chosen(Execution, options)
    events, fits = with_dates(as_events(events), dates), {}
    for count in profile_counts(profiles, events.sizes.get("series", 1)):
        fits[count] = finished(
            events, replace(settings, profiles=count), "profiles", priors, execution, (covariates, groups)
        )
    return compare_fits(fits, seed=settings.seed, device=execution.device)


def profile_counts(profiles: Any, series: int) -> list[int]:
    """The distinct numbers of profiles in rising order, all checked before the first is fitted."""
    listed = profiles if isinstance(profiles, Iterable) and not isinstance(profiles, str) else []
    counts = sorted({whole_number("profiles", count, 1) for count in listed})
    if len(counts) < 2:
        raise FrapError(f"profiles={profiles!r} leaves no choice. List at least two numbers, such as [2, 3, 4].")
    if counts[-1] > series:
        raise FrapError(f"profiles={counts[-1]} is more than the {series} series. Use at most {series}.")
    return counts


def check_same_trend(known: Fit, events: Any, settings: Settings, priors: Any, predictors: tuple[Any, Any]) -> None:
    """Refuse rivals whose trend prior differs from the given fit's: the difference would pass for one of noise."""
    job = engine_for(Problem([events], settings, priors, *predictors), Execution(device="cpu"))
    if job.problem.predictors[0].describe() != known.predictors.describe():
        raise FrapError("The given fit has other covariates or groups than its rivals would have. Pass its events.")
    if difference := differences(
        identity([known.events], {"season": known.model.season}),
        identity([events], {"season": job.problem.settings.season}),
    ):
        raise FrapError(f"The given fit has another season than its rivals would have: {difference}. Pass its events.")
    wanted = job.problem.described()
    for name in ("trend", "basis_size", *(f"{scale}_prior" for scale in mean_scales())):
        if wanted.get(name) != known.settings.get(name):
            raise FrapError(
                f"The given fit has another {name.replace('_prior', ' prior')} than its rivals would have. "
                "Pass the trend, basis_size and priors that it was fitted with, or pass its events."
            )


def finished(
    events: Any,
    settings: Settings,
    varied: str,
    priors: Any,
    execution: Execution,
    predictors: tuple[Any, Any] = (None, None),
) -> Fit:
    """A complete fit, whose warnings name the setting that is varied. Ctrl-C stops the whole comparison."""
    label = f"{varied}={getattr(settings, varied)}"
    job = engine_for(Problem([events], settings, priors, *predictors), execution)
    check_draws(job.problem.settings.chains * job.problem.settings.draws)
    log.info("Fitting with %s.", label)
    (result,) = job.fits()
    if result.partial:
        raise KeyboardInterrupt
    for message in cautions(result):
        warnings.warn(f"With {label}: {message}", FrapWarning, stacklevel=4)
    return result
