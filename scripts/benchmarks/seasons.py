"""Simulated seasons whose true rates are known. Dates and times run from 0 to 1."""

from __future__ import annotations

from typing import Any

import numpy as np

import frap_torch as ft

LAYERS = {"level_share": 0.1, "curve_share": 0.05, "short_share": 0.45, "short_time": 4.0, "hurst": 0.7}
FIRST_DAY = np.datetime64("2024-04-01")


def grid(days: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The dates as a column, and the times as a row."""
    return ((np.arange(days) + 0.5) / days)[:, None], (np.arange(length) + 0.5) / length


def bump(places: Any, centre: Any, width: float) -> np.ndarray:
    """Of height 1."""
    return np.exp(-(((places - centre) / width) ** 2) / 2)


def trading_peaks(days: int, length: int) -> np.ndarray:
    """The latent mean (date, time) of two peaks that trade places."""
    date, time = grid(days, length)
    late = 1 / (1 + np.exp(-(date - 0.5) / 0.1))
    return (
        -2.2 + 0.8 * bump(date, 0.45, 0.25) + 1.4 * ((1 - late) * bump(time, 0.3, 0.1) + late * bump(time, 0.72, 0.12))
    )


def draw(mean: np.ndarray, seed: int) -> Any:
    """Events with layered noise around a mean ([site,] date, time), which enters as a covariate of effect 1."""
    rows = mean.reshape(-1, mean.shape[-1])
    given = {"covariates": {"mean": rows}, "effects": {"mean": 1.0}, "mean": np.full(rows.shape[1], rows.mean())}
    events = ft.simulate(parameters=LAYERS, replicates=len(rows), seed=seed, **given)
    days = np.resize(FIRST_DAY + np.arange(mean.shape[-2]), len(rows)).astype("datetime64[ns]")
    sites = {"site": ("replicate", np.repeat(list("ABCDEFGH")[: len(mean)], mean.shape[1]))} if mean.ndim == 3 else {}
    return events.assign_coords(date=("replicate", days), **sites)
