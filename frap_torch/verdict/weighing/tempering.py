"""Sequential Monte Carlo from a standard normal prior to the posterior, for many targets at once.

The likelihood is raised to a power that climbs from 0 to 1 (Del Moral, Doucet and Jasra 2006). After each rise the
particles are resampled, and moved by differences between them (ter Braak 2006).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

Density = Callable[[Tensor], Tensor]  # from points (row, dimension, particle) to log-likelihoods (row, particle)
MOVES = 5  # in each stage
KEPT = 0.5  # the effective share of the particles that a rise in the power may leave
ACCEPTANCE = 0.3


class Targets(Protocol):
    """A likelihood for each row."""

    used: Tensor  # (row, dimension, 1): 1 where the likelihood depends on it, and otherwise 0
    streams: Tensor  # (row,): which random numbers it gets. Rows share them, so that none depends on its company.

    def density_of(self, rows: Tensor) -> Density:
        """That of the rows with these rising numbers."""


class Sample(NamedTuple):
    """A row for each target."""

    log_evidence: Tensor
    error: Tensor  # its Monte Carlo standard error
    points: Tensor  # (row, dimension, particle), of equal weight and in no order
    log_likelihood: Tensor  # (row, particle)


class Streams:
    """Random numbers for some of the rows."""

    def __init__(self, streams: Tensor, seed: int) -> None:
        self._streams, self._count, self._device = streams, int(streams.max()) + 1, streams.device
        self._generator = torch.Generator(streams.device).manual_seed(seed)

    def uniform(self, rows: Tensor, *size: int) -> Tensor:
        """(row, *size)."""
        return self._draw(torch.rand, size)[self._streams[rows]]

    def normal(self, rows: Tensor, *size: int) -> Tensor:
        """(row, *size)."""
        return self._draw(torch.randn, size)[self._streams[rows]]

    def _draw(self, kind: Callable[..., Tensor], size: tuple[int, ...]) -> Tensor:
        return kind(self._count, *size, generator=self._generator, device=self._device, dtype=torch.float32)

    def resampled(self, rows: Tensor, weights: Tensor, count: int) -> Tensor:
        """(row, count): systematic choices by the weights, shuffled."""
        places = torch.randperm(count, generator=self._generator, device=self._device) + self.uniform(rows, 1)
        totals = weights.cumsum(1)
        return torch.searchsorted(totals, places / count * totals[:, -1:]).clamp_(max=weights.shape[1] - 1)


def chosen(points: Tensor, log: Tensor, kept: Tensor) -> tuple[Tensor, Tensor]:
    """The points and their log-likelihoods at the positions (row, count)."""
    return points.gather(2, kept[:, None].expand(-1, points.shape[1], -1)), log.gather(1, kept)


def temper(targets: Targets, particles: int, random: Streams) -> Sample:
    """Run every target to the end. The device is read only between stages, to drop those that are there.

    The error is what it would be if the moves mixed perfectly, so it is a lower bound.
    """
    used, rows = targets.used, torch.arange(len(targets.used), device=targets.used.device)
    points, density = random.normal(rows, used.shape[1], particles), targets.density_of(rows)
    log = density(points)
    done = Sample(log.new_zeros(len(rows)), log.new_zeros(len(rows)), torch.empty_like(points), torch.empty_like(log))
    power, step = log.new_zeros(len(rows), 1), log.new_full((len(rows), 1), 0.5)
    while len(rows):
        rise, top = _rise(log, 1 - power), log.amax(1, keepdim=True)
        power, weights = torch.where(rise == 1 - power, 1, power + rise), (rise * (log - top)).exp()
        done.log_evidence[rows] += weights.mean(1).log() + (rise * top)[:, 0]
        done.error[rows] = done.error[rows].hypot(weights.std(1) / weights.mean(1) / particles**0.5)
        points, log = chosen(points, log, random.resampled(rows, weights, particles))
        for move, (length, test) in enumerate(random.uniform(rows, MOVES, 2, particles).permute(1, 2, 0, 3)):
            towards = (points.roll(2 * move + 1, 2) - points.roll(-3 * move - 2, 2)).mul_(used)
            tried = torch.addcmul(points, towards, (step * (2.4 * length - 1.2).exp())[:, None])
            then = density(tried)
            taken = (test.log() < power * (then - log) + (points.square() - tried.square()).sum(1) / 2).to(log.dtype)
            points, log = points.lerp(tried, taken[:, None]), log.lerp(then, taken)
            step = (step * (taken.mean(1, keepdim=True) - ACCEPTANCE).exp()).clamp(max=1)
        done.points[rows], done.log_likelihood[rows] = points, log
        if len(going := (power[:, 0] < 1).nonzero()[:, 0]) < len(rows):
            rows, used, points, log, power, step = (x[going] for x in (rows, used, points, log, power, step))
            density = targets.density_of(rows)
    return done


def _rise(log: Tensor, most: Tensor) -> Tensor:
    """The largest rise in the power, up to `most`, that leaves about `KEPT`: by bisection of its logarithm."""
    below = log - log.amax(1, keepdim=True)

    def allowed(rise: Tensor) -> Tensor:
        weights = (rise * below).clamp_(min=-30).exp_()
        return weights.sum(1, keepdim=True) ** 2 >= KEPT * log.shape[1] * weights.square().sum(1, keepdim=True)

    rise = most * 2.0**-32
    for halvings in (16, 8, 4, 2, 1, 0.5, 0.25):
        rise = torch.where(allowed(larger := rise * 2.0**halvings), larger, rise)
    return torch.where(allowed(most), most, rise)
