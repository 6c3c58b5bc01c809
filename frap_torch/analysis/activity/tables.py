"""The rows that one series adds to each table of an `Activity`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from frap_torch.analysis.activity.contrasts import contrast_rows
from frap_torch.analysis.activity.landmarks import Landmark, landmarks
from frap_torch.analysis.activity.rates import Layout, block_sums, rates
from frap_torch.analysis.activity.responses import response_rows
from frap_torch.analysis.activity.seasons import HALF_WEEK, days_of_presence, seasons, weekly_means
from frap_torch.analysis.activity.timing import day_rows, from_quietest, time_row
from frap_torch.analysis.activity.window import Window, day_text
from frap_torch.analysis.checks.shapes import Shapes
from frap_torch.events.calendar import Calendar, replicate_years
from frap_torch.events.dates import DAY, replicate_dates
from frap_torch.events.series import ratio
from frap_torch.model.truncated import normal_cdf
from frap_torch.results.averages import Averages, evenly_spaced, with_interval
from frap_torch.results.fit import Fit
from frap_torch.results.fitted import sites_of

MOST_TIMES, MOST_BLOCKS = 1500, 24  # rows for a window, and for a date
MOST_DATES, DATES_AT_ONCE = 200, 25  # that get the landmarks of their day
LEAST_EVENTS, LEAST_DAYS = 10, 14  # for an onset, a peak and an end

NO_ONE_PATTERN = {  # by the term that a fit lacks
    "drift": "not given, since the time pattern changes with the date",
    "site_curves": "not given, since the time pattern differs between the sites",
}

_RATE = ("rate", "lower", "upper")
_PEAK = ("peak_rate", "peak_rate_lower", "peak_rate_upper")
_PRESENT = ("present_observed", "present_rate", "present_rate_lower", "present_rate_upper")
_TIME = ("landmark", "time", "lower", "upper", "unit", "prob_outside", "text")
COLUMNS = {
    "by_time": ("time", "unit", "label", "recorded", "observed", "expected", *_RATE, *_PRESENT),
    "by_date": ("date", "recorded", "observed", "expected", *_RATE),
    "by_date_and_time": ("date", "start", "end", "unit", "recorded", "observed", *_RATE),
    "times": (*_TIME, *_PEAK, "term_needed"),
    "dates": ("season", "landmark", "date", "lower", "upper", "prob_outside", "text", *_PEAK),
    "responses": ("covariate", "value", "category", "recorded", "observed", *_RATE),
    "times_by_date": ("date", *_TIME, "rate", "rate_lower", "rate_upper", "prob_highest"),
    "contrasts": ("first", "second", "quantity", "difference", "lower", "upper", "unit", "clear"),
    "by_year": ("year", "recorded", "observed", *_RATE),
    "optima": ("covariate", "value", "lower", "upper", "prob_outside", "text", *_PEAK),
}
Rows = Iterator[tuple[str, dict[str, Any]]]  # the name of a table, and columns for it


def series_tables(fit: Fit, share: float, series: int) -> list[tuple[str, dict[str, Any]]]:
    """Columns for the tables. Those of one of several pooled sites have a `site`."""
    averages = Averages(fit, series)
    if not averages.recorded.any():
        return []
    return [*_Patterns(fit, series, averages, share).rows(), *response_rows(averages, fit.settings["smooth"] or ())]


class _Patterns:
    """Part 0 is all sites together. The others have landmarks only if the model gives them a timing of their own."""

    def __init__(self, fit: Fit, series: int, averages: Averages, share: float) -> None:
        events, used = averages.events, np.asarray(averages.recorded.any(1))
        self.averages, self.window, self.share, self.terms = averages, Window.of(events), share, fit.model.terms
        self.recorded, self.hits, self.seasonal = averages.recorded, events.to_numpy() == 1, fit.model.season
        sites, days, years = sites_of(fit, series), replicate_dates(events), replicate_years(events)
        self.sites = [] if sites is None or len(set(sites)) < 2 else list(dict.fromkeys(sites[used].tolist()))
        stand_in = np.zeros(len(used), int) if years is None else years - 1970
        self.days, dates = np.unique(
            stand_in.astype("datetime64[Y]").astype(DAY) if days is None else days, return_inverse=True
        )
        self.dated = days is not None and len(self.days) > 1
        self.years = None if years is None else years[np.unique(dates, return_index=True)[1]]
        hits, recorded = (np.bincount(dates, x.sum(1)) for x in (self.hits, self.recorded))
        self.present = days_of_presence(self.days.astype(np.int64), hits, recorded, share) & self.dated
        members = np.stack([used, *(used & (sites == site) for site in self.sites)])
        widths = map(self.window.block_width, (MOST_TIMES, MOST_BLOCKS))
        self.layout = Layout(members, used & self.present[dates], self.days, dates, *widths)
        self.rates = rates(averages, self.layout)
        self.widths = block_sums(self.recorded.max(0), self.layout.fine)  # of the blocks of time, as far as recorded
        self.kept = np.flatnonzero(self.widths)
        doubts = Shapes(events, sites, self.rates.expected).doubts(events.to_numpy())
        self.lacking = [term for term in doubts if term not in self.terms]

    def rows(self) -> Rows:
        for part, label in enumerate([{}, *({"site": site} for site in self.sites)]):
            found = [*self._by_time(part), *(self._by_date(part) if self.dated else ()), *self._by_year(part)]
            yield from ((name, label | columns) for name, columns in found)
        if self.dated:
            yield self._by_both()
        if "drift" in self.terms and self.hits.sum() >= LEAST_EVENTS:
            yield "times_by_date", _as_columns(self._times_by_date())
        if self.rates.alike is not None:
            yield "contrasts", _as_columns(self._contrasts(self.rates.alike[..., self.kept]))

    def _places(self, blocks: np.ndarray) -> np.ndarray:
        return (blocks * self.layout.fine + np.minimum((blocks + 1) * self.layout.fine, self.window.length)) / 2

    def _counts(self, part: int) -> np.ndarray:
        """The recorded intervals, the events and the expected events: (3, replicate, interval)."""
        return np.stack([self.recorded, self.hits, self.rates.expected]) * self.layout.members[part, :, None]

    def _by_time(self, part: int) -> Rows:
        window, width = self.window, self.layout.fine
        counts = block_sums(self._counts(part).sum(1), width)
        kept = np.flatnonzero(counts[0])
        places, draws = self._places(kept), self.rates.by_time[:, part, kept]
        labels = {"time": window.number(places), "unit": window.unit, "label": [window.word(x) for x in places]}
        if not part and self.seasonal and self.layout.present.any():
            hits, recorded = (
                block_sums(x[self.layout.present].sum(0), width)[kept] for x in (self.hits, self.recorded)
            )
            labels |= {"present_observed": ratio(hits, recorded)} | with_interval(
                "present_rate", self.rates.when_present[:, kept]
            )
        yield "by_time", labels | _observed(counts[:, kept]) | with_interval("rate", draws, "")
        if (part and "site_curves" not in self.terms) or counts[1].sum() < LEAST_EVENTS:
            return
        draws, places = from_quietest(draws, places, window)
        found = landmarks(draws, places, share=self.share, step=width)
        columns = _as_columns(time_row(name, one, window) for name, one in found.items())
        if self.lacking:
            columns |= dict.fromkeys(("time", "lower", "upper", "prob_outside"), np.nan) | {
                "text": NO_ONE_PATTERN[self.lacking[0]]
            }
        yield "times", columns | with_interval("peak_rate", draws.max(1)) | {"term_needed": " ".join(self.lacking)}

    def _times_by_date(self) -> Iterator[dict[str, Any]]:
        """At an average site, with the covariates at their means."""
        averages, width, days = self.averages, self.layout.fine, self.days[self.present]
        days, places, baseline = (
            days[evenly_spaced(len(days), MOST_DATES)],
            self._places(self.kept),
            averages.baseline(),
        )
        terms = [term for term in averages.terms if term.needs in (("dates",), ("years",))]
        sizes = block_sums(np.ones(self.window.length), width)
        for some in np.array_split(days, math.ceil(len(days) / DATES_AT_ONCE)):
            prob = normal_cdf(sum((one[:, 0] for one in averages.added(terms, None, some)), baseline)).numpy()
            curves = prob if len(self.kept) == self.window.length else (block_sums(prob, width) / sizes)[..., self.kept]
            for day, own in zip(some, curves.swapaxes(0, 1), strict=True):
                yield from ({"date": day} | row for row in day_rows(own, places, self.window, self.share, width))

    def _contrasts(self, curves: np.ndarray) -> Iterator[dict[str, Any]]:
        widths = self.widths[self.kept]
        timed = curves if "site_curves" in self.terms and self.hits.sum() >= LEAST_EVENTS else None
        how = self._places(self.kept), self.window, self.share, self.layout.fine
        return contrast_rows(self.sites, curves @ widths / widths.sum(), timed, *how)

    def _by_year(self, part: int) -> Rows:
        """Dated years are compared over the time of year that they share, if that is long enough."""
        counts = self.layout.by_date(self._counts(part).sum(2).T).T
        kept = counts[0] > 0
        if self.years is None or len(years := np.unique(self.years[kept])) < 2:
            return
        own = (self.years == years[:, None]) & kept
        if self.dated:
            calendar = Calendar.of(self.averages.events)
            into = calendar.places(self.days) * calendar.length
            first, last = max(into[one].min() for one in own), min(into[one].max() for one in own)
            shared = own & (into > first - 0.5) & (into < last + 0.5)
            own = shared if shared.sum(1).min() >= LEAST_DAYS else own
        recorded, hits, _ = counts @ own.T
        draws = self.rates.by_date[:, part, kept] @ (own.T / own.sum(1))[kept]
        fitted = with_interval("rate", draws, "") if self.seasonal or "years" in self.terms else {}
        yield "by_year", {"year": years, "recorded": recorded.astype(int), "observed": hits / recorded} | fitted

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
                date, lower, upper = pd.to_datetime(np.floor(found.finite), unit="D")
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


def _as_columns(rows: Iterable[dict[str, Any]]) -> dict[str, Any]:
    return {str(name): column.to_numpy() for name, column in pd.DataFrame(rows).items()}


def _observed(counts: np.ndarray) -> dict[str, np.ndarray]:
    return {"recorded": counts[0].astype(int), "observed": counts[1] / counts[0], "expected": counts[2] / counts[0]}


def _common(found: Landmark, text: str, curves: np.ndarray) -> dict[str, Any]:
    return {"prob_outside": found.prob_outside, "text": text} | with_interval("peak_rate", curves.max(1))
