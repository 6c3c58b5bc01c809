"""Solving with the noise's covariance plus a diagonal of each replicate's own, block by block: a Kalman smoother.

W stands for the inverse of that sum. Vectors are rows: (block, series, replicate, row, interval).
"""

from __future__ import annotations

import math

import torch
from torch import Tensor

from frap_torch.engines.fast.blocks import Blocks


class Solver:
    """For keys (series, key) and a diagonal (block, series, replicate, interval). A failure gives its series NaN."""

    def __init__(self, blocks: Blocks, keys: Tensor, diagonal: Tensor) -> None:
        self._outward, self._onward, size = blocks.outward, blocks.onward, diagonal.shape[-1]
        within, inward = (
            torch.tensordot(keys, x, 1)[:, None].to(diagonal.dtype) for x in (blocks.within, blocks.inward)
        )
        both = torch.cat([blocks.outward, blocks.onward]).T.contiguous()
        known = diagonal.new_zeros(
            *diagonal.shape[1:3], *blocks.onward.shape
        )  # the state's variance that the past explains
        self._inverses, self._gains, logdet = [], [], diagonal.new_zeros(diagonal.shape[1:3])
        for own in diagonal:
            explained = (known @ both).mT.contiguous() @ both
            left = within - explained[..., :size, :size]
            left.diagonal(0, -2, -1).add_(own)
            root, failed = torch.linalg.cholesky_ex(left)
            pivots = root.diagonal(0, -2, -1).masked_fill_(failed[..., None] != 0, math.nan)
            logdet += (pivots.square() / own).log_().sum(-1)
            inverse, across = torch.cholesky_inverse(root).mT, inward - explained[..., size:, :size]
            gain = across @ inverse
            known = (gain @ across.mT).add_(explained[..., size:, size:])
            self._inverses.append(inverse)
            self._gains.append(gain)
        self.log_determinant = logdet.double().sum(1)  # of the sum, less that of the diagonal

    def solve(self, given: Tensor) -> tuple[Tensor, Tensor]:
        """W times the rows, and the state (block, series, replicate, row, state) that comes back to each block.

        Rows that all replicates share may lack those two axes.
        """
        state = given.new_zeros(*self._gains[0].shape[:2], given.shape[-2], len(self._onward))
        solved, back = (given.new_empty(len(given), *state.shape[:3], size) for size in self._outward.shape)
        for own, inverse, gain, place in zip(given, self._inverses, self._gains, solved, strict=True):
            new = own - state @ self._outward.T
            torch.matmul(new, inverse, out=place)
            state = (new @ gain.mT).add_(state @ self._onward.T)
        back[-1] = 0
        for at in range(len(given) - 1, 0, -1):
            torch.add(solved[at] @ self._outward, back[at] @ self._onward, out=back[at - 1])
            solved[at - 1] -= back[at - 1] @ self._gains[at - 1]
        return solved, back

    def inverse(self) -> tuple[Tensor, Tensor]:
        """W's blocks on the diagonal, and all below them as it bears on `inward`, for each replicate."""
        later = self._gains[0].new_zeros(*self._gains[0].shape[:2], *self._onward.shape)
        own, below = later.new_empty(len(self._gains), *self._inverses[0].shape), torch.zeros_like(self._gains[0])
        for at in reversed(range(len(own))):
            inverse, gain = self._inverses[at], self._gains[at]
            pulled = later @ gain
            torch.add(inverse, gain.mT @ pulled, out=own[at])
            below -= pulled
            if at:
                step = self._onward - gain @ self._outward
                later = (step.mT @ (later @ step)).add_((inverse @ self._outward).mT.contiguous() @ self._outward)
        return own, below
