"""How much the events say, from the data alone. Proposals and schedules use it; no posterior depends on it."""

from __future__ import annotations

import math
from bisect import bisect

import numpy as np
import torch
from torch import Tensor
from torch.fft import irfft, rfft

COMMON, SPARSE, RARE = range(3)
BORDERS = (2.5, 10.0)  # in hidden variance. Without gaps or a trend, these are event rates of 7% and 1.3%


def nearby_counts(events: Tensor, width: float) -> Tensor:
    """Events and non-events within about `width` of the window: (..., replicate, interval) -> (2, ..., 1, interval)."""
    length = events.shape[-1]
    counts = torch.stack([(events == 1).sum(-2, keepdim=True), (events == 0).sum(-2, keepdim=True)]).double()
    lag = torch.arange(-length, length, dtype=torch.float64, device=events.device).roll(length)
    window = torch.exp(-((lag / (width * length)) ** 2) / 2)
    return irfft(rfft(counts, 2 * length) * rfft(window))[..., :length].clamp(min=0)


def information(events: Tensor) -> Tensor:
    """What an outcome says about its latent's mean, where the latent itself would say 1.

    That is 0.64 at an event rate of one half, 0.12 at 2%, and less by the share of gaps. It is averaged over the series
    and the replicates that hold anything: (batch, series, replicate, interval) -> (batch, 1, interval), in float64.
    """
    width, present = 0.05, ~events.isnan().all(-1, keepdim=True)
    counts = nearby_counts(events, width) + width  # a prior worth about half an event in the window
    everything = nearby_counts(present.expand_as(events).double(), width)[0] + 2 * width
    rate = counts.amin(0) / counts.sum(0)
    each = torch.exp(-torch.special.ndtri(rate).square()) / (2 * math.pi * rate * (1 - rate))
    return (each * counts.sum(0)).sum(1) / everything.sum(1)


def hidden_variance(information: Tensor) -> Tensor:
    """The white noise (batch,) that would hide as much of the latents as seeing only their signs does."""
    return 1 / information.mean((1, 2)) - 1


def difficulty_at(hidden: float) -> int:
    """The class of a data set with that `hidden_variance`."""
    return bisect(BORDERS, hidden)


def difficulty(values: np.ndarray) -> np.ndarray:
    """The class of each data set in events (data set, series, replicate, interval)."""
    hidden = hidden_variance(information(torch.from_numpy(np.ascontiguousarray(values))))
    return np.array([difficulty_at(one) for one in hidden.tolist()])
