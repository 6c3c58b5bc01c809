"""Summaries and convergence diagnostics of a labelled posterior. ArviZ computes the rank-normalised statistics."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from frap_torch.base.progress import tracked
from frap_torch.model.noise import KEYWORDS
from frap_torch.problem.terms import TERMS
from frap_torch.problem.terms.term import spread_points

TREND_SCALARS = ("mean_prob", "levels", "weights", "amplitude", "length_scale")
MAX_RHAT, MIN_ESS = 1.05, 100  # beyond these a fit has not converged
TARGETED = ("hurst", "rho", "mean_prob", "weights", "effects")  # what a target ESS applies to, with `further_values`
TARGET_RHAT = 1.01
MOST_THINNING = 8  # the cap on a run without a target, in multiples of `draws`
TRIAL_DRAWS = 250  # a run with fewer is only a trial, and is not extended without a target


def scalars(posterior: xr.Dataset) -> list[str]:
    """The names of all but the curves."""
    return [name for name in (*KEYWORDS, *further_values(posterior), *_of_the_mean()) if name in posterior]


def _of_the_mean() -> list[str]:
    return [*(name for kind in TERMS for name in kind.scalars() if name not in TREND_SCALARS), *TREND_SCALARS]


def further_values(posterior: xr.Dataset) -> list[str]:
    """Those of the noise that are no `KEYWORDS`. They are known by their axes, as the family may not be registered."""
    known, axes = {*KEYWORDS, *_of_the_mean()}, ({"chain", "draw"}, {"chain", "draw", "series"})
    return [str(name) for name, draws in posterior.items() if name not in known and set(draws.dims) in axes]


def _columns(draws: xr.DataArray) -> np.ndarray:
    """(quantity, chain, draw)."""
    values = draws.transpose(..., "chain", "draw").to_numpy().astype(np.float64)
    return values.reshape(-1, *values.shape[-2:])


def _too_short(values: np.ndarray) -> bool:
    return values.shape[-1] < 8


def ess(values: np.ndarray, method: str = "bulk") -> np.ndarray:
    """The effective sample size of each quantity in (quantity, chain, draw)."""
    if _too_short(values):
        return np.full(len(values), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        return array_stats.ess(values, method=method, prob=(0.05, 0.95) if method == "tail" else None)


def rhat(values: np.ndarray) -> np.ndarray:
    """Split R-hat of each quantity in (quantity, chain, draw). A single chain is compared with itself."""
    if _too_short(values):
        return np.full(len(values), np.nan)
    if values.shape[1] == 1:
        values = values[..., : values.shape[-1] // 2 * 2].reshape(len(values), 2, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return array_stats.rhat(values)


def mixing(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Bulk ESS and R-hat of each quantity in (quantity, chain, draw), and whether all of them have converged."""
    sizes, ratios = ess(values), rhat(values)
    return sizes, ratios, bool(ratios.max() < MAX_RHAT and sizes.min() >= MIN_ESS)


def summarise(
    posterior: xr.Dataset,
    variables: Sequence[str],
    level: float,
    errors: Callable[[np.ndarray], dict[str, np.ndarray]],
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """A row for each entry of each variable, indexed by the variable and by whichever labels there are."""
    tails = ((1 - level) / 2, (1 + level) / 2)
    dims = [dim for dim in posterior.dims if dim not in ("chain", "draw")]
    dims.sort(key=lambda dim: dim != "series")
    dims = [dim for dim in dims if any(dim in posterior[name].dims for name in variables)]
    tables = []
    for name in tracked(variables, "Summarising", "variable", shown=progress):
        draws, values = posterior[name], _columns(posterior[name].transpose(..., *dims, missing_dims="ignore"))
        labels = [draws[dim].to_numpy().tolist() if dim in draws.dims else [""] for dim in dims]
        lower, upper = np.quantile(values, tails, axis=(1, 2))
        columns = {"mean": values.mean((1, 2)), "sd": values.std((1, 2)), "lower": lower, "upper": upper}
        columns |= errors(values)
        tables.append(pd.DataFrame(columns, pd.MultiIndex.from_product([[name], *labels], names=["variable", *dims])))
    table = pd.concat(tables)
    return table if dims else table.set_axis(table.index.get_level_values(0))


def convergence(posterior: xr.Dataset) -> dict[str, float | str | bool]:
    """The worst R-hat and bulk ESS over what one model's posterior monitors: its scalars and points on its curves."""
    monitored = {name: _columns(posterior[name]) for name in scalars(posterior)}
    curve = "profiles" if "profiles" in posterior else "prob"
    monitored[curve] = _columns(posterior[curve].isel(interval=spread_points(posterior.sizes["interval"])))
    curves = (kind for kind in TERMS if kind.name in posterior and not kind.summarised)
    monitored |= {kind.name: _columns(kind.monitored(posterior)) for kind in curves}
    names = np.repeat(list(monitored), [len(values) for values in monitored.values()])
    values = np.concatenate(list(monitored.values()))
    # The weights of a single profile are all 1, and a probability can round to 0 or 1 in every draw.
    varies = (np.ptp(values, axis=(1, 2)) > 0) | ~np.isin(names, ("weights", "prob"))
    sizes, ratios, converged = mixing(values[varies])
    return {
        "r_hat": float(ratios.max()),
        "ess": float(sizes.min()),
        "slowest": str(names[varies][sizes.argmin()]),
        "converged": converged,
    }


def converged_or_out_of_reach(posterior: xr.Dataset) -> bool:
    """Whether one model has converged, or is so far from it that `MOST_THINNING` would not get it there."""
    found, growth = convergence(posterior), MOST_THINNING // int(posterior["thin"].max())
    return bool(found["converged"]) or growth <= 1 or not growth * float(found["ess"]) >= MIN_ESS / 2  # an ESS is rough


def meets_target(posterior: xr.Dataset, target_ess: int) -> bool:
    """Whether one model's `TARGETED` variables reach the ESS and `TARGET_RHAT`, and the rest has converged."""
    targeted = (*TARGETED, *further_values(posterior))
    names = [name for name in targeted if name in posterior and (name != "weights" or posterior.sizes["profile"] > 1)]
    values = np.concatenate([_columns(posterior[name]) for name in names])
    reached = ess(values).min() >= target_ess and rhat(values).max() < TARGET_RHAT
    return bool(reached and convergence(posterior)["converged"])


def separate_models(posterior: xr.Dataset, mixed: bool) -> dict[str, xr.Dataset]:
    """The independent posteriors in a fit, by series. A mixed fit, or one without series, is the one entry "all"."""
    if "series" not in posterior.dims or mixed:
        return {"all": posterior}
    return {str(name): posterior.isel(series=index) for index, name in enumerate(posterior["series"].to_numpy())}
