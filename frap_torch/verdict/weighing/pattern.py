"""The time pattern that the replicates of a site share, and how it follows the dates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft
from scipy.interpolate import BSpline
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr, ndtri

from frap_torch.verdict.weighing.bands import telling_rows

LEAST_REPLICATES = 4  # from which a time pattern can be told from the noise
# Three running means smooth the pattern. Each spans this part of the window, or else so many events of a site.
SMOOTHING, SMOOTHED_EVENTS = 1 / 30, 10
SPLINES = (2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64)  # the numbers that are tried, up to half of a site's dates
SLOW = (1, 2, 4, 8, 16, 32, 64)  # likewise, the numbers of cosines in which the pattern may move
LEAST_GAIN = (
    5.0  # in cross-validated log-likelihood, over one pattern for all dates. The best of many tries gains some.
)
OWN_FIT = 0.99  # a value with more weight than this in its own fitted mean leaves no residual
ROUNDS, PRIOR_EVENTS = 3, 0.5  # of the search for the local rate, and what holds it to the rate of all dates
STAND_INS = 24  # replicates of a site whose rate serves for their neighbours too, or else two for each spline


@dataclass(frozen=True)
class Site:
    """Replicates whose mean, in each interval, is a sum of splines of the date. One spline is a constant."""

    rows: np.ndarray  # their positions in the series
    days: np.ndarray
    recorded: np.ndarray  # (row, interval)
    span: int  # of each running mean, in intervals
    splines: int = 1

    @cached_property
    def basis(self) -> np.ndarray:
        """(row, spline)."""
        return _splines(self.days, self.splines)

    @cached_property
    def _normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Their inverse in each interval, or once if all are recorded alike, and each value's weight in its fit."""
        alike = (self.recorded == self.recorded[:, :1]).all()
        products = (self.basis[:, :, None] * self.basis[:, None]).reshape(len(self.rows), -1)
        gram = ((self.recorded[:, :1] if alike else self.recorded).T @ products).reshape(-1, self.splines, self.splines)
        inverse = np.linalg.inv(gram + 1e-9 * np.eye(self.splines))
        return inverse, products @ inverse.reshape(len(inverse), -1).T

    @cached_property
    def usable(self) -> np.ndarray:
        """What was recorded, and has other replicates to be compared with."""
        return self.recorded & (self._normal_equations[1] < OWN_FIT)

    def taken_off(self, values: np.ndarray) -> np.ndarray:
        """Least squares leaves a value 1 - h of its variance, where h is its weight in its fit. That is put back."""
        (inverse, own), values = self._normal_equations, values * self.recorded
        fitted = self.basis @ (inverse @ (values.T @ self.basis)[..., None])[..., 0].T
        return (values - fitted) * self.usable / np.sqrt(1 - own.clip(max=OWN_FIT))

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """What was recorded, summed over the neighbouring dates and averaged over the neighbouring intervals."""
        total = self.basis.T @ (values * self.recorded)
        for _ in range(3):
            total = uniform_filter1d(total, self.span)
        return self.basis @ total

    def following(self, residuals: np.ndarray) -> Self:
        """With the number of splines that best predicts each replicate from the others.

        A pattern moves only in its slow cosines, where the noise of all the others would hide it. So the score is the
        normal log-likelihood of the slow ones, with a variance for each octave, as far up as it gains.
        """
        edges = np.array([0, *(count for count in SLOW if count < residuals.shape[1])])
        slow = fft.dct(residuals, norm="ortho")[:, 1 : edges[-1] + 1]

        def log_errors(basis: np.ndarray) -> np.ndarray:
            errors = (slow - basis @ (basis.T @ slow)) / (1 - (basis**2).sum(1, keepdims=True)).clip(1 - OWN_FIT)
            return np.log(np.add.reduceat((errors**2).sum(0), edges[:-1]) + 1e-12)

        best, most, constant = self, LEAST_GAIN, log_errors(np.full((len(slow), 1), len(slow) ** -0.5))
        telling = telling_rows(residuals)
        for splines, basis in spline_bases(self.days):
            gains = np.cumsum(np.diff(edges) * (constant - log_errors(basis))) * telling / 2
            if gains.max() > most:
                span = max(self.span, _odd(residuals.shape[1] / edges[1 + gains.argmax()]))
                best, most = replace(self, splines=splines, span=span), gains.max()
        return best

    def local_probit(self, events: np.ndarray, probit: np.ndarray) -> np.ndarray:
        """The probit, shifted until its smoothed rate is that of the events."""
        count, seen = self.smoothed(np.ones_like(events)) * self.span, self.smoothed(events) * self.span
        for _ in range(ROUNDS):
            expected = ((self.smoothed(ndtr(probit)) * self.span + 1e-9) / (count + 2e-9)).clip(1e-7, 1 - 1e-7)
            weight = PRIOR_EVENTS / np.minimum(expected, 1 - expected)
            probit = probit + ndtri((seen + weight * expected) / (count + weight)) - ndtri(expected)
        return probit

    def stand_ins(self) -> np.ndarray:
        """For each replicate, the middle one of its block of neighbouring dates."""
        found = np.empty_like(self.rows)
        for block in np.array_split(self.days.argsort(), min(len(found), max(STAND_INS, 2 * self.splines))):
            found[block] = self.rows[block[len(block) // 2]]
        return found


@dataclass(frozen=True)
class Pattern:
    """That of a whole series. If it is `centred`, there is none, and each replicate loses its own mean instead."""

    sites: tuple[Site, ...]
    recorded: np.ndarray
    centred: bool

    @classmethod
    def of(cls, events: np.ndarray, recorded: np.ndarray, sites: np.ndarray | None, days: np.ndarray | None) -> Self:
        """The same on all dates. Sites with too few replicates are taken together."""
        labels = np.zeros(len(recorded), int) if sites is None else np.unique(sites, return_inverse=True)[1]
        counts = np.bincount(labels)
        if (small := counts[labels] < LEAST_REPLICATES).any():
            labels[small] = len(counts) if small.sum() >= LEAST_REPLICATES else counts.argmax()
        members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        rarer = max(1, min(events.sum(), recorded.sum() - events.sum())) / len(members)
        span = _odd(min(1, max(SMOOTHING, SMOOTHED_EVENTS / rarer)) * events.shape[1])
        days = np.zeros(len(events)) if days is None else days.astype(float)
        found = cls(tuple(Site(rows, days[rows], recorded[rows], span) for rows in members), recorded, False)
        # Replicates that hardly overlap in time share nothing either.
        return replace(found, centred=len(events) < LEAST_REPLICATES or found.usable.sum() < recorded.sum() / 2)

    def _joined(self, parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(parts)[np.concatenate([site.rows for site in self.sites]).argsort()]

    @property
    def usable(self) -> np.ndarray:
        """Where there is a residual."""
        return self.recorded if self.centred else self._joined([site.usable for site in self.sites])

    @property
    def local(self) -> bool:
        """Whether it follows the dates at any site."""
        return any(site.splines > 1 for site in self.sites)

    @property
    def spent(self) -> int:
        """The replicates' worth of data that it takes up."""
        return 0 if self.centred else sum(site.splines for site in self.sites)

    @property
    def width(self) -> float:
        """The days for each spline, at the site where they are fewest. Infinite if it is the same on all dates."""
        widths = [(np.ptp(site.days) + 1) / site.splines for site in self.sites if site.splines > 1]
        return float(min(widths, default=np.inf))

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """The local sum over each replicate's site, of what was recorded."""
        if self.centred:
            return np.full(values.shape, (values * self.recorded).sum() / values.shape[1])
        return self._joined([site.smoothed(values[site.rows]) for site in self.sites])

    def rate(self, events: np.ndarray) -> np.ndarray:
        """The smoothed event rate. It leans a little on the whole series', which also fills what nobody recorded."""
        overall = (events.sum() + 0.5) / (self.recorded.sum() + 1)
        weight = 0.1 / min(overall, 1 - overall) / events.shape[1]  # as much as a tenth of an event
        return (self.smoothed(events) + weight * overall) / (self.smoothed(np.ones_like(events)) + weight)

    def taken_off(self, values: np.ndarray) -> np.ndarray:
        """The values less their mean, with their variance kept."""
        if self.centred:
            return self.recorded * (values - _sums(values * self.recorded) / _sums(self.recorded))
        return self._joined([site.taken_off(values[site.rows]) for site in self.sites])

    def following(self, residuals: np.ndarray) -> Self:
        """The pattern that follows the dates as far as these residuals of the present one call for it."""
        if self.centred:
            return self
        return replace(self, sites=tuple(site.following(residuals[site.rows]) for site in self.sites))

    def local_probit(self, events: np.ndarray, probit: np.ndarray) -> np.ndarray:
        """From the probit of all dates."""
        return self._joined(
            [
                site.local_probit(events[site.rows], probit[site.rows]) if site.splines > 1 else probit[site.rows]
                for site in self.sites
            ]
        )

    def stand_ins(self) -> np.ndarray:
        """For each replicate, one whose pattern is nearly its own. Those are few, which makes the link cheap."""
        return self._joined([site.stand_ins() for site in self.sites])


def _splines(days: np.ndarray, count: int) -> np.ndarray:
    """Quadratic B-splines, with as many dates between any two knots."""
    if count == 1:
        return np.ones((len(days), 1))
    degree = min(2, count - 1)
    knots = np.quantile(np.unique(days), np.linspace(0, 1, count - degree + 1))
    return BSpline.design_matrix(days, np.pad(knots, degree, "edge"), degree).toarray()


def spline_bases(days: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each number of splines that these dates allow, and orthonormal columns that span them."""
    most = len(np.unique(days)) / 2
    return ((count, np.linalg.qr(_splines(days, count))[0]) for count in SPLINES if count <= most)


def _odd(length: float) -> int:
    return 1 + 2 * round(length / 2)


def _sums(values: np.ndarray) -> np.ndarray:
    return values.sum(1, keepdims=True)
