"""Noise in which the rivals of long memory are layers beside it.

With n intervals, its correlation at lag k is

    a [(1 - c) + c exp(-(k / n)^2 / (2 x 0.15^2))] + (1 - a) [b exp(-k / t) + (1 - b) fGN_H(k)]

The layers are a level and a curve for each replicate, short memory, and fractional noise. At H = 0.5 the last is white.
"""

from __future__ import annotations

import math
from functools import lru_cache

import pyro.distributions as dist
import torch
from torch import Tensor

from frap_torch.base.errors import FrapError
from frap_torch.model.noise.ar1 import Autoregression
from frap_torch.model.noise.family import Noise, Parameter, Part, StateSpace, check_range
from frap_torch.model.noise.fgn import HURST, FractionalNoise

CURVE_SCALE = 0.15  # of the window
LAYERS = ("level", "curve", "short", "long")
REPLICATE_SHARE = Parameter("replicate_share", prior=lambda one: dist.Beta(one, 3 * one))  # a
CURVE_FRACTION = Parameter("curve_fraction", prior=lambda one: dist.Uniform(0 * one, one))  # c
SHORT_FRACTION = Parameter("short_fraction", prior=lambda one: dist.Uniform(0 * one, one))  # b
SHORT_TIME = Parameter("short_time", upper=math.inf, prior=lambda one: dist.LogNormal(math.log(4) * one, 1.2 * one))
_SHORT, _LONG = Autoregression(0), FractionalNoise(0)  # neither depends on the window


class LayeredNoise(Noise):
    """Its values are the first three layers' shares of the variance, t and H."""

    name, label, memory = "layered", "layered noise", "long"
    parameters, focus = (REPLICATE_SHARE, CURVE_FRACTION, SHORT_FRACTION, SHORT_TIME, HURST), HURST
    replicates_differ, focus_layer = True, "long layer"
    defaults = {"level_share": 0.0, "curve_share": 0.0, "short_share": 0.0, "short_time": 4.0, "hurst": 0.5}  # noqa: RUF012
    composition = (
        "the sum of a level and a smooth curve for each replicate, bouts that fade exponentially, and fractional "
        "Gaussian noise"
    )
    one_replicate = (
        "With a single replicate, its own level and curve cannot be told from the trend, so level_share and "
        "curve_share are little more than their priors. Memory that spans the window cannot be told from them either."
    )

    @classmethod
    def parts(cls) -> tuple[Part, ...]:
        return (
            Part({REPLICATE_SHARE: 1, CURVE_FRACTION: 0}),
            Part({REPLICATE_SHARE: 1, CURVE_FRACTION: 1}),
            Part({REPLICATE_SHARE: 0, SHORT_FRACTION: 1}, SHORT_TIME),
            Part({REPLICATE_SHARE: 0, SHORT_FRACTION: 0}, HURST),
        )

    @classmethod
    def variables(cls) -> tuple[str, ...]:
        return tuple(cls.defaults)

    @classmethod
    def combine(cls, parameters: list[Tensor]) -> list[Tensor]:
        between, curved, short, *rest = parameters
        curve = between * curved
        return [between - curve, curve, torch.addcmul(short, between, short, value=-1), *rest]

    @classmethod
    def separate(cls, values: list[Tensor]) -> list[Tensor]:
        level, curve, short, *rest = values
        return [level + curve, curve / (level + curve), short / (1 - level - curve), *rest]

    @classmethod
    def check(cls, values: Tensor, edge: float) -> None:
        shares = values[..., :3]
        if not (
            (shares >= 0).all() and (shares.sum(-1) <= 1 + 1e-12).all() and (shares[..., :2].sum(-1) < 0.9999).all()
        ):
            raise FrapError(
                "level_share, curve_share and short_share must not be negative, and must add up to at most 1. "
                "The first two must leave some variance to the other layers."
            )
        check_range(SHORT_TIME, values[..., 3], edge)
        check_range(HURST, values[..., 4], edge)

    @staticmethod
    def _parts(values: Tensor) -> tuple[Tensor, ...]:
        """The four shares, the short layer's decay rate (negative), and H."""
        level, curve, short, time, hurst = values.unsqueeze(-1).unbind(-2)
        return level, curve, short, 1 - values[..., :3].sum(-1, keepdim=True), time.reciprocal().neg(), hurst

    def _curve(self, lags: Tensor) -> Tensor:
        return lags.square().mul_(-0.5 / (CURVE_SCALE * self.window) ** 2).exp_()

    def layers(self, values: Tensor, lags: Tensor) -> Tensor:
        """What each of `LAYERS` adds to the correlation: (..., variable) -> (..., layer, lag)."""
        level, curve, short, long, rate, hurst = self._parts(values)
        parts = level, curve * self._curve(lags), short * (rate * lags).exp(), long * _LONG.correlation(hurst, lags)
        return torch.stack(torch.broadcast_tensors(*parts), -2)

    def correlation(self, values: Tensor, lags: Tensor) -> Tensor:
        level, curve, short, long, rate, hurst = self._parts(values)
        bouts = (rate * lags).clamp(min=-60).exp()  # subnormal numbers are slow
        return (
            level.addcmul(curve, self._curve(lags)).addcmul(short, bouts).addcmul(long, _LONG.correlation(hurst, lags))
        )

    def spectral_density(self, values: Tensor, cycles: Tensor) -> Tensor:
        _, _, short, long, rate, hurst = self._parts(values)
        return (short * _SHORT.spectral_density(rate.exp(), cycles)).addcmul(
            long, _LONG.spectral_density(hurst, cycles)
        )

    def state_space(self, values: Tensor, length: int) -> StateSpace:
        level, curve, short, long, rate, hurst = self._parts(values)
        fractional, ratio, shapes = _LONG.state_space(hurst, length), rate.exp(), _shapes(self.window, length)
        return StateSpace(
            torch.cat([long * fractional.weights, short * ratio], -1),
            torch.cat([fractional.ratios, ratio], -1),
            torch.cat([level, curve.expand(-1, shapes.shape[1] - 1)], -1),
            shapes.to(values, copy=True),
        )

    def reach(self, length: int) -> int:
        return max(length, self.window)  # where the curve's correlation has fallen to 2e-10


@lru_cache(maxsize=4)
def _shapes(window: int, length: int) -> Tensor:
    """(interval, shape): a constant, then a square root of the curve's covariance, from its Fourier series."""
    period, scale = window + max(window, length), CURVE_SCALE * window
    frequency = 2 * math.pi / period * torch.arange(math.ceil(1.1 * period / scale), dtype=torch.float64, device="cpu")
    variance = (
        math.sqrt(2 * math.pi) * scale / period * torch.exp(-((frequency * scale) ** 2) / 2) * (1 + (frequency > 0))
    )
    angle = torch.arange(length, dtype=torch.float64, device="cpu")[:, None] * frequency
    waves = torch.cat([angle.cos(), angle.sin()], 1) * variance.sqrt().repeat(2)
    vectors, strengths, _ = torch.linalg.svd(waves, full_matrices=False)
    return torch.cat([waves.new_ones(length, 1), (vectors * strengths)[:, strengths**2 > 1e-9 * length]], 1)
