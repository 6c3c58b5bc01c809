"""The rows that one series adds to each table of an `Activity`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from frap_torch.analysis.activity.landmarks import Landmark, landmarks
from frap_torch.analysis.activity.rates import Layout, block_sums, rates
from frap_torch.analysis.activity.seasons import HALF_WEEK, seasons, weekly_means
from frap_torch.analysis.activity.window import Window, day_text
from frap_torch.events.covariates.matching import is_text
from frap_torch.events.series import ratio
from frap_torch.results.averages import Averages, with_interval
from frap_torch.results.fit import Fit

MOST_TIMES, MOST_BLOCKS, MOST_VALUES = 1500, 24, 21  # rows for a window, for a date, and for a covariate
LEAST_EVENTS, LEAST_DAYS = 10, 14  # for an onset, a peak and an end

_RATE = ("rate", "lower", "upper")
_PEAK = ("peak_rate", "peak_rate_lower", "peak_rate_upper")
COLUMNS = {
    "by_time": ("time", "unit", "label", "recorded", "observed", "expected", *_RATE),
    "by_date": ("date", "recorded", "observed", "expected", *_RATE),
    "by_date_and_time": ("date", "start", "end", "unit", "recorded", "observed", *_RATE),
    "times": ("landmark", "time", "lower", "upper", "unit", "prob_outside", "text", *_PEAK),
    "dates": ("season", "landmark", "date", "lower", "upper", "prob_outside", "text", *_PEAK),
    "responses": ("covariate", "value", "category", "recorded", "observed", *_RATE),
}
Rows = Iterator[tuple[str, dict[str, Any]]]  # the name of a table, and columns for it


def series_tables(fit: Fit, share: float, series: int) -> list[tuple[str, dict[str, Any]]]:
    """Columns for the tables. Those of one of several pooled sites have a `site`."""
    averages = Averages(fit, series)
    if not averages.recorded.any():
        return []
    return [*_Patterns(fit, averages, share).rows(), *_responses(averages)]


class _Patterns:
    """Part 0 is all sites together. Only that has landmarks, because the model gives pooled sites one timing."""

    def __init__(self, fit: Fit, averages: Averages, share: float) -> None:
        events, used = averages.events, np.asarray(averages.recorded.any(1))
        self.window, self.share, self.seasonal = Window.of(events), share, fit.model.season
        self.recorded, self.hits = averages.recorded, events.to_numpy() == 1
        pooled = "site" in events.coords and "replicate" in events["site"].dims
        sites = events["site"].to_numpy().astype(str) if pooled else np.full(len(used), "")
        self.sites = list(dict.fromkeys(sites[used])) if len(set(sites)) > 1 else []
        days = np.zeros(len(used), "datetime64[D]") if fit.dates is None else fit.dates.to_numpy()
        self.days, dates = np.unique(days.astype("datetime64[D]"), return_inverse=True)
        members = np.stack([used, *(used & (sites == site) for site in self.sites)])
        self.layout = Layout(members, dates, *map(self.window.block_width, (MOST_TIMES, MOST_BLOCKS)))
        self.rates = rates(averages, self.layout)

    def rows(self) -> Rows:
        dated = len(self.days) > 1
        for part, label in enumerate([{}, *({"site": str(site)} for site in self.sites)]):
            found = [*self._by_time(part), *(self._by_date(part) if dated else ())]
            yield from ((name, label | columns) for name, columns in found)
        if dated:
            yield self._by_both()

    def _counts(self, part: int) -> np.ndarray:
        """The recorded intervals, the events and the expected events: (3, replicate, interval)."""
        return np.stack([self.recorded, self.hits, self.rates.expected]) * self.layout.members[part, :, None]

    def _by_time(self, part: int) -> Rows:
        window, width = self.window, self.layout.fine
        counts = block_sums(self._counts(part).sum(1), width)
        kept = np.flatnonzero(counts[0])
        places = (kept * width + np.minimum((kept + 1) * width, window.length)) / 2
        draws = self.rates.by_time[:, part, kept]
        labels = {"time": window.number(places), "unit": window.unit, "label": [window.word(x) for x in places]}
        yield "by_time", labels | _observed(counts[:, kept]) | with_interval("rate", draws, "")
        if part or counts[1].sum() < LEAST_EVENTS:
            return
        if window.circular:  # begin at the quietest time, so that a peak at midnight is one peak
            first = int(draws.mean(0).argmin())
            draws, places = np.roll(draws, -first, 1), np.append(places[first:], places[:first] + window.length)
        for name, found in landmarks(draws, places, share=self.share, step=width).items():
            time, lower, upper = window.number(_finite(found) % window.length if window.circular else _finite(found))
            text = found.text(lambda place: window.word(place % window.length))
            if window.circular and not np.isfinite([found.lower, found.upper]).all():
                time = lower = upper = np.nan
                text = "no clear peak" if name == "peak" else "none that is clear: the rate may never fall that low"
            columns = {"landmark": [name], "time": time, "lower": lower, "upper": upper, "unit": window.unit}
            yield "times", columns | _common(found, text, draws)

    def _by_date(self, part: int) -> Rows:
        counts = self.layout.by_date(self._counts(part).sum(2).T).T
        kept = np.flatnonzero(counts[0])
        draws, days = self.rates.by_date[:, part, kept], self.days[kept].astype(np.int64)
        fitted = with_interval("rate", draws, "") if self.seasonal else {}
        yield "by_date", {"date": self.days[kept]} | _observed(counts[:, kept]) | fitted
        for season, own in seasons(days, draws.mean(0)).items() if self.seasonal and not part else ():
            if len(own) < LEAST_DAYS or counts[1, kept[own]].sum() < LEAST_EVENTS:
                continue
            weekly = weekly_means(draws[:, own], days[own])
            for name, found in landmarks(weekly, days[own] + 0.5, share=self.share, step=1, edge=HALF_WEEK).items():
                date, lower, upper = pd.to_datetime(np.floor(_finite(found)), unit="D")
                text = found.text(lambda place: day_text(pd.Timestamp(int(place // 1), unit="D")))
                columns = {"season": season, "landmark": [name], "date": date, "lower": lower, "upper": upper}
                yield "dates", columns | _common(found, text, weekly)

    def _by_both(self) -> tuple[str, dict[str, Any]]:
        layout, window = self.layout, self.window
        recorded, hits = (layout.by_date(block_sums(x, layout.coarse)) for x in (self.recorded, self.hits))
        date, block = np.nonzero(recorded)
        start, end = (window.number(np.minimum(edge * layout.coarse, window.length)) for edge in (block, block + 1))
        recorded, hits, draws = recorded[date, block], hits[date, block], self.rates.by_both[:, date, block]
        columns = {"date": self.days[date], "start": start, "end": end, "unit": window.unit}
        columns |= {"recorded": recorded.astype(int), "observed": hits / recorded}
        return "by_date_and_time", columns | with_interval("rate", draws / recorded.astype(np.float32), "")


def _observed(counts: np.ndarray) -> dict[str, np.ndarray]:
    return {"recorded": counts[0].astype(int), "observed": counts[1] / counts[0], "expected": counts[2] / counts[0]}


def _finite(found: Landmark) -> np.ndarray:
    values = np.array([found.estimate, found.lower, found.upper])
    return np.where(np.isfinite(values), values, np.nan)


def _common(found: Landmark, text: str, curves: np.ndarray) -> dict[str, Any]:
    return {"prob_outside": found.prob_outside, "text": text} | with_interval("peak_rate", curves.max(1))


def _responses(averages: Averages) -> Rows:
    """At evenly spaced values over the recorded range. Each interval counts as observed at the nearest of them."""
    hits = averages.events.to_numpy()[averages.recorded]
    for name, covariate in averages.predictors.covariates.items():
        values, nearest = np.unique(averages.recorded_values(name), return_inverse=True)
        if len(values) > MOST_VALUES and not is_text(covariate):
            grid = np.linspace(values[0], values[-1], MOST_VALUES)
            values, nearest = grid, np.searchsorted((grid[1:] + grid[:-1]) / 2, values)[nearest]
        recorded, events = (np.bincount(nearest, weights, len(values)) for weights in (None, hits))
        columns = {"covariate": name, "category" if is_text(covariate) else "value": values, "recorded": recorded}
        fitted = with_interval("rate", averages.at_values(name, values), "")
        yield "responses", columns | {"observed": ratio(events, recorded)} | fitted
