"""Exact simulation from the model."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri

from frap_torch.errors import FrapError
from frap_torch.inference.events import as_events
from frap_torch.inference.limits import GB, available_memory
from frap_torch.inference.settings import resolve_device, whole_number
from frap_torch.model.covariance.circulant import draw_noise
from frap_torch.model.noise import Noise, choose_noise
from frap_torch.sampler.randomness import make_generator

BYTES_PER_INTERVAL = 100


def simulate(
    *,
    hurst: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    prob: ArrayLike | None = None,
    length: int | None = None,
    replicates: int = 1,
    series: int | None = None,
    seed: int = 0,
    device: str | torch.device = "cpu",
) -> xr.DataArray:
    """Draw events (replicate, interval), or (series, replicate, interval) if any argument has a series axis.

    Args:
        hurst: H of fractional noise, a number or (series,).
        rho: instead, the lag-1 correlation of AR(1) noise. With neither, the noise is independent.
        mean: the trend g on the probit scale: a number, (interval,) or (series, interval). The default is 0.
        prob: instead, the event probability Phi(g).
        length: the number of intervals, if the trend does not give it.
        replicates: replicates per series.
        series: the number of series, if no other argument gives it.
        seed: the same seed gives the same events on the same kind of device.
        device: where the noise is drawn.
    """
    noise, parameter = _noise(hurst, rho)
    trend = _trend(mean, prob)
    if length is None and trend.ndim == 0:
        raise FrapError("Give length, or a mean or prob with a value for each interval.")
    length = whole_number("length", trend.shape[-1] if length is None else length, 2)
    replicates = whole_number("replicates", replicates, 1)
    asked = () if series is None else (whole_number("series", series, 1),)
    try:
        batch = np.broadcast_shapes(parameter.shape, trend.shape[:-1], asked)
        trend = np.broadcast_to(trend, (*batch, length))
    except ValueError:
        raise FrapError(
            f"These do not agree: the trend has shape {trend.shape}, the noise parameter {parameter.shape}, "
            f"length is {length} and series is {series}. Give one value per series and per interval."
        ) from None
    place = resolve_device(device)
    needed, free = BYTES_PER_INTERVAL * trend.size * replicates, available_memory(place)
    if needed > free:
        raise FrapError(
            f"This needs about {needed / GB:,.1f} GB, and {free / GB:,.1f} GB is free. "
            "Lower length, replicates or series."
        )
    values = torch.tensor(np.broadcast_to(parameter, batch), device=place)
    latent = draw_noise(noise, values, replicates, length, make_generator(whole_number("seed", seed, 0), place))
    return as_events(latent.cpu().numpy() + trend[..., None, :] > 0)


def _array(name: str, value: Any, dimensions: int) -> np.ndarray:
    try:
        array = np.asarray(value.detach().cpu() if isinstance(value, torch.Tensor) else value, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > dimensions or not array.size or np.isnan(array).any():
        raise FrapError(f"{name} must be a number, or an array of numbers with at most {dimensions} dimension(s).")
    return array


def _noise(hurst: ArrayLike | None, rho: ArrayLike | None) -> tuple[Noise, np.ndarray]:
    noise, value = choose_noise(hurst, rho)
    parameter = _array(str(noise.parameter), value, 1)
    if not ((parameter > noise.lower) & (parameter < 1)).all():
        raise FrapError(f"{noise.parameter} must lie strictly between {noise.lower:g} and 1, not {value}.")
    return noise, parameter


def _trend(mean: ArrayLike | None, prob: ArrayLike | None) -> np.ndarray:
    if prob is None:
        return _array("mean", 0.0 if mean is None else mean, 2)
    if mean is not None:
        raise FrapError("Give mean (on the probit scale) or prob, not both.")
    probability = _array("prob", prob, 2)
    if not ((probability >= 0) & (probability <= 1)).all():
        raise FrapError("prob must lie between 0 and 1.")
    return np.asarray(ndtri(probability))
