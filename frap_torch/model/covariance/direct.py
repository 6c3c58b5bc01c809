"""Any covariance as dense matrices in float64, for a derived family that Woodbury's form does not hold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from frap_torch.model.covariance.circulant import JITTER
from frap_torch.model.covariance.interface import Covariance, Covariances
from frap_torch.model.noise.family import Sampled, autocovariance, toeplitz


@dataclass
class DirectCovariance(Covariance):
    """Its `excess` is a root (batch, interval, interval) of Sigma - d I."""

    inverse: Tensor
    logdet: Tensor  # (batch,). NaN if Sigma has no factor
    family: Direct

    def solve(self, x: Tensor) -> Tensor:
        return (x.double() @ self.inverse).to(x.dtype)

    def pull(self, x: Tensor) -> Tensor:
        return self.solve(x).mul_(self.white_sd.square())

    def between(self, rows: Tensor) -> Tensor:
        solved = (rows.flatten(1, 2) @ self.inverse).view_as(rows)
        return (solved @ rows.mT).to(self.white_sd.dtype)

    def gram(self) -> Tensor:
        return self.family.basis.T @ self.inverse @ self.family.basis

    def log_density(self, x: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        return self.logdet * rows / -2, (x.double() @ self.inverse).mul_(x).sum((1, 2))


class Direct(Covariances):
    """Builds each covariance afresh, in O(n^3)."""

    def __init__(self, noise: Sampled, basis: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        self._noise, self._dtype, self.basis = noise, dtype, basis.to(device)

    def at(self, position: Tensor) -> DirectCovariance:
        sigma = toeplitz(autocovariance(self._noise, self._noise.noise.constrain(position), len(self.basis)))
        diagonal = sigma.diagonal(dim1=1, dim2=2).add_(JITTER)
        root, failed = torch.linalg.cholesky_ex(sigma)
        logdet = 2 * root.diagonal(dim1=1, dim2=2).masked_fill_(failed[:, None] != 0, math.nan).log().sum(1)
        inverse = torch.cholesky_inverse(root)
        floor = 0.99 / inverse.abs().sum(1).amax(1, keepdim=True)  # no eigenvalue exceeds the largest sum of a row
        diagonal.sub_(floor)
        excess = torch.linalg.cholesky_ex(sigma).L.mT.to(self._dtype)
        return DirectCovariance(floor.sqrt().to(self._dtype).unsqueeze(1), excess, inverse, logdet, self)

    def transform(self, rows: Tensor) -> Tensor:
        return rows.double().contiguous()
