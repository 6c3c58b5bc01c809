"""Draws for one series: the noise and the scales by importance sampling, and the coefficients given the scales."""

from __future__ import annotations

import math
from functools import partial

import torch
from torch import Tensor

from frap_torch.engines.fast.coefficients import Coefficients, Information, Priors
from frap_torch.engines.fast.evidence import Mended
from frap_torch.engines.fast.importance import LogEvidence, Mixture, Sample
from frap_torch.engines.fast.layout import Slot
from frap_torch.engines.fast.settling import posterior_root
from frap_torch.engines.fast.sweep import Batch

MOST_NUMBERS = {"cpu": 400_000, "cuda": 10_000_000}  # in the matrices of the points that are weighed at once
POINTS, ENOUGH, MOST_ROUNDS = (256, 1024), 150, 10  # of the scales: in a round, and in all as their weights' worth
COUPLINGS = 20  # the ways in which the other terms bear most on the season, which its proposal allows for


def noise_sample(batch: Batch, evidence: Mended, mode: Tensor, random: torch.Generator) -> Sample:
    """Layers trade along curved ridges, so several parameters need a mixture."""

    def log_evidence(points: Tensor) -> Tensor:
        return torch.cat([evidence.log_ratio(batch.blocks.keys(some), batch.blocks) for some in points.split(4096)])

    sizes, parts, last = ([500], 1, 5000) if len(mode) == 1 else ([3000] * 6, 12, 12_000)
    points, log_density = Mixture.fitted(log_evidence, mode, 1.2 * evidence.root, sizes, parts, random).draw(
        last, random
    )
    return Sample.of(points, log_evidence(points) - log_density)


class MeanPosterior:
    """That of one series' scales and coefficients, with the noise at its mode. `mode` has the scales' scores."""

    def __init__(self, batch: Batch, information: Information, pull: Tensor, mode: Tensor) -> None:
        self._layout, self._priors, self._information, self._pull, self._mode = (
            batch.layout,
            batch.priors,
            information,
            pull,
            mode,
        )

    def draws(self, curvature: Tensor, count: int, random: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        """The scales' scores, the coefficients, and the weights' worth. `curvature` is the evidence's at the mode.

        The terms' scales are nearly independent. So each term gets a proposal from a problem of its own, which is
        cheap, and the whole problem only weighs their product. Several draws share each of its factorisations.
        """
        slots = [slot for slot in self._layout.slots if len(self._mode[slot.scales])]
        size, proposals = min(max(count // 4, POINTS[0]), POINTS[1]), list[list[Mixture]]()
        each, points, evidence, drawn = math.ceil(2.5 * count / size), [], [], []
        for number in range(MOST_ROUNDS):
            # A proposal can miss a part of the posterior. So every other round has new ones. All weigh as one.
            proposals.append(
                proposals[-1] if number % 2 else [self._proposal(slot, curvature, random) for slot in slots]
            )
            scores = torch.cat([mixture.draw(size, random)[0] for mixture in proposals[-1]], 1)
            for some in scores.split(_at_once(*self._information[:2])):
                given = Coefficients(self._priors, self._information, some[:, None])
                centre = given.whiten(self._pull[None])
                normal = torch.randn(each, *centre.shape[1:], generator=random, dtype=torch.float32, device=some.device)
                points.append(some)
                evidence.append(given.log_evidence(self._pull, centre[0])[:, 0])
                drawn.append(given.colour(centre + normal)[:, :, 0])
            scores = torch.cat(points)
            by_term = [
                torch.stack([mixture.log_density(scores[:, slot.scales]) for mixture in own])
                for slot, *own in zip(slots, *proposals, strict=True)
            ]
            sample = Sample.of(scores, torch.cat(evidence) - torch.stack(by_term).sum(0).logsumexp(0)).truncated()
            if sample.effective >= ENOUGH:
                break
        positions, repeats = sample.chosen(count, random)
        return sample.points[positions], torch.cat(drawn, 1)[repeats % each, positions], sample.effective

    def _proposal(self, slot: Slot, curvature: Tensor, random: torch.Generator) -> Mixture:
        own = self._season_alone() if slot is self._layout.dated else self._alone(slot)
        mode, root = self._mode[slot.scales], posterior_root(curvature[None, slot.scales, slot.scales])[0]

        def log_evidence(points: Tensor) -> Tensor:
            scores = self._mode.repeat(len(points), 1)
            scores[:, slot.scales] = points
            return own(scores)

        return Mixture.fitted(log_evidence, mode, 1.2 * root, [64 * len(mode)] * 3, len(mode) + 1, random)

    def _alone(self, slot: Slot) -> LogEvidence:
        """With the other terms' scales at their mode, and their coefficients integrated out."""
        (dense, across, dates), own = self._information, slot.coefficients
        held = dense.clone()
        held[0, own, own].diagonal().add_(1e30)
        rest = Coefficients(self._priors, Information(held, across, dates), self._mode[None])
        white = rest.whiten(torch.cat([torch.cat([dense[0, own], across[0, own]], 1), self._pull])[:, None])[:, 0]
        information, pull = dense[0, own, own] - white[:-1] @ white[:-1].T, self._pull[0, own] - white[:-1] @ white[-1]

        def log_evidence(scores: Tensor) -> Tensor:
            precision = information.repeat(len(scores), 1, 1)
            logdet = self._priors.add(slot, precision, self._layout.quantiles(scores))
            root = torch.linalg.cholesky_ex(precision).L
            half = torch.linalg.solve_triangular(root, pull[:, None], upper=False)
            return (logdet + half.square().sum((1, 2))) / 2 - root.diagonal(0, 1, 2).log().sum(1)

        return partial(_in_parts, log_evidence, _at_once(information))

    def _season_alone(self) -> LogEvidence:
        """Likewise, with the other terms' coefficients reduced to a few standard normals."""
        (_, across, dates), count = self._information, self._information.dense.shape[1]
        root = torch.linalg.cholesky_ex(self._priors.dense(self._information, self._mode[None])[0][0]).L
        white = torch.linalg.solve_triangular(
            root, torch.cat([across[0], self._pull[:, :count].T], 1), upper=False
        ).nan_to_num(0, 0, 0)
        scaled = white[:, :-1] * (dates + 1).rsqrt()
        kept = torch.linalg.eigh(scaled @ scaled.T).eigenvectors[:, -COUPLINGS:].T @ white[:, :-1]
        reduced = Information(torch.eye(len(kept), dtype=kept.dtype, device=kept.device)[None], kept[None], dates)
        pull = torch.cat([kept.new_zeros(1, len(kept)), self._pull[:, count:] - white[:, -1] @ white[:, :-1]], 1)
        priors = Priors(self._layout, dates_only=True)
        return partial(
            _in_parts,
            lambda scores: Coefficients(priors, reduced, scores[:, None]).log_evidence(pull)[:, 0],
            _at_once(reduced.dense, reduced.across),
        )


def _at_once(*matrices: Tensor) -> int:
    return max(1, MOST_NUMBERS[matrices[0].device.type] // sum(map(Tensor.numel, matrices)))


def _in_parts(function: LogEvidence, size: int, points: Tensor) -> Tensor:
    return torch.cat([function(some) for some in points.split(size)])
