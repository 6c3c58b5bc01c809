"""Circulant embedding: a Toeplitz covariance as the corner of a matrix that the FFT diagonalises."""

from __future__ import annotations

import math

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


def lift_spectrum(spectrum: Tensor) -> Tensor:
    """Raise the eigenvalue at frequency zero to meet its neighbour, where it is the lower of the two.

    The lag half-way round the circle lies outside the leading block, so it is free. Changing it shifts even and
    odd eigenvalues in opposite directions. For H < 1/2 this about triples the smallest one.
    """
    shift = ((spectrum[..., 1:2] - spectrum[..., :1]) / 2).clamp(min=0)
    lifted = spectrum + shift
    lifted[..., 1::2] -= 2 * shift
    return lifted


def colour(spectrum: Tensor, white: Tensor, length: int) -> Tensor:
    """Turn standard normals (..., size / 2 + 1, 2) into noise (..., length) with the embedded covariance."""
    scale = (spectrum.clamp(min=0) / 2).sqrt()
    scale[..., :: spectrum.shape[-1] - 1] *= math.sqrt(2)  # the two ends have no imaginary part
    waves = torch.view_as_complex(white) * scale.to(white.dtype)
    waves.imag[..., :: spectrum.shape[-1] - 1] = 0
    return torch.fft.irfft(waves, norm="ortho")[..., :length]


def draw_noise(noise: Noise, parameter: Tensor, replicates: int, length: int, generator: torch.Generator) -> Tensor:
    """Exact draws in float64: parameter (...) -> (..., replicates, length)."""
    spectrum = embedding_spectrum(noise, parameter.double(), length)[..., None, :]
    shape = (*parameter.shape, replicates, spectrum.shape[-1], 2)
    return colour(
        spectrum, torch.randn(shape, generator=generator, dtype=torch.float64, device=parameter.device), length
    )
