"""The importance sampler and the priors' scores, against closed forms."""

import numpy as np
import pyro.distributions as dist
import pytest
import torch
from scipy.special import ndtr

from frap_torch.engines.fast.importance import Mixture, Sample
from frap_torch.engines.fast.scores import Quantiles
from frap_torch.model.priors import scale_prior


@pytest.mark.parametrize(("power", "parts"), [(1, 1), (2, 8)])
def test_the_weights_give_the_moments_on_a_straight_ridge_and_as_a_mixture_on_a_curved_one(power, parts):
    """x is N(0, 1), and y given x is N(x^power / 2, 0.3^2)."""

    def log_evidence(points):
        x, y = points.T
        return (y**2 - ((y - x**power / 2) / 0.3) ** 2) / 2

    start, random = torch.zeros(2, dtype=torch.float64), torch.Generator().manual_seed(0)
    mixture = Mixture.fitted(log_evidence, start, torch.eye(2, dtype=torch.float64), [2000] * 4, parts, random)
    points, log_density = mixture.draw(20_000, random)
    sample = Sample.of(points, log_evidence(points) - log_density)
    assert sample.effective > 10_000
    x, y = points[sample.chosen(20_000, random)[0]].T
    for values, mean, sd in ((x, 0, 1), (x**2, 1, 2**0.5), ((y - x**power / 2) ** 2, 0.09, 0.09 * 2**0.5)):
        assert abs(values.mean() - mean) < 4 * sd * (1 / sample.effective + 1 / 20_000) ** 0.5


def test_scores_stand_for_the_quantiles_of_any_prior():
    priors = {"a": dist.Uniform(2.0, 3.0), "b": dist.LogNormal(1.0, 0.5)}
    scores = torch.tensor([-7, -2, 0.3, 7], dtype=torch.float64)
    found = Quantiles.of([scale_prior(priors, ("a", "b"))])(scores[:, None].expand(-1, 2))
    np.testing.assert_allclose(found, np.c_[np.log(2 + ndtr(scores.numpy())), 1 + scores / 2], atol=1e-3)
