"""The optional groups of ArviZ's layout, for its cross-validation and its predictive plots."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import torch
import xarray as xr

from frap_torch.analysis.checks.predictive import predictive_replicates
from frap_torch.analysis.posterior_draws import MeanDraws, check_fit, is_mixed, noise_draws, noise_of
from frap_torch.analysis.prediction.fixed_parameters import MOST_PARTICLES, check_work
from frap_torch.base.devices import make_generator
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.memory import free_memory
from frap_torch.base.options import whole_number
from frap_torch.base.progress import tracked
from frap_torch.events.series import stacked
from frap_torch.model.likelihood.estimates import CHUNK_INTERVALS, estimate_log_likelihood, force_for
from frap_torch.problem.settings import resolve_device
from frap_torch.results.averages import evenly_spaced
from frap_torch.results.fit import Fit

RUNS = 2
LARGEST_VARIANCE = 0.2  # of a log-likelihood's error. It lowers that replicate's elpd by about half as much
BYTES_PER_PREDICTION = 12  # with the copies that are made on the way


def arviz_groups(
    fit: Fit,
    *,
    log_likelihood: bool = True,
    predictive_draws: int | None = 100,
    particles: int = 64,
    seed: int = 0,
    device: str | torch.device = "auto",
    progress: bool = True,
) -> dict[str, xr.Dataset]:
    """The groups `log_likelihood` and `posterior_predictive`, for `fit.save(path, groups=...)`.

    The intervals of a replicate depend on each other, so the log-likelihood is that of whole replicates, and
    `arviz.loo` leaves out one replicate at a time. Its axes are (chain, draw, [series,] replicate). If some replicates
    are wholly unrecorded, the others lie along one axis, `observation`.

    Args:
        fit: from `fit`, `fit_mixed` or `load`.
        log_likelihood: whether to estimate it, at every draw. This can take longer than the fit.
        predictive_draws: simulated data sets for each chain, at evenly spaced draws. None leaves the group out.
        particles: for each draw and replicate. More lower the likelihood's Monte Carlo error.
        seed: the same seed gives the same result on the same machine.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: whether to show it.
    """
    check_fit(fit)
    generator = make_generator(whole_number("seed", seed, 0), resolve_device(device))
    particles = whole_number("particles", particles, 8 * RUNS, MOST_PARTICLES)
    fit, groups = replace(fit, progress=bool(progress)), {}
    if predictive_draws is not None:
        groups["posterior_predictive"] = _predictions(fit, whole_number("predictive_draws", predictive_draws, 1), seed)
    if log_likelihood:
        groups["log_likelihood"] = _log_likelihoods(fit, particles, generator)
    return {name: values.to_dataset(name="events") for name, values in groups.items()}


def _by_draw(values: np.ndarray, fit: Fit, layout: xr.DataArray) -> xr.DataArray:
    """Label (draws of all chains, *layout)."""
    expanded = layout.expand_dims({axis: fit.posterior[axis].to_numpy() for axis in ("chain", "draw")})
    return expanded.copy(data=values.reshape(expanded.shape)).drop_attrs(deep=False)


def _predictions(fit: Fit, draws: int, seed: int) -> xr.DataArray:
    thinned = replace(fit, posterior=fit.posterior.isel(draw=evenly_spaced(fit.posterior.sizes["draw"], draws)))
    total = thinned.posterior.sizes["chain"] * thinned.posterior.sizes["draw"]
    if (needed := total * fit.events.size * BYTES_PER_PREDICTION) > free_memory():
        raise FrapError(f"The predictions would need {needed / 1e9:.2g} GB, more than is free. Lower predictive_draws.")
    values = predictive_replicates(thinned, draws=total, seed=seed).to_numpy()
    gaps = bool(fit.events.isnull().any())  # ArviZ draws integers as bars, but they cannot be NaN
    return _by_draw(values if gaps else values.astype(np.int8), thinned, fit.events)


def _log_likelihoods(fit: Fit, particles: int, generator: torch.Generator) -> xr.DataArray:
    noise, values, events = noise_of(fit), noise_draws(fit).flatten(1, 2), torch.from_numpy(stacked(fit.events))
    check_work(fit.events.size, values.shape[1] * particles, "particles")
    logs = torch.zeros(values.shape[1], *events.shape[:2], dtype=torch.float64, device="cpu")
    variance = torch.zeros_like(logs)
    for series in tracked(range(len(events)), "Likelihood at every draw", shown=fit.progress):
        means, own, rows = MeanDraws(fit, series), values[0 if is_mixed(fit) else series], events[series]
        chunks = means.chunks(CHUNK_INTERVALS)
        total = torch.stack([means[chunk].sum(0, dtype=torch.float64) for chunk in chunks]).sum(0, keepdim=True)
        force = force_for(noise, noise.constrain(noise.unconstrain(own).mean(0, keepdim=True)), total / len(own), rows)
        for chunk in chunks:
            at, mean, recorded, push = (x.to(generator.device) for x in (own[chunk], means[chunk], rows, force))
            logs[chunk, series], variance[chunk, series] = estimate_log_likelihood(
                noise,
                at,
                mean,
                recorded,
                generator,
                particles=particles // RUNS,
                runs=RUNS,
                force=push,
                progress=fit.progress,
            )
    if not (worst := float(variance.mean(0).max())) <= LARGEST_VARIANCE:
        message = (
            f"A replicate's log-likelihood has a Monte Carlo error of {worst**0.5:.2g}, which lowers its elpd and "
            "raises its Pareto k. Raise particles."
        )
        warnings.warn(message, FrapWarning, stacklevel=3)
    present = fit.events.notnull().any("interval")
    result = _by_draw(logs.numpy(), fit, present)
    if present.all():
        return result
    flat = result.stack(observation=present.dims).isel(observation=present.to_numpy().ravel())
    return flat.reset_index("observation").assign_coords(observation=np.arange(flat.sizes["observation"]))
