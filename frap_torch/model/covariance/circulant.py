"""Circulant embedding: a Toeplitz covariance as the corner of a matrix that the FFT diagonalises."""

from __future__ import annotations

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from frap_torch.model.noise import Noise


def embedding_size(length: int) -> int:
    """An even FFT size of at least twice the length."""
    return 2 * int(next_fast_len(max(length, 2), real=True))


def embedding_spectrum(noise: Noise, parameter: Tensor, length: int) -> Tensor:
    """Eigenvalues of a circulant whose leading block is the covariance: (...) -> (..., size / 2 + 1)."""
    half = embedding_size(length) // 2
    covariance = noise.autocovariance(parameter, half + 1)
    return torch.fft.rfft(torch.cat([covariance, covariance[..., 1:-1].flip(-1)], -1)).real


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

    `amplitudes` is the square root of the embedding's eigenvalues times `wave_variances`.
    """
    return torch.fft.irfft(torch.view_as_complex(white.mul_(amplitudes)), norm="forward").narrow(-1, 0, length)


def draw_noise(noise: Noise, parameter: Tensor, replicates: int, length: int, generator: torch.Generator) -> Tensor:
    """Exact draws in float64: parameter (...) -> (..., replicates, length)."""
    spectrum = embedding_spectrum(noise, parameter.double(), length).clamp(min=0)
    variances = wave_variances(spectrum.shape[-1], spectrum.device)
    white = spectrum.new_empty(*parameter.shape, replicates, *variances.shape).normal_(generator=generator)
    return colour((spectrum[..., None, :, None] * variances).sqrt(), white, length)
