"""Refusing, before any work is done, a job that is too large for the method or for the machine."""

from __future__ import annotations

import torch

from frap_torch.base.devices import CPU, free_bytes
from frap_torch.base.errors import FrapError
from frap_torch.base.memory import GB, left_under_ulimit
from frap_torch.engines.exact.sampler.pace import FEWEST_ROWS
from frap_torch.model.covariance.dense import LONGEST
from frap_torch.model.noise import get_noise
from frap_torch.problem.settings import DTYPES, Settings

MAX_LATENTS = 2_000_000_000  # series x replicates x intervals x chains


def bytes_needed(
    shape: tuple[int, ...], settings: Settings, columns: tuple[int, int] = (0, 0), *, one_batch: bool = False
) -> tuple[float, float]:
    """Upper estimates in bytes, for events (data set, series, replicate, interval): to sample, and for the result.

    `columns` counts those of the design that change within a replicate, and all of them. A GPU runs all data sets as
    `one_batch`, and a CPU has only a few in hand at once. A study's batches follow from the figures for one data set
    and for two, so those must stay as they are for its stored cells to go on.
    """
    data_sets, series, replicates, length = shape
    number, batch = DTYPES[settings.dtype].itemsize, data_sets * settings.chains
    basis = length if settings.trend == "paper" else settings.basis_size
    coefficients = basis * (settings.profiles or 1)
    latents = number * batch * series * (20 * (replicates + 1) + 3 * basis) * length
    matrices = 8 * 10 * batch * (coefficients**2 + 64**2)
    tables = 8 * (length * (1500 + 4 * basis) + 3 * 64 * basis**2)
    per_draw = (series + (settings.profiles or 0)) * length + 2 * coefficients + series * (settings.profiles or 1)
    varying, effects = columns
    latents += number * batch * series * replicates * ((12 * varying + 4 * bool(effects)) * length + 6 * effects)
    matrices += 8 * 10 * batch * series * effects * (effects + coefficients)
    per_draw += 2 * series * effects
    in_hand = data_sets if one_batch else min(data_sets, 8)
    if length <= LONGEST and get_noise(settings.noise).derived:  # it may need dense matrices
        matrices += 8 * 10 * in_hand * settings.chains * length**2
    if length <= LONGEST and series * replicates >= FEWEST_ROWS and (settings.profiles or 1) == 1:
        # The quantile step.
        latents += in_hand * settings.chains * length * (200 * series * replicates + 8 * number * length)
    if settings.season:  # it has at most as many dates as replicates
        latents += batch * series * replicates * (4 * number * length + 8 * (120 + 4 * effects))
        per_draw += 2 * series * replicates
    return latents + matrices + tables, 2.5 * number * batch * settings.draws * per_draw  # saving makes a copy


def check_limits(shape: tuple[int, ...], settings: Settings) -> None:
    """Raise, saying what to lower, if events (data set, series, replicate, interval) fit on no machine."""
    data_sets, series, replicates, length = shape
    latents = data_sets * series * replicates * length * settings.chains
    if latents > MAX_LATENTS:
        raise FrapError(
            f"Series x replicates x intervals x chains is {latents:,}, and the limit is {MAX_LATENTS:,}. "
            "Lower chains, or fit fewer series at a time."
        )


def memory_shortage(shape: tuple[int, ...], settings: Settings, columns: tuple[int, int], device: torch.device) -> str:
    """What the fit lacks on the device or the host, and what to lower. Empty if it has room."""
    sampling, result = bytes_needed(shape, settings, columns, one_batch=device != CPU)
    needs = {CPU: sampling + result} if device == CPU else {device: sampling, CPU: result}
    for place, needed in needs.items():
        if needed > (free := free_bytes(place)):
            lower = "draws or chains" if place == CPU and result > sampling else "chains"
            ulimit = " under this shell's ulimit" if place == CPU and left_under_ulimit() < 1.01 * free + 1 else ""
            return (
                f"This fit needs about {needed / GB:,.1f} GB on {place}, and {free / GB:,.1f} GB is free{ulimit}. "
                f"Lower {lower}, or fit fewer series at a time."
            )
    return ""
