import numpy as np
import pytest
import torch
from scipy import stats

from frap_torch.model.truncated import normal_above, normal_between

BOUNDS = [-40, -8, -1, 0, 0.5, 3, 5.5, 6.5, 9, 10.5, 11.5, 14, 20, 38, 40]
SHARES = [1e-7, 1e-3, 0.1, 0.5, 0.9, 0.999]
TOLERANCE = {torch.float32: 2e-5, torch.float64: 1e-11}


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_one_sided_quantiles_match_scipy_out_to_40_sd(dtype):
    lower, share = torch.cartesian_prod(torch.tensor(BOUNDS, dtype=dtype), torch.tensor(SHARES, dtype=dtype)).T
    expected = -stats.truncnorm.ppf(share.double(), -np.inf, -lower.double())
    np.testing.assert_allclose(normal_above(lower, share), expected, rtol=0, atol=TOLERANCE[dtype])


@pytest.mark.parametrize("width", [1e-3, 1, 100])
def test_two_sided_quantiles_match_scipy_in_both_tails(width):
    starts = torch.tensor([*BOUNDS, -20.0, -60.0], dtype=torch.float64)
    lower, share = torch.cartesian_prod(starts, torch.tensor(SHARES[1:], dtype=torch.float64)).T
    drawn = normal_between(lower, lower + width, share)
    level = stats.truncnorm.cdf(drawn, lower, lower + width)
    np.testing.assert_allclose(level, torch.where(2 * lower + width >= 0, 1 - share, share), atol=1e-8)


def test_no_bound_gives_the_plain_normal():
    share = torch.tensor(SHARES, dtype=torch.float64)
    np.testing.assert_allclose(normal_above(torch.full_like(share, -torch.inf), share), stats.norm.isf(share))
