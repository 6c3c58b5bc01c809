import pytest
import torch

from frap_torch.model.tridiagonal import Factor, times


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 8, 9, 152])
def test_the_factor_agrees_with_the_dense_matrix(size):
    generator = torch.Generator().manual_seed(size)
    beside = torch.rand(3, size - 1, generator=generator, dtype=torch.float64) * 2 - 1
    diagonal = 2 + torch.rand(3, size, generator=generator, dtype=torch.float64)
    dense = torch.diag_embed(diagonal) + torch.diag_embed(beside, 1) + torch.diag_embed(beside, -1)
    factor, units = Factor(diagonal, beside), torch.eye(size, dtype=torch.float64)[:, None].expand(-1, 3, -1)
    whitened, coloured = (apply(units).permute(1, 2, 0) for apply in (factor.whiten, factor.colour))
    root = torch.linalg.cholesky(dense)  # in some builds of torch, a batch of large LU factors fails on several threads
    torch.testing.assert_close(coloured, whitened.mT)
    torch.testing.assert_close(coloured @ whitened, torch.cholesky_inverse(root))
    torch.testing.assert_close(factor.variances(), torch.cholesky_inverse(root).diagonal(0, 1, 2))
    torch.testing.assert_close(factor.log_determinant(), 2 * root.diagonal(0, 1, 2).log().sum(1))
    torch.testing.assert_close(times(diagonal, beside, units).permute(1, 2, 0), dense)


def test_a_matrix_that_is_not_positive_definite_gives_nan():
    assert Factor(torch.ones(3), torch.full((2,), 0.9)).log_determinant().isnan()
