"""Exact simulation from the model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri

from frap_torch.base.devices import free_bytes, make_generator, resolve_device
from frap_torch.base.errors import FrapError
from frap_torch.base.memory import GB
from frap_torch.base.options import whole_number
from frap_torch.events.arrays import from_model
from frap_torch.events.dates import checked_dates, with_dates
from frap_torch.model.covariance.circulant import draw_noise
from frap_torch.model.noise import choose_noise
from frap_torch.model.noise.family import Noise
from frap_torch.problem.known_values import ARGUMENTS, known_term
from frap_torch.problem.terms.season import draw_season

BYTES_PER_INTERVAL = 100
SEASON_TIME = 30.0


def simulate(
    *,
    hurst: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    level_share: ArrayLike | None = None,
    curve_share: ArrayLike | None = None,
    short_share: ArrayLike | None = None,
    short_time: ArrayLike | None = None,
    noise: str | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    mean: ArrayLike | None = None,
    prob: ArrayLike | None = None,
    covariates: Mapping[str, Any] | None = None,
    effects: Any = None,
    groups: Any = None,
    group_effects: Any = None,
    dates: Any = None,
    season: Any = None,
    season_sd: ArrayLike | None = None,
    season_time: ArrayLike | None = None,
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
        level_share: makes the noise layered, as do the next three. It is the share of each replicate's level.
        curve_share: the share of each replicate's curve. A share that is left out is 0, and H is then 0.5.
        short_share: the share of short memory.
        short_time: how long that lasts, in intervals. The default is 4.
        noise: the family, as in `fit`. By default it follows from the values that are given.
        parameters: the noise's values by name, in place of the arguments above.
        mean: the trend g on the probit scale: a number, (interval,) or (series, interval). The default is 0.
        prob: instead, the event probability Phi(g).
        covariates: as in `fit`, which also centres them on their means.
        effects: each covariate's effect per unit by name, a number or (series,). For text, a dict by category.
        groups: a label for each replicate.
        group_effects: each group's effect by label, a number or (series,).
        dates: a date for each replicate, which gives their number too; or the first of `replicates` days in a row.
        season: what the season adds: a value for each replicate, or values by date.
        season_sd: instead, draw a season with this sd, a number or (series,). The result has it as the coordinate
            `true_season`.
        season_time: the days that such a season lasts, a number or (series,). The default is 30.
        length: the number of intervals, if the trend does not give it.
        replicates: replicates per series.
        series: the number of series, if no other argument gives it.
        seed: the same seed gives the same events on the same kind of device.
        device: where the noise is drawn.
    """
    arguments = dict(locals())
    family, parameter = _noise(arguments)
    trend = _trend(mean, prob)
    if length is None and trend.ndim == 0:
        raise FrapError("Give length, or a mean or prob with a value for each interval.")
    length = whole_number("length", trend.shape[-1] if length is None else length, 2)
    replicates = whole_number("replicates", replicates, 1)
    days, scales = _days(dates, replicates), _season_scales(arguments)
    replicates = replicates if days is None else len(days)
    asked = () if series is None else (whole_number("series", series, 1),)
    try:
        batch = np.broadcast_shapes(parameter.shape[:-1], trend.shape[:-1], asked, *(scale.shape for scale in scales))
        trend = np.broadcast_to(trend, (*batch, length))
    except ValueError:
        raise FrapError(
            f"These do not agree: the trend has shape {trend.shape}, the noise parameter {parameter.shape[:-1]}, "
            f"length is {length} and series is {series}. Give one value per series and per interval."
        ) from None
    place = resolve_device(device)
    needed, free = BYTES_PER_INTERVAL * trend.size * replicates, free_bytes(place)
    if needed > free:
        raise FrapError(
            f"This needs about {needed / GB:,.1f} GB, and {free / GB:,.1f} GB is free. "
            "Lower length, replicates or series."
        )
    trend = trend[..., None, :]
    seed = whole_number("seed", seed, 0)
    if days is not None and scales:
        sd, time = (np.broadcast_to(scale, batch) for scale in scales)
        arguments["season"] = draw_season(days, sd, time, seed)
    if any(arguments[name] is not None for name in ARGUMENTS):
        layout = _dated(from_model(np.zeros((*batch, replicates, length))), days)
        term = known_term(layout, arguments)
        if not set(term.dims) <= set(layout.dims):
            raise FrapError("Give each effect as one number, or one for each series.")
        trend = trend + (layout + term).to_numpy()
    values = torch.tensor(np.broadcast_to(parameter, (*batch, parameter.shape[-1])), device=place)
    latent = draw_noise(family(length), values, replicates, length, make_generator(seed, place))
    events = _dated(from_model(latent.cpu().numpy() + trend > 0), days)
    return events.assign_coords(true_season=(events.dims[:-1], arguments["season"])) if scales else events


