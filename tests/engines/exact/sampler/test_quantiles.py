"""The sequential quantiles against SciPy and dense formulas, and their slopes against differences."""

import numpy as np
import pytest
import torch
from scipy.stats import norm

from frap_torch.engines.exact.sampler.quantiles import Passes
from frap_torch.engines.exact.sampler.state import Data
from frap_torch.model.covariance.dense import make_dense
from frap_torch.model.noise import get_noise
from frap_torch.model.noise.family import Sampled
from tests.support import dense as formulas

LENGTH, NOISE = 40, get_noise("layered")
VALUES = np.array([[0.3, 0.1, 0.4, 3.0, 0.8], [0.05, 0.2, 0.2, 9.0, 0.4]])
LAG = abs(np.arange(LENGTH)[:, None] - np.arange(LENGTH))
SIGMAS = formulas.correlation("layered", VALUES, LENGTH)[:, LAG]


class Setting:
    """Two chains at different noises, on three replicates with gaps."""

    def __init__(self, dtype):
        rng = np.random.default_rng(0)
        self.mean = rng.normal(-1, 0.5, (2, 1, 3, LENGTH))
        self.latent = self.mean + rng.normal(size=self.mean.shape) @ np.linalg.cholesky(SIGMAS).mT[:, None]
        self.events = np.where(rng.random(self.mean.shape) < 0.2, np.nan, self.latent > 0)
        events, self.at, latent = (torch.from_numpy(x).to(dtype) for x in (self.events, self.mean, self.latent))
        self.dense = make_dense(Sampled(NOISE(LENGTH)), LENGTH, dtype, torch.device("cpu"))
        self.factor, self.passes = self.dense.factor(NOISE.unconstrain(torch.from_numpy(VALUES))), Passes(Data(events))
        self.quantiles, self.path = self.passes.read(self.factor.root, self.at, latent - self.at)


def by_scipy(latent, mean, sigma, events):
    """Each latent's quantile given the earlier ones and its outcome, and the log likelihood."""
    levels, total = np.empty_like(latent), 0.0
    for at in range(LENGTH):
        slope = np.linalg.solve(sigma[:at, :at], sigma[:at, at])
        given = norm(mean[:, at] + (latent - mean)[:, :at] @ slope, np.sqrt(sigma[at, at] - sigma[at, :at] @ slope))
        low, high = (np.where(events[:, at] == outcome, given.cdf(0), 1 - outcome) for outcome in (1, 0))
        levels[:, at], total = (given.cdf(latent[:, at]) - low) / (high - low), total + np.log(high - low).sum()
    return levels, total


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 1e-4), (torch.float64, 1e-6)])
def test_rebuilt_latents_keep_their_quantiles(dtype, tolerance):
    one = Setting(dtype)
    path = one.passes.rebuild(one.quantiles, one.factor.root.flip(0), one.at + 0.7)
    moved = one.passes.residual(path, one.at + 0.7).numpy() + one.mean + 0.7
    for chain, rise in enumerate(path.log_likelihood() - one.path.log_likelihood()):
        events, mean = one.events[chain, 0], one.mean[chain, 0]
        before = by_scipy(one.latent[chain, 0], mean, SIGMAS[chain], events)
        after = by_scipy(moved[chain, 0], mean + 0.7, SIGMAS[1 - chain], events)
        np.testing.assert_allclose(after[0], before[0], atol=tolerance)
        assert float(rise) == pytest.approx(after[1] - before[1], abs=10 * tolerance)


def test_the_slopes_are_those_of_the_likelihood():
    one, step = Setting(torch.float64), 1e-5
    slopes, by_lag = one.passes.slopes(one.quantiles, one.path), one.factor.by_lag

    def difference(in_lags, in_mean):
        ends = [(one.dense.root(by_lag + k * in_lags), one.at + k * in_mean) for k in (step, -step)]
        above, below = (one.passes.rebuild(one.quantiles, *end).log_likelihood() for end in ends)
        return (above - below) / (2 * step)

    shift = torch.arange(LENGTH, dtype=torch.float64).sin()
    torch.testing.assert_close(shift @ slopes.mean.sum(-1), difference(0, shift), atol=1e-4, rtol=0)
    exact = torch.stack([difference(direction, 0) for direction in one.dense.directions(by_lag)], 1)
    found = one.dense.slope(one.factor, slopes.covariance)
    torch.testing.assert_close(found[:, :8], exact[:, :8], atol=1e-4, rtol=0)
    torch.testing.assert_close(found.sum(1), exact.sum(1), atol=1e-4, rtol=0)
    assert (found - exact).norm() < 0.25 * exact.norm()  # the fast waves' slopes are approximate


def test_a_latent_beyond_reach_rejects():
    one = Setting(torch.float32)
    residual = torch.from_numpy(one.latent - one.mean).float()
    residual[0, 0, 0, -1] += 30 * np.sign(one.latent[0, 0, 0, -1])
    assert one.passes.read(one.factor.root, one.at, residual)[1].log_likelihood().isnan().tolist() == [True, False]
