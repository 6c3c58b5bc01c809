"""The step on a single noise parameter, whose whole conditional the table gives with one matrix product."""

from __future__ import annotations

from typing import Literal

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.adaptation import Clock, Tuning
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State
from frap_torch.engines.exact.sampler.steps.scale import draw_scale, half_dimension, prior_quadratic
from frap_torch.model.covariance.interface import Covariance
from frap_torch.model.covariance.table import CovarianceTable
from frap_torch.model.noise.family import POSITION_LIMIT

Move = Literal["reflect", "walk", "centre"]
GRID_SPACING = 1 / 16
GRID_RESOLVES = 4000  # latents; with more, the conditional is narrower than the grid and is tempered to fit it
WALK_EVERY = 16  # iterations


class GridStep:
    """Metropolis moves on the parameter's position, with the scale integrated out.

    `reflect` mirrors it about its conditional mean, which halves the autocorrelation time of a direct draw.
    `walk` is a random walk, which works under any prior. `centre` jumps to the mean, for early warm-up only.
    """

    def __init__(self, model: Model, data: Data, table: CovarianceTable) -> None:
        self._model, self._table, self._data, self._prior = model, table, data, model.noise_prior
        rows = data.rows[:, None]
        self._half_size = half_dimension(model, data)[:, None]
        self._fixed_series = -rows / 2 * self._table.logdet - self._half_size * self._table.log_envelope
        self._log_envelope = self._table.log_envelope.expand_as(self._fixed_series)
        self._grid = torch.arange(
            GRID_SPACING / 2 - POSITION_LIMIT, POSITION_LIMIT, GRID_SPACING, dtype=rows.dtype, device=rows.device
        )
        self._grid_terms = self._table.terms(self._grid).T.contiguous()
        temper = (GRID_RESOLVES / 2 / self._half_size).clamp(max=1)
        fixed = self._fixed_series @ self._grid_terms + self._prior.log_density(self._grid[:, None])
        self._grid_fixed, self._grid_slope = temper * fixed, -temper * self._half_size

    def __call__(
        self, state: State, covariance: Covariance, tuning: Tuning, clock: Clock, random: Random
    ) -> Covariance:
        """Update the noise and the scale in place. Returns the new covariance."""
        walks = clock.iteration % (2 if clock.before(2) else WALK_EVERY) == 1
        move: Move = "walk" if walks else "centre" if clock.before(8) else "reflect"
        log_ratio, terms = self._move(state, random, move, tuning.noise_step)
        if walks:
            clock.adapt(tuning.noise_step, log_ratio.squeeze(1))
        return self._table.at_terms(terms)

    def _move(self, state: State, random: Random, move: Move, step_size: Tensor) -> tuple[Tensor, Tensor]:
        """Returns the log ratio (batch, 1), and the table's terms where the chains end."""
        series = self._table.quadratic_series(state.residual.flatten(1, 2))
        series.addr_(prior_quadratic(state, self._model, self._data), self._table.one)
        position = state.noise.squeeze(1)
        if move == "walk":
            proposal = torch.addcmul(position, step_size, random.normal(position))
        else:
            # The centre does not depend on the current value, so the reflection is its own inverse.
            proposal = torch.lerp(position, self._centre(series), 2 if move == "reflect" else 1)
        pair = torch.stack([position, proposal], 1)
        stacked = torch.stack([series, self._fixed_series, self._log_envelope], -1)
        terms = self._table.terms(pair)
        quadratic, fixed, log_envelope = torch.bmm(terms, stacked).unbind(-1)
        density = self._prior.log_density(pair.unsqueeze(-1)).add_(fixed)
        log_ratio = density.addcmul_(self._half_size, quadratic.log_(), value=-1).diff()
        accepted = random.accept(log_ratio)
        index, (old, new) = accepted.long(), terms.unbind(1)
        state.noise = pair.gather(1, index)
        draw_scale(
            state, self._model, self._data, (quadratic + log_envelope).gather(1, index).exp_(), self._half_size, random
        )
        return log_ratio, torch.where(accepted, new, old)

    def _centre(self, series: Tensor) -> Tensor:
        tempered = torch.addcmul(self._grid_fixed, self._grid_slope, torch.mm(series, self._grid_terms).log_())
        return torch.mv(tempered.softmax(-1), self._grid)