def _days(dates: Any, replicates: int) -> np.ndarray | None:
    if dates is None:
        return None
    days = checked_dates(dates)
    if days.ndim and replicates not in (1, len(days)):
        raise FrapError(f"There are {len(days)} dates for {replicates} replicates. Leave replicates out.")
    return days if days.ndim else checked_dates(days + np.arange(replicates))


def _dated(events: xr.DataArray, days: np.ndarray | None) -> xr.DataArray:
    """Dates that do not repeat are also the labels, which a file keeps."""
    if days is not None and len(np.unique(days)) == len(days):
        events = events.assign_coords(replicate=[str(day) for day in days])
    return with_dates(events, days)


def _season_scales(arguments: Mapping[str, Any]) -> list[np.ndarray]:
    """season_sd and season_time if a season is to be drawn, and otherwise nothing."""
    sd, time = arguments["season_sd"], arguments["season_time"]
    if sd is None:
        if time is not None or isinstance(arguments["season"], bool):
            raise FrapError("To draw a season, give its size with season_sd, such as 0.7, and dates.")
        return []
    if arguments["season"] is not None:
        raise FrapError("Give season (its values) or season_sd (to draw them), not both.")
    if arguments["dates"] is None:
        raise FrapError("A season needs dates. Give the first, as in dates=2024-04-01, or one for each replicate.")
    scales = [_array("season_sd", sd, 1), _array("season_time", SEASON_TIME if time is None else time, 1)]
    if not all((np.isfinite(scale) & (scale > 0)).all() for scale in scales):
        raise FrapError("season_sd and season_time must be finite and above 0.")
    return scales


def _array(name: str, value: Any, dimensions: int) -> np.ndarray:
    try:
        array = np.asarray(value.detach().cpu() if isinstance(value, torch.Tensor) else value, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > dimensions or not array.size or np.isnan(array).any():
        raise FrapError(f"{name} must be a number, or an array of numbers with at most {dimensions} dimension(s).")
    return array


def _noise(arguments: Mapping[str, Any]) -> tuple[type[Noise], np.ndarray]:
    """The family, and its values ([series,] variable)."""
    family, named = choose_noise(arguments)
    arrays = [_array(name, value, 1) for name, value in named.items()]
    if len({array.size for array in arrays} - {1}) > 1:
        raise FrapError(f"{', '.join(named)} do not agree in length. Give each one number, or one for each series.")
    values = np.stack(np.broadcast_arrays(*arrays), -1) if arrays else np.empty(0)
    family.check(torch.from_numpy(values), 0.0)
    return family, values


def _trend(mean: ArrayLike | None, prob: ArrayLike | None) -> np.ndarray:
    if prob is None:
        return _array("mean", 0.0 if mean is None else mean, 2)
    if mean is not None:
        raise FrapError("Give mean (on the probit scale) or prob, not both.")
    probability = _array("prob", prob, 2)
    if not ((probability >= 0) & (probability <= 1)).all():
        raise FrapError("prob must lie between 0 and 1.")
    return np.asarray(ndtri(probability))
