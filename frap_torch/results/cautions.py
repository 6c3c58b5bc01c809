"""Plain-word cautions about a fit: what may be wrong with it, and what to change."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from frap_torch.events.arrays import with_series
from frap_torch.events.covariates.checking import alike_in_replicates
from frap_torch.events.dates import replicate_dates
from frap_torch.model.mean.trends import RateTrend
from frap_torch.model.noise import NOISES
from frap_torch.results.fit import Fit
from frap_torch.results.fitted import needs_of, run_of
from frap_torch.results.mean_draws import MeanDraws

DRAW, CELL = ("chain", "draw"), ("replicate", "interval")
RATE_TOLERANCE = 0.05
RATE_DRAWS = 100  # for each chain
FEWEST_DATES = 10
LIMIT = 2.33  # standard errors: independent days exceed it in about 1% of series
DRAWS = 20  # behind each day's fitted count


def cautions(fit: Fit) -> list[str]:
    """Everything that a user of this fit should be told."""
    checks = (
        _interrupted,
        _constant_series,
        _of_the_run,
        _rate_mismatch,
        _unresolved_trend,
        _one_replicate,
        _alike_covariates,
        _missing_season,
    )
    return [message for check in checks for message in check(fit)]


def _named(labels: list[str], fit: Fit) -> str:
    if "series" not in fit.events.dims:
        return "the series"
    more = f" and {len(labels) - 5} more" if len(labels) > 5 else ""
    return "series " + ", ".join(repr(label) for label in labels[:5]) + more


def _flagged(flags: xr.DataArray) -> list[str]:
    flags = with_series(flags)
    return [str(label) for label in flags["series"].to_numpy()[flags.to_numpy()]]


def _interrupted(fit: Fit) -> Iterator[str]:
    if fit.partial:
        yield f"The run was interrupted: this partial fit has {fit.posterior.sizes['draw']} draws per chain."


def _constant_series(fit: Fit) -> Iterator[str]:
    if labels := _flagged(~((fit.events == 0).any(CELL) & (fit.events == 1).any(CELL))):
        yield (
            f"There are no events, or only events, in {_named(labels, fit)}. That says almost nothing about memory: "
            "H is then little more than its prior."
        )


def _who(labels: list[str], fit: Fit) -> str:
    return "" if fit.model.mixed or "series" not in fit.events.dims else f" for {_named(labels, fit)}"


def _of_the_run(fit: Fit) -> Iterator[str]:
    return fit.record.cautions(run_of(fit), lambda labels: _who(labels, fit))


def _expected_events(fit: Fit) -> xr.DataArray:
    """Draws of each series' count. Where replicates differ that takes a pass over all cells, so only some."""
    prob = fit.posterior["prob"]
    if not needs_of(fit):
        return xr.dot(prob, fit.events.notnull().sum("replicate").astype(prob.dtype), dim="interval")
    chains, count = prob.shape[:2]
    layout = fit.posterior["mean_prob"][:, :: 1 + count // RATE_DRAWS]
    draws = np.arange(chains * count).reshape(chains, count)[:, :: 1 + count // RATE_DRAWS].ravel()
    totals = [MeanDraws(fit, series).expected_events(draws).sum(1) for series in range(prob.sizes.get("series", 1))]
    return layout.copy(data=np.stack(totals, 1).reshape(layout.shape))


def _rate_mismatch(fit: Fit) -> Iterator[str]:
    """The fitted rate over the recorded intervals is far from the observed one, and not just uncertain."""
    recorded = fit.events.notnull().sum("replicate")
    fitted = _expected_events(fit) / recorded.sum("interval").clip(min=1)
    observed = fit.events.sum(CELL) / recorded.sum("interval").where(lambda count: count > 0)
    # Chain by chain, because under `paper` one of them may find another mode, which fits the rate.
    outside = (abs((fitted > observed).mean("draw") - 0.5) > 0.495).mean("chain") >= 0.5
    flags = outside & (abs(fitted.mean(DRAW) - observed) > RATE_TOLERANCE) & (observed > 0) & (observed < 1)
    if labels := _flagged(flags):
        first = [float(with_series(rate).sel(series=labels[0])) for rate in (fitted.mean(DRAW), observed)]
        mend = "Use trend=rate." if fit.settings["trend"] == "paper" else "Look for replicates unlike the others."
        mend += " More profiles may help." if fit.model.mixed else ""
        yield (
            f"The fitted event rate is far from the observed one for {_named(labels, fit)} ({first[0]:.2f} against "
            f"{first[1]:.2f}). The model may be explaining the difference by memory, which inflates H. {mend}"
        )


def _one_replicate(fit: Fit) -> Iterator[str]:
    limit = fit.model.noise in NOISES and NOISES[fit.model.noise].one_replicate
    if limit and (labels := _flagged(fit.events.notnull().any("interval").sum("replicate") == 1)):
        yield f"There is only one replicate in {_named(labels, fit)}. {limit}"


def _alike_covariates(fit: Fit) -> Iterator[str]:
    for name in alike_in_replicates(fit.events, fit.predictors):
        yield (
            f"The covariate {name!r} is the same in every replicate, so the trend can absorb it, and its effect rests "
            "on the trend's prior. Add replicates in which it differs, or use basis_size=1 for a constant trend."
        )


def _missing_season(fit: Fit) -> Iterator[str]:
    if fit.predictors and not fit.model.season and (found := alike_days(fit)):
        yield (
            f"Neighbouring days are alike in {_named(list(found), fit)}, beyond what the fit with {fit.model.label} "
            f"and no season explains (a correlation of up to {max(found.values()):.2f}). Its effects' intervals are "
            "then too narrow, and whatever lasts for days can show an effect that it does not have. Quote those of a "
            "fit with season=true. Given enough dated days, assess_memory makes one, and so does frap fit for its "
            "report and effects.csv."
        )


def _unresolved_trend(fit: Fit) -> Iterator[str]:
    size = fit.settings["basis_size"]
    if fit.settings["trend"] == "rate" and size > 1:
        flags = (fit.posterior["length_scale"] < RateTrend.resolution(size)).mean(DRAW) > 0.5
        if np.any(flags):
            who = "a profile" if "profile" in flags.dims else _named(_flagged(flags), fit)
            yield (
                f"The trend of {who} may change faster than basis_size={size} can follow, and what it misses "
                f"counts as memory. Try basis_size={2 * size}."
            )


def alike_days(fit: Fit) -> dict[str, float]:
    """By series, the correlation of each recorded date's residual with the next one's, where it is clear."""
    dates, events, found = replicate_dates(fit.events), with_series(fit.events), {}
    if dates is None or len(np.unique(dates)) < FEWEST_DATES:
        return {}
    index = np.unique(dates, return_inverse=True)[1]
    for series, (name, rows) in enumerate(zip(events["series"].to_numpy(), events.to_numpy(), strict=True)):
        means, recorded = MeanDraws(fit, series), ~np.isnan(rows)
        draws = np.linspace(0, means.count - 1, DRAWS).astype(int)
        prob = means.mean_prob(draws)
        size, seen, fitted = (np.bincount(index, np.nansum(x, 1)) for x in (recorded, rows, prob * recorded))
        # Not ranks, nor probits: those would find a lasting covariate's own pattern in the days without an event.
        residuals = (seen - fitted)[size > 0] / np.sqrt((fitted * (1 - fitted / size.clip(1)))[size > 0] + 0.5)
        if len(residuals) >= FEWEST_DATES and 0 < seen.sum() < size.sum() and np.ptp(residuals) > 0:
            residuals -= residuals.mean()
            correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
            if correlation * np.sqrt(len(residuals)) > LIMIT:
                found[str(name)] = float(correlation)
    return found
