"""The scan, in a paper's methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from frap_torch.base.durations import duration
from frap_torch.base.words import listed
from frap_torch.verdict import rule as verdict
from frap_torch.verdict.weighing.batch import FINE
from frap_torch.verdict.weighing.models import HURST, LONGEST, MODELS, RIVALS, SHORTEST
from frap_torch.verdict.weighing.pattern import LEAST_REPLICATES
from frap_torch.verdict.weighing.posterior import Posterior


def common_method(
    table: pd.DataFrame,
    posteriors: Mapping[str, Posterior],
    covariates: Sequence[str],
    by_site: bool,
    seconds: float | None,
    seed: int,
) -> tuple[str, str]:
    """What was weighed, and then under which models and by what computation."""
    windows = {one.window for one in posteriors.values()}
    longest = duration(LONGEST * windows.pop(), seconds, 3) if len(windows) == 1 else f"{LONGEST:.0%} of the window"
    pattern = "The mean time pattern at each site" if by_site else "The mean time pattern"
    if (table["replicates"][list(posteriors)] < LEAST_REPLICATES).any():
        pattern += f" (or, with under {LEAST_REPLICATES} replicates, each one's own mean)"
    pattern += f" and the effects of {listed(covariates, 50)} were" if covariates else " was"
    errors = (table["bayes_factor_mcse"] / table["bayes_factor"]).dropna()
    error = f", with a Monte Carlo error of at most {errors.max():.0%}" if len(errors) else ""
    least = verdict.LEAST_EVENTS
    return (
        f"Memory was assessed in the series with at least {least} intervals with an event and {least} without "
        f"({len(posteriors)} of {len(table)} could be weighed). {pattern} taken off, and the power of the residuals "
        "was summed in bands of frequency.",
        f"The log powers were given a normal likelihood under {len(MODELS)} probit models, each with a random level "
        f"and curve for each replicate and a white part. The {len(RIVALS)} with short memory had 0 to "
        f"{RIVALS[-1].shorts} exponential time scales, log-uniform from {duration(SHORTEST, seconds)} to {longest}. "
        f"The {len(MODELS) - len(RIVALS)} with long memory had fractional Gaussian noise or a power law beyond an "
        f"inner scale, with H uniform from {HURST[0]} to {HURST[1]}, and up to "
        f"{max(model.shorts for model in MODELS if model.long)} such time scales. The models of a side were equally "
        f"probable. The Bayes factor for long memory came from tempered sequential Monte Carlo ({FINE.particles} "
        f"particles for each model, seed {seed}) and importance sampling{error}.",
    )


def method_text(table: pd.DataFrame, common: tuple[str, str], dated: bool) -> str:
    """The whole paragraph, with what the data chose and the rule."""
    local, aside = int(table["pattern_width"].count()), int((table["set_aside"] > 0).sum())
    choices = (
        f"The pattern could follow the {'date' if dated else 'order of the replicates'} by quadratic splines, whose "
        f"number was chosen by cross-validation, and did so in {local} series."
    )
    if aside:
        choices += f" In {aside} series the fastest bands followed no model, and were set aside."
    needed = table["bayes_factor_needed"].dropna()
    low, high = (needed.min(), needed.max()) if len(needed) else (verdict.FOR_LONG, verdict.FOR_LONG)
    threshold = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    if high > verdict.FOR_LONG:
        threshold += f" (raised from {verdict.FOR_LONG:g} where the window spans few time scales)"
    rule = (
        f"Memory was called long at a Bayes factor of at least {threshold}, and not long at one of at most "
        f"1/{1 / verdict.AGAINST_LONG:g} if the events fell in at least {verdict.LEAST_STRETCHES} stretches as long as "
        "the correlation time. Neither verdict was given to a series with a cycle, or whose best model had a "
        f"chi-square of {verdict.MISFIT:g} or more per band."
    )
    return " ".join([common[0], choices, common[1], rule])
