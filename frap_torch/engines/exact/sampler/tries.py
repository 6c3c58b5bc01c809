"""Several proposals at once, of which one is chosen.

In coordinates where a normal fitted during warm-up is standard, a hub is drawn near the current point and the tries
near the hub, by steps that keep that normal. The current point is then one try like any other, and choosing among
them by target density over normal density is reversible. At a right angle the tries are independent draws.
"""

from __future__ import annotations

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.randomness import Random

DEGREES = 4  # of freedom, for tries that keep a Student t


def standardised(position: Tensor, centre: Tensor, spread: Tensor) -> Tensor:
    """(batch, dimension) -> (batch, 1, dimension)."""
    return torch.linalg.solve_triangular(spread.mT, (position - centre).unsqueeze(1), upper=True, left=False)


def student_scale(point: Tensor, random: Random) -> Tensor:
    """A t is a normal of random scale. This draws that scale (batch, 1, 1), given a `standardised` point."""
    gamma = random.gamma(point.new_full((len(point), 1, 1), (DEGREES + point.shape[-1]) / 2)).mul_(2)
    return point.square().sum(-1, keepdim=True).add_(DEGREES).div_(gamma).sqrt_()


def scatter(point: Tensor, keep: Tensor, steps: Tensor) -> Tensor:
    """Tries (batch, try, dimension) that begin with `point`, from cos(angle), and normals times sin(angle)."""
    tries = torch.addcmul(steps, keep, torch.addcmul(steps[:, :1], keep, point))
    tries[:, :1] = point
    return tries


def choose_try(log_weight: Tensor, random: Random) -> Tensor:
    """An index (batch, 1) into log_weight (batch, try). It leaves the first try more often than a draw by weight would.

    Another try is drawn by weight, and accepted with the ratio of the weights of all but the first and all but itself.
    """
    weight = log_weight.nan_to_num(-torch.inf).softmax(1)
    uniform = random.open_uniform(weight)
    other = (weight[:, 1:] / uniform[:, 1:].log()).argmin(1, keepdim=True).add_(1)
    return other.mul_(uniform[:, :1] * (1 - weight.gather(1, other)) < 1 - weight[:, :1])
