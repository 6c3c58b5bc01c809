"""A cover of the noise's posterior by small patches, from which the quantile step draws its tries.

That posterior is a curved ridge, wide in some places and very narrow in others. Tries from one normal miss the narrow
places, so a chain seldom finds them, and then stays there. Each patch is a Student t that is shaped like the ridge
where it lies. Only proposals depend on them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.model.priors import PriorTable

COUNT, TAIL_DEGREES = 64, 6
LENGTH = 0.5  # of a patch along the ridge, in sds of the prior
STEPS = (1.0,) * 6 + (0.5, 0.5, 0.25, 0.25)  # the longest of each Gauss-Newton step, likewise
NUDGE = 0.02  # of the position, for differences


class Patches(NamedTuple):
    """An even mixture."""

    centre: Tensor  # (batch, patch, parameter)
    root: Tensor  # (batch, patch, parameter, parameter): the Cholesky factor of the precision

    def draw(self, each: int, random: Random) -> Tensor:
        """Independent draws (batch, each, parameter)."""
        batch, count, size = self.centre.shape
        which = random.uniform(self.centre.new_empty(batch, each, 1)).mul_(count).long()
        identity = torch.eye(size, dtype=self.root.dtype, device=self.root.device)
        spread = torch.linalg.solve_triangular(self.root, identity, upper=False).flatten(2)
        spread = spread.gather(1, which.expand(-1, -1, size * size))
        normal = random.normal(self.centre, (batch, each, size, 1))
        scale = random.gamma(normal.new_full((batch, each, 1), TAIL_DEGREES / 2)).mul_(2 / TAIL_DEGREES).rsqrt_()
        step = (spread.unflatten(2, (size, size)) * normal).sum(2)
        return self.centre.gather(1, which.expand(-1, -1, size)).addcmul_(step, scale)

    def log_density(self, position: Tensor) -> Tensor:
        """(batch, point, parameter) -> (batch, point), up to a constant."""
        size, shift = position.shape[-1], self.centre.unsqueeze(2) @ self.root
        whitened = torch.baddbmm(shift.flatten(1).unsqueeze(1), position, self.root.transpose(1, 2).flatten(2), beta=-1)
        distance = whitened.square_().unflatten(2, (-1, size)).sum(-1).add_(TAIL_DEGREES).log_()
        height = self.root.diagonal(dim1=2, dim2=3).log().sum(-1).unsqueeze(1)
        return height.sub(distance, alpha=(TAIL_DEGREES + size) / 2).logsumexp(-1)


def lay_patches(
    features: Callable[[Tensor], Tensor], information: Tensor, score: Tensor, prior: PriorTable, random: Random
) -> Patches:
    """For the log likelihood score' f - f' information f / 2 in the features f: (batch, feature[, feature]).

    Each centre is a draw from the prior, pulled to a noisy copy of that likelihood (randomise, then optimise).
    """
    (_, sd), (batch, size) = prior.centre_and_sd(), score.shape
    identity = torch.eye(len(sd), dtype=sd.dtype, device=sd.device)
    levels = random.uniform(score.new_empty(len(sd), batch * COUNT)).clamp_(1e-3, 1 - 1e-3)
    origin = prior.quantile(levels).reshape(batch, COUNT, -1) / sd
    steadied = information + 1e-6 * torch.eye(size, dtype=sd.dtype, device=sd.device)
    score = random.normal(score, (batch, COUNT, size)) @ torch.linalg.cholesky_ex(steadied).L.mT + score.unsqueeze(1)
    offsets, centre = torch.cat([0 * identity[:1], NUDGE * identity]), origin
    for longest in STEPS:
        found = features((centre * sd).unsqueeze(2) + offsets).double()
        here, slope = found[:, :, 0], (found[:, :, 1:] - found[:, :, :1]) * (sd[:, None] / NUDGE)
        curvature = ((slope.flatten(1, 2) @ information).view_as(slope) @ slope.mT).nan_to_num_(0, 0, 0)
        gradient = slope @ (score - here @ information).unsqueeze(-1) + (origin - centre).unsqueeze(-1)
        step = torch.linalg.solve_ex(curvature + identity, gradient).result.squeeze(-1).nan_to_num_(0, 0, 0)
        centre = centre + step / (step.norm(dim=-1, keepdim=True) / longest).clamp_(min=1)
    precision = (curvature + identity / LENGTH**2) / sd / sd[:, None]
    return Patches(centre * sd, torch.linalg.cholesky_ex(precision).L)
