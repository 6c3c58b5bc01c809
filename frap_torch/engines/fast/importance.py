"""Importance sampling of normal scores, with a mixture that is fitted round by round (Cappé et al., 2008)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

FREEDOM = 8  # of the Student proposals
WHOLE = 0.2  # the weight of a mixture's first part, which has the moments of the whole, beside 1 for all the others
LogEvidence = Callable[[Tensor], Tensor]  # (point, parameter) -> (point,)


class Sample(NamedTuple):
    """Weighted scores."""

    points: Tensor  # (point, parameter)
    weights: Tensor  # (point,), which add up to 1

    @classmethod
    def of(cls, points: Tensor, log_ratio: Tensor) -> Sample:
        """From the log of the evidence over the proposal's density. The prior is N(0, 1)."""
        return cls(points, (log_ratio - points.square().sum(1) / 2).nan_to_num(-1e30, -1e30, -1e30).softmax(0))

    @property
    def effective(self) -> Tensor:
        """The number of equally weighted points that it is worth."""
        return self.weights.square().sum().reciprocal()

    def truncated(self) -> Sample:
        """So that one point from a minor mode, which the proposal seldom reaches, cannot take over (Ionides, 2008)."""
        weights = self.weights.clamp(max=len(self.weights) ** -0.5)
        return Sample(self.points, weights / weights.sum())

    def chosen(self, count: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """Positions, each about as often as its weight says and in random order, and which of its repeats each is."""
        device = self.points.device
        steps = torch.arange(count, device=device)
        levels = (steps + torch.rand((), generator=random, device=device).double()) / count
        positions = torch.searchsorted(self.weights.cumsum(0), levels).clamp_(max=len(self.points) - 1)
        order = torch.randperm(count, generator=random, device=device)
        return positions[order], (steps - torch.searchsorted(positions, positions))[order]


class Mixture(NamedTuple):
    """Of Student distributions."""

    centres: Tensor  # (part, parameter)
    roots: Tensor  # (part, parameter, parameter), lower triangular
    shares: Tensor  # (part,)

    @classmethod
    def fitted(
        cls,
        log_evidence: LogEvidence,
        centre: Tensor,
        root: Tensor,
        sizes: Sequence[int],
        parts: int,
        random: torch.Generator,
    ) -> Mixture:
        """To the posterior, in rounds of so many points, from a guess at its centre and a root of its covariance."""
        mixture = cls(centre[None], torch.linalg.cholesky_ex(root @ root.T).L[None], centre.new_ones(1))
        for size in sizes:
            points, log_density = mixture.draw(size, random)
            sample = Sample.of(points, log_evidence(points) - log_density)
            if len(mixture.shares) < parts:
                centres = torch.cat([mixture.centres, points[sample.chosen(parts - 1, random)[0]]])
                roots = torch.cat([mixture.roots, mixture.roots.expand(parts - 1, -1, -1) / 2])
                mixture = cls(centres, roots, centre.new_ones(parts))
            mixture = mixture._refitted(sample)
        return mixture

    def draw(self, size: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """Points, and their `log_density`."""
        shape, device = (size, self.centres.shape[1] + FREEDOM), self.centres.device
        normal = torch.randn(shape, generator=random, dtype=torch.float32, device=device).double()
        white = normal[:, FREEDOM:] * normal[:, :FREEDOM].square().mean(1, keepdim=True).rsqrt()
        part = torch.multinomial(self.shares, size, replacement=True, generator=random)
        points = self.centres[part] + (self.roots[part] * white[:, None]).sum(-1)
        return points, self.log_density(points)

    def log_density(self, points: Tensor) -> Tensor:
        """Up to a constant that only their size sets."""
        return self._by_part(points).logsumexp(0)

    def _by_part(self, points: Tensor) -> Tensor:
        white = torch.linalg.solve_triangular(self.roots, points.T - self.centres[..., None], upper=False)
        kernel = (white.square_().sum(1) / FREEDOM).log1p_() * -((FREEDOM + points.shape[1]) / 2)
        return kernel + (self.shares.log() - self.roots.diagonal(0, 1, 2).log().sum(1))[:, None]

    def _refitted(self, sample: Sample) -> Mixture:
        """Each part moves toward the moments of its points, the less so the fewer those are worth."""
        points = sample.points
        weights = torch.cat([sample.weights[None], self._by_part(points)[1:].softmax(0) * sample.weights])
        shares = weights.sum(1) + 1e-12
        weights = weights / shares[:, None]
        trust = (1 + 2 * points.shape[1] * weights.square().sum(1, True)).reciprocal() * (shares[:, None] > 1e-6)
        centres = self.centres.lerp(weights @ points, trust)
        offsets = points - centres[:, None]
        covariances = (self.roots @ self.roots.mT).lerp(offsets.mT * weights[:, None] @ offsets, trust[..., None])
        shares[0] *= WHOLE
        return Mixture(centres, torch.linalg.cholesky_ex(covariances).L, shares / shares.sum())
