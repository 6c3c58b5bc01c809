"""The paper's rival: a Markov-modulated Poisson process (MMPP), observed in intervals.

A hidden chain switches between states in continuous time, and each state has its own Poisson rate. Time is counted
in intervals. Every replicate starts from the stationary distribution, so the model has neither trend nor long memory.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from scipy.special import logit
from torch import Tensor

from frap_torch.analysis.mmpp.bfgs import minimise
from frap_torch.analysis.mmpp.likelihood import Likelihood, interval_matrices, stationary
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.options import whole_number
from frap_torch.base.progress import tracked
from frap_torch.events.arrays import as_events, from_model
from frap_torch.events.series import by_series, ratio, series_labels, stacked
from frap_torch.results.display import Display, Displayed, shape_text

# The maximum often lies at a rate of zero or infinity. Beyond these log rates the likelihood no longer changes.
_LOG_LOWEST, _LOG_HIGHEST = -25.0, 7.0
_SPREAD = (_LOG_HIGHEST - _LOG_LOWEST) / 4
_NOT_CONVERGED = 0.05
_BATCH_ELEMENTS = 20_000_000


@dataclass(frozen=True, repr=False)
class MMPPFit(Displayed):
    """A maximum-likelihood MMPP for each series. States are ordered by rate, and time is counted in intervals."""

    events: xr.DataArray
    rates: xr.DataArray  # ([series,] state)
    generator: xr.DataArray  # ([series,] state, next_state)
    log_likelihood: xr.DataArray  # ([series]), summed over replicates
    converged: xr.DataArray = field(default_factory=lambda: xr.DataArray(True))  # ([series]): a maximum was reached

    @property
    def parameters(self) -> int:
        """The number of free parameters for one series: a rate per state and a switching rate per ordered pair."""
        return self.rates.sizes["state"] ** 2

    def _display(self) -> Display:
        states, names = self.rates.sizes["state"], series_labels(self.events).index
        rates = self.rates.to_numpy().reshape(-1, states)
        table = pd.DataFrame(rates, names, [f"rate {state + 1}" for state in range(states)]).map("{:.3g}".format)
        table["log likelihood"] = self.log_likelihood.to_numpy().reshape(-1).round(1)
        table["converged"] = np.resize(np.where(self.converged, "yes", "no"), len(table))
        title = f"Markov-modulated Poisson process with {states} state{'s' * (states > 1)}: {shape_text(self.events)}"
        return Display(title, ["Fitted by maximum likelihood. Each state's rate is per interval."], table)

    def simulate(self, *, draws: int = 1, seed: int = 0) -> xr.DataArray:
        """New data sets (sample, [series,] replicate, interval), unrecorded wherever the events are."""
        draws = whole_number("draws", draws, 1)
        states = self.rates.sizes["state"]
        replicates, length = self.events.shape[-2:]
        rates = self.rates.to_numpy().reshape(-1, states)
        generator = self.generator.to_numpy().reshape(-1, states, states)
        values = _simulate(rates, generator, draws * replicates, length, seed)
        values = values.reshape(-1, draws, replicates, length).swapaxes(0, 1).reshape(draws, *self.events.shape)
        return self.events.expand_dims(sample=draws).copy(data=values).where(self.events.notnull())


def fit_mmpp(
    events: Any, *, states: int = 2, starts: int | None = None, seed: int = 0, progress: bool = False
) -> MMPPFit:
    """Fit each series by maximum likelihood, keeping the best of `starts` random starting points.

    The default is 8 starts, or 32 from three states on, where the likelihood has many local maxima.
    """
    events = as_events(events)
    states = whole_number("states", states, 1)
    starts = (8 if states <= 2 else 32) if starts is None else whole_number("starts", starts, 1)
    seed = whole_number("seed", seed, 0)
    values = stacked(events)
    batch = max(1, _BATCH_ELEMENTS // (values[0].size * starts * states**2))
    firsts = tracked(range(0, len(values), batch), "Fitting the MMPP", "batch", shown=progress)
    parts = [_maximise(values[first : first + batch], states, starts, seed, progress) for first in firsts]
    rates, generator, log_likelihood, slope = (np.concatenate(part) for part in zip(*parts, strict=True))
    converged = (slope <= _NOT_CONVERGED) & np.isfinite(log_likelihood)
    if unfinished := int((~converged).sum()):
        message = f"The MMPP fit stopped short of a maximum for {unfinished} series. Use more starts or fewer states."
        warnings.warn(message, FrapWarning, stacklevel=2)
    order = rates.argsort(-1)
    series = np.arange(len(values))[:, None]
    state = np.arange(states)
    generator = generator[series[..., None], order[:, :, None], order[:, None, :]]
    return MMPPFit(
        events,
        by_series(rates[series, order], events, {"state": state}),
        by_series(generator, events, {"state": state, "next_state": state}),
        by_series(log_likelihood, events),
        by_series(converged, events),
    )


def mmpp_log_likelihood(events: Any, *, rates: ArrayLike, generator: ArrayLike) -> xr.DataArray:
    """The log probability of each replicate, ([series,] replicate), under one MMPP."""
    events = as_events(events)
    values = stacked(events)
    parameters = (torch.from_numpy(part).expand(len(values), 1, *part.shape) for part in _checked(rates, generator))
    log_probability = Likelihood(values)(*parameters)[..., 0].numpy()
    return by_series(log_probability, events, {"replicate": events["replicate"].to_numpy()})


def simulate_mmpp(
    *, rates: ArrayLike, generator: ArrayLike, replicates: int, length: int, seed: int = 0
) -> xr.DataArray:
    """Exact draws (replicate, interval) from one MMPP."""
    rates, generator = _checked(rates, generator)
    replicates, length = whole_number("replicates", replicates, 1), whole_number("length", length, 1)
    return from_model(_simulate(rates[None], generator[None], replicates, length, seed)[0])


def _checked(rates: ArrayLike, generator: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        rates, generator = np.array(rates, dtype=np.float64), np.array(generator, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise FrapError("rates and generator must be arrays of numbers.") from error
    if rates.ndim != 1 or rates.size == 0 or generator.shape != rates.shape * 2:
        raise FrapError(f"Give K rates and a K x K generator, not shapes {rates.shape} and {generator.shape}.")
    switching = generator - np.diag(np.diag(generator))
    if not (np.isfinite(rates).all() and np.isfinite(generator).all()) or rates.min() < 0 or switching.min() < 0:
        raise FrapError("The rates, and the generator off its diagonal, must be finite and not negative.")
    if not np.allclose(switching.sum(-1), -np.diag(generator), rtol=1e-6, atol=0):
        raise FrapError("Each row of the generator must sum to zero: its diagonal is minus the rate of leaving.")
    if connected_components(switching > 0, connection="strong")[0] > 1:
        raise FrapError("Some states of the generator cannot be reached from others. Give them a positive rate.")
    return rates, generator


def _simulate(rates: np.ndarray, generator: np.ndarray, replicates: int, length: int, seed: int) -> np.ndarray:
    """(series, state), (series, state, state) -> (series, replicate, interval), drawing event and next state as one."""
    random = np.random.default_rng(whole_number("seed", seed, 0))
    states = rates.shape[-1]
    matrices = interval_matrices(torch.from_numpy(rates), torch.from_numpy(generator)).numpy()
    thresholds = np.concatenate([matrices[:, 0], matrices[:, 1]], -1).cumsum(-1)[..., :-1]
    shares = stationary(torch.from_numpy(generator)).numpy().cumsum(-1)[:, None, :-1]
    series, shape = np.arange(len(rates))[:, None], (len(rates), replicates, 1)
    state = (random.random(shape) > shares).sum(-1)
    events = np.empty((len(rates), replicates, length), dtype=np.float32)
    for interval in range(length):
        events[..., interval], state = np.divmod((random.random(shape) > thresholds[series, state]).sum(-1), states)
    return events


@torch.inference_mode(False)  # tensors made in that mode cannot enter a gradient
def _maximise(events: np.ndarray, states: int, starts: int, seed: int, progress: bool) -> tuple[np.ndarray, ...]:
    """Each series' rates, generator, log-likelihood and remaining slope at the best of its starts."""
    objective = partial(_objective, Likelihood(events), states)
    start = _starting_points(events, states, starts, seed)
    points, values, slopes = minimise(objective, start, tolerance=1e-3, evaluations=100 * states, progress=progress)
    best = np.arange(len(events)), np.nanargmin(values, -1)
    rates, generator = _constrain(torch.from_numpy(points[best]), states)
    return rates.numpy(), generator.numpy(), -values[best], slopes[best]


