"""The Metropolis proposals, and how warm-up tunes them. Nothing here changes once warm-up is over."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.sampler.randomness import Random

TARGET_ACCEPTANCE = 0.3
DEGREES = 4  # of the Student t that proposes kernels; its heavy tails keep a chain from sticking far out


@dataclass
class Tuning:
    """Per-chain proposal settings, in float64."""

    noise_step: Tensor  # (batch,)
    kernel_step: Tensor  # (batch, profile): a multiple of `kernel_spread`
    ridge_step: Tensor  # (batch, profile, profile)
    kernel_centre: Tensor  # (batch, profile, 2)
    kernel_spread: Tensor  # (batch, profile, 2, 2): a Cholesky factor
    kernel_moments: Tensor  # (batch, profile, 3, 3): sums of (1, kernel)(1, kernel)' since the last estimate
    group_step: Tensor  # (batch, series)
    search_step: Tensor  # (batch,): an angle
    noise_centre: Tensor  # (batch, parameter); this and the next two are as for the kernel
    noise_spread: Tensor
    noise_moments: Tensor


class Clock(NamedTuple):
    """Where the chains are in their run."""

    iteration: int
    warmup: int

    def before(self, part: int = 1) -> bool:
        """Whether this is within the first 1 / `part` of warm-up."""
        return self.iteration < self.warmup // part

    def adapt(self, step_size: Tensor, log_ratio: Tensor, target: float = TARGET_ACCEPTANCE, most: float = 1e6) -> None:
        """During warm-up, a Robbins-Monro update of a step size, in place."""
        if self.before():
            acceptance = log_ratio.clamp(max=0).exp().nan_to_num(0)
            step_size.mul_(((acceptance - target) * 2 * (self.iteration + 4) ** -0.5).exp()).clamp_(max=most)


def observe(moments: Tensor, values: Tensor) -> None:
    """Add one iteration's values to their running moments."""
    point = torch.cat([values.new_ones(*values.shape[:-1], 1), values], -1)
    moments += point[..., None] * point[..., None, :]


def estimate(moments: Tensor, spread: Tensor, pooled: int) -> tuple[Tensor, Tensor, Tensor]:
    """A centre and a spread that fit the moments, leaning a little on the earlier `spread`; and fresh moments.

    Each run of `pooled` chains shares one estimate, so a chain can jump to a mode that another one has found.
    """
    moments = moments.unflatten(0, (-1, pooled)).sum(1).repeat_interleave(pooled, 0)
    count = moments[..., :1, :1]
    mean = moments[..., 1:, :1] / count
    covariance = (moments[..., 1:, 1:] - count * mean @ mean.mT + 10 * (spread @ spread.mT)) / (count + 10)
    return mean[..., 0], torch.linalg.cholesky_ex(covariance).L, torch.zeros_like(moments)


def propose_walk(tuning: Tuning, profile: int, kernel: Tensor, random: Random) -> tuple[Tensor, float]:
    """A random-walk proposal from kernel (batch, 2), and its log Hastings ratio."""
    shift = (tuning.kernel_spread[:, profile] @ random.normal(kernel)[..., None])[..., 0]
    return kernel + tuning.kernel_step[:, profile, None] * shift, 0.0


def propose_jump(tuning: Tuning, profile: int, kernel: Tensor, random: Random) -> tuple[Tensor, Tensor]:
    """An independent proposal, and its log Hastings ratio."""
    centre, spread = tuning.kernel_centre[:, profile], tuning.kernel_spread[:, profile]
    normals = random.normal(kernel, (len(kernel), 2 + DEGREES, 1))
    new = normals[:, :2] * normals[:, 2:].square().mean(1, keepdim=True).rsqrt()
    old = torch.linalg.solve_triangular(spread, (kernel - centre)[..., None], upper=False)
    log_tails = torch.cat([old, new], -1).square_().sum(1).add_(float(DEGREES)).log_()
    return centre + torch.bmm(spread, new).squeeze(-1), log_tails.diff().squeeze(-1).mul_(DEGREES / 2 + 1)
