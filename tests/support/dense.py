"""Textbook dense formulas in NumPy, which share no code with the package."""

import numpy as np
from scipy.linalg import toeplitz

VARIABLES = {
    "fgn": ["hurst"],
    "ar1": ["rho"],
    "arfima": ["hurst"],
    "cauchy": ["cauchy_scale", "hurst"],
    "independent": [],
    "layered": ["level_share", "curve_share", "short_share", "short_time", "hurst"],
}


def correlation(noise, value, length):
    """(..., lag). With several `VARIABLES`, `value` has them along a last axis. Otherwise it is (...)."""
    lag, value = np.arange(length), np.asarray(value)
    if noise == "layered":
        level, curve, short, time, hurst = np.moveaxis(value[..., None], -2, 0)
        by_day = level + curve * np.exp(-((lag / length) ** 2) / (2 * 0.15**2))
        return (
            by_day
            + short * np.exp(-lag / time)
            + (1 - level - curve - short) * correlation("fgn", hurst[..., 0], length)
        )
    if noise == "cauchy":
        return (1 + lag / value[..., :1]) ** (2 * value[..., 1:] - 2)
    if noise == "arfima":  # Hosking's recursion
        d = value[..., None] - 0.5
        return np.cumprod(np.where(lag > 0, (lag - 1 + d) / (lag.clip(1) - d), 1), -1)
    if noise == "fgn":
        precise = np.longdouble if length > 10 else float  # the difference cancels at long lags
        powers = abs(np.arange(-1, length + 1, dtype=precise)) ** (2 * value[..., None].astype(precise))
        return (np.diff(powers, 2) / 2).astype(float)
    return (value[..., None] if noise == "ar1" else 0.0) ** lag


def covariance(noise, value, length):
    return toeplitz(correlation(noise, value, length))


def draw_layers(rng, shape=()):
    """The values of layered noise from their default priors: (*shape, 5)."""
    a, c, b = rng.beta(1, 3, shape), rng.random(shape), rng.random(shape)
    time, hurst = 4 * np.exp(1.2 * rng.normal(size=shape)), 1 / (1 + np.exp(-rng.normal(size=shape)))
    return np.stack([a * (1 - c), a * c, (1 - a) * b, time, hurst], -1)


def draw_trend(trend, length, rng, basis_size=32):
    """g from the default prior, with its amplitude and length scale."""
    if trend == "paper":
        amplitude, scale = np.exp(rng.normal(size=2))
        lag = np.arange(length)
        kernel = toeplitz(amplitude**2 * np.exp(-(lag**2) / (2 * scale**2))) + 0.001 * np.eye(length)
        return np.diff(np.linalg.cholesky(kernel) @ rng.normal(size=length), prepend=0), amplitude, scale
    amplitude, scale = 0.5 * np.exp(rng.normal()), 0.2 * np.exp(0.75 * rng.normal())
    frequency = np.pi * np.arange(basis_size) / 2
    sd = amplitude * np.sqrt(np.sqrt(2 * np.pi) * scale) * np.exp(-((frequency * scale) ** 2) / 4)
    sd[0] = np.sqrt(1.5**2 + sd[0] ** 2 / 2)
    x = (np.arange(length) + 0.5) / length
    return np.cos(np.outer(x + 0.5, frequency)) @ (sd * rng.normal(size=basis_size)), amplitude, scale


def draw_events(noise, value, mean, replicates, rng):
    """(..., replicate, interval) for mean (..., interval)."""
    root = np.linalg.cholesky(covariance(noise, value, mean.shape[-1]))
    white = rng.normal(size=(*mean.shape[:-1], replicates, mean.shape[-1]))
    return (mean[..., None, :] + white @ root.T > 0).astype(float)
