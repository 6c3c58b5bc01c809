"""The exact inverse of a symmetric Toeplitz matrix in O(n log n), for set-up work in float64."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.fft import irfft, rfft


def _circulant_product(spectrum: Tensor, x: Tensor) -> Tensor:
    size = 2 * (spectrum.shape[-1] - 1)
    return irfft(spectrum * rfft(x, size), size)[..., : x.shape[-1]]


def inverse_first_column(spectrum: Tensor, length: int) -> Tensor:
    """First column of the inverse of the leading (length, length) block of a positive definite circulant.

    Conjugate gradients, preconditioned by the same block of the circulant's inverse. The two differ by a matrix
    of low numerical rank, so a few dozen steps reach rounding error at any length.
    """
    solution, residual = spectrum.new_zeros(length), spectrum.new_zeros(length)
    residual[0] = 1
    direction = _circulant_product(1 / spectrum, residual)
    energy = start = residual @ direction
    for _ in range(500):
        image = _circulant_product(spectrum, direction)
        step = energy / (direction @ image)
        solution, residual = solution + step * direction, residual - step * image
        preconditioned = _circulant_product(1 / spectrum, residual)
        previous, energy = energy, residual @ preconditioned
        if energy <= 1e-30 * start:
            return solution
        direction = preconditioned + energy / previous * direction
    raise ArithmeticError("Conjugate gradients did not converge on a Toeplitz covariance.")


class ToeplitzInverse:
    """The Gohberg-Semencul form U U' - V V' of the inverse, with U and V lower triangular Toeplitz."""

    def __init__(self, spectrum: Tensor, length: int) -> None:
        column = inverse_first_column(spectrum, length)
        self.length, self.size = length, 2 * (len(spectrum) - 1)
        self._column = column / column[0].sqrt()
        mirrored = torch.cat([column.new_zeros(1), self._column[1:].flip(0)])
        self._u, self._v = rfft(self._column, self.size), rfft(mirrored, self.size)

    def _factors(self, waves: Tensor) -> tuple[Tensor, Tensor]:
        return irfft(waves * self._u.conj())[..., : self.length], irfft(waves * self._v.conj())[..., : self.length]

    def solve(self, x: Tensor) -> Tensor:
        """The inverse times each row of x (..., length)."""
        first, second = self._factors(rfft(x, self.size))
        return irfft(self._u * rfft(first, self.size) - self._v * rfft(second, self.size))[..., : self.length]

    def between(self, waves: Tensor) -> Tensor:
        """X inverse X' for the rows X whose transforms `rfft(X, size)` are given."""
        first, second = self._factors(waves)
        return first @ first.T - second @ second.T

    def lag_sums(self) -> Tensor:
        """For each lag, the sum of the inverse's entries at that lag: the gradient of the log-determinant."""
        lag = torch.arange(self.length, dtype=self._column.dtype, device=self._column.device)
        plain = irfft(self._u * self._u.conj())[: self.length]
        weighted = irfft(self._u * rfft(lag * self._column, self.size).conj())[: self.length]
        return ((self.length - lag) * plain - 2 * weighted) * (1 + (lag > 0))
