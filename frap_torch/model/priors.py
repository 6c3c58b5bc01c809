"""Priors on the scalar parameters, as tables that are cheap to evaluate on any device."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import torch
from scipy.special import ndtr, ndtri
from scipy.stats.qmc import Sobol
from torch import Tensor
from torch.distributions import Distribution

from frap_torch.base.errors import FrapError
from frap_torch.model.mean.trends import CPU
from frap_torch.model.noise.family import POSITION_LIMIT, Noise

KERNEL_LIMIT = 16.0  # the sampler covers |log sigma| and |log phi| below this
CELLS_PER_UNIT = 2048
MEMBERS = 32
LIKELY = 2.4  # sds of the prior, within which no member may be singular. Chains start within them.
IMPOSSIBLE = -1e30  # stands for log 0, whose differences would be NaN


class PriorTable:
    """Log densities of independent unconstrained parameters, as histograms with very fine cells.

    A table makes any distribution cheap to evaluate on any device, with none of the argument checks that would
    stall it, and gives starting values without touching the global random state.
    """

    def __init__(self, log_density: Tensor) -> None:
        parameters, cells = log_density.shape
        self.values, self.grid = log_density, _grid((cells // 2) / CELLS_PER_UNIT).to(log_density.device)
        first = cells * torch.arange(parameters, dtype=torch.float64, device=log_density.device)
        self._ends, self._middle = (first, first + cells - 1), first + cells / 2

    def to(self, device: torch.device) -> PriorTable:
        """The same table on another device."""
        return PriorTable(self.values.to(device))

    def log_density(self, x: Tensor) -> Tensor:
        """The joint log density: (..., parameter) -> (...)."""
        cell = self._middle.add(x, alpha=CELLS_PER_UNIT).nan_to_num_(0).clamp_(*self._ends)
        return self.values.take(cell.long()).sum(-1)

    def quantile(self, level: Tensor) -> Tensor:
        """Each parameter's quantiles: ([parameter,] level) -> (level, parameter)."""
        cumulative = self.values.softmax(-1).cumsum(-1)
        return self.grid.take(torch.searchsorted(cumulative, level.expand(len(self.values), -1).contiguous())).T

    def centre_and_sd(self) -> tuple[Tensor, Tensor]:
        """Each parameter's median, and the sd of a normal with the same central 68%."""
        low, centre, high = self._central
        return centre.clone(), (high - low) / 2

    @cached_property
    def _central(self) -> Tensor:
        return self.quantile(torch.linspace(0.16, 0.84, 3, dtype=torch.float64, device=self.grid.device))

    def members(self, reach: float) -> Tensor:
        """Points (member, parameter) on the host that stand for the prior, out to `reach` sds in any direction."""
        count = len(self.values)
        even = Sobol(max(count, 1), scramble=False).random(MEMBERS)[:, :count] + 0.5 / MEMBERS
        scores = np.r_[reach * np.eye(count), -reach * np.eye(count), reach / 2 * ndtri(even)]
        scores *= reach / np.linalg.norm(scores, axis=1, keepdims=True).clip(min=reach)
        return self.to(CPU).quantile(torch.from_numpy(ndtr(scores).T))


def noise_prior(priors: Mapping[str, Distribution], noise: type[Noise] | Noise) -> PriorTable:
    """The prior of the noise's position, from the replaced priors and the family's own."""
    grid, rows = _grid(POSITION_LIMIT), []
    for one in noise.parameters:
        prior = priors[one.name] if one.name in priors else one.default_prior(grid.new_ones(()))
        rows.append(_tabulate(one.name, prior, one.constrain(grid), one.log_jacobian(grid)))
    table = PriorTable(torch.stack(rows) if rows else grid.new_empty(0, len(grid)))
    if isinstance(noise, Noise) and noise.derived:
        noise.check_members(noise.constrain(table.members(LIKELY)), to_fit=True)
    return table


def scale_prior(priors: Mapping[str, Distribution], names: tuple[str, ...]) -> PriorTable:
    """The prior of the logs of these scales, from `with_defaults`."""
    grid = _grid(KERNEL_LIMIT)
    rows = [_tabulate(name, priors[name], grid.exp(), grid) for name in names]
    return PriorTable(torch.stack(rows) if rows else grid.new_empty(0, len(grid)))


def _grid(limit: float) -> Tensor:
    half = round(limit * CELLS_PER_UNIT)
    return torch.arange(-half, half + 1, dtype=torch.float64, device=CPU) / CELLS_PER_UNIT


def _tabulate(name: str, prior: Distribution, values: Tensor, log_jacobian: Tensor) -> Tensor:
    table = torch.full_like(values, IMPOSSIBLE)
    try:
        inside = prior.support.check(values)  # type: ignore[union-attr]
        if inside.any():
            table[inside] = prior.log_prob(values[inside]).double() + log_jacobian[inside]
    except (RuntimeError, ValueError, NotImplementedError) as error:
        cause = str(error).partition("\n")[0]
        raise FrapError(
            f"The prior on {name} could not be evaluated ({cause}). Use a continuous distribution on the CPU."
        ) from error
    table = table.nan_to_num(IMPOSSIBLE, neginf=IMPOSSIBLE)
    table[:: len(table) - 1] = IMPOSSIBLE
    if table.softmax(0).max() > 0.05 and table.max() > 0:
        raise FrapError(f"The prior on {name} is too narrow to sample. Give it a spread of at least 1% of its value.")
    if not table.exp().sum() / CELLS_PER_UNIT > 0.4:
        raise FrapError(
            f"Most of the prior on {name} lies outside {values[0]:.3g} to {values[-1]:.5g}, or on single points. "
            "Use a continuous distribution within that range."
        )
    return table
