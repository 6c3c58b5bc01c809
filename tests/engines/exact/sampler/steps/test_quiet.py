import numpy as np
import pytest
import torch

import frap_torch as ft
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.steps import quiet
from frap_torch.engines.exact.sampler.steps.quiet import QuietStep, slice_angle
from tests.support import dense


def test_angles_fill_the_arc_that_a_search_finds():
    rng = np.random.default_rng(0)
    for _ in range(20):
        (centre, spoke), (down, up) = rng.normal(size=(2, 1, 1, 6)), rng.exponential(2, size=(2, 1, 1, 6))
        grid = np.linspace(-2 * np.pi, 2 * np.pi, 40_001)[:, None]
        shift = centre[0] * (1 - np.cos(grid)) + spoke[0] * np.sin(grid)
        blocked = grid[~((shift >= -down[0]) & (shift <= up[0])).all(1), 0]
        arc = blocked[blocked < 0].max(initial=-2 * np.pi), blocked[blocked > 0].min(initial=2 * np.pi)
        tensors = (torch.from_numpy(part).expand(20_000, 1, 6) for part in (centre, spoke, down, up))
        angles = slice_angle(*tensors, Random(0, torch.device("cpu")))
        np.testing.assert_allclose([angles.min(), angles.max()], arc, atol=0.01)


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_the_weights_move_by_the_dense_joint_density(monkeypatch, mostly_quiet):
    """The level's prior is too weak for a comparison of moments to notice its loss, so this compares densities."""
    move, sweep, by_step, by_dense = QuietStep._move_weights, quiet.simplex_sweep, [], []

    def log_joint(state):
        covariances = np.stack([dense.covariance("fgn", hurst, 12) for hurst in state.noise.sigmoid().numpy()[:, 0]])
        residual = state.residual.flatten(1, 2).numpy()
        squares = (residual @ np.linalg.inv(covariances) * residual).sum((1, 2))
        return (
            -(
                squares
                + ((state.effects / 1.5).square().sum((1, 2)) + (state.weights / 0.5).square().sum((1, 2))).numpy()
            )
            / 2
        )

    def watched_move(step, state, *others):
        before = log_joint(state)
        move(step, state, *others)
        by_dense.append(log_joint(state) - before)

    def watched_sweep(old, precision, linear, *others):
        new = sweep(old, precision, linear, *others)
        slope = linear - (precision @ (old + new).unsqueeze(-1)).squeeze(-1) / 2
        by_step.append((slope * (new - old)).sum((1, 2)).numpy())
        return new

    monkeypatch.setattr(QuietStep, "_move_weights", watched_move)
    monkeypatch.setattr(quiet, "simplex_sweep", watched_sweep)
    events = (np.random.default_rng(0).random((3, 4, 12)) < 0.5) * (np.arange(12) > 5)
    options = {"warmup": 10, "draws": 10, "dtype": "float64", "cores": 1, "progress": False, "seed": 0}
    ft.fit_mixed(events, 2, series_levels=True, weight_scale=0.5, **options)
    assert np.abs(by_dense).max() > 0.1
    np.testing.assert_allclose(by_step, by_dense, atol=1e-5)
