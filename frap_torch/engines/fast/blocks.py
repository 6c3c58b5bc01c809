"""Any family's covariance in blocks, with a small state that carries the past from each block to the next.

Two facts make the work linear in the window. A family's correlations at all lags follow linearly from those at a few
key lags. And the block that lies k blocks below the diagonal is `outward @ onward^(k - 1) @ inward`, where only
`inward` depends on the member. Both are found from the family's correlations alone, and need no positive weights.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy.linalg import qr
from torch import Tensor
from torch.nn.functional import pad

from frap_torch.base.errors import FrapError
from frap_torch.engines.fast.scores import LIMIT, Quantiles, even_points
from frap_torch.model.covariance.bands import band_knots, cosine_variances, hat_functions
from frap_torch.model.noise.family import Noise

MEMBERS = 128  # that stand for the family
KEY_TOLERANCE = 1e-8
TOLERANCE = 3e-3  # on a bound for the norm of the error in a typical member's covariance matrix
LARGEST_STATE = 48


@dataclass(frozen=True)
class Blocks:
    """Its `keys` (..., key) are correlations at the key lags, or changes in them."""

    noise: Noise
    quantiles: Quantiles  # of the noise's position
    lags: Tensor  # (key,)
    by_lag: Tensor  # (key, lag), over whole blocks
    by_band: Tensor  # (key, band): the variances of bands of cosines
    within: Tensor  # (key, interval, interval): a block on the diagonal
    inward: Tensor  # (key, state, interval)
    outward: Tensor  # (interval, state), in the latents' dtype
    onward: Tensor  # (state, state), likewise

    @classmethod
    def of(cls, noise: Noise, quantiles: Quantiles, replicates: int) -> Blocks:
        """On the host."""
        size = block_size(noise.window, replicates)
        length = size * math.ceil(noise.window / size)
        values = noise.constrain(quantiles((2 * even_points(MEMBERS, quantiles.size) - 1) * (LIMIT - 1)))
        lags = torch.arange(2 * length + size, dtype=torch.float64, device="cpu")
        members = torch.cat([noise.correlation(some, lags) for some in values.split(8)])
        needed = members[:, : length + size]
        triangle, order = qr(needed.numpy(), mode="r", pivoting=True)
        keys = torch.from_numpy(np.sort(order[: (abs(triangle.diagonal()) > KEY_TOLERANCE).sum()]).astype(np.int64))
        by_lag = torch.linalg.lstsq(needed[:, keys], needed, driver="gels").solution
        hats = torch.from_numpy(hat_functions(band_knots(noise.window), noise.window))
        by_band = cosine_variances(by_lag[:, : noise.window]) @ (hats.T / hats.sum(1))
        place = torch.arange(size, device="cpu")
        within = by_lag[:, (place[:, None] - place).abs()]
        reach, onward = (
            _state(members, size, length) if length > size else (lags.new_zeros(size, 1), lags.new_zeros(1, 1))
        )
        inward = torch.stack([_regression(reach, one[1:].unfold(0, size, 1).flip(1)) for one in by_lag])
        parts = by_lag[:, :length], by_band, within, inward, reach[:size], onward
        return cls(noise, quantiles, keys.double(), *(part.contiguous() for part in parts))

    def to(self, device: torch.device, dtype: torch.dtype) -> Blocks:
        """The same on a device, for latents of this dtype."""
        moved: dict[str, Any] = {
            name: x.to(device) for name, x in vars(self).items() if isinstance(x, Tensor | Quantiles)
        }
        return replace(self, **moved | {name: getattr(self, name).to(device, dtype) for name in ("outward", "onward")})

    def keys(self, scores: Tensor) -> Tensor:
        """(..., parameter) -> (..., key)."""
        return self.noise.correlation(self.noise.constrain(self.quantiles(scores)), self.lags)

    def slopes(self, scores: Tensor, step: float = 0.01) -> Tensor:
        """The derivatives of `keys`: (series, parameter) -> (series, parameter, key)."""
        steps = step * torch.eye(scores.shape[-1], dtype=scores.dtype, device=scores.device)
        return (self.keys(scores[:, None] + steps) - self.keys(scores[:, None] - steps)) / (2 * step)

    def split(self, values: Tensor) -> Tensor:
        """(..., interval) -> (block, ..., interval), filled up with zeros."""
        filled = pad(values, (0, self.by_lag.shape[1] - values.shape[-1]))
        return filled.unflatten(-1, (-1, len(self.outward))).movedim(-2, 0).contiguous()

    def times(self, keys: Tensor, vectors: Tensor) -> Tensor:
        """Each covariance (series, row, key) times vectors (block, series, replicate, interval), as rows."""
        by_lag, whole = (keys @ self.by_lag).to(vectors.dtype), vectors.movedim(0, -2).flatten(-2)
        length = 2 * whole.shape[-1]
        spectrum = 2 * torch.fft.rfft(by_lag, length).real - by_lag[..., :1]
        waves = spectrum[:, None] * torch.fft.rfft(whole, length)[:, :, None]
        return self.split(torch.fft.irfft(waves, length)[..., : length // 2])


def block_size(length: int, replicates: int) -> int:
    """Small blocks have the least arithmetic. Where few replicates share each operation, fewer operations pay."""
    wanted = 64 if replicates < 4 else 30 if length > 400 else 22
    return min(length, 2 * math.ceil(length / math.ceil(length / wanted) / 2))


def _state(members: Tensor, size: int, length: int) -> tuple[Tensor, Tensor]:
    """The smallest state that holds the members' futures, by Ho and Kalman's method.

    Gives what a unit of each of its entries adds to the next `length` intervals, and the step from block to block.
    """
    _, strengths, shapes = torch.linalg.svd(members[:, 1:] / math.sqrt(len(members)), full_matrices=False)
    shapes = (strengths[:, None] * shapes)[: max(1, int((strengths > 1e-6).sum()))]
    shifts = [0, *(4**power for power in range(math.ceil(math.log(length, 4)))), length - 1]
    futures = [shapes[:, shift : shift + length + size] * math.sqrt(1 + shift) for shift in shifts]
    basis = torch.linalg.svd(torch.cat(futures).T, full_matrices=False).U
    near = torch.cat([one[:, :length] for one, shift in zip(futures, shifts, strict=True) if shift < size])
    for rank in range(1, min(LARGEST_STATE, basis.shape[1]) + 1):
        onward = _regression(basis[:-size, :rank], basis[size:, :rank])
        reach, power = basis[:size, :rank], onward
        while len(reach) < length:
            reach, power = torch.cat([reach, reach @ power]), power @ power
        reach = reach[:length]
        if (near.T - reach @ _regression(reach, near.T)).norm() * math.sqrt(length / size) < TOLERANCE:
            return reach, onward
    raise FrapError("method=fast cannot hold this noise over so long a window. Use method=exact.")


def _regression(columns: Tensor, values: Tensor) -> Tensor:
    """Least squares on columns that are nearly orthonormal. The ridge serves those that are not."""
    square = columns.T @ columns
    square.diagonal().add_(1e-12)
    return torch.cholesky_solve(columns.T @ values, torch.linalg.cholesky_ex(square).L)
