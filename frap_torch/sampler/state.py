"""What the steps of the sampler share: the model, the data and the chains' state.

The leading `batch` axis runs over data sets and, within each, over chains. A data set is the series that share one
noise parameter and one set of profiles: a single series with a single profile in `fit`, all series in `fit_mixed`.
"""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from frap_torch.model.covariance import CovarianceTable
from frap_torch.model.noise import Noise
from frap_torch.model.priors import PriorTable
from frap_torch.model.trends import Trend

UNBOUNDED = 1e30  # finite, so that no product with it is NaN


@dataclass(frozen=True)
class Model:
    """The priors and tables of one model, on the sampler's device."""

    noise: Noise
    trend: Trend
    covariance: CovarianceTable
    memory_prior: PriorTable
    kernel_prior: PriorTable
    profiles: int
    weight_scale: float  # lambda


class Data:
    """The events (batch, series, replicate, interval), in the forms that the steps use."""

    def __init__(self, events: Tensor) -> None:
        missing = events.isnan()
        present = ~missing.all(-1, keepdim=True)
        self.sign = (2 * events - 1).masked_fill(missing, 1)
        self.slack = -UNBOUNDED * missing.to(events.dtype)
        # A replicate with nothing recorded is padding. Its latents would only slow the chain, so they stay at zero.
        self.present = None if present.all() else present.to(events.dtype)
        self.replicates = present.sum((-2, -1), dtype=torch.float64)  # (batch, series)
        self.rows = self.replicates.sum(-1)  # (batch,)


@dataclass
class State:
    """One point per chain. All but `residual` are float64."""

    residual: Tensor  # (batch, series, replicate, interval): the latent w minus the trend g
    memory: Tensor  # (batch,): logit H
    kernel: Tensor  # (batch, profile, 2): log sigma, log phi
    coefficients: Tensor  # (batch, profile, coefficient)
    weights: Tensor  # (batch, series, profile)
    precision: Tensor  # (batch, profile, coefficient, coefficient): the coefficients' prior at `kernel`
    logdet: Tensor  # (batch, profile): of `precision`

    def trend(self, basis: Tensor) -> Tensor:
        """g (batch, series, 1, interval), in the latents' precision."""
        return (self.weights @ self.coefficients @ basis.T).to(self.residual.dtype)[:, :, None]


def choose(accepted: Tensor, new: Tensor, old: Tensor) -> Tensor:
    """Per chain, `new` where `accepted` (batch,) holds and `old` elsewhere."""
    return torch.where(accepted.view(-1, *[1] * (old.ndim - 1)), new, old)
