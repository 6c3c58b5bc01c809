"""Sites or series whose latents are correlated, drawn densely and without the package."""

import numpy as np
import xarray as xr
from scipy.linalg import toeplitz

FIRST_DAY = np.datetime64("2024-04-01")


def latents(random, between, days, length, hurst=0.75):
    """(series, date, interval), with the correlation matrix `between` of the series."""
    lags = np.arange(length)
    within = (abs(lags + 1) ** (2 * hurst) - 2 * lags ** (2 * hurst) + abs(lags - 1) ** (2 * hurst)) / 2
    normal = random.normal(size=(len(between), days, length))
    return np.tensordot(np.linalg.cholesky(between), normal, 1) @ np.linalg.cholesky(toeplitz(within)).T


def alike(count, correlation):
    return correlation + (1 - correlation) * np.eye(count)


def pooled(events):
    """From (site, date, interval). The sites are s0, s1 and so on."""
    sites, days, length = events.shape
    labels = {
        "site": np.repeat([f"s{k}" for k in range(sites)], days),
        "date": np.tile(FIRST_DAY + np.arange(days), sites),
    }
    coords = {name: ("replicate", values) for name, values in labels.items()}
    return xr.DataArray(1.0 * events.reshape(-1, length), coords, ("replicate", "interval"))
