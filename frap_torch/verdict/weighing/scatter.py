"""How the log powers vary from one survey to the next, and the simulated replicates that help to say so."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.special import ndtr

from frap_torch.verdict.weighing.bands import CHUNK, band_powers, telling_rows
from frap_torch.verdict.weighing.residuals import Residuals

Correlation = Callable[[np.ndarray], np.ndarray]  # of the latents, at lags above 0
SIMULATED_WEIGHT = 50  # the simulated replicates count as this many observed ones
SHRINKAGE = 0.03  # of the correlations between bands


def simulated_events(
    probit: np.ndarray, correlation: Correlation, step: int, random: np.random.Generator
) -> np.ndarray:
    """A replicate for each row of `probit`, by circulant embedding."""
    rows, length = probit.shape
    half = fft.next_fast_len(length, real=True)
    around = np.r_[1, correlation(step * np.arange(1, half + 1))]
    root = np.sqrt(fft.dct(around, 1).clip(0) * half).astype(np.float32)
    root[[0, -1]] *= np.sqrt(2)  # these two are real
    normal = random.standard_normal((rows, half + 1, 2), np.float32).view(np.complex64)[..., 0]
    return fft.irfft(normal * root)[:, :length] > -probit


def rough_scatter(replicates: float, edges: np.ndarray) -> np.ndarray:
    """Twice that of Gaussian data, for the pilot fit."""
    return np.diag(4 / (replicates * np.diff(edges)))


def fitted_scatter(
    residuals: Residuals, powers: np.ndarray, edges: np.ndarray, pilot: Correlation, count: int, seed: int
) -> np.ndarray:
    """The covariance of the logs of the mean powers, from the replicates' `powers` and from `count` simulated ones."""
    (replicates, length), random, made = residuals.values.shape, np.random.default_rng(seed), []
    probit, recorded = residuals.probit.astype(np.float32), residuals.recorded
    prob, every = ndtr(probit), np.arange(-(-count // replicates) * replicates) % replicates
    for rows in np.array_split(every, min(len(every), 1 + len(every) * length // CHUNK)):
        seen = recorded[rows]
        values = (simulated_events(probit[rows], pilot, residuals.step, random) - prob[rows]) * seen
        if residuals.centred:
            values -= seen * (values.sum(1) / seen.sum(1)).astype(np.float32)[:, None]
        made.append(band_powers(values, edges))
    telling, free = telling_rows(residuals.values), max(1, replicates - residuals.spent)
    relative = _relative_covariance(np.concatenate(made))
    if replicates > 1:
        relative += (_relative_covariance(powers) - relative) * replicates / (replicates + SIMULATED_WEIGHT)
    # Neither sees the scatter of a few busy replicates among many. Then no contrast may be surer than Gaussian data's.
    least = np.sqrt(np.log1p(2 * max(1e-3, 1 - telling / replicates) / (telling * np.diff(edges))))
    sizes, vectors = np.linalg.eigh(np.log1p((relative / free).clip(-0.9)) / np.outer(least, least))
    least *= np.sqrt(residuals.overlap_in(edges))
    covariance = (vectors * sizes.clip(1)) @ vectors.T * np.outer(least, least)
    return (1 - SHRINKAGE) * covariance + SHRINKAGE * np.diag(np.diag(covariance))


def _relative_covariance(powers: np.ndarray) -> np.ndarray:
    return np.atleast_2d(np.cov((powers / (powers.mean(0) + 1e-30)).T))
