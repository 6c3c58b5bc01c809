"""The deviance information criterion, on the likelihood with the latents integrated out.

DIC = 2 mean(D) - D(mean), where D is -2 log-likelihood and the mean is over g and the logit of H. The filter
evaluates D at a few hundred draws with few particles each. A regression on quantities that are cheap at every draw
then carries that to the whole run.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import torch
import xarray as xr
from torch import Tensor
from torch.special import log_ndtr

from frap_torch.analysis.posterior_draws import (
    check_fit,
    evenly_spaced,
    is_mixed,
    memory_draws,
    trend_draws,
    warn_unless_converged,
)
from frap_torch.analysis.prediction.fixed_parameters import MOST_PARTICLES, check_work
from frap_torch.analysis.series_axis import by_series, stacked
from frap_torch.errors import FrapError
from frap_torch.inference.results.fit import Fit
from frap_torch.inference.settings import resolve_device, whole_number
from frap_torch.model.covariance.circulant import embedding_size, embedding_spectrum
from frap_torch.model.likelihood.estimates import CHUNK_INTERVALS, estimate_log_likelihood, force_for
from frap_torch.model.noise import Noise, get_noise
from frap_torch.sampler.randomness import make_generator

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
    trend_terms: np.ndarray  # (draw, 3), from `trend_terms`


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
    return result


def estimate_dic(fit: Fit, draws: int, particles: int | None, seed: int, device: str | torch.device) -> xr.Dataset:
    """`dic` without its warning."""
    generator = make_generator(whole_number("seed", seed, 0), resolve_device(device))
    noise, memories = get_noise(fit.settings["noise"]), memory_draws(fit)
    memories = memories.reshape(len(memories), -1)
    check_draws(memories.shape[1])
    chosen = evenly_spaced(memories.shape[1], whole_number("draws", draws, LEAST_DRAWS))
    if particles is None:
        particles = 16 * min(8, math.ceil(fit.events.sizes["interval"] / 1000))
    particles = whole_number("particles", particles, 16, MOST_PARTICLES // 32)
    check_work(fit.events.size, len(chosen) * particles, "draws or particles")

    trends = trend_draws(fit)
    series = zip(torch.from_numpy(memories).expand(len(trends), -1), trends, stacked(fit.events), strict=True)
    parts = [deviances(noise, *one, chosen, particles, generator) for one in series]
    if is_mixed(fit):
        parts = [Deviances._make(sum(field) for field in zip(*parts, strict=True))]
    rows = np.array([criterion(part, memory, chosen) for part, memory in zip(parts, memories, strict=True)])
    layout = xr.DataArray() if is_mixed(fit) else fit.events
    return xr.Dataset({name: by_series(column, layout) for name, column in zip(FIELDS, rows.T, strict=True)})


def check_draws(total: int) -> None:
    """Refuse a run with too few draws over all its chains."""
    if total < LEAST_DRAWS:
        raise FrapError(f"DIC needs at least {LEAST_DRAWS} draws over all chains, not {total}. Fit with more draws.")


def deviances(
    noise: Noise,
    memory: Tensor,
    trend: Tensor,
    events: np.ndarray,
    chosen: np.ndarray,
    particles: int,
    generator: torch.Generator,
) -> Deviances:
    """D at the chosen draws of memory (draw,) and trend (draw, interval), and at the mean of them all."""
    rows = torch.from_numpy(events[~np.isnan(events).all(-1)])
    if not len(rows):
        return Deviances(np.zeros(len(chosen)), 0.0, 0.0, np.zeros((len(trend), 3)))
    centre = noise.constrain(memory.mean(0, keepdim=True)), trend.mean(0, dtype=torch.float64)[None, None]
    force = force_for(noise, *centre, rows)

    def evaluate(parameter: Tensor, mean: Tensor, runs: int, each: int) -> tuple[np.ndarray, np.ndarray]:
        parameter, mean, recorded, push = (x.to(generator.device) for x in (parameter, mean, rows, force))
        log = estimate_log_likelihood(
            noise, parameter, mean, recorded, generator, particles=each, runs=runs, force=push
        )
        return -2 * log.value.sum(1).numpy(), 4 * log.variance.sum(1).numpy()

    sampled, _ = evaluate(noise.constrain(memory[chosen]), trend[chosen, None], 2, particles // 2)
    at_mean, variance = evaluate(*centre, 8, 4 * particles)
    terms = trend_terms(noise, centre[0][0], centre[1][0, 0], trend, rows, force[0])
    return Deviances(sampled, at_mean[0], variance[0], terms)


def trend_terms(
    noise: Noise, parameter: Tensor, centre: Tensor, trend: Tensor, rows: Tensor, force: Tensor
) -> np.ndarray:
    """Rough forms of the terms in D's expansion around the mean: linear in g, quadratic in g, and g's part with H."""
    length = len(centre)
    information = (-(centre**2) - log_ndtr(centre) - log_ndtr(-centre)).exp() / (2 * math.pi)
    total = (information * rows.isfinite().sum(0)).to(trend.dtype)
    damping = 1 + information.mean() * (embedding_spectrum(noise, parameter, length) - 1)
    damping[0] *= 2  # a real transform lists every other frequency once for two
    terms = []
    for part in trend.split(max(1, CHUNK_INTERVALS // length)):
        change = part - centre.to(part.dtype)
        waves = torch.fft.rfft(change * total.sqrt(), embedding_size(length), norm="ortho")
        quadratic = (waves.real.square() + waves.imag.square()) @ damping.reciprocal().to(part.dtype)
        directions = torch.stack([force.sum(0), total * centre], 1).to(part.dtype)
        linear, cross = (change @ directions).T
        terms.append(torch.stack([linear, quadratic, cross], 1))
    return torch.cat(terms).double().numpy()


def criterion(part: Deviances, memory: np.ndarray, chosen: np.ndarray) -> tuple[float, ...]:
    """The values of `FIELDS`."""
    shift = memory - memory.mean()
    linear, quadratic, cross = part.trend_terms.T
    controls = np.stack([linear, quadratic, shift, shift**2, shift * cross], 1)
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
