import numpy as np
import pytest
import torch
from scipy.linalg import solve_toeplitz
from scipy.special import logit

from frap_torch.model.covariance.circulant import colour, draw_noise
from frap_torch.model.covariance.table import CovarianceTable
from frap_torch.model.mean.trends import make_trend
from frap_torch.model.noise import NOISES
from frap_torch.model.noise.family import Sampled, autocovariance
from tests.support import dense

VALUES = {
    "fgn": [0.02, 0.1, 0.2, 0.35, 0.499, 0.5, 0.6, 0.75, 0.88, 0.97, 0.995],
    "ar1": [-0.98, -0.5, 0.0, 0.3, 0.9, 0.99],
}


def fgn_autocovariance(hurst, length):
    return autocovariance(NOISES["fgn"](length), hurst[None], length)


def build(noise, length, dtype, stride=1):
    lower = NOISES[noise].parameters[0].lower
    position = torch.from_numpy(logit((np.array(VALUES[noise]) - lower) / (1 - lower)))
    basis = make_trend("rate", length).basis
    return (
        CovarianceTable(Sampled(NOISES[noise](stride * length), stride), basis, dtype, torch.device("cpu")),
        position,
        basis.numpy(),
    )


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-6), (torch.float32, 1e-5)])
@pytest.mark.parametrize(("length", "stride"), [(2, 1), (7, 1), (90, 1), (180, 1), (365, 1), (90, 2), (24, 60)])
@pytest.mark.parametrize("noise", VALUES)
def test_algebra_matches_dense_float64(noise, length, stride, dtype, tolerance):
    table, position, basis = build(noise, length, dtype, stride)
    covariance, terms = table.at(position[:, None]), table.terms(position)
    sigmas = np.stack([dense.covariance(noise, value, stride * length)[::stride, ::stride] for value in VALUES[noise]])
    inverses = np.linalg.inv(sigmas)
    identity = torch.eye(length, dtype=dtype).repeat(len(position), 1, 1)
    floor = covariance.white_sd.double().numpy() ** 2
    np.testing.assert_allclose(covariance.pull(identity), floor * inverses, rtol=0, atol=tolerance / 10)
    np.testing.assert_allclose(terms @ table.logdet, np.linalg.slogdet(sigmas)[1], rtol=0, atol=1e-7)

    grams = basis.T @ inverses @ basis
    scale = abs(grams).max((1, 2), keepdims=True)
    np.testing.assert_allclose(covariance.gram().numpy() / scale, grams / scale, rtol=0, atol=tolerance)
    rows = table.transform(torch.from_numpy(basis.T).to(dtype).repeat(len(position), 1, 1, 1))
    np.testing.assert_allclose(
        covariance.between(rows)[:, 0].numpy() / scale, grams / scale, rtol=0, atol=10 * tolerance
    )

    x = np.random.default_rng(0).normal(size=(len(position), 5, length)) @ np.linalg.cholesky(sigmas).mT
    quadratic = (table.quadratic_series(torch.from_numpy(x).to(dtype)) * covariance.terms).sum(1)
    np.testing.assert_allclose(quadratic, (x @ inverses * x).sum((1, 2)), rtol=tolerance)


@pytest.mark.parametrize("length", [2, 7, 90])
@pytest.mark.parametrize("noise", VALUES)
def test_smooth_and_white_parts_add_up_to_sigma(noise, length):
    table, position, _ = build(noise, length, torch.float64)
    covariance = table.at(position[:, None])
    size = 2 * covariance.excess.shape[2]
    units = torch.eye(size, dtype=torch.float64).view(size, -1, 2).repeat(len(position), 1, 1, 1)
    root = colour(covariance.excess, units, length)
    total = root.mT @ root + covariance.white_sd**2 * torch.eye(length)
    for value, found, sd in zip(VALUES[noise], total, covariance.white_sd, strict=True):
        sigma = dense.covariance(noise, value, length)
        np.testing.assert_allclose(found, sigma, rtol=0, atol=1e-7)
        if noise == "fgn" and length > 2:
            assert sd**2 > 0.4 * np.linalg.eigvalsh(sigma)[0]  # a smaller white part would mix slowly


@pytest.mark.parametrize("length", [2500, pytest.param(31046, marks=pytest.mark.slow)])
def test_long_series_match_levinson(length):
    table, position, _ = build("fgn", length, torch.float32)
    hurst = torch.tensor(VALUES["fgn"], dtype=torch.float64)
    x = draw_noise(NOISES["fgn"](length), hurst[:, None], 1, length, torch.Generator().manual_seed(0))
    found = (table.quadratic_series(x.float()) * table.at(position[:, None]).terms).sum(1)
    for index in (0, 7, 10):
        row = x[index, 0].numpy()
        exact = row @ solve_toeplitz(fgn_autocovariance(hurst[index], length).numpy(), row)
        assert float(found[index]) == pytest.approx(exact, rel=1e-5)


def test_autocovariance_keeps_its_digits_at_long_lags():
    found = fgn_autocovariance(torch.tensor(0.7, dtype=torch.float64), 1_000_001)[-1]
    assert float(found) == pytest.approx(0.7 * 0.4 * 1e6**-0.6, rel=1e-10)
