"""The covariance of a family with any number of parameters, by Woodbury's identity.

Let C be the n x n circulant whose eigenvalues are the spectral density at the Fourier frequencies. Sigma - C is
Toeplitz and of low numerical rank, in one orthonormal basis E for the whole family. With K = E' (Sigma - C) E and
G = E' C^-1 E,

    Sigma^-1 = C^-1 - C^-1 E (I + K G)^-1 K E' C^-1,    logdet Sigma = logdet C + logdet(I + K G).

Reversing time leaves Sigma and C as they are, so the even and the odd columns of E make two separate, smaller systems.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import torch
from torch import Tensor
from torch.fft import irfft, rfft

from frap_torch.model.covariance.circulant import (
    embedding_size,
    parseval_weights,
    real_waves,
    spectrum_of,
    wave_variances,
)
from frap_torch.model.covariance.interface import Covariance, Covariances
from frap_torch.model.covariance.series import PRECISE_TERMS, as_series
from frap_torch.model.noise.family import POSITION_LIMIT, Sampled, autocovariance

FOLDS = 6  # the lags, in windows, from which a derived family gets its circulant
MEMBERS = 192  # of the family, from which the bases are found
RANK_TOLERANCE = {torch.float32: 1e-5, torch.float64: 1e-7}  # relative to a member's smallest eigenvalue


class Bases(NamedTuple):
    """What all members of a family share. All are float64 on the CPU."""

    edges: Tensor  # (2, rank, interval): the even and the odd columns of E, padded with zeros to one rank
    rows: Tensor  # (interval, row): an orthonormal basis for the first row of Sigma - C
    cores: Tensor  # (row, 2, rank, rank): K for each of those


def fourier_cycles(length: int) -> Tensor:
    """The frequencies of C. The density may have a pole or a zero at 0, and E makes up for any value there."""
    cycles = torch.arange(length // 2 + 1, dtype=torch.float64, device="cpu") / length
    cycles[0] = 0.5 / length
    return cycles


def folded_density(by_lag: Tensor) -> Tensor:
    """The eigenvalues of C from the correlation alone, over `FOLDS` windows.

    Wrapped round the circle, it differs from Sigma by its tails. They are faded out smoothly, which keeps that
    difference of low rank.
    """
    fading = torch.arange(by_lag.shape[-1], dtype=by_lag.dtype, device=by_lag.device).mul_(FOLDS / by_lag.shape[-1])
    wrapped = (by_lag * torch.special.ndtr(FOLDS - 2 * fading)).unflatten(-1, (FOLDS, -1)).sum(-2)
    density = 2 * rfft(wrapped).real - by_lag[:, :1]
    return torch.cat([density[:, :2].amax(1, keepdim=True), density[:, 1:]], 1)


@lru_cache(maxsize=4)
def find_bases(noise: Sampled, length: int, dtype: torch.dtype) -> Bases:
    """By random probing, at members that are spread over all positions and most densely near zero."""
    generator, count = torch.Generator("cpu").manual_seed(0), len(noise.noise.parameters)
    spread = torch.rand(MEMBERS, count, generator=generator, dtype=torch.float64, device="cpu") * 2 - 1
    values = noise.noise.constrain(POSITION_LIMIT * torch.sinh(2 * spread) / math.sinh(2))
    if noise.noise.derived:
        values = values[autocovariance(noise, values, 2 * length).isfinite().all(1)]
        density = torch.cat([folded_density(autocovariance(noise, one, FOLDS * length)) for one in values.split(8)])
    else:
        density = noise.spectral_density(values, fourier_cycles(length))
    smallest = spectrum_of(autocovariance(noise, values, embedding_size(noise.reach(length)) // 2 + 1)).amin(1, True)
    differences = (autocovariance(noise, values, length) - irfft(density, length)) / smallest.clamp(min=0.01)
    probes = torch.randn(len(values), length, generator=generator, dtype=torch.float64, device="cpu")
    images = _toeplitz_product(differences, probes) / math.sqrt(length)
    tolerance = RANK_TOLERANCE[dtype]
    halves = [_span(images + sign * images.flip(1), tolerance) for sign in (1, -1)]
    edges = torch.nn.utils.rnn.pad_sequence(halves, batch_first=True)
    rows = _span(differences, tolerance / 100)
    return Bases(edges, rows.T.contiguous(), torch.stack([_toeplitz_product(row, edges) @ edges.mT for row in rows]))


def _span(vectors: Tensor, tolerance: float) -> Tensor:
    _, strengths, directions = torch.linalg.svd(vectors, full_matrices=False)
    return directions[: max(1, int((strengths > tolerance).sum()))]


def _toeplitz_product(first_row: Tensor, x: Tensor) -> Tensor:
    length, size = x.shape[-1], embedding_size(x.shape[-1])
    spectrum = spectrum_of(torch.nn.functional.pad(first_row, (0, size // 2 + 1 - length)))
    return irfft(spectrum * rfft(x, size))[..., :length]


@dataclass
class WoodburyCovariance(Covariance):
    """Sigma^-1 on the Fourier coefficients of a row, as real numbers."""

    inverse: Tensor  # (batch, 1, 2 x frequency), float64: 1 / the eigenvalues of C, each twice
    core: Tensor  # (batch, 2 x rank, 2 x rank), float64: (I + K G)^-1 K
    quick_inverse: Tensor  # `inverse` in the dtype of the latents
    quick_core: Tensor  # likewise
    logdet: Tensor  # (batch,)
    family: Woodbury

    def pull(self, x: Tensor) -> Tensor:
        family, waves = self.family, rfft(x)
        real = torch.view_as_real(waves).flatten(2)
        ends = torch.bmm((real * self.quick_inverse) @ family.onto_edges, self.quick_core)
        real.flatten(0, 1).addmm_(ends.flatten(0, 1), family.from_edges, alpha=-1)
        real.mul_(self.quick_inverse * self.white_sd.square())
        return irfft(waves, x.shape[-1])

    def between(self, rows: Tensor) -> Tensor:
        solved = rows * self.quick_inverse.unsqueeze(1)
        ends = solved @ self.family.quick_edges
        return solved @ rows.mT - ends @ self.quick_core.unsqueeze(1) @ ends.mT

    def gram(self) -> Tensor:
        return self._gram

    @cached_property
    def _gram(self) -> Tensor:
        count, both = len(self.family.basis), (self.family.basis * self.inverse) @ self.family.basis_and_edges
        ends = both[..., count:]
        return torch.baddbmm(both[..., :count], torch.bmm(ends, self.core), ends.mT, alpha=-1)

    def log_density(self, x: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        # In float64, because the level of a replicate is large in both terms of the difference.
        waves = torch.view_as_real(rfft(x)).flatten(2) * self.family.wave_scale
        solved = waves * self.inverse
        ends = solved @ self.family.edges
        quadratic = solved.mul_(waves).sum((1, 2)).sub_(torch.bmm(ends, self.core).mul_(ends).sum((1, 2)))
        return (self.logdet * rows).mul_(-0.5), quadratic


class Woodbury(Covariances):
    """Builds each covariance afresh, in O(n rank^2)."""

    def __init__(self, noise: Sampled, basis: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        self._noise, self._length, self._dtype = noise, len(basis), dtype
        length, bases = len(basis), find_bases(noise, len(basis), dtype)
        half = embedding_size(noise.reach(length)) // 2
        self._lags = torch.arange(half + 1, dtype=torch.float64, device=device)
        self._cycles, self._wave_sds = (
            fourier_cycles(length).to(device),
            wave_variances(half + 1, device).sqrt().to(dtype),
        )
        self._rows, self._cores = bases.rows.to(device), bases.cores.flatten(1).to(device)
        self._sizes = [len(self._cores), len(self._cycles), half + 1]
        self._linear = as_series(noise.noise, self._linear_parts, PRECISE_TERMS[dtype], torch.float64, device)
        weights = parseval_weights(length)
        self._counts = (length * weights).to(device)  # how many eigenvalues of C each frequency stands for
        # About the middle of the window, an even column has real coefficients and an odd one imaginary ones.
        frequencies = torch.arange(len(weights), dtype=torch.float64, device="cpu")
        centred = rfft(bases.edges) * torch.polar(weights.sqrt(), math.pi * frequencies * (length - 1) / length)
        self._halves = torch.stack([centred[0].real, centred[1].imag]).to(device)  # (2, rank, frequency)
        self._identity = torch.eye(bases.edges.shape[1], dtype=torch.float64, device=device)
        self.wave_scale = weights.sqrt().repeat_interleave(2).to(device)
        self.edges = real_waves(bases.edges.flatten(0, 1), length).contiguous().to(device).T
        self.basis = real_waves(basis.T, length).contiguous().to(device)
        self.basis_and_edges = torch.cat([self.basis.T, self.edges], 1)
        self.quick_edges = self.edges.to(dtype)
        self.onto_edges = (self.edges * self.wave_scale[:, None]).to(dtype)
        self.from_edges = (self.edges.T / self.wave_scale).to(dtype).contiguous()

    def _linear_parts(self, values: Tensor) -> Tensor:
        """End to end: Sigma - C in the basis `rows`, the eigenvalues of C, and those of Sigma's embedding."""
        if self._noise.noise.derived:
            by_lag = autocovariance(self._noise, values, FOLDS * self._length)
            by_lag, density = by_lag[:, : len(self._lags)], folded_density(by_lag)
        else:
            by_lag = self._noise.correlation(values, self._lags)
            density = self._noise.spectral_density(values, self._cycles)
        difference = by_lag[:, : self._length] - irfft(density, self._length)
        return torch.cat([difference @ self._rows, density, spectrum_of(by_lag)], 1)

    def at(self, position: Tensor) -> WoodburyCovariance:
        batch, rank, dtype = len(position), len(self._identity), self._dtype
        difference, density, spectrum = self._linear(position).split_with_sizes(self._sizes, 1)
        low_rank = torch.mm(difference, self._cores).view(batch, 2, rank, rank)
        inverse = density.reciprocal()
        scaled = (self._halves.unsqueeze(1) * inverse.unsqueeze(1)).flatten(1, 2)
        overlap = torch.bmm(scaled, self._halves.mT).view(2, batch, rank, rank).transpose(0, 1)
        factor, pivots, _ = torch.linalg.lu_factor_ex((low_rank @ overlap).add_(self._identity))
        core = factor.new_zeros(batch, 2, rank, 2, rank)
        core.diagonal(dim1=1, dim2=3).copy_(torch.linalg.lu_solve(factor, pivots, low_rank).permute(0, 2, 3, 1))
        core = core.view(batch, 2 * rank, 2 * rank)
        logdet = factor.diagonal(dim1=2, dim2=3).abs().log_().sum((1, 2)).addmv_(density.log(), self._counts)
        floor = spectrum.amin(-1, keepdim=True)
        if self._noise.noise.derived:  # where the embedding is no covariance, a proposal must be rejected
            logdet.masked_fill_(floor[:, 0] <= 0, math.nan)
        inverse = torch.stack([inverse, inverse], -1).view(batch, 1, -1)
        return WoodburyCovariance(
            white_sd=floor.sqrt().to(dtype).view(batch, 1, 1),
            excess=(spectrum - floor).to(dtype).sqrt_().view(batch, 1, -1, 1) * self._wave_sds,
            inverse=inverse,
            core=core,
            quick_inverse=inverse.to(dtype),
            quick_core=core.to(dtype),
            logdet=logdet,
            family=self,
        )

    def transform(self, rows: Tensor) -> Tensor:
        return real_waves(rows, self._length)
