"""The likelihood of given parameters."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import torch
import xarray as xr

from frap_torch.analysis.prediction.fixed_parameters import MOST_PARTICLES, line_up
from frap_torch.base.devices import make_generator, resolve_device
from frap_torch.base.errors import FrapWarning
from frap_torch.base.options import whole_number
from frap_torch.events.arrays import as_events
from frap_torch.events.dates import with_dates
from frap_torch.model.likelihood.estimates import estimate_log_likelihood

RUNS = 16
LARGEST_ERROR = 0.5  # beyond it, the correction of the log's bias and the error itself are in doubt


def log_likelihood(
    events: Any,
    *,
    mean: Any,
    hurst: Any = None,
    rho: Any = None,
    level_share: Any = None,
    curve_share: Any = None,
    short_share: Any = None,
    short_time: Any = None,
    noise: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    covariates: Mapping[str, Any] | None = None,
    effects: Any = None,
    groups: Any = None,
    group_effects: Any = None,
    season: Any = None,
    dates: Any = None,
    particles: int = 2048,
    seed: int = 0,
    device: str | torch.device = "auto",
) -> xr.DataArray:
    """log P(events) for each replicate, with the latents integrated out: ([series,] replicate).

    The result's coordinate `mcse` is each value's Monte Carlo standard error. Errors are independent, so that of a
    sum is the root of the sum of squares.

    Args:
        events: 0, 1 or NaN (unrecorded), in any form that `fit` takes.
        mean: the trend g on the probit scale: a number, (interval,), (first axis of the events, interval), or the
            events' shape. A DataArray is matched by name, and any further axes that it has are kept.
        hurst: H of fractional noise: a number, a list with one for each series, or a DataArray. Where the events
            have no series axis, a list makes the axis `hurst`.
        rho: instead, the lag-1 correlation of AR(1) noise. With neither, the noise is independent.
        level_share: this and the next three are the values of layered noise, as in `simulate`.
        curve_share: see `level_share`.
        short_share: see `level_share`.
        short_time: see `level_share`.
        noise: the family, if it should not follow from the values that are given.
        parameters: the noise's values by name, in place of the arguments above.
        covariates: this and the next three add to the mean, as in `simulate`. The effects may be DataArrays as in a
            posterior, and each covariate is centred on its mean over the recorded intervals of these events.
        effects: see `covariates`.
        groups: see `covariates`.
        group_effects: see `covariates`.
        season: adds to the mean too: a value for each replicate, or values by date, as in a posterior.
        dates: as in `fit`.
        particles: for each replicate, shared among 16 independent filters.
        seed: the same seed gives the same estimate on the same machine.
        device: "auto", "cpu", "cuda" or "cuda:N".
    """
    place = resolve_device(device)
    particles = whole_number("particles", particles, 8 * RUNS, MOST_PARTICLES)
    generator = make_generator(whole_number("seed", seed, 0), place)
    fixed = line_up(with_dates(as_events(events), dates), locals(), particles, place)
    estimate = estimate_log_likelihood(
        fixed.noise, fixed.values, fixed.mean, fixed.events, generator, particles=particles // RUNS, runs=RUNS
    )
    layout = fixed.layout.isel(interval=0, drop=True)
    value, error = (x.numpy().reshape(layout.shape) for x in (estimate.value, estimate.variance.sqrt()))
    if not (error <= LARGEST_ERROR).all():
        message = (
            f"The log-likelihood's Monte Carlo error is up to {error.max():.2g}, and may be more. Raise particles."
        )
        warnings.warn(message, FrapWarning, stacklevel=2)
    return xr.DataArray(value, layout.coords, layout.dims, "log_likelihood").assign_coords(mcse=(layout.dims, error))
