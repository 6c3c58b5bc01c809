"""The covariance of a family with at most one parameter, read from its tabulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor
from torch.fft import irfft, rfft

from frap_torch.model.covariance.circulant import (
    alternating_signs,
    lift_spectrum,
    parseval_weights,
    real_waves,
    wave_variances,
)
from frap_torch.model.covariance.interface import Covariance, Covariances
from frap_torch.model.covariance.series import chebyshev_terms
from frap_torch.model.covariance.tabulation import circulant_between, tabulate
from frap_torch.model.noise.family import Sampled


class Symmetric:
    """A series of symmetric matrices, kept as triangles. With few chains, reading a table is most of using it."""

    def __init__(self, series: Tensor, device: torch.device) -> None:
        self._size = size = series.shape[-1]
        rows, columns = torch.triu_indices(size, size, device="cpu")
        places = torch.zeros(size, size, dtype=torch.long, device="cpu")
        places[rows, columns] = places[columns, rows] = torch.arange(len(rows), device="cpu")
        self.triangles, self._places = series[:, rows, columns].contiguous().to(device), places.flatten().to(device)
        self.upper = (size * rows + columns).to(device)  # where a triangle lies in a flattened matrix
        self.counts = (2 - (rows == columns).double()).to(device)  # how often each of its entries is in the matrix

    def at(self, terms: Tensor, dtype: torch.dtype = torch.float64) -> Tensor:
        """(batch, term) -> (batch, size, size)."""
        triangles = torch.mm(terms, self.triangles).to(dtype)
        return triangles.gather(1, self._places.expand(len(terms), -1)).view(-1, self._size, self._size)


class Transformed(NamedTuple):
    """Rows (batch, group, row, interval), ready for `between`."""

    waves: Tensor  # (batch, group, row, 2 x frequency)
    ends: Tensor  # (batch, group, row, rank)


@dataclass
class TabulatedCovariance(Covariance):
    """Sigma^-1 as a circulant plus a correction for the ends."""

    symbol: Tensor  # (batch, 1, frequency), complex: the circulant part of d Sigma^-1, over the FFT size
    core: Tensor  # (batch, rank, rank): its low-rank part
    terms: Tensor  # (batch, term): the weights that sum a series of Sigma^-1
    floor: Tensor  # (batch,): d, in float64
    half_logdet: Tensor  # (batch,): -logdet Sigma / 2
    table: CovarianceTable

    def pull(self, x: Tensor) -> Tensor:
        size, edges = self.table.size, self.table.edges
        bulk = irfft(rfft(x, size).mul_(self.symbol), norm="forward").view(-1, size)
        ends = torch.bmm(x @ edges, self.core).flatten(0, 1)
        return bulk.narrow(1, 0, x.shape[-1]).addmm_(ends, edges.T).view(x.shape)

    def between(self, rows: Transformed) -> Tensor:
        bulk = circulant_between(rows.waves, self.table.size * self.symbol.real.unsqueeze(1))
        return bulk.add_(rows.ends @ self.core.unsqueeze(1) @ rows.ends.mT).div_(self.white_sd.square().unsqueeze(1))

    def gram(self) -> Tensor:
        return self.table.gram.at(self.terms)

    def log_density(self, x: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        power, ends = self.table.power(x).mul_(self.table.multiplicity), x @ self.table.edges
        quadratic = power.mul_(self.symbol.real.mT).sum((1, 2), dtype=torch.float64)
        quadratic += torch.bmm(ends, self.core).mul_(ends).sum((1, 2), dtype=torch.float64)
        return self.half_logdet * rows, quadratic.div_(self.floor)


class CovarianceTable(Covariances):
    """Everything that depends on the one parameter, as Chebyshev series in its position.

    A "series" (..., term) is a function of the position; its product with `terms(position)` is its value there.
    """

    def __init__(self, noise: Sampled, basis: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        table = tabulate(noise, len(basis), dtype)
        self.size = 2 * (table.symbol.shape[-1] - 1)  # of the FFT
        waves, ends = real_waves(basis.T, self.size), basis.T @ table.edges
        gram = torch.stack([circulant_between(waves, symbol) for symbol in table.symbol]) + ends @ table.core @ ends.T
        by_power = (table.symbol * parseval_weights(self.size)).repeat_interleave(2, 1)
        self._symbol, self._core = (table.symbol / self.size).to(device), Symmetric(table.core, device)
        self._quadratic = torch.cat([by_power.to(device), self._core.triangles * self._core.counts], 1).T
        self._log_embedding = table.log_embedding.to(device)
        self._orders = torch.arange(len(table.logdet), dtype=torch.float64, device=device)
        self._alternating = alternating_signs(self._log_embedding.shape[1], device)
        self._wave_sds = wave_variances(self._log_embedding.shape[1], device).sqrt().to(dtype)
        self.edges = table.edges.to(device, dtype)  # (interval, rank)
        self.gram = Symmetric(gram, device)  # the series of basis' Sigma^-1 basis
        self.logdet = table.logdet.to(device)  # the series of logdet Sigma
        self.log_envelope = table.log_envelope.to(device)  # quadratic series are divided by the envelope
        self._log_envelope_column, self._half_logdet = self.log_envelope.unsqueeze(1), self.logdet / -2
        self.multiplicity = (self.size * parseval_weights(self.size)).unsqueeze(1).to(device, dtype)  # 1 or 2
        self.one = table.one.to(device)  # the number 1 as a quadratic series

    def terms(self, position: Tensor) -> Tensor:
        """The one parameter's position (...) -> (..., term). NaN beyond the tabulated range."""
        return chebyshev_terms(position, self._orders)

    def at(self, position: Tensor) -> TabulatedCovariance:
        return self.at_terms(self.terms(position.sum(1)))  # zero where there is no parameter

    def at_terms(self, plain: Tensor) -> TabulatedCovariance:
        """The covariance at the position that has these `terms` (batch, term)."""
        batch, dtype = plain.shape[0], self.edges.dtype
        spectrum = lift_spectrum(torch.mm(plain, self._log_embedding).exp_(), self._alternating)
        floor = spectrum.amin(-1, keepdim=True)
        terms = plain * torch.mm(plain, self._log_envelope_column).exp_()
        scaled = terms * floor
        return TabulatedCovariance(
            white_sd=floor.sqrt().to(dtype).view(batch, 1, 1),
            excess=spectrum.sub_(floor).to(dtype).sqrt_().view(batch, 1, -1, 1) * self._wave_sds,
            symbol=torch.mm(scaled, self._symbol).to(dtype.to_complex()).unsqueeze(1),
            core=self._core.at(scaled, dtype),
            terms=terms,
            floor=floor.view(batch),
            half_logdet=torch.mv(plain, self._half_logdet),
            table=self,
        )

    def transform(self, rows: Tensor) -> Transformed:
        return Transformed(real_waves(rows, self.size), rows @ self.edges)

    def power(self, x: Tensor) -> Tensor:
        """The squared Fourier coefficients, summed over rows: (batch, row, interval) -> (batch, frequency, 2)."""
        return torch.view_as_real(rfft(x, self.size)).square_().sum(1)

    def quadratic_series(self, x: Tensor) -> Tensor:
        """The sum over rows of x' Sigma^-1 x, in float64: (batch, row, interval) -> (batch, term)."""
        ends = x @ self.edges
        products = torch.bmm(ends.mT, ends).flatten(1).gather(1, self._core.upper.expand(len(x), -1))
        squares = torch.cat([self.power(x).flatten(1), products], 1)
        return torch.mm(squares.double(), self._quadratic)
