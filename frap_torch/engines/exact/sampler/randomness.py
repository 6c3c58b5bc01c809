"""Random numbers from a private generator, so that the global state is never touched."""

from __future__ import annotations

import torch
from torch import Tensor

from frap_torch.base.devices import make_generator


class Random:
    """Draws with the dtype and device of a given tensor."""

    def __init__(self, seed: int | torch.Generator, device: torch.device) -> None:
        self.generator = seed if isinstance(seed, torch.Generator) else make_generator(seed, device)

    def normal(self, like: Tensor, shape: tuple[int, ...] | None = None) -> Tensor:
        """Standard normals."""
        return like.new_empty(shape or like.shape).normal_(generator=self.generator)

    def uniform(self, like: Tensor) -> Tensor:
        """Uniforms on [0, 1)."""
        return torch.empty_like(like).uniform_(generator=self.generator)

    def open_uniform(self, like: Tensor) -> Tensor:
        """Uniforms that are never 0, for taking logs."""
        return self.uniform(like).clamp_(min=torch.finfo(like.dtype).eps / 4)

    def gamma(self, shape: Tensor) -> Tensor:
        """Gamma variables of unit rate. torch.distributions has the same draw, but takes no generator."""
        return torch._standard_gamma(shape, generator=self.generator)

    def choose(self, log_weight: Tensor, axis: int) -> Tensor:
        """An index along an axis, which it keeps, drawn by weight. NaN has no weight."""
        gumbel = self.open_uniform(log_weight).log_().neg_().log_()
        return (log_weight - gumbel).nan_to_num_(-torch.inf).argmax(axis, keepdim=True)

    def accept(self, log_ratio: Tensor) -> Tensor:
        """The Metropolis decision. A NaN ratio rejects."""
        return self.uniform(log_ratio).log_() < log_ratio
