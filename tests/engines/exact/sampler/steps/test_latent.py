import numpy as np
import pytest
import torch
from scipy import stats

from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data
from frap_torch.engines.exact.sampler.steps.latent import (
    QUICK_REACH,
    draw_truncated,
    draw_truncated_quickly,
    update_latents,
)
from frap_torch.model.covariance.table import CovarianceTable
from frap_torch.model.noise import NOISES
from frap_torch.model.noise.family import Sampled
from tests.support import dense

CPU = torch.device("cpu")


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("draw", [draw_truncated, draw_truncated_quickly])
@pytest.mark.parametrize("distance", [-40, -3, 0, 2, 3.4, 5.9, 9, 40])
def test_truncated_draws_follow_scipy(draw, distance, dtype):
    """The bound is `distance` sd above the mean. Where the quick draw cannot reach, it must change nothing."""
    old = torch.full((20_000,), -7.0, dtype=dtype)
    smooth, sd, sign = torch.full_like(old, 1.0), old.new_tensor(0.5), -torch.ones_like(old)
    new = draw(old, smooth, sd, sign, torch.full_like(old, distance * 0.5 - 1), Random(0, CPU))
    if draw is draw_truncated_quickly and distance > QUICK_REACH[dtype]:
        assert torch.equal(new, old)
    else:
        assert stats.kstest((1 - new.double()) / 0.5, stats.truncnorm(distance, np.inf).cdf).pvalue > 1e-4


@pytest.mark.parametrize("reflections", [0, 3])
@pytest.mark.parametrize("hurst", [0.15, 0.9])
def test_latent_step_matches_rejection_sampling(hurst, reflections):
    events, mean = np.array([1, 0, np.nan, 0, 0, 1]), np.array([0.3, -0.5, 1, 0, -1, 0.2])
    exact = np.random.default_rng(0).multivariate_normal(mean, dense.covariance("fgn", hurst, 6), 1_000_000)
    exact = exact[(((exact > 0) == events) | np.isnan(events)).all(1)]

    data, random = Data(torch.from_numpy(events).repeat(1, 1, 10_000, 1)), Random(0, CPU)
    table = CovarianceTable(Sampled(NOISES["fgn"](6)), torch.ones(6, 1, dtype=torch.float64), torch.float64, CPU)
    covariance, trend = table.at(torch.tensor([[hurst]], dtype=torch.float64).logit()), torch.from_numpy(mean)
    residual = data.sign - trend
    for last in ["quick", "reflect"] * 25:
        residual = update_latents(residual, trend, data, covariance, random, reflections, last)

    def moments(w):
        return np.concatenate([w, (w[:, :, None] * w[:, None]).reshape(len(w), -1)], 1)

    found, expected = moments((residual + trend)[0, 0].numpy()), moments(exact)
    error = np.sqrt(found.var(0) / len(found) + expected.var(0) / len(expected))
    assert abs((found.mean(0) - expected.mean(0)) / error).max() < 4
