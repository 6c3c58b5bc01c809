"""Do events come as often as the model's one-step-ahead probabilities say?"""

from __future__ import annotations

from functools import reduce

import numpy as np
import torch
import xarray as xr
from scipy.stats import norm

from frap_torch.analysis.posterior_draws import check_fit
from frap_torch.analysis.prediction.forecast import forecast
from frap_torch.events.series import by_series, ratio, stacked
from frap_torch.results.fit import Fit

_MARGINAL = ("predicted", "observed", "difference", "chance_lower", "chance_upper")
_BINNED = ("bin_predicted", "bin_observed", "bin_count")
_BINS = 10
_TAILS = [0.025, 0.975]
_MOST_EXACT = 2000


def calibration(
    fit: Fit, *, draws: int = 32, particles: int = 64, seed: int = 0, device: str | torch.device = "auto"
) -> xr.Dataset:
    """The paper's marginal calibration, and the same by size of prediction. Every variable starts with [series].

    - `predicted`, `observed` and their `difference` (span): the mean one-step-ahead probability and the event rate,
      at the "last" interval, as in the paper, and over "all". Unrecorded intervals are left out.
    - `chance_lower` and `chance_upper` (span): where the difference would lie 95% of the time if each event were
      drawn with its predicted probability.
    - `bin_predicted`, `bin_observed` and `bin_count` (bin): the predictions sorted into tenths of (0, 1).

    The same data fitted the parameters, so the check is lenient. The options are those of `forecast`.
    """
    check_fit(fit)
    return calibrate(fit.events, forecast(fit, draws=draws, particles=particles, seed=seed, device=device))


def calibrate(events: xr.DataArray, predictions: xr.DataArray) -> xr.Dataset:
    """`calibration` for given predictions, laid out like the events."""
    pairs = list(zip(stacked(events), stacked(predictions), strict=True))
    marginal = np.array([[_marginal(z[:, -1], p[:, -1]), _marginal(z, p)] for z, p in pairs])
    binned = np.array([_binned(z, p) for z, p in pairs])
    spans, bins = {"span": ["last", "all"]}, {"bin": (np.arange(_BINS) + 0.5) / _BINS}
    parts = {name: by_series(marginal[..., index], events, spans) for index, name in enumerate(_MARGINAL)}
    return xr.Dataset(parts | {name: by_series(binned[:, index], events, bins) for index, name in enumerate(_BINNED)})


def _marginal(events: np.ndarray, predictions: np.ndarray) -> list[float]:
    recorded = np.isfinite(events)
    if not recorded.any():
        return [np.nan] * len(_MARGINAL)
    predicted, observed = predictions[recorded].mean(), events[recorded].mean()
    fewest, most = _count_quantiles(predictions[recorded]) / recorded.sum()
    return [predicted, observed, predicted - observed, predicted - most, predicted - fewest]


def _count_quantiles(probabilities: np.ndarray) -> np.ndarray:
    """The tail quantiles of the number of successes in independent trials: exact for few, normal for many."""
    if len(probabilities) > _MOST_EXACT:
        return probabilities.sum() + norm.ppf(_TAILS) * np.sqrt((probabilities * (1 - probabilities)).sum())
    masses = reduce(np.convolve, np.stack([1 - probabilities, probabilities], -1))
    return np.searchsorted(masses.cumsum(), _TAILS)


def _binned(events: np.ndarray, predictions: np.ndarray) -> list[np.ndarray]:
    recorded = np.isfinite(events)
    index = np.minimum(predictions[recorded] * _BINS, _BINS - 1).astype(int)
    count = np.bincount(index, minlength=_BINS)
    return [*(ratio(np.bincount(index, values[recorded], _BINS), count) for values in (predictions, events)), count]
