"""Tabulating the noise covariance once per length, as Chebyshev series in the memory parameter.

The inverse covariance is a circulant plus a correction for the two ends of the series:

    Sigma^-1 = circulant(1 / spectral density) + edges core edges'

The correction has low numerical rank (it grows like log n), and one set of `edges` serves every value of the
parameter. That is what lets an iteration apply Sigma^-1, and evaluate x' Sigma^-1 x at all values at once, in
O(n log n) without factorising anything.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import torch
from numpy.polynomial import chebyshev
from torch import Tensor
from torch.fft import irfft, rfft

from frap_torch.model.covariance.circulant import alternating_signs, embedding_size, embedding_spectrum, lift_spectrum
from frap_torch.model.covariance.toeplitz import ToeplitzInverse
from frap_torch.model.noise import MEMORY_LIMIT, Noise

# The series run in asinh(memory / STRETCH), which puts most nodes where the covariance changes fastest.
STRETCH = 2.5
SPAN = math.asinh(MEMORY_LIMIT / STRETCH)
RANK_TOLERANCE = {torch.float32: 1e-7, torch.float64: 1e-9}
PROBES_PER_NODE = 3


class Tabulation(NamedTuple):
    """`edges`, and Chebyshev coefficients (term, ...) of the rest. All are float64 on the CPU."""

    edges: Tensor  # (interval, rank), orthonormal columns
    symbol: Tensor  # (term, frequency): 1 / spectral density, over the envelope
    core: Tensor  # (term, rank, rank), over the envelope
    log_embedding: Tensor  # (term, frequency): log eigenvalues of the circulant embedding
    logdet: Tensor  # (term,)
    log_envelope: Tensor  # (term,)
    one: Tensor  # (term,): the number 1, over the envelope


def chebyshev_terms(memory: Tensor, orders: Tensor) -> Tensor:
    """The polynomials of the given orders: (...) -> (..., term). NaN beyond the tabulated range."""
    return ((memory / STRETCH).asinh_().div_(SPAN).acos_().unsqueeze(-1) * orders).cos_()


def _envelope(memory: Tensor, length: int) -> Tensor:
    """How fast Sigma^-1 grows toward both ends of the range. Dividing by it keeps the error relative."""
    return (1 + torch.cosh(memory)) * length ** torch.sigmoid(-memory)


def parseval_weights(size: int) -> Tensor:
    """Weights that turn squared `rfft` magnitudes, at an even size, into a sum of squares."""
    weights = torch.full((size // 2 + 1,), 2 / size, dtype=torch.float64, device="cpu")
    weights[:: size // 2] /= 2
    return weights


def real_waves(rows: Tensor, size: int) -> Tensor:
    """Transforms (row, 2 x frequency), scaled so that X circulant(s) X' = (waves * s, each entry twice) waves'."""
    return torch.view_as_real(rfft(rows, size) * parseval_weights(size).sqrt().to(rows)).flatten(-2)


def circulant_between(waves: Tensor, symbol: Tensor) -> Tensor:
    """X circulant(symbol) X', from the `real_waves` of X."""
    return (waves * symbol.repeat_interleave(2, -1)) @ waves.mT


@lru_cache(maxsize=4)
def tabulate(noise: Noise, length: int, dtype: torch.dtype) -> Tabulation:
    """Tabulate to the accuracy that `dtype` can use."""
    terms = 40 if dtype == torch.float32 and length <= 400 else 64
    if noise.stride > 1:
        terms = 128  # subsampled noise stays nearly white for most of the range, and then changes abruptly
    orders = torch.arange(terms, dtype=torch.float64, device="cpu")
    position = torch.cos(math.pi * (orders + 0.5) / terms)
    memory = STRETCH * torch.sinh(SPAN * position)
    to_series = torch.linalg.inv(chebyshev_terms(memory, orders))

    size = embedding_size((length + 1) // 2)
    cycles = torch.arange(size // 2 + 1, dtype=torch.float64, device="cpu") / size
    cycles[0] = 0.5 / size  # the density has a pole or a zero at 0; `edges` holds the constant and makes up for this
    symbols = 1 / noise.spectral_density(noise.constrain(memory), cycles)
    embeddings = embedding_spectrum(noise, noise.constrain(memory), length)
    lifted = lift_spectrum(embeddings, alternating_signs(embeddings.shape[-1], embeddings.device))
    inverses = [ToeplitzInverse(spectrum, length) for spectrum in lifted]

    edges = _find_edges(inverses, symbols, RANK_TOLERANCE[dtype])
    long_waves, short_waves = rfft(edges.T, inverses[0].size), real_waves(edges.T, size)
    cores = torch.stack(
        [
            inverse.between(long_waves) - circulant_between(short_waves, symbol)
            for inverse, symbol in zip(inverses, symbols, strict=True)
        ]
    )
    slope = _logdet_slope(noise, position, inverses)
    logdet = chebyshev.chebint((to_series @ slope).numpy())[:terms]  # zero at memory 0, where the noise is white
    envelope = _envelope(memory, length)
    scaled = to_series / envelope
    return Tabulation(
        edges=edges,
        symbol=scaled @ symbols,
        core=torch.tensordot(scaled, cores, 1),
        log_embedding=to_series @ embeddings.log(),
        logdet=torch.from_numpy(logdet),
        log_envelope=to_series @ envelope.log(),
        one=scaled.sum(1),
    )


def _find_edges(inverses: list[ToeplitzInverse], symbols: Tensor, tolerance: float) -> Tensor:
    """An orthonormal basis for the range of (Sigma^-1 - circulant) at all nodes, by random probing."""
    length, size = inverses[0].length, 2 * (symbols.shape[-1] - 1)
    generator = torch.Generator("cpu").manual_seed(0)
    images = [symbols.new_ones(1, length)]
    for inverse, symbol in zip(inverses, symbols, strict=True):
        probes = torch.randn(PROBES_PER_NODE, length, generator=generator, dtype=torch.float64, device="cpu")
        correction = inverse.solve(probes) - irfft(symbol * rfft(probes, size))[:, :length]
        images.append(correction / symbol.max())
    vectors, strengths, _ = torch.linalg.svd(torch.cat(images).T, full_matrices=False)
    return vectors[:, strengths > tolerance].contiguous()


def _logdet_slope(noise: Noise, position: Tensor, inverses: list[ToeplitzInverse]) -> Tensor:
    """d logdet Sigma / d position = trace(Sigma^-1 dSigma). Integrating it avoids Levinson's O(n^2) recursion."""
    if noise.parameter is None:
        return torch.zeros_like(position)
    with torch.inference_mode(False), torch.enable_grad():
        position = position.clone().requires_grad_()
        covariance = noise.autocovariance(noise.constrain(STRETCH * torch.sinh(SPAN * position)), inverses[0].length)
        lag_sums = torch.stack([inverse.lag_sums() for inverse in inverses])
        return torch.autograd.grad((covariance * lag_sums).sum(), position)[0]
