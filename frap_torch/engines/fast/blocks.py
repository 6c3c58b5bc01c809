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
from frap_torch.model.noise.family import LONGEST_DENSE, Noise, autocovariance, toeplitz

MEMBERS = 128  # that stand for the family
KEY_TOLERANCE = 1e-8
TOLERANCE = 3e-3  # on a bound for the norm of the error in a typical member's covariance matrix
LARGEST_STATE = 48
CHECKED = 3.0  # sds of the prior, within which a derived family's form is checked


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
        members = _members(noise, quantiles, even_points(MEMBERS, quantiles.size), 2 * length + size)
        keys, by_lag = _keys(members[:, : length + size])
        state = _state(members, size, length) if length > size else _no_state(size)
        if state is None or (noise.derived and not _holds(noise, quantiles, keys, by_lag, state[0])):
            if noise.window > LONGEST_DENSE:
                raise FrapError(
                    f"method=fast cannot hold {noise.label} accurately over more than {LONGEST_DENSE} intervals. "
                    "Use method=exact, or longer intervals."
                )
            size = length = noise.window  # one dense block, with as many keys as any member needs
            keys, by_lag = _keys(_members(noise, quantiles, even_points(8 * MEMBERS, quantiles.size), length))
            state = _no_state(size)
        hats = torch.from_numpy(hat_functions(band_knots(noise.window), noise.window))
        by_band = cosine_variances(by_lag[:, : noise.window]) @ (hats.T / hats.sum(1))
        reach, onward = state
        inward = by_lag.new_zeros(len(keys), 1, size) if length == size else _inward(by_lag, reach, size)
        parts = by_lag[:, :length], by_band, toeplitz(by_lag[:, :size]), inward, reach[:size], onward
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


def _members(noise: Noise, quantiles: Quantiles, points: Tensor, length: int) -> Tensor:
    """The correlations (member, lag) at points of the unit cube, which is stretched over nearly all scores."""
    values = noise.constrain(quantiles((2 * points - 1) * (LIMIT - 1)))
    return torch.cat([autocovariance(noise, some, length) for some in values.split(8)])


def _keys(members: Tensor) -> tuple[Tensor, Tensor]:
    """The key lags, and what each adds to every lag."""
    triangle, order = qr(members.numpy(), mode="r", pivoting=True)
    keys = torch.from_numpy(np.sort(order[: (abs(triangle.diagonal()) > KEY_TOLERANCE).sum()]).astype(np.int64))
    return keys, torch.linalg.lstsq(members[:, keys], members, driver="gels").solution


def _inward(by_lag: Tensor, reach: Tensor, size: int) -> Tensor:
    return torch.stack([_regression(reach, one[1:].unfold(0, size, 1).flip(1)) for one in by_lag])


def _holds(noise: Noise, quantiles: Quantiles, keys: Tensor, by_lag: Tensor, reach: Tensor) -> bool:
    """Whether the form gives back members that it was not made from."""
    points = 0.5 + (even_points(MEMBERS // 4, quantiles.size) - 0.497) * CHECKED / (LIMIT - 1)
    members, size = _members(noise, quantiles, points, by_lag.shape[1]), by_lag.shape[1] - len(reach)
    error = (members[:, keys] @ by_lag - members).norm(dim=1)
    if len(reach) > size:
        below = members[:, 1:].unfold(1, size, 1).flip(2)
        error += (reach @ _inward(members, reach, size) - below).norm(dim=(1, 2)) * math.sqrt(len(reach) / size)
    return bool((error < TOLERANCE * 10).all())


def _no_state(size: int) -> tuple[Tensor, Tensor]:
    return torch.zeros(size, 1, dtype=torch.float64, device="cpu"), torch.zeros(1, 1, dtype=torch.float64, device="cpu")


def _state(members: Tensor, size: int, length: int) -> tuple[Tensor, Tensor] | None:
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
    return None


def _regression(columns: Tensor, values: Tensor) -> Tensor:
    """Least squares on columns that are nearly orthonormal. The ridge serves those that are not."""
    square = columns.T @ columns
    square.diagonal().add_(1e-12)
    return torch.cholesky_solve(columns.T @ values, torch.linalg.cholesky_ex(square).L)
