"""The log evidence for the noise around the point where the sweeps settled, as a formula that is cheap to evaluate.

It is quadratic in the logs of the noise's variance by band of frequency, which is what events measure. So it follows
the ridges along which layers stand in for each other. A probe along each axis of the posterior mends its slope and its
curvature, and says how the mean moves with the noise.
"""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.fast.blocks import Blocks
from frap_torch.engines.fast.probes import TRUSTED, Prober
from frap_torch.engines.fast.scores import even_points
from frap_torch.engines.fast.settling import posterior_root
from frap_torch.engines.fast.sweep import Sweep

PROBE = 0.3  # its length, in posterior sds
SLIGHT = 0.05  # the events' share of the precision along an axis, under which its probe counts less and less
PILOTS = 64  # members near the mode, from which the features are chosen


class Evidence(NamedTuple):
    """All start with the series. A feature is a blend of the bands' logs, and is zero at the mode."""

    keys: Tensor  # (key,): at the mode
    root: Tensor  # (parameter, parameter): of a rough covariance of the scores
    axes: Tensor  # (band, feature)
    units: Tensor  # (feature, key): the change of the keys behind each
    information: Tensor  # (feature, feature)
    probes: Tensor  # (parameter, key): a change along each axis of the posterior
    stretches: Tensor  # (parameter,): of the stand-ins, for each

    @classmethod
    def of(cls, sweep: Sweep, scores: Tensor) -> Evidence:
        """From the settled sweep, before any probe."""
        blocks = sweep.batch.blocks
        keys, slopes = blocks.keys(scores), blocks.slopes(scores)
        information, stretch = sweep.curvature(slopes)
        root, to_bands = posterior_root(information), _to_bands(keys, blocks)
        normal = torch.special.ndtri(even_points(PILOTS, scores.shape[1])).to(scores.device)
        changes = blocks.keys(scores[:, None] + 1.3 * normal @ root.mT) - keys[:, None]
        changes = changes / (0.1 + (changes @ to_bands).norm(dim=-1, keepdim=True))
        blends, strengths, axes = torch.linalg.svd((changes @ to_bands).nan_to_num(0, 0, 0), full_matrices=False)
        count, steps = 2 * scores.shape[1] + 1, PROBE * root.mT
        changes = (blends * (strengths / (strengths.square() + 1e-8))[:, None]).mT @ changes
        units = changes[:, :count]
        information = sweep.curvature(units).information
        return cls(
            keys, root, axes[:, :count].mT, units, information, steps @ slopes, (steps @ stretch[..., None])[..., 0]
        )


class Mended(NamedTuple):
    """The evidence after its probes."""

    keys: Tensor
    root: Tensor
    axes: Tensor
    information: Tensor
    gradient: Tensor  # (feature,)
    response: Tensor  # (feature, coefficient + 1): of the mean's coefficients, and of the log sd of its level
    shift: Tensor  # (): how far the correction moves the noise, in posterior sds

    @classmethod
    def of(cls, evidence: Evidence, prober: Prober) -> Mended:
        """A change of the features counts as that blend of the probes which the events can least tell from it."""
        (keys, root, axes, units, information, changes, stretches), still = evidence, prober.still
        gradients, pairs, moves = _differences(prober, changes, stretches)
        bend = torch.zeros_like(pairs)
        if changes.shape[1] == 1:  # a probe on the other side too costs little, and gives the correction's curvature
            forth, back = (gradients, pairs, moves), _differences(prober, -changes, -stretches)
            bend, gradients, pairs, moves = pairs + back[1], *((a - b) / 2 for a, b in zip(forth, back, strict=True))
        bands, gradient = changes @ _to_bands(keys, prober.batch.blocks), units @ still.gradient[..., None]
        tangents, floor = bands @ axes, SLIGHT * PROBE**2
        # The probes go straight in the keys, and so along a curve in the features.
        found = -changes @ gradients.mT - bend - bands * (axes @ gradient).mT @ bands.mT
        claimed, missed = (
            tangents @ information @ tangents.mT,
            changes @ still.gradient[..., None] - tangents @ gradient,
        )
        whiten = posterior_root(claimed / floor) / floor**0.5
        excess = whiten.mT @ ((found + found.mT) / 2 - claimed) @ whiten
        excess, directions = torch.linalg.eigh(excess.nan_to_num(0, 0, 0))
        along = information @ tangents.mT @ whiten @ directions
        information = information + along * ((1 + excess).clamp(*TRUSTED) - 1)[:, None] @ along.mT
        blend = along @ (whiten @ directions).mT
        gradient = (gradient + blend @ (pairs + missed))[..., 0]
        return cls(keys, root, axes, information, gradient, blend @ moves, pairs.norm(dim=(1, 2)) / PROBE)

    def features(self, keys: Tensor, blocks: Blocks) -> Tensor:
        """For one series: (point, key) -> (point, feature)."""
        return (keys @ _to_bands(self.keys, blocks)).clamp_(min=1e-9).log_() @ self.axes

    def log_ratio(self, keys: Tensor, blocks: Blocks) -> Tensor:
        """For one series, against the mode: (point,)."""
        x = self.features(keys, blocks)
        return ((self.gradient - x @ self.information / 2) * x).sum(1)


def _differences(prober: Prober, changes: Tensor, stretches: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """What each probe does to the gradient, the correction and the mean: (series, probe, ...)."""
    still, probes = prober.still, map(prober.with_noise, changes.unbind(1), stretches.unbind(1))
    rows = [
        (
            one.gradient - still.gradient,
            (one.pairs - still.pairs).sum(1, True),
            torch.cat([one.coefficients - still.coefficients, (one.level_sd / still.level_sd).log()], 1),
        )
        for one in probes
    ]
    gradients, pairs, moves = (torch.stack(column, 1) for column in zip(*rows, strict=True))
    return gradients, pairs, moves


def _to_bands(mode: Tensor, blocks: Blocks) -> Tensor:
    """(..., key, band): from keys to the bands' variances, as multiples of those at the mode's keys."""
    return blocks.by_band / (mode @ blocks.by_band)[..., None, :]
