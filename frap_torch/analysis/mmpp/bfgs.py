"""BFGS on a batch of independent problems. SciPy and torch would treat the batch as one coupled problem."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from frap_torch.base.progress import tracked

Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_LONGEST_STEP = 3.0
_SUFFICIENT_DECREASE = 1e-4
_SHORTEST_STEP = 1e-9


def minimise(
    objective: Objective, start: np.ndarray, *, tolerance: float, evaluations: int, progress: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each problem's best point (..., size), its value (...) and its largest absolute gradient (...).

    `objective` maps points (..., size) to values (...) and gradients (..., size). Each evaluation tries one step
    of every problem: a problem that gained too little shortens its own step, and holds up no other.
    """
    point = start.copy()
    value, gradient = objective(point)
    inverse_hessian = np.zeros((*point.shape, point.shape[-1])) + np.eye(point.shape[-1])
    reach = np.ones_like(value)
    for _ in tracked(range(evaluations), "Maximising", "step", shown=progress):
        active = (np.abs(gradient).max(-1) > tolerance) & (reach > _SHORTEST_STEP)
        if not active.any():
            break
        direction = -np.einsum("...ij,...j->...i", inverse_hessian, gradient)
        step = direction * (reach / np.maximum(np.abs(direction).max(-1) / _LONGEST_STEP, 1))[..., None]
        new_value, new_gradient = objective(point + step)
        moved = active & (new_value < value + _SUFFICIENT_DECREASE * (step * gradient).sum(-1))
        inverse_hessian[moved] = _update(inverse_hessian[moved], step[moved], (new_gradient - gradient)[moved])
        point[moved] += step[moved]
        value[moved], gradient[moved] = new_value[moved], new_gradient[moved]
        reach = np.where(moved, 1.0, reach / 4)
    return point, value, np.abs(gradient).max(-1)


def _update(inverse_hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The BFGS update. Where the step met no upward curvature, the next one is made longer instead."""
    curvature = (step * change).sum(-1)[:, None, None]
    convex = curvature > 1e-14
    weighted = step[:, :, None] / np.where(convex, curvature, 1.0)
    projection = np.eye(step.shape[-1]) - weighted * change[:, None, :]
    updated = projection @ inverse_hessian @ projection.transpose(0, 2, 1) + weighted * step[:, None, :]
    return np.where(convex, updated, 2 * inverse_hessian)
