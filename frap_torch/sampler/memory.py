"""The memory step: the noise parameter with the latents' scale integrated out, and then that scale.

The data fix only the signs of w, so w and the trend's coefficients may be rescaled together. Under the invariant
measure on that scale (the paper's tau), with q the sum of all Gaussian quadratic forms and N their dimension,

    log p(memory | direction) = log prior - (rows / 2) logdet Sigma - (N / 2) log q.
"""

from __future__ import annotations

from typing import Literal

import torch
from torch import Tensor

from frap_torch.model.noise import MEMORY_LIMIT
from frap_torch.sampler.randomness import Random
from frap_torch.sampler.state import Data, Model, State

Move = Literal["reflect", "walk", "centre"]
GRID_SPACING = 1 / 16
GRID_RESOLVES = 4000  # latents; with more, the conditional is narrower than the grid and is tempered to fit it


class MemoryStep:
    """Metropolis moves on the memory parameter.

    `reflect` mirrors it about its conditional mean, which halves the autocorrelation time of a direct draw.
    `walk` is a random walk, which works under any prior. `centre` jumps to the mean, for early warm-up only.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        edge = MEMORY_LIMIT - GRID_SPACING / 2
        self._grid = torch.arange(
            -edge, MEMORY_LIMIT, GRID_SPACING, dtype=torch.float64, device=model.trend.basis.device
        )
        self._grid_terms = self._terms(self._grid)

    def _terms(self, memory: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return *self._model.covariance.evaluate(memory), self._model.memory_prior.log_density(memory[..., None])

    def __call__(self, state: State, data: Data, random: Random, move: Move, step_size: Tensor) -> Tensor:
        """Update the memory and the scale in place. Returns the log acceptance ratio (batch,)."""
        series = self._model.covariance.quadratic_series(state.residual.flatten(1, 2))[:, None]
        coefficients = state.coefficients[..., None]
        penalty = (state.precision @ coefficients * coefficients).sum((1, 2))
        rows = data.rows[:, None]
        size = rows * state.residual.shape[-1] + state.coefficients[0].numel()

        def log_density(weights: Tensor, logdet: Tensor, log_prior: Tensor) -> tuple[Tensor, Tensor]:
            quadratic = (series @ weights.mT)[:, 0] + penalty
            return log_prior - (rows * logdet + size * quadratic.log()) / 2, quadratic

        if move == "walk":
            proposal = state.memory + step_size * random.normal(state.memory)
        else:
            tempered = log_density(*self._grid_terms)[0] * (GRID_RESOLVES / size).clamp(max=1)
            # The centre does not depend on the current value, so the reflection is its own inverse.
            centre = (tempered - tempered.amax(-1, keepdim=True)).clamp(min=-50).softmax(-1) @ self._grid
            proposal = 2 * centre - state.memory if move == "reflect" else centre
        density, quadratic = log_density(*self._terms(torch.stack([state.memory, proposal], 1)))
        log_ratio = density[:, 1] - density[:, 0]
        accepted = random.accept(log_ratio)
        state.memory = torch.where(accepted, proposal, state.memory)
        scale = (random.chi_square(size[:, 0]) / torch.where(accepted, quadratic[:, 1], quadratic[:, 0])).sqrt()
        state.coefficients = state.coefficients * scale[:, None, None]
        state.residual = state.residual * scale.to(state.residual.dtype)[:, None, None, None]
        return log_ratio
