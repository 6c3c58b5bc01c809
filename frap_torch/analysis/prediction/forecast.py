"""Event probabilities given the earlier part of a replicate."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
import xarray as xr
from torch import Tensor
from torch.nn.functional import pad

from frap_torch.analysis.posterior_draws import MeanDraws, noise_draws, noise_of, warn_unless_converged
from frap_torch.analysis.prediction.fixed_parameters import MOST_PARTICLES, check_work, line_up
from frap_torch.analysis.prediction.new_predictors import for_new_replicates
from frap_torch.base.devices import make_generator, resolve_device
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.options import whole_number
from frap_torch.events.arrays import as_events, with_series
from frap_torch.events.covariates.predictors import Predictors
from frap_torch.events.dates import replicate_dates, with_dates
from frap_torch.events.series import stacked
from frap_torch.model.likelihood.estimates import CHUNK_INTERVALS, one_step_probabilities, slices
from frap_torch.model.noise import KEYWORDS
from frap_torch.results.averages import evenly_spaced
from frap_torch.results.fit import Fit
from frap_torch.results.fitted import needs_of

LEAST_EFFECTIVE_DRAWS = 5


def forecast(
    source: Any,
    *,
    new: Any = None,
    mean: Any = None,
    hurst: Any = None,
    rho: Any = None,
    level_share: Any = None,
    curve_share: Any = None,
    short_share: Any = None,
    short_time: Any = None,
    noise: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    covariates: Mapping[str, Any] | None = None,
    effects: Any = None,
    groups: Any = None,
    group_effects: Any = None,
    season: Any = None,
    dates: Any = None,
    draws: int = 128,
    particles: int = 128,
    seed: int = 0,
    device: str | torch.device = "auto",
) -> xr.DataArray:
    """P(event in each interval | what its replicate recorded before it): ([series,] replicate, interval).

    Along the recorded part of a replicate these are one-step-ahead probabilities. After its last recorded interval
    they are the forecast for the rest of it.

    Args:
        source: a `Fit`, whose posterior is averaged over; or events, with `mean` and `hurst` or `rho`.
        new: with a fit, replicates that it has not seen, instead of its own. One that stops early is padded with
            NaN. Each replicate's past also updates the parameters.
        mean: with events, the trend g. It, `hurst` and `rho` are as in `log_likelihood`.
        hurst: with events, H of fractional noise.
        rho: with events, the lag-1 correlation of AR(1) noise.
        level_share: this and the next three are the values of layered noise, as in `simulate`.
        curve_share: see `level_share`.
        short_share: see `level_share`.
        short_time: see `level_share`.
        noise: the family, if it should not follow from the values that are given.
        parameters: the noise's values by name, in place of the arguments above.
        covariates: those of `new`, if the fit has any. Where one is missing and nothing is recorded, it is taken at
            its mean. With events, this and the next three are as in `log_likelihood`.
        effects: see `covariates`.
        groups: those of `new`, by default from its coordinate of the same name. They may be groups that are new.
        group_effects: see `covariates`.
        season: with events, as in `log_likelihood`.
        dates: those of `new`, or of the events, where their labels do not give them. On a date that a fit has not
            seen, each draw's season is continued at random.
        draws: the posterior draws that are used. Given parameters get `draws` times `particles` in one filter.
        particles: for each draw and replicate.
        seed: the same seed gives the same result on the same machine.
        device: "auto", "cpu", "cuda" or "cuda:N".
    """
    arguments = dict(locals())
    generator = make_generator(whole_number("seed", seed, 0), resolve_device(device))
    draws, particles = whole_number("draws", draws, 1), whole_number("particles", particles, 16, MOST_PARTICLES)
    if isinstance(source, Fit):
        if any(
            arguments.get(name) is not None
            for name in ("mean", "effects", "group_effects", "season", "noise", "parameters", *KEYWORDS)
        ):
            raise FrapError(
                "A fit brings its own parameters. Leave out mean and the noise's values, or give events instead."
            )
        if new is None and any(given is not None for given in (covariates, groups, dates)):
            raise FrapError(
                "A fit brings its own covariates and groups, and its dates. Give them only for new replicates."
            )
        layout, predictors = source.events, None
        if new is not None:
            new = with_dates(as_events(new), dates)
            if "dates" in needs_of(source) and replicate_dates(new) is None:
                has = "a season" if source.model.season else "a term of the date"
                raise FrapError(f"The fit has {has}. Give a date for each new replicate, with dates=.")
            layout, predictors = for_new_replicates(source, new_events(source, new), new, covariates, groups)
        check_work(layout.size, draws * particles, "draws or particles")
        warn_unless_converged(source)
        values = from_fit(source, layout, predictors, draws, particles, generator)
    else:
        if mean is None or new is not None:
            raise FrapError("Call forecast(fit), forecast(fit, new=events) or forecast(events, mean=g, hurst=H).")
        total = min(draws * particles, MOST_PARTICLES)
        fixed = line_up(with_dates(as_events(source), dates), arguments, total, generator.device)
        layout = fixed.layout
        tensors = fixed.values, fixed.mean, fixed.events
        values = one_step_probabilities(fixed.noise, *tensors, generator, particles=total)
    return layout.copy(data=values.numpy().reshape(layout.shape)).rename("prob")


def new_events(fit: Fit, new: Any) -> xr.DataArray:
    """New replicates of the fit's series, padded to its length."""
    events, length = as_events(new), fit.events.sizes["interval"]
    if events.sizes["interval"] > length:
        raise FrapError(
            f"new has {events.sizes['interval']} intervals, and the fitted trend covers {length}. "
            "To forecast further, pad the events with NaN before the fit."
        )
    for key in ("interval_seconds", "time_axis", "origin"):
        if key in events.attrs and key in fit.events.attrs and events.attrs[key] != fit.events.attrs[key]:
            raise FrapError(f"new has another {key} than the fitted events. Read both with the same options.")
    known = list(with_series(fit.events)["series"].to_numpy())
    if "series" in fit.events.dims and "series" in events.dims:
        matches = set(events["series"].to_numpy()) <= set(known)
    else:
        matches = len(known) == 1 == events.sizes.get("series", 1)
    if not matches:
        raise FrapError(f"new must name series of the fit, as in new={{{str(known[0])!r}: events}}.")
    return events.reindex(interval=np.arange(length)).assign_attrs(fit.events.attrs | events.attrs)


