"""The deviance information criterion, on the likelihood with the latents integrated out.

DIC = 2 mean(D) - D(mean), where D is -2 log-likelihood and the mean is over the latent mean and the noise's
position (such as logit H). The filter
evaluates D at a few hundred draws with few particles each. A regression on quantities that are cheap at every draw
then carries that to the whole run.
"""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import torch
import xarray as xr
from torch import Tensor
from torch.special import log_ndtr

from frap_torch.analysis.posterior_draws import (
    MeanDraws,
    check_fit,
    is_mixed,
    noise_draws,
    noise_of,
    warn_unless_converged,
)
from frap_torch.analysis.prediction.fixed_parameters import MOST_PARTICLES, check_work
from frap_torch.base.devices import make_generator, resolve_device
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.options import whole_number
from frap_torch.base.progress import tracked
from frap_torch.events.series import by_series, stacked
from frap_torch.model.covariance.circulant import embedding_size, embedding_spectrum
from frap_torch.model.likelihood.estimates import CHUNK_INTERVALS, estimate_log_likelihood, force_for
from frap_torch.model.noise.family import Noise
from frap_torch.results.averages import evenly_spaced
from frap_torch.results.fit import Fit

DRAWS = 256
STRETCHES = 32  # the run is cut into this many parts, taken as independent, for the Monte Carlo error
LEAST_DRAWS = 32
FOLDS = 8
FIELDS = ("dic", "mcse", "effective_parameters", "mean_deviance", "deviance_at_mean")


class Deviances(NamedTuple):
    """What one series adds to the DIC. Every field is a sum over series."""

    sampled: np.ndarray  # (chosen draw,)
    at_mean: float
    at_mean_variance: float
    mean_terms: np.ndarray  # (draw, 3), from `mean_terms`


def dic(
    fit: Fit, *, draws: int = DRAWS, particles: int | None = None, seed: int = 0, device: str | torch.device = "auto"
) -> xr.Dataset:
    """`dic`, its Monte Carlo error `mcse`, `effective_parameters`, `mean_deviance` and `deviance_at_mean`.

    There is a value for each series, or a single one for a mixed fit. Lower is better.

    Args:
        fit: from `fit`, `fit_mixed` or `load`.
        draws: the posterior draws at which the likelihood is estimated.
        particles: for each draw and replicate. The default is 16, rising to 128 for very long series.
        seed: the same seed gives the same result on the same machine.
        device: "auto", "cpu", "cuda" or "cuda:N".
    """
    check_fit(fit)
    result = estimate_dic(fit, draws, particles, seed, device)
    warn_unless_converged(fit)
    if not plausible(result).all():
        cause = "the posterior mean is a poor summary, or the noise is too smooth for the particle filter"
        warnings.warn(f"Do not rely on a DIC with negative effective_parameters: {cause}.", FrapWarning, stacklevel=2)
    return result


def plausible(result: Any) -> Any:
    """Whether each number of parameters is not clearly negative."""
    return result["effective_parameters"] > -1 - result["mcse"]