def _objective(likelihood: Likelihood, states: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    with torch.enable_grad():
        free = torch.from_numpy(points).requires_grad_()
        loss = -likelihood(*_constrain(free, states)).sum(1)
        (gradient,) = torch.autograd.grad(loss.sum(), free)
    return loss.detach().numpy(), gradient.numpy()


def _constrain(free: Tensor, states: int) -> tuple[Tensor, Tensor]:
    """Read (..., states^2) as a matrix with the event rates on its diagonal and the switching rates off it."""
    log_rates = _LOG_LOWEST + (_LOG_HIGHEST - _LOG_LOWEST) * torch.sigmoid(free / _SPREAD)
    matrix = log_rates.exp().unflatten(-1, (states, states))
    rates = matrix.diagonal(dim1=-2, dim2=-1)
    switching = matrix - torch.diag_embed(rates)
    return rates, switching - torch.diag_embed(switching.sum(-1))


def _starting_points(events: np.ndarray, states: int, starts: int, seed: int) -> np.ndarray:
    """Rates spread around the observed one, and stays from two intervals to a whole replicate.

    Every series takes the same random numbers, so that its fit does not depend on the rest of the batch.
    """
    random = np.random.default_rng(seed)
    share = np.nan_to_num(ratio(np.nansum(events, (1, 2)), np.isfinite(events).sum((1, 2)))).clip(1e-4, 0.99)
    offsets = np.linspace(-2, 2, states + 2)[1:-1] * 2 + random.normal(size=(starts, states))
    log_stay = random.uniform(np.log(2), np.log(max(events.shape[-1], 4)), (starts, states, states))
    log_rates = np.tile(-log_stay, (len(events), 1, 1, 1))
    diagonal = np.arange(states)
    log_rates[..., diagonal, diagonal] = np.minimum(np.log(-np.log1p(-share))[:, None, None] + offsets, 1.5)
    return _SPREAD * logit((log_rates - _LOG_LOWEST) / (_LOG_HIGHEST - _LOG_LOWEST)).reshape(len(events), starts, -1)
