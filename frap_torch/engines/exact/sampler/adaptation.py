"""The Metropolis proposals, and how warm-up tunes them. Nothing here changes once warm-up is over."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

TARGET_ACCEPTANCE = 0.3


@dataclass
class Tuning:
    """Per-chain proposal settings, in float64."""

    noise_step: Tensor  # (batch,)
    carry_noise_step: Tensor  # (batch,): a multiple of `noise_spread`
    carry_mean_step: Tensor  # (batch,): a multiple of what the data allow
    ridge_step: Tensor  # (batch, profile, profile)
    kernel_centre: Tensor  # (batch, profile, 2)
    kernel_spread: Tensor  # (batch, profile, 2, 2): a Cholesky factor
    kernel_moments: Tensor  # (batch, profile, 3, 3): sums of (1, kernel)(1, kernel)' since the last estimate
    scale_step: Tensor  # (batch, series, scale)
    factored_step: Tensor  # likewise
    search_step: Tensor  # (batch,): an angle
    noise_centre: Tensor  # (batch, parameter); this and the next two are as for the kernel
    noise_spread: Tensor
    noise_moments: Tensor
    season_centre: Tensor  # (batch, series, 2); likewise
    season_spread: Tensor
    season_moments: Tensor
    quantile_step: Tensor  # (batch,): a multiple of what `trend_information` allows
    # What the events say, given the latents' quantiles. Each is (batch, 0, 0) until the quantile step measures it.
    noise_information: Tensor  # (batch, feature, feature)
    trend_information: Tensor  # (batch, coefficient, coefficient)
    patch_centre: Tensor  # this and the next are the fields of `Patches`
    patch_root: Tensor

    def __setattr__(self, name: str, value: Tensor) -> None:
        """Lay each out as a checkpoint restores it, so that a resumed run rounds alike."""
        super().__setattr__(name, value.contiguous())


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


def pooled(values: Tensor, chains: int) -> Tensor:
    """For each chain, the mean over those of its data set. A value that is not finite counts as 0."""
    by_chain = values.nan_to_num(0, 0, 0).unflatten(0, (-1, chains))
    return by_chain.mean(1, keepdim=True).expand_as(by_chain).flatten(0, 1).clone()
