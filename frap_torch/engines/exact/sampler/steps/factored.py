"""The step for any term with a `Factored` basis: its scales with its coefficients integrated out, and then those.

With the factors A over replicates and B over intervals, the information is the Kronecker product of A'A and
B' Sigma^-1 B, and the score is A' residual Sigma^-1 B. So the latents are read once, by a thin product.
"""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor
from torch.linalg import cholesky_ex, solve_triangular

from frap_torch.engines.exact.sampler.adaptation import Clock, Tuning
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, FactoredPrior, Model, State
from frap_torch.model.covariance.interface import Covariance
from frap_torch.model.mean.basis import Factored
from frap_torch.model.mean.design import Design


class Given(NamedTuple):
    """The coefficients' conditional at some scales. All start (batch, series)."""

    scales: Tensor
    root: Tensor  # the Cholesky factor of its precision
    whitened: Tensor  # (coefficient, 1): root' mean
    log_density: Tensor  # of the scales, up to a constant. NaN where the factor failed, which rejects.


def move_factored(
    state: State, model: Model, data: Data, covariance: Covariance, tuning: Tuning, clock: Clock, random: Random
) -> None:
    """Update each such term in turn, with the mean and the residual, in place."""
    for basis, prior in zip(data.factored, model.factored, strict=True):
        evidence = _evidence(basis, state.factored[..., prior.coefficients], state.residual, covariance)
        given = _given(state.factored_scales[..., prior.scales], prior, *evidence)
        for index, step_size in enumerate(tuning.factored_step[..., prior.scales].unbind(-1)):
            scales = given.scales.clone()
            scales[..., index].addcmul_(step_size, random.normal(step_size))
            tried = _given(scales, prior, *evidence)
            log_ratio = tried.log_density - given.log_density
            clock.adapt(step_size, log_ratio)
            accepted = random.accept(log_ratio)
            given = Given(*(_chosen(accepted, new, old) for new, old in zip(tried, given, strict=True)))
        drawn = solve_triangular(given.root.mT, given.whitened + random.normal(given.whitened), upper=True)
        state.factored, state.factored_scales = state.factored.clone(), state.factored_scales.clone()
        state.factored[..., prior.coefficients], state.factored_scales[..., prior.scales] = drawn[..., 0], given.scales
        state.residual += state.refresh_mean(model, data)


def _evidence(
    basis: Factored | Design, present: Tensor, residual: Tensor, covariance: Covariance
) -> tuple[Tensor, Tensor]:
    """The information (batch, series, coefficient, coefficient), and the score at coefficients of zero."""
    if isinstance(basis, Factored):
        information, score = _of_factors(basis, residual, covariance)
    elif basis.by_interval.shape[2]:
        fixed = basis.by_replicate[..., None].expand(-1, -1, -1, -1, residual.shape[-1])
        columns = torch.cat([basis.by_interval, fixed], 2)
        solved = covariance.solve(columns.flatten(1, 3)).reshape(*columns.shape[:3], -1).double()
        information, score = solved @ columns.flatten(3).double().mT, solved @ residual.flatten(2)[..., None].double()
    else:
        information, score = _of_factors(Factored(basis.by_replicate.mT, residual.new_ones(1, 1)), residual, covariance)
    return information, score + information @ present.unsqueeze(-1)


def _of_factors(basis: Factored, residual: Tensor, covariance: Covariance) -> tuple[Tensor, Tensor]:
    rows, columns = basis.by_replicate.double(), basis.by_interval.expand(residual.shape[-1], -1)
    solved = covariance.solve(columns.T.repeat(len(residual), 1, 1))
    between, within = rows.mT @ rows, solved.double() @ columns.double()
    information = (between[:, :, :, None, :, None] * within[:, None, None, :, None]).flatten(4).flatten(2, 3)
    return information, (rows.mT @ (residual @ solved.mT.unsqueeze(1)).double()).flatten(2).unsqueeze(-1)


def _given(scales: Tensor, prior: FactoredPrior, information: Tensor, score: Tensor) -> Given:
    precision, logdet = prior.precision(scales)
    precision = torch.diag_embed(precision.squeeze(-2)) if precision.shape[-2] == 1 else precision
    root, failed = cholesky_ex(information + precision)
    whitened = solve_triangular(root, score, upper=False)
    density = (logdet + whitened.square().sum((-2, -1))) / 2 - root.diagonal(dim1=-2, dim2=-1).log().sum(-1)
    density += prior.scale_prior.log_density(scales)
    return Given(scales, root, whitened, density.masked_fill_(failed.bool(), torch.nan))


def _chosen(accepted: Tensor, new: Tensor, old: Tensor) -> Tensor:
    return torch.where(accepted.view(*accepted.shape, *[1] * (old.ndim - 2)), new, old)
