"""The two Gaussian-process priors on the trend g, the mean of the latent series.

Both write g = basis @ coefficients, with a fixed basis and a Gaussian prior on the coefficients. The prior depends
on `kernel` (..., 2): the logs of the amplitude (sigma) and of the length scale (phi). All is float64.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor

from frap_torch.base.errors import FrapError

CPU = torch.device("cpu")


class Trend(ABC):
    """A prior on the trend. Times count intervals: interval i is centred on time i."""

    basis: Tensor  # (interval, coefficient)
    amplitude_prior: tuple[float, float]  # mean and sd of log sigma
    length_scale_prior: tuple[float, float]  # mean and sd of log phi
    starts: tuple[float, float]  # chains start spread over this range of both priors, in standard normal scores

    @abstractmethod
    def precision(self, kernel: Tensor) -> tuple[Tensor, Tensor]:
        """The coefficients' prior precision and its log-determinant (...).

        It is (..., coefficient, coefficient), or just its diagonal (..., 1, coefficient) if the rest is zero.
        """

    @abstractmethod
    def root(self, kernel: Tensor) -> Tensor:
        """A lower triangular square root of the coefficients' prior covariance."""

    @abstractmethod
    def evaluate(self, coefficients: Tensor, kernel: Tensor, times: Tensor) -> Tensor:
        """g (draw, time) from coefficients (draw, coefficient) and kernel (draw, 2)."""


class RateTrend(Trend):
    """An intercept plus a squared-exponential process on g itself, in a cosine basis on twice the window."""

    amplitude_prior = (math.log(0.5), 1.0)
    length_scale_prior = (math.log(0.2), 0.75)
    starts = (-1.5, 1.5)
    INTERCEPT_SD = 1.5

    def __init__(self, length: int, basis_size: int, device: torch.device) -> None:
        self._length = length
        self._frequency = math.pi / 2 * torch.arange(basis_size, dtype=torch.float64, device=device)
        constant = (self._frequency == 0).double()
        self._decay = -(self._frequency**2) / 2
        self._factor = math.sqrt(2 * math.pi) * (1 - constant / 2)
        self._intercept = self.INTERCEPT_SD**2 * constant
        self.basis = self._cosines(torch.arange(length, dtype=torch.float64, device=device))

    @staticmethod
    def resolution(basis_size: int) -> float:
        """The length scale below which the basis leaves out more than about 1% of the process's variance."""
        return 2.5 / (math.pi / 2 * max(basis_size - 1, 1))

    def _cosines(self, times: Tensor) -> Tensor:
        return torch.cos(((times[:, None] + 0.5) / self._length + 0.5) * self._frequency)

    def _variance(self, kernel: Tensor) -> Tensor:
        log_amplitude, log_length = kernel.chunk(2, -1)
        log_density = log_length.add(log_amplitude, alpha=2).addcmul(log_length.exp().square(), self._decay)
        # The floor keeps 1 / variance finite.
        return torch.addcmul(self._intercept, self._factor, log_density.clamp(min=-40).exp())

    def precision(self, kernel: Tensor) -> tuple[Tensor, Tensor]:
        precision = self._variance(kernel).reciprocal()
        return precision.unsqueeze(-2), precision.log().sum(-1)

    def root(self, kernel: Tensor) -> Tensor:
        return torch.diag_embed(self._variance(kernel).sqrt())

    def evaluate(self, coefficients: Tensor, kernel: Tensor, times: Tensor) -> Tensor:
        return coefficients @ self._cosines(times).T


