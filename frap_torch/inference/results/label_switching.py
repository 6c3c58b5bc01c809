"""Undoing label switching: the posterior is the same under any order of the profiles, and summaries are not."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment


def profile_orders(weights: np.ndarray) -> np.ndarray:
    """For weights (draw, series, profile), the order (draw, profile) that best matches each draw to the rest.

    Alternates between matching each draw to a reference by least squares and making the matched mean the
    reference. The final profiles are sorted by their total weight, largest first.
    """
    reference, orders = weights[-1], np.empty(0, dtype=int)
    for _ in range(20):
        previous = orders
        orders = np.array([linear_sum_assignment(match, maximize=True)[1] for match in reference.T @ weights])
        reference = np.take_along_axis(weights, orders[:, None], -1).mean(0)
        if np.array_equal(orders, previous):
            break
    return orders[:, np.argsort(-reference.sum(0), kind="stable")]
