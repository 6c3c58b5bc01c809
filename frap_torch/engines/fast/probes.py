"""Mending two faults of expectation propagation, by moving something a little and letting the stand-ins settle again.

Fixed stand-ins claim to know more than the events do: a probe's gradient gives the true curvature. And the method
underrates the chance that strongly correlated latents lie on one side: a probe gives the slope of Opper, Paquet and
Winther's (2013) correction for that. A probe is compared with one that stays in place, so that whatever the stand-ins
still had to settle cancels.
"""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.fast.coefficients import Information
from frap_torch.engines.fast.settling import RECENTRINGS
from frap_torch.engines.fast.sweep import Batch, StandIns, Sweep

PROBE_SWEEPS = 2
LEVEL_STEP = 0.1  # on the probit scale
FAINT = 1e-3  # information on a level that is too little to measure
TRUSTED = (0.4, 1.5)  # the factors by which a probe may change a curvature


class Probe(NamedTuple):
    """What is kept of a sweep. All start with the series."""

    gradient: Tensor  # (key,): of the log evidence
    level_gradient: Tensor  # (replicate,)
    pairs: Tensor  # (replicate,): the correction
    level_sd: Tensor  # this and the next are as in `Sweep.level`
    level_move: Tensor
    coefficients: Tensor  # (coefficient,)
    weights: Tensor  # (replicate, column)
    information: Tensor  # (replicate, column, column): on those
    pull: Tensor  # (replicate, column)


class Prober:
    """Probes from settled stand-ins, at the noise's keys and the scales' scores."""

    def __init__(self, batch: Batch, stand_ins: StandIns, keys: Tensor, scales: Tensor) -> None:
        self.batch, self.keys, self._stand_ins, self._scales = batch, keys, stand_ins, scales
        self.still = self._probe(stand_ins, keys)

    def _probe(self, stand_ins: StandIns, keys: Tensor, held: Tensor | None = None) -> Probe:
        for _ in range(PROBE_SWEEPS):
            sweep = None  # frees its memory
            sweep = Sweep(self.batch, stand_ins, keys, self._scales, held)
            sweep.recentre(RECENTRINGS)
            stand_ins = sweep.updated()
        assert sweep is not None
        slopes = sweep.gradient(), sweep.level_gradient(), pair_correction(sweep)
        return Probe(*slopes, *sweep.level(), sweep.coefficients, sweep.weights, sweep.own_information, sweep.own_pull)

    def with_noise(self, change: Tensor, stretch: Tensor) -> Probe:
        """With the keys changed. `stretch` is as in `Curvature`, and lets the stand-ins start nearer their end."""
        return self._probe(self._stand_ins.stretched(stretch), self.keys + change)

    def with_level(self, step: float) -> Probe:
        """With every replicate's mean held higher by this much."""
        return self._probe(self._stand_ins, self.keys, self.still.weights + step * self.batch.layout.constant)


def pair_correction(sweep: Sweep) -> Tensor:
    """What pairs of cells add to the log evidence (series, replicate), by their skewness and kurtosis.

    The pairs within blocks stand for all those as far apart.
    """
    depth, shift, loss = sweep.cut
    reach, left = 2 * shift + depth, 1 - loss
    third = loss * reach - shift
    skewness, kurtosis = sweep.batch.signs * third / left**1.5, (2 * loss * left - third * reach) / left.square()
    correlations, (count, *_, size) = sweep.correlations(), depth.shape
    place = torch.arange(size, dtype=depth.dtype, device=depth.device)
    lag = (place[:, None] - place).abs()
    cubes = correlations.square().mul_(correlations).mul_((lag > 0) * (size - lag / count) / (size - lag))
    total = (skewness[..., None, :] @ cubes)[..., 0, :] * skewness / 12
    total += (kurtosis[..., None, :] @ cubes.mul_(correlations))[..., 0, :] * kurtosis / 48
    return total.double().sum((0, 3))


def mean_evidence(prober: Prober) -> tuple[Information, Tensor]:
    """What the replicates say of the coefficients, and its pull, mended along each replicate's level.

    Replicates are independent given the mean, so one probe up and one down serve them all.
    """
    layout, still, up, down = prober.batch.layout, prober.still, *map(prober.with_level, (LEVEL_STEP, -LEVEL_STEP))
    along = still.information @ layout.constant
    claimed = along @ layout.constant + FAINT
    found = (down.level_gradient - up.level_gradient) / (2 * LEVEL_STEP) + FAINT
    found -= (up.pairs + down.pairs - 2 * still.pairs) / LEVEL_STEP**2
    excess = still.information * ((found / claimed).clamp(*TRUSTED) - 1)[..., None, None]
    pull = still.pull + (excess @ still.weights[..., None])[..., 0]
    pull += along * ((up.pairs - down.pairs) / (2 * LEVEL_STEP) / claimed)[..., None]
    return Information.of(layout, still.information + excess), layout.gathered(pull)
