"""The rate at each value of a covariate, and the value at which it is highest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from frap_torch.analysis.activity.landmarks import peak_of
from frap_torch.events.covariates.matching import is_text
from frap_torch.events.series import ratio
from frap_torch.results.averages import Averages, with_interval

MOST_VALUES, FINE_VALUES = 21, 61  # rows for a covariate, and the values among which its optimum is sought
SURE = 0.95  # that an optimum lies within the recorded range, for it to be given


def response_rows(averages: Averages, bending: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """At evenly spaced values over the recorded range. Each interval counts as observed at the nearest of them."""
    hits = averages.events.to_numpy()[averages.recorded]
    for name, covariate in averages.predictors.covariates.items():
        values, nearest = np.unique(averages.recorded_values(name), return_inverse=True)
        if len(values) > MOST_VALUES and not is_text(covariate):
            grid = np.linspace(values[0], values[-1], MOST_VALUES)
            values, nearest = grid, np.searchsorted((grid[1:] + grid[:-1]) / 2, values)[nearest]
        fine = np.linspace(values[0], values[-1], FINE_VALUES) if name in bending else values[:0]
        rates, finely = np.split(averages.at_values(name, np.append(values, fine)), [len(values)], 1)
        recorded, events = (np.bincount(nearest, weights, len(values)) for weights in (None, hits))
        columns = {"covariate": name, "category" if is_text(covariate) else "value": values, "recorded": recorded}
        yield "responses", columns | {"observed": ratio(events, recorded)} | with_interval("rate", rates, "")
        if name in bending:
            yield "optima", {"covariate": [name]} | _optimum(finely, fine)


def _optimum(rates: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    found = peak_of(rates, values, values[1] - values[0])
    value, lower, upper = found.finite if found.prob_outside <= 1 - SURE else np.full(3, np.nan)
    ends = [f"{x:.3g}" if np.isfinite(x) else "the end of the range" for x in (lower, upper)]
    text = (
        "none that is clear within the recorded range" if np.isnan(value) else f"{value:.3g} ({ends[0]} to {ends[1]})"
    )
    row = {"value": value, "lower": lower, "upper": upper, "prob_outside": found.prob_outside, "text": text}
    return row | with_interval("peak_rate", rates.max(1))
