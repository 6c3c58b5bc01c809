"""Whether the time pattern, the season or the rate differs by date, by site or by year, beyond what a fit has.

Each feature is a sum of squared z-scores. A score sums the replicates' residuals against a smooth function of the date
or the year, or against a site. It is divided by its own root sum of squares over the dates, so replicates may differ in
how much they vary, and those of one date may move together.
"""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import fft
from scipy.linalg import orth

from frap_torch.events.calendar import Calendar, replicate_occasions, replicate_years
from frap_torch.events.dates import replicate_dates
from frap_torch.verdict.weighing.movement import less_one_shape

# Each feature's words, and the term of the mean that describes it.
SHAPES = {
    "curve_by_date": ("change of the time pattern with the date", "drift"),
    "curve_by_site": ("difference of the time pattern between sites", "site_curves"),
    "season_by_site": ("difference of the season between sites", "site_seasons"),
    "rate_by_year": ("change of the rate over the years", "years"),
}
BLOCKS, ROUNDS, SLOW = 12, 2, 4  # of time in a window; of the fit of one shape; and the cosines in each direction
FEWEST_DATES, FEWEST_YEARS = 8, 3
FLIPS, DOUBT = 999, 0.02  # twice the level of a misfit, so that no single peak is given beside one


class Shapes:
    """For data sets with the gaps of one series' events. `expected` has the fitted probability of each cell."""

    def __init__(self, events: xr.DataArray, sites: np.ndarray | None, expected: np.ndarray) -> None:
        recorded, length = events.notnull().to_numpy(), events.sizes["interval"]
        self._used, self._starts = recorded.any(1), np.unique(np.arange(BLOCKS) * length // BLOCKS)
        self._counts, self._expected = self._blocks(recorded), self._blocks(expected * recorded)
        days, years, used = replicate_dates(events), replicate_years(events), self._used
        self._dates = np.unique(replicate_occasions(events)[used], return_inverse=True)[1]
        self._rows = np.split(np.argsort(self._dates), np.cumsum(np.bincount(self._dates))[:-1])  # of each date
        by_date = by_site = by_year = np.empty((used.sum(), 0))
        if days is not None and len(np.unique(days[used])) >= FEWEST_DATES:
            by_date = _cosines(Calendar.of(events).places(days[used]), SLOW)
        if sites is not None and 1 < len(labels := np.unique(sites[used])) <= used.sum() / 2:
            by_site = 1.0 * (sites[used, None] == labels)
        if years is not None and (count := len(np.unique(years[used]))) >= FEWEST_YEARS - (days is not None):
            by_year = _cosines(
                (years[used] - years[used].min() + 0.5) / (np.ptp(years[used]) + 1), min(SLOW, count - 1)
            )
        by_both = (by_site[:, :, None] * by_date[:, None]).reshape(len(by_site), by_site.shape[1] * by_date.shape[1])
        others = [[], [], [by_site, by_date], [by_site, by_date]]
        self._designs = list(map(_beyond, (by_date, by_site, by_both, by_year), others))

    def _blocks(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[..., self._used, :], self._starts, -1, dtype=np.float32)

    def _residuals(self, events: np.ndarray) -> list[np.ndarray]:
        """For each feature, (batch, replicate, direction). No replicate's is much longer than 1."""
        seen, expected, counts = self._blocks(events == 1), self._expected.sum(1), self._counts.sum(1)
        shape = fft.dct(less_one_shape(seen, self._expected, self._counts, ROUNDS), norm="ortho")[..., 1 : SLOW + 1]
        level = ((seen.sum(-1) - expected) / np.sqrt(expected * (1 - expected / counts) + 0.5))[..., None]
        shape, level = (x / (1 + np.linalg.norm(x, axis=-1, keepdims=True)) for x in (shape, level))
        return [x - x.mean(1, keepdims=True) for x in (shape, shape, level, level)]

    def __call__(self, events: np.ndarray) -> np.ndarray:
        """(batch, replicate, interval) -> (batch, feature). One that the data do not define is NaN."""
        if not any(design.size for design in self._designs):
            return np.full((len(events), len(SHAPES)), np.nan)
        return np.stack(list(map(self._squares, self._designs, self._residuals(events))), 1)

    def doubts(self, events: np.ndarray) -> list[str]:
        """The terms that the events' time pattern needs, without simulation: each date's sign is drawn afresh."""
        designs = self._designs[:2]
        if not any(design.size for design in designs):
            return []
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (FLIPS, self._dates.max() + 1, 1))[:, self._dates]
        found = []
        for (_, term), design, own in zip(SHAPES.values(), designs, self._residuals(events[None]), strict=False):
            if design.size:
                as_large = (self._squares(design, signs * own) >= self._squares(design, own)).sum()
                if (1 + as_large) / (FLIPS + 1) < DOUBT:
                    found.append(term)
        return found

    def _squares(self, design: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        if not design.size or not residuals.size:
            return np.full(len(residuals), np.nan)
        if len(self._rows) < len(self._dates):
            spread = sum((design[own].T @ residuals[:, own]) ** 2 for own in self._rows)
        else:
            spread = design.T**2 @ residuals**2
        return ((design.T @ residuals) ** 2 / (spread + 1e-9)).mean((1, 2))


def _cosines(places: np.ndarray, count: int) -> np.ndarray:
    return np.cos(np.pi * places[:, None] * np.arange(1, count + 1))


def _beyond(design: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """The columns less what a constant and the others explain. Any that leaves nothing is dropped."""
    if not design.size:
        return design
    known = orth(np.hstack([np.ones((len(design), 1)), *others]))
    left = design - known @ (known.T @ design)
    return left[:, np.linalg.norm(left, axis=0) > 0.01]
