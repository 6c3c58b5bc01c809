"""The options of a fit, each with its default, its check and its text."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import torch

from frap_torch.base.devices import resolve_device
from frap_torch.base.errors import FrapError
from frap_torch.base.options import Check, check_options, option, optional, positive_number, whole_number
from frap_torch.events.dates import ENOUGH_DATES
from frap_torch.model.mean.trends import CPU, TRENDS, Trend, make_trend
from frap_torch.model.noise import get_noise

DTYPES = {"float32": torch.float32, "float64": torch.float64}
METHODS = ("exact", "fast")


def _whole(least: int, most: int = 2**63 - 1) -> Check:
    return lambda name, value: whole_number(name, value, least, most)


def _one_of(choices: tuple[str, ...]) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise FrapError(f"{name}={value!r} is not known. Use one of: {', '.join(choices)}.")
        return value

    return check


def _noise(name: str, value: Any) -> str:
    get_noise(value)
    return value


def _flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise FrapError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def season_choice(name: str, value: Any) -> bool | str:
    """True, False or "auto"."""
    if not isinstance(value, bool | np.bool_) and not (isinstance(value, str) and value == "auto"):
        raise FrapError(f"{name} must be true, false or auto, not {value!r}.")
    return value if isinstance(value, str) else bool(value)


def _names(name: str, value: Any) -> list[str] | str | None:
    if isinstance(value, str):
        return value if value == "auto" else [value]
    if not isinstance(value, Iterable) or isinstance(value, Mapping):
        raise FrapError(f"{name} must be auto or a list of names, not {value!r}.")
    return [str(one) for one in value] or None


def _reference(name: str, value: Any) -> dict[str, str] | None:
    if not isinstance(value, Mapping):
        raise FrapError(f"{name} must give a category for each covariate of text, as in {{habitat: forest}}.")
    return {str(covariate): str(category) for covariate, category in value.items()} or None


def _missing(name: str, value: Any) -> str:
    if value not in ("refuse", "unrecorded"):
        raise FrapError(f"{name}={value!r} is not known. Use refuse or unrecorded.")
    return value


def _dtype(name: str, value: Any) -> str:
    if (text := str(value).removeprefix("torch.")) not in DTYPES:
        raise FrapError(f"{name}={text!r} is not known. Use float32 or float64.")
    return text


def _device(name: str, value: Any) -> str | torch.device:
    return "auto" if str(value) == "auto" else resolve_device(value)  # a job settles `auto`, by its size


def _file(name: str, value: Any) -> str | os.PathLike[str]:
    if not isinstance(value, str | os.PathLike):
        raise FrapError(f"{name} must be the name of a file, not {value!r}.")
    return value


@dataclass(kw_only=True)
class Settings:
    """All that decides a fit's draws, besides its data and priors. These are stored with it."""

    method: str = option(
        "exact",
        _one_of(METHODS),
        "`exact`, by Markov chains, or `fast`, an approximation that gives `chains` x `draws` independent draws.",
    )
    trend: str = option(
        "rate", _one_of(TRENDS), "The trend prior: `rate`, on the event probability, or `paper`, the published one."
    )
    noise: str = option(
        "fgn",
        _noise,
        "`fgn` (fractional), `arfima`, `cauchy`, `ar1`, `independent`, a registered name, or `layered`, which sets "
        "long memory beside its rivals.",
    )
    season: bool | str = option(  # a job settles `auto`
        False,
        season_choice,
        "Add a level that drifts from date to date, for replicates that are days. `auto` adds it if at least "
        f"{ENOUGH_DATES} dates are recorded.",
    )
    terms: list[str] | str | None = option(  # a job settles `auto`, here and in the next
        None,
        optional(_names),
        "Further terms of the mean: a list of `drift`, `site_curves`, `site_seasons`, `years` and `space`, or `auto` "
        "for those that the data allow.",
    )
    smooth: list[str] | str | None = option(
        None,
        optional(_names),
        "The covariates whose response may bend, or `auto` for all that have ten values or more.",
    )
    basis_size: int = option(
        32,
        _whole(1, 1024),
        "Cosines in the `rate` trend, at most 1,024. More can follow faster change, and 1 is a constant rate.",
    )
    profiles: int | None = option(  # None: the series are independent fits
        None, optional(_whole(1)), "Mixed fits: the number of profiles (K), at most the number of series."
    )
    weight_scale: float = option(
        1.0,
        positive_number,
        "Mixed fits: lambda in the N(0, lambda^2 I) prior on each series' weights, restricted to the simplex. "
        "Smaller values pull the weights toward an even mixture.",
    )
    series_levels: bool = option(
        False,
        _flag,
        "Mixed fits: give each series a level of its own, and centre the profiles, so that they describe shape alone.",
    )
    reference: Mapping[str, str] | None = option(
        None,
        optional(_reference),
        "For covariates of text, the category that the others are compared with, by name. By default, the commonest.",
    )
    missing_covariates: str = option(
        "refuse",
        _missing,
        "Where events are recorded and a covariate or group is missing: `refuse`, or treat them as `unrecorded`.",
    )
    chains: int = option(4, _whole(1), "Chains for each series.")
    warmup: int = option(500, _whole(0), "Iterations that tune the sampler and are discarded.")
    draws: int = option(
        1000,
        _whole(1),
        "Draws kept for each chain. From 250 on, a series that has not converged runs for up to eight times as long, "
        "and is thinned to this.",
    )
    target_ess: int | None = option(
        None,
        optional(_whole(1)),
        "Sample on until H, the mean probability and any weights and effects have this bulk ESS and an R-hat under "
        "1.01, and the rest has converged. Longer runs are thinned to `draws`, which is raised if it is too small.",
    )
    max_iterations: int = option(
        64_000,
        _whole(1),
        "The most iterations for each chain, after warm-up, to which a run is extended. Set it to `draws` for a run of "
        "fixed length.",
    )
    seed: int = option(
        0,
        _whole(0),
        "The same seed, data and settings give the same draws on the same machine. "
        "Global random state is neither used nor changed.",
    )
    dtype: str = option("float32", _dtype, "The precision of the latents: `float32` or `float64`.")

    def __post_init__(self) -> None:
        check_options(self)
        if self.target_ess is not None:
            # Longer runs are thinned to `draws`, which must leave room for the target and for R-hat to settle.
            self.draws = max(self.draws, math.ceil(max(2 * self.target_ess, 1000) / self.chains))


