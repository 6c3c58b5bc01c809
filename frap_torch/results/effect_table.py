"""Each effect of a fit, on the probit scale and as a change in the event rate."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from frap_torch.events.covariates.predictors import Column, Predictors, spread_over
from frap_torch.events.series import series_labels
from frap_torch.problem.terms import terms_of
from frap_torch.problem.terms.term import Place
from frap_torch.results.averages import Averages, with_interval
from frap_torch.results.fitted import Fitted, map_series
from frap_torch.results.scenarios import shift

SPAN = (0.1, 0.9)  # the quantiles of a covariate between which the probability's change is given
AVERAGE_GROUP = "average"
MOST_DRAWS, MOST_INTERVALS = 2000, 200  # behind a probability


def tabulate_effects(fit: Fitted) -> pd.DataFrame:
    """See `Fit.effects`."""
    labels, table = series_labels(fit.events), _at_average(fit)
    parts = map_series(partial(_averaged_rows, fit), fit, "Averaging effects")
    averaged = pd.DataFrame([row for part in parts for row in part], table.index)
    table = pd.concat([table, averaged], axis=1).join(labels, on="series")
    if getattr(fit.predictors.groups, "name", None) == "site":
        of_site = table.index.get_level_values("kind") == "group"
        table.loc[of_site, "site"] = table.index.get_level_values("name")[of_site]
    return table


def _averaged_rows(fit: Fitted, series: int) -> list[dict[str, Any]]:
    averages, pairs = Averages(fit, series), list[Any]()
    predictors = averages.predictors
    for name in predictors.covariates:
        spans = [
            _span(column, predictors, averages.events) for column in predictors.columns if column.covariate == name
        ]
        rates = averages.at_values(name, [value for span in spans for value in span]).T
        pairs += zip(rates[::2], rates[1::2], strict=True)
    if predictors.group_labels:
        rates = averages.in_groups().T
        pairs += [(rates.mean(0), rate) for rate in rates]
    return [
        with_interval("average_from", before)
        | with_interval("average_to", after)
        | with_interval("average_change", after - before)
        for before, after in pairs
    ]


def _at_average(fit: Fitted) -> pd.DataFrame:
    """The effects, and the probabilities with all else at its average."""
    names = series_labels(fit.events).index
    rows = [{"series": name} | row for index, name in enumerate(names) for row in _rows(fit, index, name)]
    return pd.DataFrame(rows).set_index(["series", "kind", "name"])


def _rows(fit: Fitted, series: int, name: str) -> Iterator[dict[str, Any]]:
    posterior, events = (
        fit.posterior.isel(series=series, missing_dims="ignore"),
        fit.events.isel(series=series, missing_dims="ignore"),
    )
    predictors = fit.predictors.of_series(series)
    terms = terms_of(fit.settings, Place(events, predictors))
    step = math.ceil(posterior.sizes["chain"] * posterior.sizes["draw"] / MOST_DRAWS)
    length = events.sizes["interval"]
    points = np.linspace(0, length - 1, min(length, MOST_INTERVALS)).round().astype(int)
    thinned = posterior.isel(draw=slice(None, None, step), interval=points)
    trend = ndtri(thinned["prob"].to_numpy().astype(np.float64).clip(1e-30, 1 - 1e-7))

    def prob(covariates: Any = None, group: Any = None) -> np.ndarray:
        moved = shift(thinned, terms, thinned["interval"], covariates, group).to_numpy()
        return ndtr(trend + moved.reshape(*trend.shape[:2], -1)).mean(-1)

    def row(effect: xr.DataArray, values: tuple[Any, Any], before: np.ndarray, after: np.ndarray) -> dict[str, Any]:
        draws = effect.to_numpy().astype(np.float64)
        return {
            **with_interval("effect", draws.ravel(), ""),
            **{"from": values[0], "to": values[1], "prob_from": before.mean()},
            **with_interval("prob_to", after.ravel()),
            **with_interval("change", (after - before).ravel()),
            "converged": fit.record.trusts(name, draws),
        }

    for index, column in enumerate(predictors.columns):
        values = _span(column, predictors, events)
        before, after = (prob({column.covariate: value}) for value in values)
        effect = posterior["effects"].isel(covariate=index)
        yield {"kind": "covariate", "name": column.label} | row(effect, values, before, after)
    average = prob()
    for label in predictors.group_labels:
        effect = posterior["group_effects"].sel(group=label)
        yield {"kind": "group", "name": label} | row(effect, (AVERAGE_GROUP, label), average, prob(group=label))


def _span(column: Column, predictors: Predictors, events: xr.DataArray) -> tuple[Any, Any]:
    """The two values that are compared. Those of a number were recorded; if most are alike, they are the extremes."""
    if column.category is not None:
        return column.reference, column.category
    values = np.broadcast_to(spread_over(predictors.covariates[column.covariate], events)[0], events.shape)
    values = values[events.notnull().to_numpy()]
    if not values.size:  # a series with nothing recorded
        return 0.0, 1.0
    low, high = np.quantile(values, SPAN, method="nearest")
    return (float(low), float(high)) if low < high else (float(values.min()), float(values.max()))
