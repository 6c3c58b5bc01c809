"""Posterior predictive checks: does the fitted model make data like those that were seen?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import torch
import xarray as xr

from frap_torch.analysis.checks.discrepancies import STATISTICS, discrepancies, p_values
from frap_torch.analysis.checks.shapes import SHAPES, Shapes
from frap_torch.analysis.explore.scales import choose_scales, window_probabilities
from frap_torch.analysis.mmpp.fit import MMPPFit
from frap_torch.analysis.posterior_draws import MeanDraws, check_fit, is_mixed, noise_draws, noise_of
from frap_torch.base.errors import FrapError
from frap_torch.base.options import whole_number
from frap_torch.base.progress import tracked
from frap_torch.events.series import by_series, ratio, stacked
from frap_torch.model.covariance.circulant import draw_noise
from frap_torch.results.fit import Fit
from frap_torch.results.fitted import map_series, sites_of

MISFIT_LEVEL = 0.01
FEWEST_DRAWS = 200  # with fewer, no two-sided p-value can fall below MISFIT_LEVEL
BAND = ["lower", "mean", "upper"]
_CHUNK_CELLS = 200_000


def predictive_replicates(fit: Fit, *, draws: int = 100, seed: int = 0) -> xr.DataArray:
    """New data sets (sample, [series,] replicate, interval), one per posterior draw, with the gaps of the events."""
    draws = whole_number("draws", draws, 1)
    check_fit(fit)
    count = len(stacked(fit.events))
    each = tracked(range(count), "Simulating from the fit", shown=fit.progress)
    values = np.stack([np.concatenate(list(_simulate(fit, series, draws, seed))) for series in each], 1)
    return fit.events.expand_dims(sample=draws).copy(data=values.reshape(draws, *fit.events.shape))


def predictive_check(
    fit: Fit, *, mmpp: MMPPFit | None = None, scales: Sequence[int] | None = None, draws: int = 400, seed: int = 0
) -> xr.Dataset:
    """Compare the events with `draws` data sets simulated from the fit. Every variable starts with [series].

    - `observed_conditional` (scale) and `predicted_conditional` (model, scale, band): the conditional probabilities
      of `scale_probabilities`, with the mean and the central 95% of the simulated data sets. The models are "frap"
      and, if its fit is given, "mmpp".
    - `observed` (statistic), `predicted` (statistic, band) and `p_value` (statistic): features of the data. Where
      one is what a further term of the mean describes, the coordinate `term` names that.
    - `fits`: whether no p-value is below 0.01.
    """
    check_fit(fit)
    events = fit.events
    draws = whole_number("draws", draws, FEWEST_DRAWS)
    if mmpp is not None and not (isinstance(mmpp, MMPPFit) and mmpp.events.equals(events)):
        raise FrapError("mmpp must be a fit to the same events. Use mmpp=fit_mmpp(fit.events).")
    chosen = choose_scales(scales, events.sizes["interval"])
    check = partial(_check_series, fit, mmpp, scales=chosen, draws=draws, seed=seed)
    parts = map_series(check, fit, "Checking the fit")
    models = ["frap"] if mmpp is None else ["frap", "mmpp"]
    axes: dict[str, dict[str, object]] = {
        "observed_conditional": {"scale": chosen},
        "predicted_conditional": {"model": models, "scale": chosen, "band": BAND},
        "observed": {"statistic": list(STATISTICS)},
        "predicted": {"statistic": list(STATISTICS), "band": BAND},
        "p_value": {"statistic": list(STATISTICS)},
    }
    result = {name: by_series(np.stack([part[name] for part in parts]), events, axes[name]) for name in axes}
    result["fits"] = ~(result["p_value"] < MISFIT_LEVEL).any("statistic")
    terms = [SHAPES[name][1] if name in SHAPES else "" for name in STATISTICS]
    return xr.Dataset(result, {"term": ("statistic", terms)}, events.attrs)


def _spaced_draws(total: int, count: int) -> np.ndarray:
    """`count` positions spread over all chains, with repeats if there are fewer draws."""
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def _check_series(
    fit: Fit, mmpp: MMPPFit | None, series: int, scales: np.ndarray, draws: int, seed: int
) -> dict[str, np.ndarray]:
    events = fit.events.isel(series=series, missing_dims="ignore").to_numpy()[None]
    means = MeanDraws(fit, series)
    expected = means.expected_events(_spaced_draws(means.count, draws)).mean(0) / np.isfinite(events[0]).sum(0).clip(1)
    one, cells = fit.events.isel(series=series, missing_dims="ignore"), means.mean_prob(_spaced_draws(means.count, 20))
    shapes, conditional, statistics = Shapes(one, sites_of(fit, series), cells), [], []

    def features(data_sets: np.ndarray) -> np.ndarray:
        return np.hstack([discrepancies(data_sets, expected), shapes(data_sets)])

    for simulated in _simulate(fit, series, draws, seed):
        conditional.append(window_probabilities(simulated, scales)[1])
        statistics.append(features(simulated))
    bands = [_band(np.concatenate(conditional))]
    if mmpp is not None:
        bands.append(_band(_mmpp_conditional(mmpp, series, scales, draws, seed)))
    observed, predicted = features(events)[0], np.concatenate(statistics)
    return {
        "observed_conditional": window_probabilities(events, scales)[1][0],
        "predicted_conditional": np.stack(bands),
        "observed": observed,
        "predicted": _band(predicted),
        "p_value": p_values(observed, predicted),
    }


def _simulate(fit: Fit, series: int, draws: int, seed: int) -> Iterator[np.ndarray]:
    """Simulated data sets of one series, a few (draw, replicate, interval) at a time."""
    gaps = np.isnan(fit.events.isel(series=series, missing_dims="ignore").to_numpy())
    noise, means = noise_of(fit), MeanDraws(fit, series)
    values, picked = noise_draws(fit)[0 if is_mixed(fit) else series].flatten(0, 1), _spaced_draws(means.count, draws)
    generator = torch.Generator("cpu").manual_seed(_seed(seed, series, 0))
    for chunk in np.array_split(picked, min(draws, math.ceil(draws * gaps.size / _CHUNK_CELLS))):
        latent = draw_noise(noise, values[chunk], gaps.shape[0], gaps.shape[1], generator)
        yield np.where(gaps, np.float32("nan"), (latent < means[chunk]).numpy())


def _mmpp_conditional(mmpp: MMPPFit, series: int, scales: np.ndarray, draws: int, seed: int) -> np.ndarray:
    parts = (mmpp.events, mmpp.rates, mmpp.generator, mmpp.log_likelihood)
    single = MMPPFit(*(part.isel(series=series, missing_dims="ignore") for part in parts))
    step = max(1, 25 * _CHUNK_CELLS // single.events.size)  # large chunks: the simulation loops over intervals
    chunks = (
        single.simulate(draws=min(step, draws - first), seed=_seed(seed, series, 1 + first))
        for first in range(0, draws, step)
    )
    return np.concatenate([window_probabilities(chunk.to_numpy(), scales)[1] for chunk in chunks])


def _seed(seed: int, *stream: int) -> int:
    return int(np.random.SeedSequence(whole_number("seed", seed, 0), spawn_key=stream).generate_state(1)[0])


def _band(values: np.ndarray) -> np.ndarray:
    """(draw, item) -> (item, band), over the draws in which the item is defined."""
    defined = np.isfinite(values)
    lower, upper = np.full((2, values.shape[1]), np.nan)
    some = defined.any(0)
    if some.any():
        lower[some], upper[some] = np.nanquantile(values[:, some], [0.025, 0.975], axis=0)
    return np.stack([lower, ratio(np.nansum(values, 0), defined.sum(0)), upper], -1)
