"""The Cholesky factor of tridiagonal matrices, by cyclic reduction.

Each round eliminates every second unknown at once, and leaves a tridiagonal matrix of half the size. So the work is
linear in the size, and the number of operations grows only as its logarithm. The factor L is triangular in the order
of elimination, but every vector keeps its entries in their own order.
"""

from __future__ import annotations

import torch
from torch import Tensor


class Factor:
    """L, where L L' has this `diagonal` (..., size) and these entries `beside` it (..., size - 1).

    A matrix that is not positive definite gives NaN. Vectors (..., size) may have further leading axes.
    """

    def __init__(self, diagonal: Tensor, beside: Tensor) -> None:
        pivots = diagonal.clone()
        self._rounds: list[tuple[Tensor, Tensor]] = []  # each eliminated unknown's multiples for its two neighbours
        for left, middle, right in _rounds(pivots):
            below, above = beside[..., ::2], beside[..., 1::2]
            to_left, to_right = below / middle, above / _first(middle, above)
            left.addcmul_(to_left, below, value=-1)
            right.addcmul_(to_right, above, value=-1)
            beside = (_first(below, above) * to_right).neg_()
            self._rounds.append((to_left, to_right))
        self._scale = pivots.rsqrt_()

    def log_determinant(self) -> Tensor:
        """That of L L'."""
        return self._scale.log().sum(-1).mul_(-2)

    def whiten(self, vectors: Tensor) -> Tensor:
        """L^-1 times each vector."""
        result = vectors.clone(memory_format=torch.contiguous_format)
        for (left, middle, right), (to_left, to_right) in zip(_rounds(result), self._rounds, strict=True):
            left.addcmul_(to_left, middle, value=-1)
            right.addcmul_(to_right, _first(middle, right), value=-1)
        return result.mul_(self._scale)

    def colour(self, vectors: Tensor) -> Tensor:
        """L'^-1 times each vector. Of standard normals, it makes a draw with the precision L L'."""
        result = vectors * self._scale
        for (left, middle, right), (to_left, to_right) in zip(_rounds(result)[::-1], self._rounds[::-1], strict=True):
            _first(middle.addcmul_(to_left, left, value=-1), right).addcmul_(to_right, right, value=-1)
        return result

    def variances(self) -> Tensor:
        """The diagonal of the inverse of L L', by Takahashi's recursion."""
        result, beside = self._scale.square(), self._scale[..., :0]  # the covariances of neighbours among those done
        for (left, middle, right), (to_left, to_right) in zip(_rounds(result)[::-1], self._rounds[::-1], strict=True):
            with_left, with_right = -to_left * left, -_first(to_left, right) * beside - to_right * right
            _first(with_left, right).addcmul_(to_right, beside, value=-1)
            _first(middle.addcmul_(to_left, with_left, value=-1), right).addcmul_(to_right, with_right, value=-1)
            beside = result.new_empty(*result.shape[:-1], left.shape[-1] + right.shape[-1])
            beside[..., ::2], beside[..., 1::2] = with_left, with_right
        return result


def times(diagonal: Tensor, beside: Tensor, vectors: Tensor) -> Tensor:
    """The matrix times each vector."""
    result = diagonal * vectors
    result[..., 1:].addcmul_(beside, vectors[..., :-1])
    result[..., :-1].addcmul_(beside, vectors[..., 1:])
    return result


def _rounds(values: Tensor) -> list[tuple[Tensor, Tensor, Tensor]]:
    """For each round, views of the entries that it eliminates, between views of their left and right neighbours."""
    size = values.shape[-1]
    steps = [2**power for power in range((size - 1).bit_length())]
    return [(values[..., : size - k : 2 * k], values[..., k :: 2 * k], values[..., 2 * k :: 2 * k]) for k in steps]


def _first(values: Tensor, like: Tensor) -> Tensor:
    """The last unknown of a round may lack a right neighbour."""
    return values if values.shape[-1] == like.shape[-1] else values[..., :-1]
