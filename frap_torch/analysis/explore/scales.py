"""Event probabilities over time scales."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from frap_torch.base.errors import FrapError
from frap_torch.base.options import whole_numbers
from frap_torch.events.arrays import as_events
from frap_torch.events.series import by_series, ratio, stacked

_PAPER_SCALES = (1, 2, 4, 9, 15, 30, 60, 90)


def scale_probabilities(events: Any, *, scales: Sequence[int] | None = None) -> xr.Dataset:
    """How often a window of `scale` intervals holds an event: `marginal` and `conditional`, ([series,] scale).

    `conditional` is that share among the windows whose preceding window held an event. Windows slide by one
    interval, and replicates are pooled. A window with an unrecorded interval is left out, even if it holds an
    event. Where no window is left the result is NaN. The default scales are the paper's, up to half the length.
    """
    events = as_events(events)
    chosen = choose_scales(scales, events.sizes["interval"])
    marginal, conditional = window_probabilities(stacked(events), chosen)
    axes = {"scale": chosen}
    parts = {"marginal": by_series(marginal, events, axes), "conditional": by_series(conditional, events, axes)}
    return xr.Dataset(parts, attrs=events.attrs)


def lemma_probability(hurst: ArrayLike) -> np.ndarray:
    """The paper's scale-free conditional probability, 1/2 + arcsin(2^(2H-1) - 1) / pi.

    It is the chance that fractional Brownian motion rises over a window, given that it rose over the one before.
    `scale_probabilities` estimates the same number only at scale 1 and at an event rate of 1/2: at longer scales
    "some event in the window" is commoner than "the latent process rose".
    """
    values = np.asarray(hurst, dtype=np.float64)
    if ((values <= 0) | (values >= 1)).any():
        raise FrapError("hurst must lie between 0 and 1.")
    return 0.5 + np.arcsin(2 ** (2 * values - 1) - 1) / np.pi


def choose_scales(scales: Sequence[int] | None, length: int) -> np.ndarray:
    """The user's scales, checked, or the paper's."""
    if scales is None:
        return np.array([scale for scale in _PAPER_SCALES if scale <= max(length // 2, 1)])
    return whole_numbers("scales", scales, 1, length)


def window_probabilities(events: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Marginal and conditional probabilities: (batch, replicate, interval) -> twice (batch, scale)."""
    hits, gaps = _running_count(events == 1), _running_count(np.isnan(events))
    marginal, conditional = [], []
    for scale in scales:
        recorded = gaps[..., scale:] == gaps[..., :-scale]
        active = (hits[..., scale:] > hits[..., :-scale]) & recorded
        before = active[..., :-scale]
        marginal.append(ratio(_count(active), _count(recorded)))
        conditional.append(ratio(_count(before & active[..., scale:]), _count(before & recorded[..., scale:])))
    return np.stack(marginal, -1), np.stack(conditional, -1)


def _running_count(flags: np.ndarray) -> np.ndarray:
    return np.pad(flags, ((0, 0), (0, 0), (1, 0))).cumsum(-1, dtype=np.int32)


def _count(flags: np.ndarray) -> np.ndarray:
    return np.array([np.count_nonzero(item) for item in flags])  # far quicker than a sum over axes
