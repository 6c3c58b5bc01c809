"""The two ways to fit: each series by itself, or all series as mixtures of shared profiles."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import torch

from frap_torch.errors import FrapWarning
from frap_torch.inference.job import Job
from frap_torch.inference.results.cautions import cautions
from frap_torch.inference.results.fit import Fit
from frap_torch.inference.running.runner import run_job
from frap_torch.inference.settings import Execution, Settings, whole_number
from frap_torch.model.priors import Priors


def fit(
    events: Any,
    *,
    trend: str = "rate",
    noise: str = "fgn",
    priors: Priors | Mapping[str, Any] | None = None,
    basis_size: int = 32,
    chains: int = 4,
    warmup: int = 500,
    draws: int = 1000,
    target_ess: int | None = None,
    max_iterations: int = 64_000,
    seed: int = 0,
    dtype: str | torch.dtype = "float32",
    device: str | torch.device = "auto",
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 60.0,
) -> Fit:
    """Fit the FRAP model to each series, all in one batch. Ctrl-C returns the draws so far, marked as partial.

    Args:
        events: 0, 1 or NaN (unrecorded), as (series, replicate, interval), (replicate, interval) or (interval,):
            a DataArray, array, tensor, DataFrame or list. A list or dict of series may differ in replicates.
        trend: "rate", a prior on the event probability, or "paper", the published one.
        noise: "fgn" (long memory), "ar1" (short memory) or "independent".
        priors: distributions that replace the default priors; see `Priors`.
        basis_size: cosines in the `rate` trend. More can follow faster change; 1 is a constant rate.
        chains: chains per series.
        warmup: iterations that tune the proposals and are discarded.
        draws: draws kept per chain.
        target_ess: sample on until H, the mean probability and any weights have this bulk ESS and an R-hat under
            1.01, and the rest has converged. Longer runs are thinned to `draws`, which is raised if it is too small.
        max_iterations: the most iterations per chain, after warm-up, that `target_ess` may use.
        seed: the same seed, data and settings give the same draws on the same machine.
        dtype: "float32" or "float64", for the latent variables.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: show progress on standard error.
        checkpoint: a file that saves the run on a timer and on a signal, and from which the same call resumes.
        checkpoint_seconds: the time between checkpoints.
    """
    return _fit(locals())


def fit_mixed(
    events: Any,
    profiles: int = 3,
    *,
    weight_scale: float = 1.0,
    trend: str = "rate",
    noise: str = "fgn",
    priors: Priors | Mapping[str, Any] | None = None,
    basis_size: int = 32,
    chains: int = 4,
    warmup: int = 500,
    draws: int = 1000,
    target_ess: int | None = None,
    max_iterations: int = 64_000,
    seed: int = 0,
    dtype: str | torch.dtype = "float32",
    device: str | torch.device = "auto",
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 60.0,
) -> Fit:
    """Fit all series as weighted mixtures of a few trend profiles, with one shared noise parameter.

    Args:
        events: (series, replicate, interval), in any form that `fit` takes. The other options are also as in `fit`.
        profiles: the number of profiles (K), at most the number of series.
        weight_scale: lambda in the N(0, lambda^2 I) prior on each series' weights, restricted to the simplex.
            Smaller values pull the weights toward an even mixture.
    """
    profiles = whole_number("profiles", profiles, 1)
    return _fit(locals())


def _fit(arguments: dict[str, Any]) -> Fit:
    def of(kind: type) -> Any:
        return kind(**{field.name: arguments[field.name] for field in fields(kind) if field.name in arguments})

    (result,) = run_job(Job([arguments["events"]], of(Settings), arguments["priors"], of(Execution)))
    for message in cautions(result):
        warnings.warn(message, FrapWarning, stacklevel=3)
    return result
