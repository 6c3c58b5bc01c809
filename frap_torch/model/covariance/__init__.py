"""The covariance of the noise, in the forms that the sampler, the filter and the simulation need."""

from __future__ import annotations

import torch
from torch import Tensor

from frap_torch.model.covariance.interface import Covariances
from frap_torch.model.covariance.table import CovarianceTable
from frap_torch.model.covariance.woodbury import Woodbury
from frap_torch.model.noise.family import Sampled


def make_covariances(noise: Sampled, basis: Tensor, dtype: torch.dtype, device: torch.device) -> Covariances:
    """The quickest implementation that serves the family, for a trend basis (interval, coefficient) on the CPU."""
    return (CovarianceTable if len(noise.noise.parameters) <= 1 else Woodbury)(noise, basis, dtype, device)
