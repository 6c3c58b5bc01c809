"""How the correlation of a species at two sites falls with their distance."""

from __future__ import annotations

import math

import numpy as np

LEAST_PAIRS, RESAMPLES = 6, 400
SPANS = np.geomspace(0.01, 100, 400)  # the halving distances that are tried, in units of the greatest distance
COLUMNS = ["pairs", "farthest_km", "nearby", "nearby_lower", "nearby_upper", "halving_km", "lower", "upper"]


def halving(distances: np.ndarray, correlations: np.ndarray, influence: np.ndarray) -> list[float]:
    """`COLUMNS`, from least squares for nearby x 2^(-distance / halving_km), and from resampling the dates."""
    count, random = len(influence), np.random.default_rng(0)
    weights = (random.multinomial(count, np.full(count, 1 / count), RESAMPLES) - 1) * math.sqrt(count / (count - 1))
    shapes = 0.5 ** (distances / distances.max() / SPANS[:, None])
    sizes = np.linalg.norm(shapes, axis=1) + 1e-30
    along = shapes @ correlations / sizes
    along = np.vstack([along, along + weights @ (influence @ shapes.T) / sizes])
    heights = (along / sizes).clip(-1, 1)
    best = (heights * sizes * (2 * along - heights * sizes)).argmax(1)
    nearby, spans = heights[np.arange(len(best)), best], np.append(SPANS[:-1] * distances.max(), np.inf)[best]
    ends = [np.quantile(one[1:], [0.025, 0.975], method="nearest") for one in (nearby, spans)]
    found = [spans[0], *ends[1]] if ends[0][0] > 0 else [math.nan] * 3  # nothing halves that is not clearly there
    return [len(distances), distances.max(), nearby[0], *ends[0], *found]
