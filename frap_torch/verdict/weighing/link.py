"""From the latents' correlation at a few lags to the expected power of each band."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from frap_torch.verdict.weighing.bands import (
    band_edges,
    band_powers,
    lag_weights,
    lagged_sums,
    telling_rows,
    white_powers,
)
from frap_torch.verdict.weighing.residuals import Residuals

LAG_SPACING, LAG_STRETCH = 0.42, 3.0  # lags are evenly spaced in log(k) + LAG_STRETCH k / length
HEIGHTS, ANGLES, DEGREE = 24, 64, 6  # of the table of Plackett's integral, and of the polynomial that follows it
UNRECORDED = 0.01  # the weight of such an interval in the mean over pairs, which must exist at every lag
TERMS = 8  # of Mehler's series


@dataclass(frozen=True)
class Link:
    """With w = exp(-g^2 / 2) at the probit g, two events whose latents have the correlation r have the covariance

        w[i] w[j] r exp(polynomial(sqrt(1 - r)))

    on average over the pairs at a lag. Between the lags that is interpolated, so the powers are linear in it.
    """

    edges: np.ndarray
    lags: np.ndarray  # in the events' own intervals, from the first above 0
    polynomials: np.ndarray  # (lag, power), the highest first
    weights: np.ndarray  # (band, lag)
    offset: np.ndarray  # (band,): the power of independent events, and what `exact_at` adds
    spline: np.ndarray  # (every lag from 1, lag)
    pairs: np.ndarray  # the mean over the replicates of the sum of w[i] w[j], at every lag from 1
    variance: float  # the mean over the replicates of the sum of the events' variances

    @classmethod
    def of(cls, residuals: Residuals) -> Self:
        """The residuals must span two intervals or more."""
        length = residuals.values.shape[1]
        edges = band_edges(max(1, round(telling_rows(residuals.values) / residuals.repeats)), length)
        probit, seen, shares = _distinct_rows(residuals.probit, residuals.recorded)
        heights = np.exp(-(probit**2) / 2) * np.sqrt(shares)[:, None]
        lags, spline = _lags(length)
        sds = np.sqrt(ndtr(probit) * ndtr(-probit) * shares[:, None]) * seen
        by_lag, by_sd = lag_weights(np.stack([heights * seen, sds]), edges, seen if residuals.centred else None)
        # A click at the start of each recording is too narrow for the smoothed pattern, but not for the residuals.
        spread = (residuals.values**2).sum(0)
        white = by_sd[:, 0] if residuals.centred else white_powers(spread / spread.sum() * (sds**2).sum(), edges)
        return cls(
            edges=edges,
            lags=lags * residuals.step,
            polynomials=_polynomials(probit, heights * (seen + UNRECORDED), lags),
            weights=by_lag[:, 1:] @ spline,
            offset=white,
            spline=spline,
            pairs=lagged_sums(heights * seen)[1:],
            variance=float((sds**2).sum()),
        )

    def exact_at(self, residuals: Residuals, correlation: np.ndarray) -> Self:
        """The link that makes no error at this correlation, which is given at every lag from 1.

        Averaging the pairs at a lag is exact for a constant rate, but under a time pattern it can be a quarter off in
        the slowest bands. In Mehler's series, the covariance is the sum over m of r^m f[m, i] f[m, j], where the first
        f is w. So each further term's error can be worked out.
        """
        probit, seen, shares = _distinct_rows(residuals.probit, residuals.recorded)
        if np.ptp(probit) == 0:
            return self
        terms = [0 * probit, np.exp(-(probit**2) / 2) * np.sqrt(shares / (2 * np.pi))[:, None]]
        for m in range(1, TERMS):
            terms.append((probit * terms[-1] - np.sqrt(m - 1) * terms[-2]) / np.sqrt(m))  # Hermite's, normalised
        factors, orders = np.stack(terms[1:]), np.arange(1, TERMS + 1)[:, None]
        exact = lag_weights(factors * seen, self.edges, seen if residuals.centred else None)
        pairs = lagged_sums(factors * (seen + UNRECORDED))
        errors = exact - exact[0] * (pairs / pairs[0])[:, None]
        return replace(self, offset=self.offset + np.einsum("mbk,mk->b", errors[..., 1:], correlation**orders / orders))

    def observed(self, values: np.ndarray) -> np.ndarray:
        """The powers of residuals, (replicate, band)."""
        return band_powers(values, self.edges)

    def covariance(self, correlation: np.ndarray) -> np.ndarray:
        """At `lags`, without the two factors w."""
        return correlation * np.exp(np.polyval(self.polynomials.T, np.sqrt(1 - correlation)))

    def expected(self, correlation: np.ndarray) -> np.ndarray:
        """The powers, given the correlation (..., lag) at `lags`."""
        return self.offset + self.covariance(correlation) @ self.weights.T


def _distinct_rows(probit: np.ndarray, recorded: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One of each kind of replicate, and its share of them."""
    kinds: dict[bytes, list[int]] = {}
    for row in range(len(probit)):
        kinds.setdefault(probit[row].tobytes() + recorded[row].tobytes(), []).append(row)
    first = [rows[0] for rows in kinds.values()]
    return probit[first], recorded[first], np.array([len(rows) for rows in kinds.values()]) / len(probit)


def _lags(length: int) -> tuple[np.ndarray, np.ndarray]:
    every = np.arange(1, length)
    place = np.log(every) + LAG_STRETCH * every / length
    targets = np.linspace(place[0], place[-1], 2 + int(np.ptp(place) / LAG_SPACING))
    chosen = np.unique(np.interp(targets, place, every).round().astype(int)) - 1
    spline = CubicSpline(place[chosen], np.eye(len(chosen)))(place) if len(chosen) > 1 else np.ones((1, 1))
    return every[chosen], spline


def _polynomials(probit: np.ndarray, weights: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Plackett's integral: at r = sin(u), the covariance has the bivariate normal density x cos(u) as its slope."""
    low, span = probit.min(), np.ptp(probit) + 1e-9
    nodes, bins = low + span * np.linspace(0, 1, HEIGHTS), np.rint((probit - low) / span * (HEIGHTS - 1)).astype(int)
    a, b = (grid.reshape(-1, 1) for grid in np.meshgrid(nodes, nodes))
    angles = np.linspace(0, np.pi / 2, 2 * ANGLES + 1)
    sine, cosine = np.sin(angles[1::2]), np.cos(angles[1::2])
    slopes = np.exp((a * a + b * b) / 2 - (a * a + b * b - 2 * a * b * sine) / (2 * cosine**2))
    counts = np.stack(
        [
            np.bincount(
                (bins[:, :-lag] * HEIGHTS + bins[:, lag:]).ravel(),
                (weights[:, :-lag] * weights[:, lag:]).ravel(),
                HEIGHTS**2,
            )
            for lag in lags
        ]
    )
    table = np.cumsum(counts @ slopes, 1) / counts.sum(1, keepdims=True) / (4 * ANGLES)
    correlation = np.sin(angles[2::2])
    return np.polyfit(np.sqrt(1 - correlation), np.log(table / correlation).T, DEGREE).T
