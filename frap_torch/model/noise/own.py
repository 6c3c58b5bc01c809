"""A user's family, of which only the correlation is given. Each form that is derived from it is checked against it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from frap_torch.base.errors import FrapError
from frap_torch.model.noise.family import LONGEST_DENSE, Noise, StateSpace, autocovariance, toeplitz
from frap_torch.model.noise.fgn import FASTEST_RATE, SLOWEST_DECAY

SINGULAR = 1e-7  # a correlation matrix with an eigenvalue under this is singular, and with one under minus this is none
RATE_STEP, RIDGE = 0.3, 1e-7  # of the least squares on decay rates
TOLERANCE = 1e-6  # on their error at any lag
HEAVIEST = 30.0  # the sum of their weights' sizes, beyond which float32 particles lose too many digits


class OwnNoise(Noise):
    """`register_noise` makes a subclass for each family."""

    function: ClassVar[Callable[..., Any]]
    memory, derived = "unknown", True

    def correlation(self, values: Tensor, lags: Tensor) -> Tensor:
        named = dict(zip(self.variables(), values.double().unsqueeze(-1).unbind(-2), strict=True))
        by_lag = torch.as_tensor(type(self).function(lags.double(), **named), device=values.device)
        return by_lag.to(values.dtype).expand(*values.shape[:-1], len(lags))

    def spectral_density(self, values: Tensor, cycles: Tensor) -> Tensor:
        raise NotImplementedError("Woodbury folds the correlation instead.")

    def state_space(self, values: Tensor, length: int) -> StateSpace:
        """By least squares. It is `too_long` unless the terms give the correlation at every lag."""
        ratios, lags, solution = (x.to(values.device) for x in _least_squares(length))
        by_lag = autocovariance(self, values, length)[:, 1:]
        weights = by_lag[:, lags] @ solution
        error = weights @ ratios[:, None] ** torch.arange(length - 1, device=values.device) - by_lag
        if not (error.abs().max() < TOLERANCE and weights.abs().sum(-1).max() < HEAVIEST):
            raise self.too_long(length)
        return StateSpace(weights, ratios.expand_as(weights))

    def check_members(self, values: Tensor, *, to_fit: bool) -> None:
        """Refuse values (member, variable) that give no correlation or, for a fit, a singular one."""
        try:
            by_lag = autocovariance(self, values, min(self.window, LONGEST_DENSE))
            alone = autocovariance(self, values[-1], by_lag.shape[1])
        except Exception as error:
            raise FrapError(
                f"The correlation of {self.label} failed ({type(error).__name__}: {error}). It must take a tensor of "
                f"lags, and {', '.join(self.variables()) or 'any parameters'} by name as tensors that broadcast."
            ) from error
        if not torch.allclose(alone, by_lag[-1], equal_nan=True):
            raise FrapError(f"The correlation of {self.label} mixes the entries of its arguments. Keep them apart.")
        faults = {
            "is not finite": ~by_lag.isfinite().all(1),
            "is not 1 at lag 0": (by_lag[:, 0] - 1).abs() > 1e-6,
            "is not positive definite": _has_eigenvalue_under(by_lag, -SINGULAR),
        }
        for fault, found in faults.items():
            if found.any():
                raise FrapError(
                    f"The function of {self.label} is no correlation: it {fault}{self._at(values[found][0])}. "
                    "Correct it, or give priors whose support excludes such values."
                )
        if to_fit and (found := _has_eigenvalue_under(by_lag, SINGULAR)).any():
            raise FrapError(
                f"The correlation of {self.label} is nearly singular{self._at(values[found][0])}: each interval all "
                "but follows from its neighbours. Mix in some white noise, as in 0.99 * correlation + 0.01 * "
                "(lags == 0), or narrow the priors."
            )

    def _at(self, values: Tensor) -> str:
        named = ", ".join(f"{name}={x:.4g}" for name, x in zip(self.variables(), values.tolist(), strict=True))
        return f" at {named}" if named else ""


def _has_eigenvalue_under(by_lag: Tensor, least: float) -> Tensor:
    shifted = torch.cat([by_lag[:, :1] - least, by_lag[:, 1:]], 1)
    return torch.stack([torch.linalg.cholesky_ex(toeplitz(one)).info != 0 for one in shifted])


@lru_cache(maxsize=4)
def _least_squares(length: int) -> tuple[Tensor, Tensor, Tensor]:
    """Ratios of either sign, some lags less one, and the map (lag, ratio) from the correlation there to the weights."""
    count = math.ceil(math.log(FASTEST_RATE * length / SLOWEST_DECAY) / RATE_STEP)
    positive = np.exp(-FASTEST_RATE * np.exp(-RATE_STEP * np.arange(count + 1)))
    spaced = np.geomspace(1, length - 1, 300).round().astype(int) - 1
    ratios, lags = np.r_[positive, -positive], np.union1d(spaced, (spaced - 1).clip(0))
    left, strengths, right = np.linalg.svd(ratios ** lags[:, None], full_matrices=False)
    solution = left * (strengths / (strengths**2 + RIDGE**2)) @ right
    with torch.inference_mode(False):  # Pyro differentiates through what is kept here
        return torch.from_numpy(ratios), torch.from_numpy(lags), torch.from_numpy(solution)
