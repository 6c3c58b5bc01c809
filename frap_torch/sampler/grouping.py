"""Which data sets may share a batch. A batch has one `Pace`, so each of its series pays for what any of them needs."""

from __future__ import annotations

import numpy as np

COMMON, RARE = 0, 1
RARE_SHARE = 0.04
# For each class: what an iteration costs however small its batch, as a number of latents that cost as much.
FIXED_COST = {COMMON: 12_000, RARE: 36_000}


def difficulty(values: np.ndarray) -> np.ndarray:
    """The class of each data set in events (data set, series, replicate, interval)."""
    ones, zeros = ((values == outcome).sum((1, 2, 3)) for outcome in (1, 0))
    return np.where(np.minimum(ones, zeros) < RARE_SHARE * (ones + zeros), RARE, COMMON)
