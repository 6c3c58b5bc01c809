"""H = 1/2 against H > 1/2, as a Savage-Dickey ratio. The paper poses these hypotheses, but gives no Bayes factor.

Both hypotheses share the prior on the trend, and H > 1/2 has the fit's prior cut at 1/2. The Bayes factor is then
[P(H > 1/2 | data) / posterior density at 1/2] over the same ratio for the prior. Densities are taken on the logit
scale, where the null is at zero.
"""

from __future__ import annotations

import numpy as np
import torch
import xarray as xr
from scipy.integrate import trapezoid
from scipy.stats import beta

from frap_torch.analysis.posterior_draws import check_fit, is_mixed, noise_of, warn_unless_converged
from frap_torch.base.errors import FrapError
from frap_torch.base.progress import tracked
from frap_torch.events.arrays import with_series
from frap_torch.events.series import by_series
from frap_torch.results.diagnostics import ess
from frap_torch.results.fit import Fit

STRETCHES = 20  # the draws are cut into this many runs, taken as independent
LEAST_VISITS = 5  # stretches that must reach each side of zero for the density there to be estimated
BANDWIDTH = 0.3  # in posterior sds, at most
NEAREST_SHARE = 0.12  # and no more draws than these lie within one bandwidth of zero, so that a spike there is resolved
LEAST_DRAWS = 100
LEAST_PRIOR_SHARE = 0.2  # with less above zero, draws that stay below it may be the prior's doing
FIELDS = ("bayes_factor", "kind", "mcse")


def bayes_factor(fit: Fit) -> xr.Dataset:
    """The evidence for H > 1/2 over H = 1/2 (for AR(1) noise, rho > 0 over rho = 0), for each series.

    `kind` says how to read `bayes_factor`. An "estimate" comes with its `mcse`. When the draws hardly cross 1/2 the
    density there is unknown, and the value is a "lower bound" or an "upper bound".

    A large value is no sign of long memory. Under fractional noise any short memory gives one, and under layered
    noise a second time scale does. `assess_memory` tells long memory from short.
    """
    check_fit(fit)
    noise = noise_of(fit)
    if noise.focus is None:
        raise FrapError(f"A fit with {noise.label} has no H to test. Give a fit with noise='fgn' or noise='ar1'.")
    values = with_series(fit.posterior[noise.focus.name]).transpose("series", "chain", "draw")
    draws = noise.focus.unconstrain(torch.from_numpy(values.to_numpy().astype(np.float64))).numpy()
    if draws[0].size < LEAST_DRAWS:
        raise FrapError(f"A Bayes factor needs at least {LEAST_DRAWS} draws; the fit has {draws[0].size}. Raise draws.")
    warn_unless_converged(fit)
    prior = ratio_of(fit.memory_prior)
    each = tracked(draws, "Bayes factors", shown=fit.progress)
    columns = zip(*(savage_dickey(chains, prior) for chains in each), strict=True)
    layout = xr.DataArray() if is_mixed(fit) else fit.events
    return xr.Dataset({name: by_series(np.array(x), layout) for name, x in zip(FIELDS, columns, strict=True)})


def ratio_of(memory_prior: xr.DataArray) -> float:
    """`prior_ratio` for a fit's tabulated prior."""
    return prior_ratio(memory_prior["memory"].to_numpy(), memory_prior.to_numpy())


def prior_ratio(grid: np.ndarray, log_density: np.ndarray) -> float:
    """The prior's mass above zero over its density at zero."""
    above = np.r_[0.0, grid[grid > 0]]
    with np.errstate(all="ignore"):
        relative = np.interp(above, grid, log_density) - np.interp(0.0, grid, log_density)
        ratio = float(trapezoid(np.exp(relative), above))
    if not (grid[0] < 0 < grid[-1] and 0 < ratio < np.inf):
        raise FrapError("The fit's prior rules out H = 1/2, so it cannot be tested. Fit again with a wider prior.")
    density = np.exp(log_density - log_density.max())
    if density[grid > 0].sum() < LEAST_PRIOR_SHARE * density.sum():
        raise FrapError(
            f"The fit's prior gives H > 1/2 less than {LEAST_PRIOR_SHARE:.0%}, too little for its draws to test. "
            "Fit again with a wider prior."
        )
    return ratio


def savage_dickey(chains: np.ndarray, prior: float) -> tuple[float, str, float]:
    """The Bayes factor, its kind and its Monte Carlo error, from draws (chain, draw) of the logit."""
    draws = chains.ravel()
    stretches = np.array_split(draws, STRETCHES)
    if sum(part.max() > 0 for part in stretches) < LEAST_VISITS and np.median(draws) < 0:
        return 1.0, "upper bound", np.nan  # a likelihood that falls from zero on averages less than its value there
    if min(sum(part.min() < 0 for part in stretches), sum(part.max() > 0 for part in stretches)) < LEAST_VISITS:
        return least_posterior_ratio(chains) / prior, "lower bound", np.nan
    value = posterior_ratio(draws) / prior
    left_out = [posterior_ratio(np.concatenate(stretches[:k] + stretches[k + 1 :])) for k in range(STRETCHES)]
    return value, "estimate", value * float(np.sqrt((STRETCHES - 1) * np.var(np.log(left_out))))


def posterior_ratio(draws: np.ndarray) -> float:
    """The share of draws above zero over their density at zero.

    The density is a local fit of a normal curve, so unlike a plain kernel estimate it is not inflated in a tail. The
    window is narrow because layered noise gives posteriors with a shoulder, a cliff or two modes.
    """
    width = min(BANDWIDTH * draws.std(), np.quantile(abs(draws), NEAREST_SHARE))
    weights = np.exp(-0.5 * (draws / width) ** 2)
    centre = np.average(draws, weights=weights)
    variance = np.average((draws - centre) ** 2, weights=weights)
    density = weights.mean() * np.exp(-0.5 * centre**2 / variance) / np.sqrt(2 * np.pi * variance)
    return float((draws > 0).mean() / density)


def least_posterior_ratio(chains: np.ndarray) -> float:
    """A 95% lower limit for that ratio, given that the density rises from zero to the lowest positive draws.

    The density at zero is then at most the mean density between zero and a low quantile.
    """
    slower = np.minimum(ess(chains[None]), ess(chains[None], "tail"))[0]
    effective = float(np.clip(np.nan_to_num(slower), 2, chains.size))
    positive = chains[chains > 0]
    edge = np.quantile(positive, 1 / effective)
    return float(positive.size / chains.size * edge / beta.ppf(0.95, 2, effective - 1))
