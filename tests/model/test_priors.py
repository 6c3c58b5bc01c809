import numpy as np
import pyro.distributions as dist
import pytest
import torch
from scipy import stats

from frap_torch import FrapError, Priors
from frap_torch.model.mean.trends import make_trend
from frap_torch.model.noise import NOISES
from frap_torch.model.priors import noise_prior, scale_prior
from frap_torch.problem.priors import with_defaults


def filled(**priors):
    return with_defaults(Priors(**priors), make_trend("rate", 10))


@pytest.mark.parametrize("noise", ["fgn", "ar1"])
def test_default_memory_prior_is_standard_normal(noise):
    x = (torch.arange(-7 * 2**14, 7 * 2**14, dtype=torch.float64) + 0.5) / 2**14  # eight points in each cell
    found = noise_prior(filled(), NOISES[noise]).log_density(x[:, None])
    np.testing.assert_allclose(found.exp().cumsum(0) / 2**14, stats.norm.cdf(x + 2**-15), rtol=0, atol=1e-7)
    np.testing.assert_allclose(found, stats.norm.logpdf(x), rtol=0, atol=7 / 4096)


def test_scale_prior_includes_the_jacobian_of_the_log():
    x = torch.tensor([[0.375, -2.0], [-1.25, 0.125]], dtype=torch.float64)
    expected = stats.gamma(2, scale=1 / 3).logpdf(x[:, 0].exp()) + x[:, 0].numpy()
    expected += stats.norm(np.log(0.2), 0.75).logpdf(x[:, 1])
    np.testing.assert_allclose(
        scale_prior(filled(amplitude=dist.Gamma(2.0, 3.0)), ("amplitude", "length_scale")).log_density(x),
        expected,
        atol=1e-6,
    )


def test_values_outside_the_support_are_impossible():
    table = noise_prior(filled(hurst=dist.Uniform(0.5, 1.0)), NOISES["fgn"])
    found = table.log_density(torch.tensor([[-0.01], [9.0], [-50.0], [0.01]], dtype=torch.float64))
    assert (found[:3] < -1e20).all()
    assert float(found[3]) == pytest.approx(np.log(0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (0.7, "must be a distribution"),
        (dist.Beta(torch.ones(3), 1.0), "of one number"),
        (dist.Uniform(2.0, 3.0), "lies outside"),
        (dist.Poisson(2.0), "single points"),
        (dist.Normal(0.7, 1e-4), "too narrow"),
    ],
)
def test_unusable_priors_are_refused(prior, message):
    with pytest.raises(FrapError, match=message):
        noise_prior(filled(hurst=prior), NOISES["fgn"])
