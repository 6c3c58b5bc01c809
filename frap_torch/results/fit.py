"""The result of a fit."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr
from numpy.typing import ArrayLike
from torch import Tensor

from frap_torch.base.devices import free_bytes
from frap_torch.base.errors import FrapError
from frap_torch.base.memory import GB
from frap_torch.events.covariates.predictors import Predictors as Predictors  # for the API pages, as is RunRecord
from frap_torch.events.dates import STAMP, replicate_dates
from frap_torch.model.mean.trends import CPU, Trend
from frap_torch.model.truncated import normal_cdf
from frap_torch.problem.settings import Execution, trend_prior
from frap_torch.results import storage
from frap_torch.results.archive import opened
from frap_torch.results.diagnostics import scalars, summarise
from frap_torch.results.display import Display, Displayed
from frap_torch.results.effect_table import tabulate_effects
from frap_torch.results.fit_display import fit_display, with_caveats
from frap_torch.results.fitted import Fitted, terms_in
from frap_torch.results.record import RunRecord as RunRecord
from frap_torch.results.scenarios import shift


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted, Displayed):
    """The posterior from `fit`, `fit_mixed` or `load`.

    Attributes:
        posterior: the draws, with leading dimensions (chain, draw).
        events: the data that were fitted.
        settings: the options of the fit, and the quantiles of its priors.
        memory_prior: the log prior density of logit H, or of logit((1 + rho) / 2), on a grid.
        partial: whether the run was interrupted before its last draw.
        predictors: the covariates and groups in their internal form.
        cores: how many its tables and checks may use: the choice of the call that made it. It is not saved.
        progress: whether they show their progress once they take a while, likewise.
        record: how the draws were made, in its internal form.
    """

    @property
    def dates(self) -> xr.DataArray | None:
        """The date of each replicate, as `fit` takes them. None if they are not dated."""
        days, labels = replicate_dates(self.events), {"replicate": self.events["replicate"].to_numpy()}
        return None if days is None else xr.DataArray(days.astype(STAMP), labels, name="date")

    @property
    def covariates(self) -> dict[str, xr.DataArray]:
        """The covariates on the events' axes, as `fit` takes them."""
        return dict(self.predictors.covariates)

    @property
    def groups(self) -> xr.DataArray | None:
        """The group of each replicate, as `fit` takes them."""
        return self.predictors.groups

    def _display(self) -> Display:
        return fit_display(self)

    def summary(self, variables: str | Sequence[str] | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Mean, sd, the central credible interval (`lower`, `upper`), bulk and tail ESS, and R-hat.

        A fast fit has `mcse` and `approximate` in place of the last three. By default it covers all but the curves.
        `summary("prob")` gives a row for each interval. A column `caveat` appears where any row needs one.
        """
        if variables is None:
            variables = scalars(self.posterior)
        variables = [variables] if isinstance(variables, str) else variables
        if not variables or any(name not in self.posterior.data_vars for name in variables):
            raise FrapError(f"Cannot summarise {variables}. This fit has: {', '.join(map(str, self.posterior))}.")
        if not 0 < level < 1:
            raise FrapError(f"level must lie between 0 and 1, not {level!r}.")
        table = summarise(self.posterior, variables, level, self.record.errors, progress=self.progress)
        labels = table.index.to_frame()
        return with_caveats(table, self, labels.get("series", labels["variable"]), labels["variable"])

    def effects(self) -> pd.DataFrame:
        """A row for each series and each covariate, contrast or group, with 95% intervals.

        `effect` is on the probit scale, per unit. `change` is that of the mean event probability, from `prob_from` to
        `prob_to`, as the covariate goes `from` one value `to` another and all else stays at its average.
        `average_change` is the change in the event rate over the recorded intervals, from `average_from` to
        `average_to`, with all else as it was recorded. Quote that one.
        """
        if not self.predictors:
            raise FrapError("This fit has no effects. Fit with covariates or groups.")
        return self._effects.copy()

    @cached_property
    def _effects(self) -> pd.DataFrame:
        table = tabulate_effects(self)
        return with_caveats(table, self, table.index.get_level_values("series"))

    def prob_long_memory(self) -> xr.DataArray:
        """P(H > 0.5). This shows dependence; only `assess_memory` can tell long memory from short."""
        if "hurst" not in self.posterior:
            raise FrapError(f"A fit with noise={self.settings['noise']} has no H. Fit with noise=fgn.")
        return (self.posterior["hurst"] > 0.5).mean(("chain", "draw")).rename("prob_long_memory")

    def trend(self, times: ArrayLike | None = None) -> xr.DataArray:
        """Draws of g, the trend on the probit scale, for every interval or for one centred on each of `times`.

        Interval i is centred on time i, so the window runs from -0.5 to the number of intervals less 0.5.
        """
        coefficients, length = self.posterior["coefficients"], self.events.sizes["interval"]
        prior = trend_prior(self.settings, length)
        flat = torch.from_numpy(coefficients.to_numpy()).flatten(0, -2)
        if times is None:
            axis, labels, values = "interval", np.arange(length), flat @ prior.basis.T.to(flat.dtype)
        else:
            axis, labels = "time", _checked_times(times, length)
            values = self._between_intervals(prior, flat, torch.from_numpy(labels))
        dims = (*coefficients.dims[:-1], axis)
        coords = {dim: coefficients[dim] for dim in dims[:-1]} | {axis: labels}
        trend = xr.DataArray(values.view(*coefficients.shape[:-1], -1).numpy(), coords, dims)
        if self.model.mixed:
            trend = xr.dot(self.posterior["weights"], trend, dim="profile")
        return (trend + self.posterior["levels"] if "levels" in self.model.terms else trend).rename("trend")

    def _between_intervals(self, prior: Trend, coefficients: Tensor, times: Tensor) -> Tensor:
        kernel = np.stack([self.posterior[name].to_numpy().ravel() for name in ("amplitude", "length_scale")], 1)
        size = coefficients.shape[1]
        chunk = max(1, 4_000_000 // (size * max(size, len(times))))
        parts = zip(coefficients.split(chunk), torch.from_numpy(kernel).split(chunk), strict=True)
        return torch.cat([prior.evaluate(c.double(), k.double().log(), times).to(c.dtype) for c, k in parts])

    def prob(
        self,
        times: ArrayLike | None = None,
        *,
        covariates: Mapping[str, Any] | pd.DataFrame | None = None,
        group: Any = None,
        dates: Any = None,
    ) -> xr.DataArray:
        """Draws of the event probability.

        By default that is Phi(g): at the covariates' means, in an average group, and with any season at zero.

        Args:
            times: as in `trend`.
            covariates: values by name. A list makes a further axis, and a covariate that is left out is at its mean.
                A DataFrame gives values that go together, along an axis `row`. It may have columns `group` and `date`.
            group: a group's label, or a list of them.
            dates: a date or a list of them, for a fit with a season. Where nothing was fitted, each draw's season is
                continued at random, in the same way at each call.
        """
        if times is None and covariates is None and group is None and dates is None:
            return self.posterior["prob"]
        trend = self.trend(times)
        moved = shift(self.posterior, terms_in(self), trend[trend.dims[-1]], covariates, group, dates)
        combinations = math.prod(size for dim, size in moved.sizes.items() if dim not in trend.dims)
        needed, free = trend.nbytes * combinations, free_bytes(CPU)
        if needed > free:
            raise FrapError(
                f"These probabilities need about {needed / GB:,.1f} GB, and {free / GB:,.1f} GB is free. "
                "Ask for fewer times, dates or values at once."
            )
        trend = trend + moved
        return trend.copy(data=normal_cdf(torch.from_numpy(trend.to_numpy())).numpy()).rename("prob")

    def save(self, path: str | os.PathLike[str], *, groups: Mapping[str, xr.Dataset] | None = None) -> None:
        """Write a netCDF file that `load` and ArviZ open. An earlier file is replaced only by a complete one.

        `groups=arviz_groups(fit)` adds what `arviz.loo` and the predictive plots need.
        """
        storage.write(path, self, groups or {})


def run_as(fit: Fit, execution: Execution) -> Fit:
    """The fit, for a call that has its own choice of cores and progress."""
    same = (fit.cores, fit.progress) == (execution.cores, execution.progress)
    return fit if same else replace(fit, cores=execution.cores, progress=execution.progress)


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a saved fit, or that of a saved assessment."""
    with opened(path) as tree:
        return fit_in(tree)


def fit_in(tree: xr.DataTree) -> Fit:
    """The fit in an opened file."""
    return Fit(**vars(storage.fitted_in(tree)))


def _checked_times(times: ArrayLike, length: int) -> np.ndarray:
    try:
        values = np.array(times, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not ((values >= -0.5) & (values <= length - 0.5)).all():
        raise FrapError(f"times must be a list of numbers inside the window, from -0.5 to {length - 0.5}.")
    return values
