"""Textbook dense formulas in NumPy, which share no code with the package."""

import numpy as np
from scipy.linalg import toeplitz


def covariance(noise, value, length):
    lag = np.arange(length, dtype=np.longdouble)
    if noise == "fgn":
        power = 2 * np.longdouble(value)
        return toeplitz((((lag + 1) ** power - 2 * lag**power + abs(lag - 1) ** power) / 2).astype(float))
    return toeplitz((value if noise == "ar1" else 0.0) ** np.arange(length))


def draw_trend(trend, length, rng):
    """g from the default prior, with its amplitude and length scale."""
    if trend == "paper":
        amplitude, scale = np.exp(rng.normal(size=2))
        lag = np.arange(length)
        kernel = toeplitz(amplitude**2 * np.exp(-(lag**2) / (2 * scale**2))) + 0.001 * np.eye(length)
        return np.diff(np.linalg.cholesky(kernel) @ rng.normal(size=length), prepend=0), amplitude, scale
    amplitude, scale = 0.5 * np.exp(rng.normal()), 0.2 * np.exp(0.75 * rng.normal())
    frequency = np.pi * np.arange(32) / 2
    sd = amplitude * np.sqrt(np.sqrt(2 * np.pi) * scale) * np.exp(-((frequency * scale) ** 2) / 4)
    sd[0] = np.sqrt(1.5**2 + sd[0] ** 2 / 2)
    x = (np.arange(length) + 0.5) / length
    return np.cos(np.outer(x + 0.5, frequency)) @ (sd * rng.normal(size=32)), amplitude, scale


def draw_events(noise, value, mean, replicates, rng):
    """(..., replicate, interval) for mean (..., interval)."""
    root = np.linalg.cholesky(covariance(noise, value, mean.shape[-1]))
    white = rng.normal(size=(*mean.shape[:-1], replicates, mean.shape[-1]))
    return (mean[..., None, :] + white @ root.T > 0).astype(float)
