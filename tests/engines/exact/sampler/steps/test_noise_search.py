from types import SimpleNamespace

import torch

from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.steps.noise_search import search


def test_rounds_keep_a_target_that_their_reference_fits_badly():
    """Exact draws of a curved ridge are still exact draws afterwards, and most have moved."""
    count, random = 8000, Random(0, torch.device("cpu"))

    def straightened(x):
        return torch.stack([x[..., 0] / 2, (x[..., 1] - x[..., 0].square() / 4) * 2], -1)

    def log_density(x):
        return straightened(x).square().sum(-1) / -2

    white = random.normal(torch.empty(count, 2, dtype=torch.float64))
    start = position = torch.stack([2 * white[:, 0], white[:, 1] / 2 + white[:, 0].square()], -1)
    tuning = SimpleNamespace(
        noise_centre=torch.full_like(start, 0.5), noise_spread=torch.eye(2).double().expand(count, 2, 2)
    )
    for _ in range(4):
        before = position
        position, rise, _ = search(log_density, before, tuning, torch.full((count,), 0.6).double(), random)
        assert torch.allclose(rise, log_density(position) - log_density(before))
    white = straightened(position)
    assert white.mean(0).abs().max() < 4 / count**0.5
    assert (white.square().mean(0) - 1).abs().max() < 4 * (2 / count) ** 0.5
    assert ((position - start).norm(dim=1) > 1e-6).double().mean() > 0.9
