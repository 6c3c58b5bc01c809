"""The likelihood of a Markov-modulated Poisson process that is seen only as "some event" or "none" per interval.

With generator G and the rates on the diagonal of L, an interval moves the hidden state by exp(G - L) if it is
silent, by exp(G) - exp(G - L) if it has an event, and by exp(G) if it is unrecorded. A replicate's probability is
the product of these matrices between the stationary distribution and a column of ones.
"""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

_UNRECORDED = 2


def interval_matrices(rates: Tensor, generator: Tensor) -> Tensor:
    """Silent, event and unrecorded matrices: (..., state), (..., state, state) -> (..., 3, state, state).

    All three are blocks of one exponential, which avoids the subtraction and its rounding at low rates.
    """
    states = rates.shape[-1]
    arrivals = torch.diag_embed(rates)
    before = torch.cat([generator - arrivals, arrivals], -1)
    after = torch.cat([torch.zeros_like(generator), generator], -1)
    blocks = torch.linalg.matrix_exp(torch.cat([before, after], -2))
    parts = [blocks[..., :states, :states], blocks[..., :states, states:], blocks[..., states:, states:]]
    return torch.stack(parts, -3).clamp(min=0)


def stationary(generator: Tensor) -> Tensor:
    """The long-run share of time in each state: (..., state, state) -> (..., state)."""
    size = generator.detach().abs().amax((-2, -1), keepdim=True).clamp(min=1e-300)
    ones = torch.ones_like(generator[..., 0])
    return torch.linalg.solve(1 - (generator / size).mT, ones).clamp(min=0)


class Likelihood:
    """The log-likelihood of fixed events (series, replicate, interval), as a function of the parameters.

    Neighbouring matrices are multiplied in pairs, then the pairs in pairs, and so on: log2(n) batched products.
    A stretch of events that occurs several times in a series is multiplied once.
    """

    def __init__(self, events: np.ndarray) -> None:
        first = 3 * np.arange(len(events))[:, None, None]
        nodes = first + np.nan_to_num(events, nan=_UNRECORDED).astype(np.int64)
        padding = first + np.full_like(nodes[..., :1], _UNRECORDED)  # at the end of a replicate it changes nothing
        self._levels: list[tuple[Tensor, Tensor]] = []
        while nodes.shape[-1] > 1:
            nodes = np.concatenate([nodes, *[padding] * (2 + nodes.shape[-1] % 2)], -1)
            count = nodes.max() + 1
            pairs, index = np.unique(nodes[..., 0::2] * count + nodes[..., 1::2], return_inverse=True)
            self._levels.append((torch.from_numpy(pairs // count), torch.from_numpy(pairs % count)))
            index = index.reshape(*nodes.shape[:-1], -1)
            nodes, padding = index[..., :-1], index[..., -1:]
        self._replicates = torch.from_numpy(nodes[..., 0].copy())

    def __call__(self, rates: Tensor, generator: Tensor) -> Tensor:
        """(series, start, state), (series, start, state, state) -> (series, replicate, start)."""
        products = interval_matrices(rates, generator).transpose(1, 2).flatten(0, 1)
        log_scale = torch.zeros_like(products[..., 0, 0])
        for left, right in self._levels:
            products = products.index_select(0, left) @ products.index_select(0, right)
            scale = products.detach().sum((-2, -1)).clamp(min=1e-300)
            products = products / scale[..., None, None]
            log_scale = log_scale[left] + log_scale[right] + scale.log()
        probability = (stationary(generator)[:, None] * products.sum(-1)[self._replicates]).sum(-1)
        return probability.log() + log_scale[self._replicates]
