import pytest
import torch
from scipy.linalg import toeplitz

from frap_torch.model.covariance.innovations import innovation_blocks
from frap_torch.model.noise import NOISES
from frap_torch.model.noise.family import autocovariance

HURSTS = torch.tensor([1e-4, 0.05, 0.3, 0.5, 0.51, 0.75, 0.9, 0.99, 0.9999], dtype=torch.float64)


@pytest.mark.parametrize("length", [2, 13, 365, 31046])
def test_geometric_terms_give_the_fractional_autocovariance(length):
    weights, ratios, *_ = NOISES["fgn"](length).state_space(HURSTS[:, None], length)
    rebuilt = (weights[:, None] * ratios[:, None] ** torch.arange(length - 1)[:, None]).sum(-1)
    exact = autocovariance(NOISES["fgn"](length), HURSTS[:, None], length)[:, 1:]
    assert (rebuilt - exact).abs().max() < 1e-7
    torch.testing.assert_close(rebuilt, exact, rtol=2e-5, atol=1e-15)


@pytest.mark.parametrize(
    ("name", "parameter"), [("fgn", HURSTS), ("ar1", torch.tensor([-0.99, 0.0, 0.4, 0.999], dtype=torch.float64))]
)
def test_blocks_are_the_cholesky_factor(name, parameter):
    length, size, state, rows = 96, 8, 0.0, []
    innovations = torch.eye(length, dtype=torch.float64).split(size)
    for block, e in zip(
        innovation_blocks(NOISES[name](length), parameter[:, None], length, size), innovations, strict=True
    ):
        state = state + torch.zeros_like(block.gain @ e)
        rows.append(block.readout @ state + block.factor @ e)
        state = block.decay[..., None] * state + block.gain @ e
    for factor, column in zip(
        torch.cat(rows, 1), autocovariance(NOISES[name](length), parameter[:, None], length), strict=True
    ):
        torch.testing.assert_close(factor, torch.linalg.cholesky(torch.tensor(toeplitz(column))), rtol=0, atol=1e-5)
