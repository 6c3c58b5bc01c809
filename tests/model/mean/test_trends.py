import numpy as np
import pytest
import torch

from frap_torch.model.mean.trends import make_trend


def kernel(amplitude, scale):
    return torch.tensor([amplitude, scale], dtype=torch.float64).log()


def prior_covariance(trend, at):
    precision, logdet = trend.precision(at)
    root, precision = trend.root(at), precision[0].diag() if len(precision) == 1 else precision
    np.testing.assert_allclose(root.T @ precision @ root, np.eye(len(root)), atol=1e-8)
    assert float(logdet) == pytest.approx(float(precision.logdet()))
    return (trend.basis @ root @ root.T @ trend.basis.T).numpy()


@pytest.mark.parametrize("scale", [0.08, 0.15, 0.25])
def test_rate_basis_reproduces_the_squared_exponential_kernel(scale):
    x = (np.arange(60) + 0.5) / 60
    exact = 1.5**2 + 0.49 * np.exp(-((x[:, None] - x) ** 2) / (2 * scale**2))
    np.testing.assert_allclose(prior_covariance(make_trend("rate", 60), kernel(0.7, scale)), exact, atol=2e-4)


def test_paper_trend_is_the_difference_of_the_published_process():
    t = np.arange(1, 31)
    of_f = 4 * np.exp(-((t[:, None] - t) ** 2) / (2 * 5**2)) + 0.001 * np.eye(30)
    difference = np.eye(30) - np.eye(30, k=-1)
    found = prior_covariance(make_trend("paper", 30), kernel(2, 5))
    np.testing.assert_allclose(found, difference @ of_f @ difference.T, atol=1e-12)


def test_paper_trend_between_intervals_follows_a_smooth_function():
    def f(t):
        return torch.sin(t / 4)

    grid, times = torch.arange(1, 41, dtype=torch.float64), torch.tensor([3.0, 7.5, 20.25], dtype=torch.float64)
    found = make_trend("paper", 40).evaluate(f(grid)[None], kernel(1, 5)[None], times)[0]
    np.testing.assert_allclose(found, f(times + 1) - f(times), atol=1e-4)
