"""Tabulating the noise covariance once per length, as Chebyshev series in its one parameter's position.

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

from frap_torch.model.covariance.circulant import (
    alternating_signs,
    embedding_size,
    embedding_spectrum,
    lift_spectrum,
    real_waves,
)
from frap_torch.model.covariance.series import chebyshev_nodes, chebyshev_terms, position_of
from frap_torch.model.covariance.toeplitz import ToeplitzInverse
from frap_torch.model.noise.family import Sampled, autocovariance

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


def _envelope(position: Tensor, length: int) -> Tensor:
    """How fast Sigma^-1 grows toward both ends of the range. Dividing by it keeps the error relative."""
    return (1 + torch.cosh(position)) * length ** torch.sigmoid(-position)


def circulant_between(waves: Tensor, symbol: Tensor) -> Tensor:
    """X circulant(symbol) X', from the `real_waves` of X."""
    return (waves * symbol.repeat_interleave(2, -1)) @ waves.mT


@lru_cache(maxsize=4)
def tabulate(noise: Sampled, length: int, dtype: torch.dtype) -> Tabulation:
    """Tabulate to the accuracy that `dtype` can use."""
    terms = 40 if dtype == torch.float32 and length <= 400 else 64
    if noise.stride > 1:
        terms = 128  # subsampled noise stays nearly white for most of the range, and then changes abruptly
    orders = torch.arange(terms, dtype=torch.float64, device="cpu")
    node = chebyshev_nodes(orders)
    position = position_of(node)
    to_series = torch.linalg.inv(chebyshev_terms(position, orders))

    size = embedding_size((length + 1) // 2)
    cycles = torch.arange(size // 2 + 1, dtype=torch.float64, device="cpu") / size
    cycles[0] = 0.5 / size  # the density has a pole or a zero at 0; `edges` holds the constant and makes up for this
    symbols = 1 / noise.spectral_density(_values(noise, position), cycles)
    embeddings = embedding_spectrum(noise, _values(noise, position), length)
    lifted = lift_spectrum(embeddings, alternating_signs(embeddings.shape[-1], embeddings.device))
    inverses = [ToeplitzInverse(spectrum, length) for spectrum in lifted]

    edges = _find_edges(inverses, symbols, RANK_TOLERANCE[dtype])
    long_waves, short_waves = rfft(edges.T, inverses[0].size), real_waves(edges.T, size)
    # Filled in place: small results that were kept between large temporaries would fragment the heap by gigabytes.
    cores = edges.new_empty(terms, edges.shape[1], edges.shape[1])
    for core, inverse, symbol in zip(cores, inverses, symbols, strict=True):
        torch.sub(inverse.between(long_waves), circulant_between(short_waves, symbol), out=core)
    slope = _logdet_slope(noise, node, inverses)
    logdet = chebyshev.chebint((to_series @ slope).numpy())[:terms]
    logdet[0] += _logdet_at_zero(noise, length)
    envelope = _envelope(position, length)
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


def _values(noise: Sampled, position: Tensor) -> Tensor:
    """(node,) -> (node, variable)."""
    return noise.noise.constrain(position.unsqueeze(-1)[:, : len(noise.noise.parameters)])


def _logdet_at_zero(noise: Sampled, length: int) -> float:
    """The integral's constant, by Durbin's recursion. It is zero at once where the noise is white at position 0."""
    by_lag = autocovariance(noise, _values(noise, torch.zeros(1, dtype=torch.float64, device="cpu")), length)[0]
    logdet, variance, weights = 0.0, 1.0, by_lag[:0]
    for lag in range(1, length if by_lag[1:].abs().max() > 1e-14 else 0):
        partial = float(by_lag[lag] - weights @ by_lag[1:lag].flip(0)) / variance
        weights = torch.cat([weights - partial * weights.flip(0), by_lag.new_tensor([partial])])
        variance *= 1 - partial**2
        logdet += math.log(variance)
    return logdet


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
    rank = 4 * math.ceil(int((strengths > tolerance).sum()) / 4)  # matrix products are quicker at such a width
    return vectors[:, :rank].contiguous()


def _logdet_slope(noise: Sampled, node: Tensor, inverses: list[ToeplitzInverse]) -> Tensor:
    """d logdet Sigma / d node = trace(Sigma^-1 dSigma). Integrating it avoids Levinson's O(n^2) recursion."""
    if not noise.noise.parameters:
        return torch.zeros_like(node)
    with torch.inference_mode(False), torch.enable_grad():
        node = node.clone().requires_grad_()
        covariance = autocovariance(noise, _values(noise, position_of(node)), inverses[0].length)
        lag_sums = torch.stack([inverse.lag_sums() for inverse in inverses])
        return torch.autograd.grad((covariance * lag_sums).sum(), node)[0]
