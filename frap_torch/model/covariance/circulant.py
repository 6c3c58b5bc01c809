"""Circulant embedding: a Toeplitz covariance as the corner of a matrix that the FFT diagonalises."""

from __future__ import annotations

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from frap_torch.model.noise.family import LONGEST_DENSE, Noise, Sampled, autocovariance, toeplitz

JITTER = 1e-9  # on the diagonal of a dense matrix, so that a singular one has a factor too


def embedding_size(length: int) -> int:
    """An even FFT size of at least twice the length."""
    return 2 * int(next_fast_len(max(length, 2), real=True))


def spectrum_of(by_lag: Tensor) -> Tensor:
    """Eigenvalues of the circulant whose first row runs through `by_lag` and back: (..., half + 1) -> the same."""
    return torch.fft.rfft(torch.cat([by_lag, by_lag[..., 1:-1].flip(-1)], -1)).real


def embedding_spectrum(noise: Noise | Sampled, values: Tensor, length: int) -> Tensor:
    """Eigenvalues of a circulant whose leading block is the covariance: (..., variable) -> (..., size / 2 + 1)."""
    return spectrum_of(autocovariance(noise, values, embedding_size(length) // 2 + 1))


def parseval_weights(size: int) -> Tensor:
    """Weights that turn squared `rfft` magnitudes into a sum of squares."""
    frequencies = torch.arange(size // 2 + 1, dtype=torch.float64, device="cpu")
    return (2 - (2 * frequencies % size == 0).double()) / size


def real_waves(rows: Tensor, size: int) -> Tensor:
    """Transforms (row, 2 x frequency), scaled so that X circulant(s) X' = (waves * s, each entry twice) waves'."""
    return torch.view_as_real(torch.fft.rfft(rows, size) * parseval_weights(size).sqrt().to(rows)).flatten(-2)


def lift_spectrum(spectrum: Tensor, alternating: Tensor) -> Tensor:
    """Raise the eigenvalue at frequency zero to meet its neighbour, where it is the lower of the two.

    The lag half-way round the circle lies outside the leading block, so it is free. Changing it shifts even and
    odd eigenvalues in opposite directions: `alternating` is 1, -1, 1, ... For H < 1/2 this about triples the
    smallest one.
    """
    return torch.addcmul(spectrum, (spectrum[..., 1:2] - spectrum[..., :1]).relu_(), alternating, value=0.5)


def alternating_signs(frequencies: int, device: torch.device) -> Tensor:
    """1, -1, 1, ... in float64."""
    return 1 - 2 * (torch.arange(frequencies, dtype=torch.float64, device=device) % 2)


def wave_variances(frequencies: int, device: torch.device) -> Tensor:
    """(frequency, 2): the variances of the real and imaginary parts of white noise's Fourier coefficients."""
    variances = torch.full((frequencies, 2), 0.5, dtype=torch.float64, device=device)
    variances[:: frequencies - 1] = variances.new_tensor([1, 0])
    return variances / (2 * (frequencies - 1))


def colour(amplitudes: Tensor, white: Tensor, length: int) -> Tensor:
    """Noise (..., length) from standard normals (..., frequency, 2), which it overwrites.

    `amplitudes` is the square root of the embedding's eigenvalues times `wave_variances`. Noise that has no embedding
    gives a root (batch, interval, interval) of its covariance instead, for normals (batch, row, interval).
    """
    return white @ amplitudes if white.ndim == 3 else _from_waves(amplitudes, white, length)


def _from_waves(amplitudes: Tensor, white: Tensor, length: int) -> Tensor:
    return torch.fft.irfft(torch.view_as_complex(white.mul_(amplitudes)), norm="forward").narrow(-1, 0, length)


def draw_noise(noise: Noise, values: Tensor, replicates: int, length: int, generator: torch.Generator) -> Tensor:
    """Exact draws in float64: values (..., variable) -> (..., replicates, length)."""
    spectrum = embedding_spectrum(noise, values.double(), noise.reach(length))
    if noise.derived and not spectrum.min() > -JITTER:
        white = spectrum.new_empty(*values.shape[:-1], replicates, length).normal_(generator=generator)
        return white @ dense_root(noise, values.double(), length).mT
    variances = wave_variances(spectrum.shape[-1], spectrum.device)
    white = spectrum.new_empty(*values.shape[:-1], replicates, *variances.shape).normal_(generator=generator)
    return _from_waves((spectrum.clamp(min=0)[..., None, :, None] * variances).sqrt(), white, length)


def dense_root(noise: Noise, values: Tensor, length: int) -> Tensor:
    """The Cholesky factor (..., interval, interval), for noise that no quicker form serves."""
    if length > LONGEST_DENSE:
        raise noise.too_long(length)
    by_lag = autocovariance(noise, values, length)
    return torch.linalg.cholesky_ex(toeplitz(torch.cat([by_lag[..., :1] + JITTER, by_lag[..., 1:]], -1))).L
