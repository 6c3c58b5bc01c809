"""Draws for one series: the noise and the scales by importance sampling, and the coefficients given both."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.fast.coefficients import Coefficients, Information
from frap_torch.engines.fast.evidence import Mended
from frap_torch.engines.fast.settling import posterior_root
from frap_torch.engines.fast.sweep import Batch

FREEDOM = 6  # of the Student proposals
WHOLE = 0.2  # the weight of a mixture's widest part, beside 1 for all the others
MOST_NUMBERS = 2_000_000  # in the matrices of the points that are weighed at once


class Sample(NamedTuple):
    """Weighted scores."""

    points: Tensor  # (point, parameter)
    weights: Tensor  # (point,), which add up to 1

    @property
    def effective(self) -> Tensor:
        """The number of equally weighted points that it is worth."""
        return self.weights.square().sum().reciprocal()

    def resampled(self, count: int, random: torch.Generator) -> Tensor:
        """So many points, each about as often as its weight says, in random order."""
        device = self.points.device
        levels = torch.randperm(count, generator=random, device=device) + torch.rand(
            (), generator=random, device=device
        )
        return self.points[torch.searchsorted(self.weights.cumsum(0), levels / count).clamp_(max=len(self.points) - 1)]


def weighted(
    log_evidence: Callable[[Tensor], Tensor],
    centre: Tensor,
    root: Tensor,
    sizes: list[int],
    random: torch.Generator,
    parts: int = 1,
) -> Sample:
    """Rounds of so many points, of which the last counts. Each fits a mixture of `parts` to serve the next one.

    This is population Monte Carlo (Cappé et al., 2008). One part always has the moments of the whole.
    """
    centres, roots, shares = centre[None], torch.linalg.cholesky_ex(root @ root.T).L[None], centre.new_ones(1)
    for number, size in enumerate(sizes, 1):
        normal = torch.randn(
            size, len(centre) + FREEDOM, generator=random, dtype=torch.float32, device=centre.device
        ).double()
        white = normal[:, FREEDOM:] * normal[:, :FREEDOM].square().mean(1, keepdim=True).rsqrt()
        part = torch.multinomial(shares, size, replacement=True, generator=random)
        points = centres[part] + (roots[part] * white[:, None]).sum(-1)
        by_part = _student(points, centres, roots) + shares.log()[:, None]
        logs = log_evidence(points) - points.square().sum(1) / 2 - by_part.logsumexp(0)
        sample = Sample(points, logs.nan_to_num(-1e30, -1e30, -1e30).softmax(0))
        if number == len(sizes):
            break
        if len(shares) < parts:  # start them from points of the sample
            centres, roots = (
                torch.cat([centres, sample.resampled(parts - 1, random)]),
                torch.cat([roots, roots.expand(parts - 1, -1, -1) / 2]),
            )
            by_part = _student(points, centres, roots)
        weights = torch.cat([sample.weights[None], by_part[1:].softmax(0) * sample.weights])
        centres, roots, shares = _refitted(points, weights, centres, roots)
    return sample


def _student(points: Tensor, centres: Tensor, roots: Tensor) -> Tensor:
    """Log densities (part, point), up to a constant."""
    squares = torch.linalg.solve_triangular(roots, points.T - centres[..., None], upper=False).square_().sum(1)
    return (squares / FREEDOM).log1p_() * -((FREEDOM + points.shape[1]) / 2) - roots.diagonal(0, 1, 2).log().sum(
        1, True
    )


def _refitted(points: Tensor, weights: Tensor, centres: Tensor, roots: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each part moves toward the moments of its weights (part, point), the less so the fewer points they are worth."""
    shares = weights.sum(1) + 1e-12
    weights = weights / shares[:, None]
    trust = (1 + 2 * points.shape[1] * weights.square().sum(1, keepdim=True)).reciprocal() * (shares[:, None] > 1e-6)
    centres = centres.lerp(weights @ points, trust)
    offsets = points - centres[:, None]
    covariances = (roots @ roots.mT).lerp(offsets.mT * weights[:, None] @ offsets, trust[..., None])
    shares[0] *= WHOLE
    return centres, torch.linalg.cholesky_ex(covariances).L, shares / shares.sum()


def noise_sample(batch: Batch, evidence: Mended, mode: Tensor, random: torch.Generator) -> Sample:
    """Layers trade along curved ridges, so several parameters need a mixture."""

    def log_evidence(points: Tensor) -> Tensor:
        return torch.cat([evidence.log_ratio(batch.blocks.keys(some), batch.blocks) for some in points.split(4096)])

    sizes, parts = ([500, 5000], 1) if len(mode) == 1 else ([3000] * 6 + [12_000], 12)
    return weighted(log_evidence, mode, 1.2 * evidence.root, sizes, random, parts)


class MeanPosterior:
    """That of one series' scales and coefficients, with the noise at its mode."""

    def __init__(self, batch: Batch, information: Information, pull: Tensor) -> None:
        self._priors, self._information, self._pull = batch.priors, information, pull
        self._at_once = max(1, MOST_NUMBERS // (information.dense.numel() + information.across.numel()))

    def _at(self, points: Tensor) -> Coefficients:
        return Coefficients(self._priors, self._information, points[:, None])

    def scales(self, mode: Tensor, information: Tensor, random: torch.Generator) -> Sample:
        """From their mode and the evidence's curvature there."""

        def log_evidence(points: Tensor) -> Tensor:
            return torch.cat([self._at(some).log_evidence(self._pull)[:, 0] for some in points.split(self._at_once)])

        size, root = 64 * len(mode), 1.1 * posterior_root(information[None])[0]
        sample = weighted(log_evidence, mode, root, [size, 4 * size], random)
        if sample.effective < 2 * size:  # a term that the data do not need has a funnel
            return weighted(log_evidence, mode, root, [3 * size] * 3 + [6 * size], random, parts=6)
        return sample

    def draws(self, scales: Sample, count: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """The scores of the scales, and the coefficients given them. Several draws share each factorisation."""
        each = math.ceil(count / len(scales.points))
        points, drawn = scales.resampled(math.ceil(count / each), random), []
        for some in points.split(self._at_once):
            given = self._at(some)
            centre = given.whiten(self._pull.expand(1, len(some), -1, -1))
            normal = torch.randn(each, *centre.shape[1:], generator=random, dtype=torch.float32, device=some.device)
            drawn.append(given.colour(centre + normal)[:, :, 0])
        order = torch.randperm(each * len(points), generator=random, device=points.device)[:count]
        return points.repeat(each, 1)[order], torch.cat(drawn, 1).flatten(0, 1)[order]
