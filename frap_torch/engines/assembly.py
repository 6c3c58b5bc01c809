"""From any engine's draws to labelled results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
import xarray as xr
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from frap_torch.base.cores.budget import thread_count
from frap_torch.base.errors import FrapError
from frap_torch.model.priors import IMPOSSIBLE
from frap_torch.model.truncated import normal_cdf
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution
from frap_torch.problem.terms.term import BY_SERIES, Variables
from frap_torch.results.fit import Fit
from frap_torch.results.record import RunRecord

DRAW = ("chain", "draw")


@dataclass(frozen=True)
class Outcome:
    """What an engine gives. Its tensors are on the host, and start (data set, chain, draw).

    Attributes:
        noise: (..., parameter), the noise's position.
        terms: by name, each term's coefficients (..., series, coefficient) and the logs of its scales (..., series,
            scale). The trend's are by profile, and not by series.
        records: of the run, for each input.
        weights: (..., series, profile). Only a mixed model needs them.
        thin: (data set,), the iterations for each draw, where there is such a thing.
        partial: whether the run was interrupted before its last draw.
        variance_factor: (data set,), where replicates share dates: see `sharing.Widened`.
    """

    noise: Tensor
    terms: Mapping[str, tuple[Tensor, Tensor]]
    records: Sequence[RunRecord]
    weights: Tensor | None = None
    thin: Tensor | None = None
    partial: bool = False
    variance_factor: Tensor | None = None


@thread_count(1)
def label_results(problem: Problem, outcome: Outcome, execution: Execution) -> list[Fit]:
    """One `Fit` for each of the problem's inputs."""
    tensors = outcome.noise, outcome.weights, *(values for pair in outcome.terms.values() for values in pair)
    if not all(values.isfinite().all() for values in tensors if values is not None):
        raise FrapError("The sampler met numbers that are not finite. Use dtype=float64, or less extreme priors.")
    prior, how = memory_prior(problem), (execution.cores, execution.progress)
    return [
        Fit(
            _posterior(problem, outcome, index),
            events,
            problem.described(),
            prior,
            outcome.partial,
            predictors,
            *how,
            record,
        )
        for index, (events, predictors, record) in enumerate(
            zip(problem.inputs, problem.predictors, outcome.records, strict=True)
        )
    ]


def memory_prior(problem: Problem) -> xr.DataArray:
    """The log prior density of the focus parameter's position; standard normal for noise without one."""
    grid, noise = problem.noise_prior.grid[::8].numpy(), problem.noise
    density = -(grid**2 + np.log(2 * np.pi)) / 2
    if noise.focus is not None:
        density = problem.noise_prior.values[noise.parameters.index(noise.focus), ::8].numpy()
    return xr.DataArray(np.where(density > IMPOSSIBLE, density, -np.inf), {"memory": grid}, name="memory_prior")


def _posterior(problem: Problem, outcome: Outcome, index: int) -> xr.Dataset:
    share, events, terms = len(problem.values) // len(problem.inputs), problem.inputs[index], problem.terms(index)
    rows, mixed = slice(index * share, (index + 1) * share), problem.settings.profiles is not None

    def by_series(values: Tensor) -> Tensor:
        """An input is one data set of all its series, or a data set for each."""
        return values[rows][0] if mixed else values[rows].movedim(0, 2)[:, :, :, 0]

    own = {name: [by_series(values) for values in pair] for name, pair in outcome.terms.items()}
    coefficients, kernel = own[problem.trend.name]
    position = outcome.noise[rows][0] if mixed else outcome.noise[rows].movedim(0, 2)
    noise = zip(problem.noise.variables(), problem.noise.constrain(position).unbind(-1), strict=True)
    variables: Variables = {name: (DRAW if mixed else BY_SERIES, values) for name, values in noise}
    if mixed:
        assert outcome.weights is not None
        coefficients, kernel, weights = _relabelled(coefficients, kernel, outcome.weights[rows][0])
    trend = coefficients.contiguous() @ problem.trend.process.basis.to(coefficients.dtype).T
    if mixed:
        variables |= {
            "weights": ((*BY_SERIES, "profile"), weights),
            "profiles": ((*DRAW, "profile", "interval"), trend),
        }
        trend = weights @ trend
    for term in terms:
        variables |= term.variables(*own[term.name])
    if problem.settings.series_levels:
        trend += variables["levels"][1].unsqueeze(-1)
    prob = normal_cdf(trend)
    variables |= {"mean_prob": (BY_SERIES, prob.mean(-1)), "prob": ((*BY_SERIES, "interval"), prob)}
    variables |= problem.trend.variables(coefficients, kernel)
    # Laid out as a loaded fit's are, so that sums over them round alike.
    posterior = xr.Dataset({name: (dims, values.contiguous().numpy()) for name, (dims, values) in variables.items()})
    posterior = posterior.assign_coords({dim: np.arange(size) for dim, size in posterior.sizes.items()})
    posterior = posterior.assign_coords({dim: labels for term in terms for dim, labels in term.labels().items()})
    own_run = {"thin": np.ones(1, int) if outcome.thin is None else outcome.thin[rows].numpy()}
    own_run |= {} if outcome.variance_factor is None else {"variance_factor": outcome.variance_factor[rows].numpy()}
    posterior = posterior.assign_coords(
        {k: ("series", np.resize(x, posterior.sizes["series"])) for k, x in own_run.items()}
    )
    if "series" not in events.dims:
        return posterior.isel(series=0).drop_vars("series")
    return posterior.assign_coords(series=events["series"])


def _relabelled(coefficients: Tensor, kernel: Tensor, weights: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The posterior is the same under any order of the profiles, and summaries are not."""
    order = torch.from_numpy(profile_orders(weights.flatten(0, 1).numpy())).unflatten(0, weights.shape[:2])
    coefficients, kernel = (values.take_along_dim(order[..., None], 2) for values in (coefficients, kernel))
    return coefficients, kernel, weights.take_along_dim(order[:, :, None], 3)


def profile_orders(weights: np.ndarray) -> np.ndarray:
    """For weights (draw, series, profile), the order (draw, profile) that best matches each draw to the rest.

    Alternates between matching each draw to a reference by least squares and making the matched mean the
    reference. The final profiles are sorted by their total weight, largest first.
    """
    reference, orders = weights[-1], np.empty(0, dtype=int)
    for _ in range(20):
        previous = orders
        orders = np.array([linear_sum_assignment(match, maximize=True)[1] for match in reference.T @ weights])
        reference = np.take_along_axis(weights, orders[:, None], -1).mean(0)
        if np.array_equal(orders, previous):
            break
    return orders[:, np.argsort(-reference.sum(0), kind="stable")]
