"""What is left of a series once its own curve, which follows the dates, and each replicate's level are taken off."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from frap_torch.verdict.weighing.pattern import Pattern
from frap_torch.verdict.weighing.residuals import PROBIT_LIMIT, Series

DATES_PER_SPLINE, MOST_SPLINES = 15, 24  # what two curves share adds up, even where neither shows that it moves
ROUNDS = 12


class Departures(NamedTuple):
    """Those of the rarer outcome. The arrays are (replicate, interval)."""

    values: np.ndarray  # 0 where they are not `usable`
    probit: np.ndarray
    rougher: np.ndarray  # the same, from only every other interval
    usable: np.ndarray
    sign: int  # -1 if the rarer outcome is silence
    spent: float  # the share of the replicates that the curve took up


def departures_of(series: Series) -> Departures:
    """Nothing is usable where too few replicates overlap in time for a curve."""
    values, probit, rougher = np.zeros((3, *series.events.shape), np.float32)
    usable, rows = np.zeros(values.shape, bool), np.flatnonzero(~np.isnan(series.events).all(1))
    if not len(rows):
        return Departures(values, probit, rougher, usable, 1, 0.0)
    recorded, sign = ~np.isnan(series.events[rows]), 1 if np.nanmean(series.events) <= 0.5 else -1
    events = (series.events[rows] == (sign > 0)).astype(float)
    pattern = Pattern.of(events, recorded, *(None if one is None else one[rows] for one in (series.sites, series.days)))
    if not pattern.centred:
        pattern = _flexible(pattern.following(pattern.taken_off(events - pattern.rate(events))))
        mean, odd = _mean(pattern, events, recorded), recorded.cumsum(1) % 2 == 1
        values[rows], probit[rows], usable[rows] = pattern.taken_off(events - ndtr(mean)), mean, pattern.usable
        rougher[rows] = np.where(odd, *(_mean(pattern, events, recorded & half) for half in (odd, ~odd)))
    return Departures(values, probit, rougher, usable, sign, pattern.spent / len(rows))


def _flexible(pattern: Pattern) -> Pattern:
    least = (min(MOST_SPLINES, len(np.unique(site.days)) // DATES_PER_SPLINE) for site in pattern.sites)
    pairs = zip(pattern.sites, least, strict=True)
    return replace(pattern, sites=tuple(replace(site, splines=max(site.splines, count)) for site, count in pairs))


def _mean(pattern: Pattern, events: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """The curve on those intervals, shifted by Newton's method until each replicate has the events that it should."""
    sites = tuple(replace(site, recorded=recorded[site.rows]) for site in pattern.sites)
    constant, events = Pattern(tuple(replace(site, splines=1) for site in sites), recorded, False), events * recorded
    probit = Pattern(sites, recorded, False).local_probit(events, ndtri(constant.rate(events)))
    for _ in range(ROUNDS):
        slope = (np.exp(-(probit**2) / 2) * recorded).sum(1, keepdims=True) / np.sqrt(2 * np.pi)
        step = ((events - ndtr(probit)) * recorded).sum(1, keepdims=True) / (slope + 1e-3)
        probit = probit + step.clip(-1, 1)
        if abs(step).max() < 1e-3:
            break
    return probit.clip(-PROBIT_LIMIT, PROBIT_LIMIT)
