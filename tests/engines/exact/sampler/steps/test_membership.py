import numpy as np
import pytest
import torch

from frap_torch.engines.assembly import profile_orders
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.steps.membership import simplex_sweep


@pytest.mark.parametrize("centre", [[0.4, 0.3, 0.3], [1.3, -0.2, 0.0], [0.1, 0.9, -0.3, 0.2]])
def test_simplex_step_matches_rejection_sampling(centre):
    rng, size = np.random.default_rng(0), len(centre)
    root = 3 * rng.normal(size=(size, size))
    precision, uniform = root @ root.T + np.eye(size), rng.dirichlet(np.ones(size), 1_000_000)
    energy = ((uniform - centre) @ precision * (uniform - centre)).sum(1) / 2
    exact = uniform[rng.random(len(uniform)) < np.exp(energy.min() - energy)]

    weights, random = torch.from_numpy(uniform[:4000]), Random(0, torch.device("cpu"))
    for _ in range(40):
        weights = simplex_sweep(weights, torch.from_numpy(precision), torch.from_numpy(precision @ centre), random)
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(1), 1)
    for power in (1, 2):
        found, expected = weights.numpy() ** power, exact**power
        error = np.sqrt(found.var(0) / len(found) + expected.var(0) / len(expected))
        assert abs((found.mean(0) - expected.mean(0)) / error).max() < 4


def test_relabelling_undoes_any_shuffle():
    rng = np.random.default_rng(0)
    truth = rng.dirichlet([4, 2, 1], 12)
    draws = truth + 0.03 * rng.normal(size=(200, 12, 3))
    shuffled = np.stack([draw[:, rng.permutation(3)] for draw in draws])
    np.testing.assert_array_equal(np.take_along_axis(shuffled, profile_orders(shuffled)[:, None], -1), draws)
