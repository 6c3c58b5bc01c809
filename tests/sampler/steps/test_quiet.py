import numpy as np
import torch

from frap_torch.sampler.randomness import Random
from frap_torch.sampler.steps.quiet import slice_angle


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
