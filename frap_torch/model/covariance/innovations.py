"""The noise as a recursion on a short state, so that predicting it costs the same however long the past is.

A family writes its autocovariance as a sum of geometric sequences and of fixed shapes (`StateSpace`). The Cholesky
factor of such a covariance is produced block by block from one number per term.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from frap_torch.base.errors import FrapError
from frap_torch.model.covariance.circulant import dense_root
from frap_torch.model.noise.family import Noise, StateSpace, autocovariance


class Innovations(NamedTuple):
    """With standard normal `e`: noise = readout @ state + factor @ e, and next state = decay * state + gain @ e."""

    readout: Tensor  # (batch, size, terms)
    factor: Tensor  # (batch, size, size), lower triangular
    decay: Tensor  # (batch, terms)
    gain: Tensor  # (batch, terms, size)


def innovation_blocks(noise: Noise, values: Tensor, length: int, size: int) -> Iterator[Innovations]:
    """The blocks of `size` intervals that cover `length`, from a zero state. `values` is (batch, variable), float64."""
    steps = torch.arange(size, device=values.device)
    within = autocovariance(noise, values, size)[:, (steps[:, None] - steps).abs()]
    if length <= size:  # one block needs no state
        empty = within[..., :0]
        yield Innovations(empty, torch.linalg.cholesky_ex(within).L, empty[:, 0], empty.mT)
        return
    try:
        space = noise.state_space(values, length)
    except FrapError:
        yield from _dense_blocks(dense_root(noise, values, length), size)
        return
    explained = None  # covariance of the state
    for readout, forward, decay in _generators(space, length, steps):
        explained = decay.new_zeros(*decay.shape, decay.shape[-1]) if explained is None else explained
        seen = readout @ explained
        factor = torch.linalg.cholesky_ex(within - seen @ readout.mT).L
        gain = torch.linalg.solve_triangular(factor, forward - seen * decay[:, None, :], upper=False).mT
        yield Innovations(readout, factor, decay, gain)
        explained = torch.baddbmm(explained * decay[:, :, None] * decay[:, None, :], gain, gain.mT)


def _dense_blocks(root: Tensor, size: int) -> Iterator[Innovations]:
    """The state is what the past says of every interval. The last block is filled up with white noise."""
    batch, length, extra = *root.shape[:2], -root.shape[1] % size
    identity = torch.eye(length + extra, dtype=root.dtype, device=root.device)
    root = pad(root, (0, extra, 0, extra)) + identity * (identity.diagonal().cumsum(0) > length)
    for first in range(0, length, size):
        own = slice(first, first + size)
        yield Innovations(
            identity[own].expand(batch, -1, -1),
            root[:, own, own],
            torch.ones_like(root[0, 0]).expand(batch, -1),
            root[..., own],
        )


def _generators(space: StateSpace, length: int, steps: Tensor) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
    """For each block: its readout, the covariance of its noise with the next state, and the state's decay."""
    size, readout = len(steps), space.ratios[:, None, :] ** steps[:, None]
    forward, decay = space.weights[:, None, :] * readout.flip(1), space.ratios**size
    if space.shapes is None or space.variances is None:
        yield from repeat((readout, forward, decay), math.ceil(length / size))
        return
    decay = torch.cat([decay, torch.ones_like(space.variances)], -1)
    for shapes in pad(space.shapes, (0, 0, 0, -length % size)).split(size):
        scaled = space.variances[:, None, :] * shapes
        yield torch.cat([readout, shapes.expand_as(scaled)], -1), torch.cat([forward, scaled], -1), decay
