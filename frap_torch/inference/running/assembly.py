"""From the sampler's raw draws to labelled results."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.errors import FrapError
from frap_torch.inference.covariates.predictors import Predictors
from frap_torch.inference.job import Job
from frap_torch.inference.results.fit import Fit, normal_cdf
from frap_torch.inference.results.label_switching import profile_orders
from frap_torch.inference.running.groups import Draws
from frap_torch.model.priors import IMPOSSIBLE
from frap_torch.sampler.loop import Run

DRAW = ("chain", "draw")


def label_results(job: Job, run: Run | Draws, partial: bool) -> list[Fit]:
    """One `Fit` for each of the job's inputs."""
    with torch.inference_mode():
        draws = run.draws()
    if not all(values.isfinite().all() for values in draws.values()):
        raise FrapError("The sampler met numbers that are not finite. Use dtype=float64, or less extreme priors.")
    prior, share, results = memory_prior(job), len(job.values) // len(job.inputs), []
    for index, events in enumerate(job.inputs):
        rows = slice(index * share, (index + 1) * share)
        own = {name: values[rows] for name, values in draws.items()}
        thin = run.thin[rows].numpy()
        posterior = _posterior(job, own, thin, events, job.predictors[index])
        results.append(Fit(posterior, events, job.described(), prior, partial, job.predictors[index]))
    return results


def memory_prior(job: Job) -> xr.DataArray:
    """The log prior density of the focus parameter's position; standard normal for noise without one."""
    grid, noise = job.noise_prior.grid[::8].numpy(), job.noise
    density = -(grid**2 + np.log(2 * np.pi)) / 2
    if noise.focus is not None:
        density = job.noise_prior.values[noise.parameters.index(noise.focus), ::8].numpy()
    return xr.DataArray(np.where(density > IMPOSSIBLE, density, -np.inf), {"memory": grid}, name="memory_prior")


def _posterior(
    job: Job, draws: dict[str, Tensor], thin: np.ndarray, events: xr.DataArray, predictors: Predictors
) -> xr.Dataset:
    basis = job.trend.basis.to(draws["coefficients"].dtype)
    variables: dict[str, Any]
    if job.settings.profiles is None:
        unit, shared = "series", (*DRAW, "series")
        position, kernel, coefficients = (draws[name].movedim(0, 2) for name in ("noise", "kernel", "coefficients"))
        kernel, coefficients = kernel[:, :, :, 0], coefficients[:, :, :, 0].contiguous()
        trend, variables = coefficients @ basis.T, {}
    else:
        unit, shared = "profile", DRAW  # type: ignore[assignment]
        position, kernel, coefficients, weights = _relabelled(draws)
        profiles = coefficients @ basis.T
        trend = weights @ profiles
        variables = {
            "weights": ((*DRAW, "series", "profile"), weights),
            "profiles": ((*DRAW, "profile", "interval"), profiles),
        }
    noise = zip(job.noise.variables(), job.noise.constrain(position).unbind(-1), strict=True)
    variables = {name: (shared, values.contiguous()) for name, values in noise} | variables
    variables |= _effects(job, draws, predictors)
    if "levels" in variables:
        trend += variables["levels"][1].unsqueeze(-1)
    prob = normal_cdf(trend)
    variables |= {
        "mean_prob": ((*DRAW, "series"), prob.mean(-1)),
        "prob": ((*DRAW, "series", "interval"), prob),
        "amplitude": ((*DRAW, unit), kernel[..., 0].exp()),
        "length_scale": ((*DRAW, unit), kernel[..., 1].exp()),
        "coefficients": ((*DRAW, unit, "coefficient"), coefficients),
    }
    posterior = xr.Dataset({name: (dims, values.numpy()) for name, (dims, values) in variables.items()})
    posterior = posterior.assign_coords({dim: np.arange(size) for dim, size in posterior.sizes.items()})
    labels = {"covariate": [column.label for column in predictors.columns], "group": list(predictors.group_labels)}
    posterior = posterior.assign_coords({dim: names for dim, names in labels.items() if names})
    posterior = posterior.assign_coords(thin=("series", np.resize(thin, posterior.sizes["series"])))
    if "series" not in events.dims:
        return posterior.isel(series=0).drop_vars("series")
    return posterior.assign_coords(series=events["series"])


def _effects(job: Job, draws: dict[str, Tensor], predictors: Predictors) -> dict[str, Any]:
    """The design's coefficients by their meaning."""
    effects, group_scale = (draws[name].movedim(0, 2).flatten(2, 3) for name in ("effects", "group_scale"))
    sizes = [len(predictors.columns), int(job.settings.series_levels), len(predictors.group_labels)]
    per_sd, levels, groups = (part.contiguous() for part in effects.split(sizes, -1))
    dims, variables = (*DRAW, "series"), dict[str, Any]()
    if predictors.columns:
        per_unit = per_sd[..., predictors.order.argsort()] / torch.from_numpy(predictors.sd)
        variables["effects"] = (*dims, "covariate"), per_unit
    if job.settings.series_levels:
        variables["levels"] = dims, levels.squeeze(-1)
    if predictors.group_labels:
        variables |= {"group_effects": ((*dims, "group"), groups), "group_sd": (dims, group_scale.exp())}
    return variables


def _relabelled(draws: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    weights = draws["weights"][0]
    order = torch.from_numpy(profile_orders(weights.flatten(0, 1).numpy())).unflatten(0, weights.shape[:2])
    kernel, coefficients = (draws[name][0].take_along_dim(order[..., None], 2) for name in ("kernel", "coefficients"))
    return draws["noise"][0], kernel, coefficients, weights.take_along_dim(order[:, :, None], 3)