def trend_prior(settings: Mapping[str, Any], length: int, device: torch.device = CPU) -> Trend:
    """The trend, or in a mixed fit each profile, that these settings describe."""
    centred = settings.get("series_levels", False)
    return make_trend(settings["trend"], length, settings["basis_size"], device, centred=centred)


def completed(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings, with each one that their release lacked at the value that gives that release's behaviour."""
    return {**stored, **{one.name: one.metadata["formerly"] for one in fields(Settings) if one.name not in stored}}


@dataclass(kw_only=True)
class Execution:
    """Where and how a fit runs."""

    device: str | torch.device = option(
        "auto", _device, "`cpu`, `cuda`, `cuda:N`, or `auto`, which takes a GPU unless the job is too small for one."
    )
    cores: int | None = option(
        None, optional(_whole(1, 4096)), "How many cores may share the series. By default, all that the job is allowed."
    )
    progress: bool = option(
        True, lambda name, value: bool(value), "On standard error: a bar on a terminal, and plain lines in a log."
    )
    checkpoint: str | os.PathLike[str] | None = option(
        None, optional(_file), "A file that saves the run on a timer and on a signal. The same call resumes from it."
    )
    checkpoint_seconds: float = option(60.0, positive_number, "The time between checkpoints.")

    def __post_init__(self) -> None:
        check_options(self)
