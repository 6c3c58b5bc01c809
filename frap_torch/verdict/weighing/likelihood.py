"""The normal likelihood of the log powers, for a batch of series under several models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from frap_torch.verdict.weighing.link import Link
from frap_torch.verdict.weighing.models import DIMENSIONS, Candidate, Lags, Parameters
from frap_torch.verdict.weighing.tempering import Density

LEAST_POWER = 1e-4  # as a part of that which independent events have
COMMON_SD = 0.2  # of a factor on all bands, which absorbs missed events
FREE_SD = 0.7  # of a band that is set aside
MODEL_SD = 0.01  # of each band about the model, so that no amount of data makes a finer mismatch into evidence


class Target(NamedTuple):
    """All that the likelihood knows of one series."""

    link: Link
    window: int
    powers: np.ndarray  # the mean over the replicates
    scatter: np.ndarray  # the covariance of their logs
    straddling: float = 0.0  # the sd of a correlation between neighbouring intervals, beside the model's
    set_aside: int = 0  # the period in intervals up to which the bands are free of the model
    slack: float = COMMON_SD  # the largest sd of one of those, and that of the factor on all bands

    @property
    def floor(self) -> float:
        """What is added to observed and expected powers alike, so that both have a logarithm."""
        return LEAST_POWER * self.link.variance / float(self.link.edges[-1])

    @property
    def logs(self) -> np.ndarray:
        """Unbiased for the logs of the expected powers."""
        return np.log(self.powers + self.floor) + np.diag(self.scatter) / 2

    @property
    def periods(self) -> np.ndarray:
        """Of each band, in intervals. That of the replicates' levels is infinite."""
        edges = self.link.edges
        with np.errstate(divide="ignore"):
            return 2 * self.window / np.sqrt(edges[:-1] * (edges[1:] - 1.0))

    @property
    def straddled(self) -> np.ndarray:
        """What a correlation of `straddling` at lag 1 adds to the log powers."""
        edges = self.link.edges
        at_lag_one = 2 * np.diff(np.sin(np.pi * edges / edges[-1])) / (np.pi * np.diff(edges))  # the mean of 2 cos / n
        return self.straddling * at_lag_one * self.link.variance / np.exp(self.logs)

    @property
    def allowances(self) -> np.ndarray:
        """The covariance of the shifts in the log powers that every model may take.

        What short lags add to slower bands is a constant, and a part that falls with the square of the period.
        """
        free = (FREE_SD * (self.set_aside / self.periods) ** 2).clip(max=self.slack)
        return self.slack**2 + np.outer(self.straddled, self.straddled) + np.diag(free**2)

    @property
    def covariance(self) -> np.ndarray:
        """That of the log powers about a model's."""
        return self.scatter + self.allowances + MODEL_SD**2 * np.eye(len(self.scatter))


class BandLikelihood:
    """`Targets` whose rows run over (model, series)."""

    def __init__(self, targets: Sequence[Target], models: Sequence[Candidate], device: torch.device) -> None:
        def padded(arrays: list[np.ndarray], fill: float = 0, dtype: torch.dtype = torch.float32) -> Tensor:
            batch = np.full((len(arrays), *np.max([array.shape for array in arrays], 0)), fill, np.float64)
            for place, array in zip(batch, arrays, strict=True):
                place[tuple(map(slice, array.shape))] = array
            return torch.from_numpy(batch).to(device, dtype)

        self._models, self._series = models, len(targets)
        self.streams = torch.arange(len(models) * len(targets), device=device) // len(targets)
        sizes = torch.tensor([model.dimensions for model in models], device=device)[self.streams]
        self.used = (torch.arange(DIMENSIONS, device=device) < sizes[:, None]).float()[..., None]
        window = torch.tensor([target.window for target in targets], dtype=torch.float64, device=device)
        self._window = window.float()
        self._lags = Lags.of(padded([target.link.lags for target in targets], 1, torch.float64), window)
        self._polynomials = padded([target.link.polynomials for target in targets])
        # Powers are in units of the observed ones, which keeps float32 precise and leaves their logs as the errors.
        units = [np.exp(target.logs)[:, None] for target in targets]
        self._weights = padded([target.link.weights / unit for target, unit in zip(targets, units, strict=True)])
        offset = [
            (target.link.offset[:, None] + target.floor) / unit for target, unit in zip(targets, units, strict=True)
        ]
        self._offset = padded(offset, 1)
        self._whitening = padded([np.linalg.inv(np.linalg.cholesky(one.covariance)) for one in targets])

    def density_of(self, rows: Tensor) -> Density:
        """The log-likelihood of some rows, which is minus half the chi-square."""
        counts = torch.bincount(self.streams[rows], minlength=len(self._models)).tolist()
        members = (rows % self._series).split(counts)
        parts = [self._one_model(model, own) for model, own in zip(self._models, members, strict=True) if len(own)]
        counts = [count for count in counts if count]
        return lambda points: torch.cat([part(own) for part, own in zip(parts, points.split(counts), strict=True)])

    def _one_model(self, model: Candidate, series: Tensor) -> Density:
        window, lags, weights, offset = (
            self._window[series],
            self._lags[series],
            self._weights[series],
            self._offset[series],
        )
        polynomial, whitening = self._polynomials[series].split(1, -1), self._whitening[series]

        def density(points: Tensor) -> Tensor:
            correlation = Parameters(model, points, window).correlation(lags)
            root = (1 - correlation).clamp_(min=0).sqrt_()
            total = torch.addcmul(polynomial[1], polynomial[0], root)
            for coefficient in polynomial[2:]:
                torch.addcmul(coefficient, total, root, out=total)
            errors = torch.baddbmm(offset, weights, total.exp_().mul_(correlation)).clamp_(min=1e-9).log_()
            return (whitening @ errors).square_().sum(1).mul_(-0.5)

        return density