def estimate_dic(fit: Fit, draws: int, particles: int | None, seed: int, device: str | torch.device) -> xr.Dataset:
    """`dic` without its warning."""
    generator = make_generator(whole_number("seed", seed, 0), resolve_device(device))
    noise = noise_of(fit)
    positions = noise.unconstrain(noise_draws(fit).flatten(1, 2))
    check_draws(positions.shape[1])
    chosen = evenly_spaced(positions.shape[1], whole_number("draws", draws, LEAST_DRAWS))
    if particles is None:
        particles = 16 * min(8, math.ceil(fit.events.sizes["interval"] / 1000))
    particles = whole_number("particles", particles, 16, MOST_PARTICLES // 32)
    check_work(fit.events.size, len(chosen) * particles, "draws or particles")

    events = stacked(fit.events)
    means = (MeanDraws(fit, index) for index in range(len(events)))
    series = zip(positions.expand(len(events), -1, -1), means, events, strict=True)
    each = tracked(series, "DIC", total=len(events), shown=fit.progress)
    parts = [deviances(noise, *one, chosen, particles, generator, fit.progress) for one in each]
    if is_mixed(fit):
        parts = [Deviances._make(sum(field) for field in zip(*parts, strict=True))]
    rows = np.array([criterion(part, one, chosen) for part, one in zip(parts, positions.numpy(), strict=True)])
    layout = xr.DataArray() if is_mixed(fit) else fit.events
    return xr.Dataset({name: by_series(column, layout) for name, column in zip(FIELDS, rows.T, strict=True)})


def check_draws(total: int) -> None:
    """Refuse a run with too few draws over all its chains."""
    if total < LEAST_DRAWS:
        raise FrapError(f"DIC needs at least {LEAST_DRAWS} draws over all chains, not {total}. Fit with more draws.")


def deviances(
    noise: Noise,
    position: Tensor,
    means: MeanDraws,
    events: np.ndarray,
    chosen: np.ndarray,
    particles: int,
    generator: torch.Generator,
    progress: bool = False,
) -> Deviances:
    """D at the chosen draws of the noise's position (draw, parameter) and the mean, and at the mean of them all."""
    present = torch.from_numpy(~np.isnan(events).all(-1))
    rows = torch.from_numpy(events)[present]
    if not len(rows):
        return Deviances(np.zeros(len(chosen)), 0.0, 0.0, np.zeros((means.count, 3)))

    def mean_at(draws: np.ndarray | slice) -> Tensor:
        mean = means[draws]
        return mean if mean.shape[1] == 1 else mean[:, present]

    chunks = means.chunks(CHUNK_INTERVALS)
    total = torch.stack([mean_at(chunk).sum(0, dtype=torch.float64) for chunk in chunks]).sum(0, keepdim=True)
    centre = noise.constrain(position.mean(0, keepdim=True)), total / means.count
    force = force_for(noise, *centre, rows)

    def evaluate(values: Tensor, mean: Tensor, runs: int, each: int) -> tuple[np.ndarray, np.ndarray]:
        values, mean, recorded, push = (x.to(generator.device) for x in (values, mean, rows, force))
        log = estimate_log_likelihood(
            noise, values, mean, recorded, generator, particles=each, runs=runs, force=push, progress=progress
        )
        return -2 * log.value.sum(1).numpy(), 4 * log.variance.sum(1).numpy()

    sampled, _ = evaluate(noise.constrain(position[chosen]), mean_at(chosen), 2, particles // 2)
    at_mean, variance = evaluate(*centre, 8, 4 * particles)
    terms = [mean_terms(noise, centre[0][0], centre[1][0], mean_at(chunk), rows, force[0]) for chunk in chunks]
    return Deviances(sampled, at_mean[0], variance[0], np.concatenate(terms))


def mean_terms(noise: Noise, values: Tensor, centre: Tensor, means: Tensor, rows: Tensor, force: Tensor) -> np.ndarray:
    """Rough forms of the terms in D's expansion in the latent mean: linear, quadratic, and its part with the noise."""
    length = centre.shape[-1]
    information = (-(centre**2) - log_ndtr(centre) - log_ndtr(-centre)).exp() / (2 * math.pi)
    total = (information * rows.isfinite().sum_to_size(centre.shape)).to(means.dtype)
    damping = 1 + information.mean() * (embedding_spectrum(noise, values, length) - 1)
    damping[0] *= 2  # a real transform lists every other frequency once for two
    change = means - centre.to(means.dtype)
    waves = torch.fft.rfft(change * total.sqrt(), embedding_size(length), norm="ortho")
    quadratic = (waves.real.square() + waves.imag.square()).sum(1) @ damping.reciprocal().to(means.dtype)
    directions = torch.stack([force.sum_to_size(centre.shape), total * centre], -1).to(means.dtype)
    linear, cross = (change.flatten(1) @ directions.flatten(0, 1)).T
    return torch.stack([linear, quadratic, cross], 1).double().numpy()


def criterion(part: Deviances, position: np.ndarray, chosen: np.ndarray) -> tuple[float, ...]:
    """The values of `FIELDS`."""
    shift = position - position.mean(0)
    linear, quadratic, cross = part.mean_terms.T
    controls = np.c_[linear, quadratic, shift, shift**2, shift * cross[:, None]]
    mean, variance = controlled_mean(part.sampled, controls, chosen)
    effective = mean - part.at_mean
    return mean + effective, math.sqrt(4 * variance + part.at_mean_variance), effective, mean, part.at_mean


def controlled_mean(sampled: np.ndarray, controls: np.ndarray, chosen: np.ndarray) -> tuple[float, float]:
    """The mean over all draws of what is known at the chosen ones, and its variance, given controls (draw, control).

    Each stretch of the run uses slopes that were fitted without it, so that overfitting neither biases the mean
    nor hides error.
    """
    spread = controls.std(0)
    controls = (controls - controls.mean(0)) / np.where(spread > 0, spread, 1)
    stretch = np.arange(len(controls)) * STRETCHES // len(controls)
    own = np.arange(len(chosen)) * STRETCHES // len(chosen)
    design = np.c_[np.ones(len(chosen)), controls[chosen]]
    fitted, residual = np.empty(len(controls)), np.empty(len(chosen))
    for fold in range(FOLDS):
        held, covered = own % FOLDS == fold, stretch % FOLDS == fold
        slopes = np.linalg.lstsq(design[~held], sampled[~held] - sampled.mean(), rcond=1e-6)[0][1:]
        fitted[covered], residual[held] = controls[covered] @ slopes, sampled[held] - design[held, 1:] @ slopes
    means = np.bincount(stretch, fitted) / np.bincount(stretch) + np.bincount(own, residual) / np.bincount(own)
    return float(fitted.mean() + residual.mean()), float(means.var(ddof=1) / STRETCHES)
