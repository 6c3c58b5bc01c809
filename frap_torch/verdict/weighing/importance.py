"""Making the evidence precise, by importance sampling from a mixture that is fitted to the particles.

Tempering finds the posterior, but its ridges are thin and bent, and the evidence keeps an error of up to 1 in its log.
Rounds of population Monte Carlo (Cappe and others 2008) cut that to a few hundredths for less work than more particles.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.verdict.weighing.tempering import Sample, Streams, Targets, chosen

COMPONENTS, FREEDOM = 8, 6  # the mixture is of Student's t
EVEN_SHARE = 0.2  # of the mixture's weight is spread evenly, so that no component is lost
PULL, PULLED_TO = 2.0, 0.3  # each covariance is drawn toward this part of the whole's, as by so many particles
TEMPERED_WORTH = 0.2  # the independent draws that a particle from tempering counts for


class Mixture(NamedTuple):
    """With (row, component) in front. Unused dimensions are left out of the density."""

    log_weights: Tensor  # (..., 1)
    means: Tensor  # (..., dimension, 1)
    roots: Tensor  # (..., dimension, dimension)
    used: Tensor  # (row, 1, dimension, 1)

    def log_parts(self, points: Tensor) -> Tensor:
        """(row, component, particle): weight times density, in units of the standard normal's constant."""
        eye, size = torch.eye(points.shape[1], dtype=points.dtype, device=points.device), self.used.sum(2)
        whitening = torch.linalg.solve_triangular(self.roots, eye, upper=False) * self.used
        distance = (whitening @ (points[:, None] - self.means)).square_().sum(2)
        constant = torch.lgamma((FREEDOM + size) / 2) - math.lgamma(FREEDOM / 2) - size / 2 * math.log(FREEDOM / 2)
        constant = constant + self.log_weights - self.roots.diagonal(dim1=2, dim2=3).log().sum(2, keepdim=True)
        return torch.addcmul(constant, distance.div_(FREEDOM).add_(1).log_(), -(FREEDOM + size) / 2)


def refine(
    targets: Targets,
    start: Sample,
    random: Streams,
    draws: int,
    rounds: int,
    enough: Callable[[Tensor, Tensor], Tensor],
) -> Sample:
    """Rounds of so many `draws`, until `enough(log_evidence, error)` holds for a row or `rounds` are used up.

    The first round only improves the mixture. Later ones count by their number, since the mixture keeps improving.
    """
    done, rows = Sample(*(part.clone() for part in start)), torch.arange(len(start.points), device=start.points.device)
    particles, each = start.points.shape[-1], draws // COMPONENTS
    worth = torch.full_like(start.error, TEMPERED_WORTH * particles)
    total, variance = (torch.zeros_like(start.error, dtype=torch.float64) for _ in range(2))
    for number in range(rounds):
        used, old = targets.used[rows], done.points[rows]
        mixture = _fitted(old, used, worth[rows])
        normal = random.normal(rows, COMPONENTS, used.shape[1] + FREEDOM, each)
        student = normal[:, :, FREEDOM:] / normal[:, :, :FREEDOM].square().mean(2, keepdim=True).sqrt()
        points = (mixture.means + mixture.roots @ student).transpose(1, 2).flatten(2)
        log = targets.density_of(rows)(points)
        # Every component gets as many draws, which count by its weight.
        log_weights = log - (points.square() * used).sum(1) / 2 - mixture.log_parts(points).logsumexp(1)
        log_weights = (log_weights.unflatten(1, (COMPONENTS, each)) + mixture.log_weights).double()
        weights = (log_weights - start.log_evidence[rows, None, None]).clamp(-200, 200).exp()
        if number:
            total[rows] += number * weights.mean(2).sum(1)
            variance[rows] += number**2 * weights.var(2).sum(1) / each
            done.log_evidence[rows] = start.log_evidence[rows] + (total[rows] / math.comb(number + 1, 2)).log().float()
            done.error[rows] = (variance[rows].sqrt() / total[rows]).float()
        shares = (weights / weights.sum((1, 2), keepdim=True)).flatten(1).float()
        gained = 1 / shares.square().sum(1, keepdim=True)
        pooled = torch.cat([(worth[rows, None] / particles).expand(-1, particles), gained * shares], 1)
        both = torch.cat([old, points], 2), torch.cat([done.log_likelihood[rows], log], 1)
        done.points[rows], done.log_likelihood[rows] = chosen(*both, random.resampled(rows, pooled, particles))
        worth[rows] += gained[:, 0]
        if number and not len(rows := rows[~enough(done.log_evidence, done.error)[rows]]):
            break
    return done


def _fitted(points: Tensor, used: Tensor, worth: Tensor) -> Mixture:
    """A few steps of EM, from clusters around the first particles, for points that count as `worth` draws."""
    (_, dimensions, particles), pairs = points.shape, (used * used.mT)[:, None]
    eye, worth = torch.eye(dimensions, dtype=points.dtype, device=points.device), worth.clamp(max=particles)
    centred = points - points.mean(2, keepdim=True)
    whole = (centred @ centred.mT / particles + 1e-5 * eye)[:, None]
    scaled = centred * used / whole[:, 0].diagonal(dim1=1, dim2=2).sqrt()[..., None]
    centres = scaled[..., :COMPONENTS].mT
    parts = 2 * centres @ scaled - centres.square().sum(2, keepdim=True)
    for step in range(3):
        belonging = (parts - parts.amax(1, keepdim=True)).clamp_(min=-20).softmax(1)
        counts = belonging.sum(2, keepdim=True)
        means = (belonging @ points.mT / counts)[..., None]
        offsets, seen = points[:, None] - means, (counts * (worth / particles)[:, None, None])[..., None]
        own = (offsets * belonging[:, :, None]) @ offsets.mT / counts[..., None]
        covariance = (own * seen + PULL * PULLED_TO * whole) / (seen + PULL) * pairs + eye * (1 - pairs + 1e-6)
        log_weights = ((1 - EVEN_SHARE) * counts / particles + EVEN_SHARE / COMPONENTS).log()
        mixture = Mixture(log_weights, means * used[:, None], torch.linalg.cholesky_ex(covariance)[0], used[:, None])
        if step < 2:
            parts = mixture.log_parts(points)
    return mixture
