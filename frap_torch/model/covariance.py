"""The noise covariance Sigma at any value of the memory parameter, read from its tabulation."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor
from torch.fft import irfft, rfft

from frap_torch.model.circulant import lift_spectrum
from frap_torch.model.noise import Noise
from frap_torch.model.tabulation import (
    TERMS,
    chebyshev_terms,
    circulant_between,
    envelope,
    parseval_weights,
    real_waves,
    tabulate,
)


class Covariance(NamedTuple):
    """One Sigma per chain, split as (Sigma - floor I) + floor I."""

    floor: Tensor  # (batch, 1, 1): d, at or just under the smallest eigenvalue
    excess: Tensor  # (batch, 1, frequency): eigenvalues of the circulant embedding of Sigma - floor I
    gram: Tensor  # (batch, coefficient, coefficient): basis' Sigma^-1 basis, float64
    symbol: Tensor  # (batch, 1, frequency), complex
    core: Tensor  # (batch, rank, rank)
    edges: Tensor  # (interval, rank)

    def pull(self, x: Tensor) -> Tensor:
        """floor Sigma^-1 x for each row of x (batch, row, interval): the white part's mean, given the sum x."""
        size = 2 * (self.symbol.shape[-1] - 1)
        bulk = irfft(rfft(x, size).mul_(self.symbol))[..., : x.shape[-1]]
        ends = torch.bmm(x @ self.edges, self.core)
        return bulk.flatten(0, 1).addmm_(ends.flatten(0, 1), self.edges.T).view(x.shape)


class CovarianceTable:
    """Everything that depends on the memory parameter, for one length and one trend basis, on one device."""

    def __init__(self, noise: Noise, basis: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        table = tabulate(noise, len(basis), dtype)
        self._size = 2 * (table.symbol.shape[-1] - 1)
        waves, ends = real_waves(basis.T, self._size), basis.T @ table.edges
        gram = torch.stack([circulant_between(waves, symbol) for symbol in table.symbol]) + ends @ table.core @ ends.T
        self._orders = torch.arange(TERMS, dtype=torch.float64, device=device)
        self._edges = table.edges.to(device, dtype)
        self._parseval = parseval_weights(self._size).to(device)
        self._precision = torch.cat([table.symbol, table.core.flatten(1)], 1).to(device)
        self._log_embedding = table.log_embedding.to(device)
        self._logdet = table.logdet.to(device)
        self._gram = gram.to(device)

    def at(self, memory: Tensor) -> Covariance:
        """The covariance at memory (batch,)."""
        dtype, rank = self._edges.dtype, self._edges.shape[1]
        terms = chebyshev_terms(memory, self._orders)
        spectrum = lift_spectrum((terms @ self._log_embedding).exp_())
        floor = spectrum.amin(-1, keepdim=True)
        terms = terms * envelope(memory, len(self._edges))[:, None]
        symbol, core = ((terms * floor) @ self._precision).split([len(self._parseval), rank**2], 1)
        return Covariance(
            floor=floor[:, None].to(dtype),
            excess=(spectrum - floor)[:, None].to(dtype),
            gram=(terms @ self._gram.flatten(1)).view(-1, *self._gram.shape[1:]),
            symbol=symbol[:, None].to(torch.promote_types(dtype, torch.complex64)),
            core=core.to(dtype).reshape(-1, rank, rank),
            edges=self._edges,
        )

    def quadratic_series(self, x: Tensor) -> Tensor:
        """The sum over rows of x' Sigma^-1 x, as a float64 series: (batch, row, interval) -> (batch, term)."""
        power = torch.view_as_real(rfft(x, self._size)).square_().sum(1).double()
        ends = x @ self._edges
        features = [(power[..., 0] + power[..., 1]) * self._parseval, torch.bmm(ends.mT, ends).flatten(1).double()]
        return torch.cat(features, 1) @ self._precision.T

    def evaluate(self, memory: Tensor) -> tuple[Tensor, Tensor]:
        """At memory (...): the weights (..., term) that sum a `quadratic_series`, and logdet Sigma (...)."""
        terms = chebyshev_terms(memory, self._orders)
        return terms * envelope(memory, len(self._edges))[..., None], terms @ self._logdet
