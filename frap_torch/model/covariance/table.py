"""The noise covariance Sigma at any value of the memory parameter, read from its tabulation."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor
from torch.fft import irfft, rfft

from frap_torch.model.covariance.circulant import alternating_signs, lift_spectrum, wave_variances
from frap_torch.model.covariance.tabulation import (
    chebyshev_terms,
    circulant_between,
    parseval_weights,
    real_waves,
    tabulate,
)
from frap_torch.model.noise import Noise


class Transformed(NamedTuple):
    """Rows (batch, group, row, interval) that stay the same while Sigma changes, ready for `Covariance.between`."""

    waves: Tensor  # (batch, group, row, 2 x frequency)
    ends: Tensor  # (batch, group, row, rank)


class Covariance(NamedTuple):
    """One Sigma per chain, split as (Sigma - d I) + d I, with d at or just under its smallest eigenvalue."""

    white_sd: Tensor  # (batch, 1, 1): sqrt(d)
    excess: Tensor  # (batch, 1, frequency, 2): the amplitudes with which `colour` draws from Sigma - d I
    symbol: Tensor  # (batch, 1, frequency), complex: the circulant part of d Sigma^-1, over the FFT size
    core: Tensor  # (batch, rank, rank): its low-rank part
    edges: Tensor  # (interval, rank)
    terms: Tensor  # (batch, term): the weights that sum a series of Sigma^-1
    size: int  # of the FFT

    def pull(self, x: Tensor) -> Tensor:
        """d Sigma^-1 x for each row of x (batch, row, interval): the white part's mean, given the sum x."""
        bulk = irfft(rfft(x, self.size).mul_(self.symbol), norm="forward").view(-1, self.size)
        ends = torch.bmm(x @ self.edges, self.core).flatten(0, 1)
        return bulk.narrow(1, 0, x.shape[-1]).addmm_(ends, self.edges.T).view(x.shape)

    def solve(self, x: Tensor) -> Tensor:
        """Sigma^-1 x for each row of x."""
        return self.pull(x) / self.white_sd.square()

    def between(self, rows: Transformed) -> Tensor:
        """X Sigma^-1 X' (batch, group, row, row) for the rows X of each group."""
        bulk = circulant_between(rows.waves, self.size * self.symbol.real.unsqueeze(1))
        return bulk.add_(rows.ends @ self.core.unsqueeze(1) @ rows.ends.mT).div_(self.white_sd.square().unsqueeze(1))


class CovarianceTable:
    """Everything that depends on the memory parameter, for one length and one trend basis, on one device.

    A "series" (..., term) is a function of the memory; its product with `terms(memory)` is its value there.
    """

    def __init__(self, noise: Noise, basis: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        table = tabulate(noise, len(basis), dtype)
        self._size = 2 * (table.symbol.shape[-1] - 1)
        waves, ends = real_waves(basis.T, self._size), basis.T @ table.edges
        gram = torch.stack([circulant_between(waves, symbol) for symbol in table.symbol]) + ends @ table.core @ ends.T
        by_power = (table.symbol * parseval_weights(self._size)).repeat_interleave(2, 1)
        self._gram = gram.to(device)
        self._symbol, self._core = (table.symbol / self._size).to(device), table.core.flatten(1).to(device)
        self._quadratic = torch.cat([by_power, table.core.flatten(1)], 1).T.contiguous().to(device)
        self._edges = table.edges.to(device, dtype)
        self._log_embedding = table.log_embedding.to(device)
        self._orders = torch.arange(len(table.logdet), dtype=torch.float64, device=device)
        self._alternating = alternating_signs(self._log_embedding.shape[1], device)
        self._wave_sds = wave_variances(self._log_embedding.shape[1], device).sqrt().to(dtype)
        self.logdet = table.logdet.to(device)  # the series of logdet Sigma
        self.log_envelope = table.log_envelope.to(device)  # quadratic series are divided by the envelope
        self.one = table.one.to(device)  # the number 1 as a quadratic series

    def terms(self, memory: Tensor) -> Tensor:
        """(...) -> (..., term). NaN beyond the tabulated range."""
        return chebyshev_terms(memory, self._orders)

    def at(self, memory: Tensor) -> Covariance:
        """The covariance at memory (batch,)."""
        batch, dtype, rank = len(memory), self._edges.dtype, self._edges.shape[1]
        terms = self.terms(memory)
        spectrum = lift_spectrum(torch.mm(terms, self._log_embedding).exp_(), self._alternating)
        floor = spectrum.amin(-1, keepdim=True)
        terms = terms * torch.mv(terms, self.log_envelope).exp_().unsqueeze(1)
        scaled = terms * floor
        return Covariance(
            white_sd=floor.sqrt().to(dtype).view(batch, 1, 1),
            excess=spectrum.sub_(floor).to(dtype).sqrt_().view(batch, 1, -1, 1) * self._wave_sds,
            symbol=torch.mm(scaled, self._symbol).to(dtype.to_complex()).unsqueeze(1),
            core=torch.mm(scaled, self._core).to(dtype).view(batch, rank, rank),
            edges=self._edges,
            terms=terms,
            size=self._size,
        )

    def transform(self, rows: Tensor) -> Transformed:
        """The part of `Covariance.between` that does not depend on the memory."""
        return Transformed(real_waves(rows, self._size), rows @ self._edges)

    def gram(self, covariance: Covariance) -> Tensor:
        """basis' Sigma^-1 basis (batch, coefficient, coefficient), in float64."""
        return torch.mm(covariance.terms, self._gram.flatten(1)).view(-1, *self._gram.shape[1:])

    def quadratic_series(self, x: Tensor) -> Tensor:
        """The sum over rows of x' Sigma^-1 x, in float64: (batch, row, interval) -> (batch, term)."""
        power = torch.view_as_real(rfft(x, self._size)).square_().sum(1)
        ends = x @ self._edges
        return torch.mm(torch.cat([power.flatten(1), torch.bmm(ends.mT, ends).flatten(1)], 1).double(), self._quadratic)
