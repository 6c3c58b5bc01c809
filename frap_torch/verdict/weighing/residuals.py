"""What is left of one series once its time pattern and its covariates are taken off."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtr, ndtri

from frap_torch.verdict.weighing.bands import band_edges, band_powers
from frap_torch.verdict.weighing.movement import shape_moves
from frap_torch.verdict.weighing.overlap import overlap_of
from frap_torch.verdict.weighing.pattern import Pattern

ROUNDS, LONGEST_STEP, PROBIT_LIMIT = 10, 0.5, 5.0  # of the search for the covariates' effects


class Series(NamedTuple):
    """The input for one series."""

    events: np.ndarray  # (replicate, interval): 0, 1 or NaN
    sites: np.ndarray | None = None  # (replicate,): labels. Each site has a time pattern of its own.
    covariates: np.ndarray | None = None  # (column, replicate, interval), standardised
    days: np.ndarray | None = None  # (replicate,): numbers that the time pattern may follow


@dataclass(frozen=True)
class Residuals:
    """Arrays (replicate, interval), of the replicates and the evenly spaced intervals that hold all the records."""

    values: np.ndarray  # 0 where unrecorded
    recorded: np.ndarray
    probit: np.ndarray  # of the event probability
    step: int  # from one of these intervals to the next, in the events' own
    centred: bool  # whether each replicate lost its own mean, because they are too few for a time pattern
    spent: int = 0  # the replicates' worth of data that the time pattern took up
    width: float = math.inf  # the days over which it was smoothed
    moves: bool = False  # whether its shape clearly follows the dates
    overlap: np.ndarray | None = None  # see `overlap_of`

    def overlap_in(self, edges: np.ndarray) -> np.ndarray:
        """The replicates that are worth one, in each band."""
        overlap = np.ones(edges[-1]) if self.overlap is None else self.overlap
        return np.add.reduceat(overlap, edges[:-1]) / np.diff(edges)

    @property
    def repeats(self) -> float:
        """The same in a typical band."""
        return float(np.median(self.overlap_in(band_edges(*self.values.shape))))

    @property
    def window(self) -> int:
        """The length in the events' own intervals."""
        return self.values.shape[1] * self.step


def residuals_of(series: Series) -> Residuals:
    """The series must have a recorded interval."""
    recorded = ~np.isnan(series.events)
    rows, columns = np.flatnonzero(recorded.any(1)), np.flatnonzero(recorded.any(0))
    step = max(1, int(np.gcd.reduce(np.diff(columns))))
    kept = (..., rows, slice(columns[0], columns[-1] + 1, step))
    events, recorded = np.nan_to_num(series.events[kept]).astype(np.float64), recorded[kept]
    sites, days = (None if one is None else one[rows] for one in (series.sites, series.days))
    pattern = Pattern.of(events, recorded, sites, days)
    bent = None if series.covariates is None or events.shape[1] == 1 else _bent(series.covariates[kept], recorded)
    probit = _with_effects(events, ndtri(pattern.rate(events)), pattern, bent)
    moves = shape_moves(pattern, events, probit)
    pattern = pattern.following(pattern.taken_off(events - ndtr(probit)))
    if pattern.local:
        probit = _with_effects(events, pattern.local_probit(events, probit), pattern, bent)
    values = pattern.taken_off(events - ndtr(probit))
    if bent is None:
        probit = probit[pattern.stand_ins()]
    taken = pattern.centred, pattern.spent, pattern.width, moves
    return Residuals(values, pattern.usable, probit, step, *taken, overlap_of(values, days))


def _bent(covariates: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """Each column, and bends at its quartiles: a response that is fitted as straight would leave its memory behind."""
    columns = []
    for values in covariates:
        known = values[recorded]
        knots = [knot for knot in np.unique(np.quantile(known, [0.25, 0.5, 0.75])) if known.min() < knot < known.max()]
        columns += [values, *(np.maximum(values - knot, 0) for knot in knots)]
    return np.stack([column - column[recorded].mean() for column in columns])


def _with_effects(events: np.ndarray, probit: np.ndarray, pattern: Pattern, columns: np.ndarray | None) -> np.ndarray:
    """The probit with the columns' effects, by Gauss-Newton steps under a standard normal prior.

    Each band counts by the inverse of its power. Otherwise chance agreement with the replicates' levels would set the
    effects, and their error would carry the covariates' own memory into the residuals.
    """
    if columns is None:
        return probit
    edges, effects = band_edges(*events.shape), np.zeros(len(columns))
    edges[0] = 0
    for _ in range(ROUNDS):
        slope, left = np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi), pattern.taken_off(events - ndtr(probit))
        scale = np.repeat(band_powers(left, edges).mean(0) + 1e-9, np.diff(edges)) ** -0.5
        total = pattern.smoothed(slope) + 1e-3
        moved = np.stack([column - pattern.smoothed(slope * column) / total for column in columns])
        design = np.stack([(fft.dct(pattern.taken_off(slope * x), norm="ortho") * scale).ravel() for x in moved])
        target = design @ (fft.dct(left, norm="ortho") * scale).ravel() - effects
        change = np.linalg.solve(design @ design.T + np.eye(len(effects)), target)
        shift = np.tensordot(change, moved, 1)
        part = min(1.0, LONGEST_STEP / (shift[pattern.recorded].std() + 1e-12))
        effects, probit = effects + part * change, probit + part * shift
        probit += (pattern.smoothed(events - ndtr(probit)) / (total + 0.1)).clip(-LONGEST_STEP, LONGEST_STEP)
    return probit.clip(-PROBIT_LIMIT, PROBIT_LIMIT)
