"""The trend step: the kernels with the coefficients integrated out, and then the coefficients of all profiles."""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.model.covariance.interface import Covariance
from frap_torch.sampler.randomness import Random
from frap_torch.sampler.state import Data, Model, State, choose

OVERRELAXATION = -0.8  # the correlation between old and new coefficients, each standardised by its conditional


class Evidence(NamedTuple):
    """All that the latents say about the trend. It stays the same while the trend moves and w does not."""

    gram: Tensor  # (batch, coefficient, coefficient): basis' Sigma^-1 basis
    score: Tensor  # (batch, series, coefficient): basis' Sigma^-1 (w summed over replicates)
    replicates: Tensor  # (batch, series, 1)
    lost: Tensor | None = None  # (batch, series, column, coefficient): a root of what the effects take from `gram`


class Conditional(NamedTuple):
    """The Gaussian conditional of all profiles' coefficients, stacked into one vector."""

    root: Tensor  # (batch, size, size): the Cholesky factor of its precision
    whitened_mean: Tensor  # (batch, size, 1): root' mean
    log_marginal: Tensor  # (batch,): log p(w) with the coefficients integrated out, up to a constant

    def where(self, accepted: Tensor, old: Conditional) -> Conditional:
        """This conditional for the chains that accepted, and `old` for the rest."""
        return Conditional(*(choose(accepted, a, b) for a, b in zip(self, old, strict=True)))


def gather_evidence(state: State, data: Data, covariance: Covariance, model: Model) -> Evidence:
    """Reduce the latents to their sufficient statistics."""
    size = model.basis.shape[1]
    gram, replicates = covariance.gram()[:, :size, :size], data.replicates.unsqueeze(-1)
    score = covariance.solve(state.residual.sum(2)).double() @ model.basis
    return Evidence(gram, score.baddbmm_(torch.bmm(state.weights * replicates, state.coefficients), gram), replicates)


def factor_precision(information: Tensor, prior: Tensor) -> tuple[Tensor, Tensor]:
    """Add each profile's prior to `information` (batch, profile, coefficient, profile, coefficient), and factor it."""
    information.diagonal(dim1=1, dim2=3).add_(prior.permute(0, 2, 3, 1))
    return torch.linalg.cholesky_ex(information.flatten(3, 4).flatten(1, 2))


def condition(evidence: Evidence, weights: Tensor, precision: Tensor, logdet: Tensor) -> Conditional:
    """Factor the coefficients' conditional. Where that fails, `log_marginal` is NaN and so rejects."""
    batch, profiles, size, _ = precision.shape
    overlap = torch.bmm(weights.mT, evidence.replicates * weights).view(batch, profiles, 1, profiles, 1)
    information = overlap * evidence.gram.view(batch, 1, size, 1, size)
    if evidence.lost is not None:
        lost = (weights[:, :, None, :, None] * evidence.lost.unsqueeze(3)).reshape(batch, -1, profiles * size)
        information -= torch.bmm(lost.mT, lost).view_as(information)
    root, failed = factor_precision(information, precision)
    score = torch.bmm(weights.mT, evidence.score).view(batch, -1, 1)
    whitened = torch.linalg.solve_triangular(root, score, upper=False)
    terms = root.diagonal(dim1=1, dim2=2).log().unsqueeze(-1).addcmul_(whitened, whitened, value=-0.5)
    log_marginal = logdet.sum(1).mul_(0.5).sub_(terms.sum((1, 2)))
    return Conditional(root, whitened, log_marginal.masked_fill_(failed.bool(), math.nan))


def update_kernel(
    state: State,
    model: Model,
    evidence: Evidence,
    current: Conditional,
    profile: int,
    proposal: tuple[Tensor, Tensor | float],
    random: Random,
) -> tuple[Conditional, Tensor]:
    """A Metropolis step on one profile's kernel, in place. `proposal` is a value and its log Hastings ratio.

    Returns the conditional after the step, and the log acceptance ratio.
    """
    value, log_hastings = proposal
    precision, logdet = model.trend.precision(value)
    kernel = state.kernel.select_scatter(value, 1, profile)
    precision = state.precision.select_scatter(precision, 1, profile)
    logdet = state.logdet.select_scatter(logdet, 1, profile)
    proposed = condition(evidence, state.weights, precision, logdet)
    log_prior = model.kernel_prior.log_density(torch.stack([state.kernel.select(1, profile), value], 1)).diff()
    log_ratio = (proposed.log_marginal - current.log_marginal).add_(log_prior.squeeze(1)).add_(log_hastings)
    accepted = random.accept(log_ratio)
    state.kernel = choose(accepted, kernel, state.kernel)
    state.precision = choose(accepted, precision, state.precision)
    state.logdet = choose(accepted, logdet, state.logdet)
    return proposed.where(accepted, current), log_ratio


def standardise(coefficients: Tensor, conditional: Conditional) -> Tensor:
    """The coefficients as standard normals, independent of the kernels and weights, which may then move."""
    return torch.baddbmm(conditional.whitened_mean, conditional.root.mT, coefficients.flatten(1)[..., None], beta=-1)


def draw_coefficients(standardised: Tensor, conditional: Conditional, random: Random) -> Tensor:
    """An over-relaxed draw (batch, size, 1): on the far side of the mean from the old coefficients."""
    whitened = conditional.whitened_mean.add(standardised, alpha=OVERRELAXATION)
    whitened.add_(random.normal(standardised), alpha=math.sqrt(1 - OVERRELAXATION**2))
    return torch.linalg.solve_triangular(conditional.root.mT, whitened, upper=True)
