"""The patches' draws have the density that they claim, and lie along the ridge."""

import numpy as np
import torch
from scipy.special import logsumexp
from scipy.stats import multivariate_t

from frap_torch.engines.exact.sampler.patches import TAIL_DEGREES, Patches, lay_patches
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.model.priors import CELLS_PER_UNIT, PriorTable

CPU = torch.device("cpu")


def test_draws_and_density_are_those_of_a_mixture_of_student_ts():
    centre = torch.tensor([[0.0, 1], [2, -1]], dtype=torch.float64)
    root = torch.tensor([[[1.0, 0], [3, 2]], [[4, 0], [-1, 1.5]]], dtype=torch.float64)
    patches = Patches(centre[None], root[None])
    parts = [multivariate_t(*one, TAIL_DEGREES, seed=0) for one in zip(centre, (root @ root.mT).inverse(), strict=True)]
    draws = patches.draw(20_000, Random(0, CPU))
    difference = patches.log_density(draws)[0].numpy() - logsumexp([part.logpdf(draws[0]) for part in parts], 0)
    assert np.ptp(difference) < 1e-9

    ours, theirs = (
        np.tanh(np.column_stack([x, x[:, 0] * x[:, 1], (x - 1) ** 2]))
        for x in (draws[0].numpy(), np.concatenate([part.rvs(50_000) for part in parts]))
    )
    assert (abs(ours.mean(0) - theirs.mean(0)) < 4 * ours.std(0) * np.sqrt(1 / len(ours) + 1 / len(theirs))).all()


def test_they_cover_a_narrow_curved_ridge():
    """Standard normal priors, and y - x^2 seen with an sd of 0.02."""
    grid = torch.arange(-6 * CELLS_PER_UNIT, 6 * CELLS_PER_UNIT + 1, dtype=torch.float64) / CELLS_PER_UNIT
    prior, random = PriorTable((-(grid**2) / 2).repeat(2, 1)), Random(0, CPU)

    def features(position):
        return position[..., 1:] - position[..., :1] ** 2

    patches = lay_patches(features, grid.new_full((1, 1, 1), 2500), grid.new_zeros(1, 1), prior, random)
    draws = patches.draw(4000, random)
    weight = (prior.log_density(draws) - 1250 * features(draws)[..., 0] ** 2 - patches.log_density(draws)).softmax(1)
    assert 1 / weight.square().sum() > 0.1 * 4000