def from_fit(
    fit: Fit,
    events: xr.DataArray,
    predictors: Predictors | None,
    draws: int,
    particles: int,
    generator: torch.Generator,
) -> Tensor:
    """The posterior predictive probabilities (series, replicate, interval). New events have `predictors`."""
    unseen = predictors is not None
    noise, count = noise_of(fit), fit.events.sizes.get("series", 1)
    values = noise_draws(fit).flatten(1, 2).expand(count, -1, -1)
    chosen = evenly_spaced(values.shape[1], draws)
    positions = np.zeros(1, int)
    if count > 1:
        positions = fit.events.get_index("series").get_indexer(events.get_index("series"))
    results, fewest = [], float(len(chosen))
    for index, (series, rows) in enumerate(zip(positions, torch.from_numpy(stacked(events)), strict=True)):
        new = None if predictors is None else (with_series(events)[index], predictors.of_series(index))
        mean = MeanDraws(fit, series, new, generator.initial_seed())[chosen].expand(-1, len(rows), -1)
        for part in slices(len(rows), max(1, CHUNK_INTERVALS // mean[:, 0].numel())):
            at, level, recorded = (x.to(generator.device) for x in (values[series, chosen], mean[:, part], rows[part]))
            probabilities = one_step_probabilities(
                noise, at, level, recorded, generator, particles=particles, progress=fit.progress
            )
            weights = draw_weights(probabilities, rows[part]) if unseen else torch.ones_like(probabilities)
            results.append((weights * probabilities).sum(0) / weights.sum(0))
            fewest = min(fewest, float((weights.sum(0) ** 2 / weights.square().sum(0)).min()))
    if unseen and fewest < LEAST_EFFECTIVE_DRAWS:
        message = (
            f"A new replicate leaves only about {fewest:.0f} of the draws plausible, so its forecast is rough. "
            "Raise draws, or fit again with that replicate included."
        )
        warnings.warn(message, FrapWarning, stacklevel=3)
    return torch.cat(results)


def draw_weights(probabilities: Tensor, rows: Tensor) -> Tensor:
    """Each draw's posterior weight once the intervals before this one have been seen."""
    scores = torch.where(rows == 1, probabilities, 1 - probabilities).clamp(min=1e-12).log()
    return pad(scores.masked_fill(rows.isnan(), 0.0).cumsum(-1), (1, -1)).softmax(0)
