"""A textbook sampler of the default model in NumPy, which shares no code with the package.

It reproduces the reference values for the Rivendell species:

    python -m tests.support.dense_sampler fgn 20000 "Swainson's Thrush" "Brown Creeper"
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import expit, log_ndtr, ndtr, ndtri_exp

from tests.support import dense

FREQUENCIES = np.pi * np.arange(32) / 2
BATCHES = 20  # whose means give the Monte Carlo error


def noise_at(noise, free):
    """The values in the order of `dense.VARIABLES`, and the log prior density of these unbounded coordinates."""
    if noise == "fgn":
        return expit(free[0]), -(free[0] ** 2) / 2
    a, c, b, hurst = expit(free[[0, 1, 2, 4]])
    values = np.array([a * (1 - c), a * c, (1 - a) * b, 4 * np.exp(1.2 * free[3]), hurst])
    return values, np.log(a * (1 - a) ** 3 * c * (1 - c) * b * (1 - b)) - (free[3:] ** 2).sum() / 2


def coefficient_sds(free):
    """The trend's, at an amplitude and a length scale that are given as standard normal numbers."""
    amplitude, scale = 0.5 * np.exp(free[0]), 0.2 * np.exp(0.75 * free[1])
    sds = amplitude * np.sqrt(np.sqrt(2 * np.pi) * scale) * np.exp(-((FREQUENCIES * scale) ** 2) / 4)
    return np.r_[np.sqrt(1.5**2 + sds[0] ** 2 / 2), sds[1:]]


def walk(target, at, rng, steps):
    """Random-walk Metropolis with steps of random size. `target` gives the log density, and what to keep with it."""
    log, kept = target(at)
    for _ in range(steps):
        tried = at + rng.normal(size=len(at)) * np.exp(rng.uniform(-3, 0.3))
        then, also = target(tried)
        if np.log(rng.random()) < then - log:
            at, log, kept = tried, then, also
    return at, kept


def update_noise(noise, free, residuals, rng):
    """The new coordinates, and the Cholesky factor of their covariance."""

    def target(free):
        values, prior = noise_at(noise, free)
        root = np.linalg.cholesky(dense.covariance(noise, values, residuals.shape[1]))
        white = solve_triangular(root, residuals.T, lower=True)
        return prior - (white**2).sum() / 2 - len(residuals) * np.log(root.diagonal()).sum(), root

    return walk(target, free, rng, len(free))


def update_trend(free, latents, precision, basis, rng):
    """The kernel's coordinates with the coefficients integrated out, and then the trend."""
    gram, pull = len(latents) * basis.T @ precision @ basis, basis.T @ precision @ latents.sum(0)

    def target(free):
        sds = coefficient_sds(free)
        root = np.linalg.cholesky(np.eye(len(sds)) + sds[:, None] * gram * sds)
        half = solve_triangular(root, sds * pull, lower=True)
        return (half @ half - free @ free) / 2 - np.log(root.diagonal()).sum(), (sds, root, half)

    free, (sds, root, half) = walk(target, free, rng, 2)
    return free, basis @ (sds * solve_triangular(root.T, half + rng.normal(size=len(half))))


def sweep(events, residuals, trend, precision, rng):
    """Each interval's residuals in turn, from their normal given the rest, cut to the side that the events allow."""
    signs, logs, free = np.where(events == 0, -1, 1), np.log(rng.random(events.shape)), np.isnan(events)
    for i in range(events.shape[-1]):
        sd = precision[:, i, i, None] ** -0.5
        centre = residuals[..., i] - (residuals @ precision[:, i, :, None])[..., 0] * sd**2
        mass = np.where(free[..., i], 0, log_ndtr(signs[..., i] * (centre + trend[:, i, None]) / sd))
        residuals[..., i] = centre - signs[..., i] * sd * ndtri_exp(logs[..., i] + mass)


def sample(events, noise, iterations, seed=0):
    """From events (series, replicate, interval), one chain of draws (series, draw) by name, less the first tenth."""
    rng, (count, _, length) = np.random.default_rng(seed), events.shape
    basis = np.cos(np.outer((np.arange(length) + 0.5) / length + 0.5, FREQUENCIES))
    free, kernel = np.zeros((count, len(dense.VARIABLES[noise]))), np.zeros((count, 2))
    trend, residuals = np.zeros((count, length)), np.zeros(events.shape)
    precision, draws = np.tile(np.eye(length), (count, 1, 1)), np.zeros((free.shape[1] + 1, count, iterations))
    for iteration in range(iterations):
        sweep(events, residuals, trend, precision, rng)
        for k in range(count):
            free[k], root = update_noise(noise, free[k], residuals[k], rng)
            inverse, latents = solve_triangular(root, np.eye(length), lower=True), residuals[k] + trend[k]
            precision[k] = inverse.T @ inverse
            kernel[k], trend[k] = update_trend(kernel[k], latents, precision[k], basis, rng)
            residuals[k] = latents - trend[k]
            draws[:, k, iteration] = np.r_[noise_at(noise, free[k])[0], ndtr(trend[k]).mean()]
    return dict(zip([*dense.VARIABLES[noise], "mean_prob"], draws[..., iterations // 10 :], strict=True))


def mcse(draws):
    """Of the mean along the last axis."""
    return np.std([part.mean(-1) for part in np.array_split(draws, BATCHES, -1)], 0, ddof=1) / BATCHES**0.5


if __name__ == "__main__":
    noise, iterations, *species = sys.argv[1:]
    table = pd.read_csv(
        Path(__file__).parents[2] / "frap_torch" / "read" / "examples" / "rivendell_minutes.csv", index_col=[0, 1]
    )
    found = sample(np.stack([table.loc[name].to_numpy(float) for name in species]), noise, int(iterations))
    for variable, draws in found.items():
        print(
            variable, pd.DataFrame({"mean": draws.mean(1), "sd": draws.std(1), "mcse": mcse(draws)}, species), sep="\n"
        )
