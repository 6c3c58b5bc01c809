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

    def __init__(self, model: Model, data: Data) -> None:
        self._table, self._prior = model.covariance, model.memory_prior
        rows = data.rows[:, None]
        length, coefficients = model.basis.shape
        self._half_size = (rows * length + model.profiles * coefficients) / 2
        self._fixed_series = -rows / 2 * self._table.logdet - self._half_size * self._table.log_envelope
        self._log_envelope = self._table.log_envelope.expand_as(self._fixed_series)
        self._grid = torch.arange(
            GRID_SPACING / 2 - MEMORY_LIMIT, MEMORY_LIMIT, GRID_SPACING, dtype=rows.dtype, device=rows.device
        )
        self._grid_terms = self._table.terms(self._grid).T.contiguous()
        temper = (GRID_RESOLVES / 2 / self._half_size).clamp(max=1)
        fixed = self._fixed_series @ self._grid_terms + self._prior.log_density(self._grid[:, None])
        self._grid_fixed, self._grid_slope = temper * fixed, -temper * self._half_size

    def __call__(self, state: State, random: Random, move: Move, step_size: Tensor) -> Tensor:
        """Update the memory and the scale in place. Returns the log acceptance ratio (batch,)."""
        coefficients = state.coefficients.flatten(0, 1).unsqueeze(1)
        penalty = torch.bmm(coefficients, state.precision.flatten(0, 1)).mul_(coefficients)
        series = self._table.quadratic_series(state.residual.flatten(1, 2))
        series.addr_(penalty.view(len(series), -1).sum(1), self._table.one)
        if move == "walk":
            proposal = torch.addcmul(state.memory, step_size, random.normal(state.memory))
        else:
            # The centre does not depend on the current value, so the reflection is its own inverse.
            proposal = torch.lerp(state.memory, self._centre(series), 2 if move == "reflect" else 1)
        pair = torch.stack([state.memory, proposal], 1)
        stacked = torch.stack([series, self._fixed_series, self._log_envelope], -1)
        quadratic, fixed, log_envelope = torch.bmm(self._table.terms(pair), stacked).unbind(-1)
        density = self._prior.log_density(pair.unsqueeze(-1)).add_(fixed)
        log_ratio = density.addcmul_(self._half_size, quadratic.log(), value=-1).diff()
        accepted = random.accept(log_ratio).long()
        state.memory = pair.gather(1, accepted).squeeze(1)
        quadratic = (quadratic * log_envelope.exp()).gather(1, accepted)
        rescale(state, random.gamma(self._half_size).mul_(2.0).div_(quadratic).sqrt_())
        return log_ratio.squeeze(1)

    def _centre(self, series: Tensor) -> Tensor:
        tempered = torch.addcmul(self._grid_fixed, self._grid_slope, torch.mm(series, self._grid_terms).log_())
        return torch.mv(tempered.softmax(-1), self._grid)


def rescale(state: State, scale: Tensor) -> None:
    """Multiply the latents and the trend by scale (batch, 1)."""
    state.coefficients = state.coefficients * scale.unsqueeze(-1)
    scale = scale.to(state.residual.dtype).view(-1, 1, 1, 1)
    state.residual.mul_(scale)
    state.trend = state.trend * scale