class PaperTrend(Trend):
    """The published prior: a squared-exponential process f on t = 1..n, whose differences are g."""

    amplitude_prior = (0.0, 1.0)
    length_scale_prior = (0.0, 1.0)
    starts = (-1.0, 3.0)  # the posterior often has a mode near phi = 1 and another far above
    NUGGET = 0.001

    def __init__(self, length: int, device: torch.device) -> None:
        self._grid = torch.arange(length, dtype=torch.float64, device=device)
        self._lag = (self._grid[:, None] - self._grid).abs().long()
        identity = torch.eye(length, dtype=torch.float64, device=device)
        self.basis = identity.diff(dim=0, prepend=torch.zeros_like(identity[:1]))

    @staticmethod
    def _covariance(kernel: Tensor, distance: Tensor) -> Tensor:
        exponent = ((distance * torch.exp(-kernel[..., 1:])) ** 2 / 2).clamp(max=60)  # subnormal numbers are slow
        return torch.exp(2 * kernel[..., :1] - exponent)

    def _factor(self, kernel: Tensor) -> tuple[Tensor, Tensor]:
        by_lag = self._covariance(kernel, self._grid) + self.NUGGET * (self._grid == 0).double()
        return torch.linalg.cholesky_ex(by_lag.index_select(-1, self._lag.flatten()).unflatten(-1, self._lag.shape))

    def precision(self, kernel: Tensor) -> tuple[Tensor, Tensor]:
        root, failed = self._factor(kernel)
        identity = (self._lag == 0).double()
        whiten = torch.linalg.solve_triangular(root, identity, upper=False)
        logdet = -2 * root.diagonal(dim1=-2, dim2=-1).log().sum(-1)
        return whiten.mT @ whiten, logdet.masked_fill(failed != 0, math.nan)

    def root(self, kernel: Tensor) -> Tensor:
        return self._factor(kernel)[0]

    def evaluate(self, coefficients: Tensor, kernel: Tensor, times: Tensor) -> Tensor:
        """The process's conditional mean between the grid points, plus the nugget's part joined by straight lines."""
        weights = torch.cholesky_solve(coefficients[..., None], self.root(kernel))

        def smooth(at: Tensor) -> Tensor:
            distance = (at[:, None] - self._grid).flatten()
            change = self._covariance(kernel, distance) - self._covariance(kernel, distance - 1)
            return (change.unflatten(-1, (len(at), -1)) @ weights)[..., 0]

        rest = coefficients @ self.basis.T - smooth(self._grid)
        hats = (1 - (times.clamp(0, len(self._grid) - 1)[:, None] - self._grid).abs()).clamp(min=0)
        return smooth(times) + rest @ hats.T


class CentredTrend(Trend):
    """Another trend less its mean over the window, which leaves its shape."""

    def __init__(self, whole: Trend) -> None:
        self._whole, self._means = whole, whole.basis.mean(0)
        self.basis, self.starts = whole.basis - self._means, whole.starts
        self.amplitude_prior, self.length_scale_prior = whole.amplitude_prior, whole.length_scale_prior

    def precision(self, kernel: Tensor) -> tuple[Tensor, Tensor]:
        return self._whole.precision(kernel)

    def root(self, kernel: Tensor) -> Tensor:
        return self._whole.root(kernel)

    def evaluate(self, coefficients: Tensor, kernel: Tensor, times: Tensor) -> Tensor:
        return self._whole.evaluate(coefficients, kernel, times) - (coefficients @ self._means)[:, None]


def times_precision(coefficients: Tensor, precision: Tensor) -> Tensor:
    """(..., coefficient) times either form of `Trend.precision`."""
    return (
        coefficients * precision.squeeze(-2)
        if precision.shape[-2] == 1
        else (precision * coefficients[..., None, :]).sum(-1)
    )


TRENDS = ("rate", "paper")


def make_trend(
    name: str, length: int, basis_size: int = 32, device: torch.device = CPU, *, centred: bool = False
) -> Trend:
    """The trend prior with this name. `basis_size` applies to `rate` only."""
    if name not in TRENDS:
        raise FrapError(f"trend={name!r} is not known. Use one of: {', '.join(TRENDS)}.")
    trend = RateTrend(length, basis_size, device) if name == "rate" else PaperTrend(length, device)
    return CentredTrend(trend) if centred else trend
