"""A smooth function on the unit interval, as cosines whose variances are those of a squared-exponential kernel."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

MARGIN = 0.15  # the cosines are flat this far beyond either end, so the function need not be flat at the ends
LENGTH_PRIOR = (math.log(0.2), 0.75)  # the mean and the sd of a length's log, as the trend's
SD_PRIOR = (math.log(0.3), 1.0)
_SPAN = 1 + 2 * MARGIN


def cosines(places: np.ndarray, count: int, centred_on: np.ndarray | None = None) -> np.ndarray:
    """(..., cosine), without the constant and less their means over other places. Beyond the margin they stay level."""
    values = np.cos((places.clip(-MARGIN, 1 + MARGIN)[..., None] + MARGIN) * _frequencies(count))
    return values if centred_on is None else values - cosines(centred_on, count).mean(0)


def _frequencies(count: int) -> np.ndarray:
    return np.arange(1, count + 1) * math.pi / _SPAN


def cosine_prior(counts: Sequence[int], copies: int, device: torch.device) -> Callable[[Tensor], tuple[Tensor, Tensor]]:
    """The `Prior` of independent copies of a function of one or more places, with so many cosines of each.

    Its scales are an sd, and then a length for each place.
    """
    grids = np.meshgrid(*map(_frequencies, counts), indexing="ij")
    roughness = torch.tensor(np.stack([np.tile(grid.ravel() ** 2 / 2, copies) for grid in grids]), device=device)
    constant = len(counts) * math.log(2 * math.sqrt(2 * math.pi) / _SPAN)

    def precision(log_scales: Tensor) -> tuple[Tensor, Tensor]:
        log_sd, log_lengths = log_scales[..., None, :1], log_scales[..., None, 1:]
        size = 2 * log_sd + log_lengths.sum(-1, keepdim=True) + constant
        logs = ((2 * log_lengths).exp() @ roughness - size).clamp(max=40)
        return logs.exp(), logs.sum((-2, -1))

    return precision
