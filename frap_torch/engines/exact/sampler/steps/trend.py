"""The trend step: the kernels with the coefficients integrated out, and then the coefficients of all profiles."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.adaptation import Tuning
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State, choose
from frap_torch.engines.exact.sampler.tries import choose_try, scatter, standardised

OVERRELAXATION = -0.8  # the correlation between old and new coefficients, each standardised by its conditional
# How often a kernel's tries are not independent, and the widening of their normal, whose tails are too light.
NEAR, FAR = (1 / 2, 1.25), (1 / 8, 1.5)


class Metric(Protocol):
    """What the mean's steps need of a `Covariance`."""

    def solve(self, x: Tensor) -> Tensor:
        """Sigma^-1 x for each row of x."""

    def gram(self) -> Tensor:
        """basis' Sigma^-1 basis."""


class TrendEvidence(NamedTuple):
    """All that the latents say about the trend. It stays the same while the trend moves and w does not."""

    gram: Tensor  # (batch, coefficient, coefficient): basis' Sigma^-1 basis
    score: Tensor  # (batch, series, coefficient): basis' Sigma^-1 (w summed over replicates)
    replicates: Tensor  # (batch, series, 1)
    lost: Tensor | None = None  # (batch, series, column, coefficient): a root of what other terms take from `gram`


class Conditional(NamedTuple):
    """The Gaussian conditional of all profiles' coefficients, stacked into one vector."""

    root: Tensor  # (batch, size, size): the Cholesky factor of its precision
    whitened_mean: Tensor  # (batch, size, 1): root' mean
    log_marginal: Tensor  # (batch,): log p(w) with the coefficients integrated out, up to a constant

    def where(self, accepted: Tensor, old: Conditional) -> Conditional:
        """This conditional for the chains that accepted, and `old` for the rest."""
        return Conditional(*(choose(accepted, a, b) for a, b in zip(self, old, strict=True)))


def gather_evidence(state: State, data: Data, metric: Metric, model: Model) -> TrendEvidence:
    """Reduce the latents to their sufficient statistics."""
    size = model.basis.shape[1]
    gram, replicates = metric.gram()[:, :size, :size], data.replicates.unsqueeze(-1)
    score = metric.solve(state.residual.sum(2)).double() @ model.basis
    return TrendEvidence(
        gram, score.baddbmm_(torch.bmm(state.weights * replicates, state.coefficients), gram), replicates
    )


def factor_precision(information: Tensor, prior: Tensor) -> tuple[Tensor, Tensor]:
    """Factor the sum of `information` (batch, profile, coefficient, profile, coefficient) and each profile's prior.

    The prior may have an axis of tries before the batch.
    """
    total = information.flatten(3, 4).flatten(1, 2)
    total = total.expand(prior.shape[0], -1, -1, -1).contiguous() if prior.ndim == 5 else total
    if prior.shape[-2] == 1:
        total.diagonal(dim1=-2, dim2=-1).add_(prior.flatten(-3))
    else:
        blocks = total.view(*total.shape[:-2], *information.shape[1:]).diagonal(dim1=-4, dim2=-2)
        blocks.add_(prior.movedim(-3, -1))
    return torch.linalg.cholesky_ex(total)


def condition(evidence: TrendEvidence, weights: Tensor, precision: Tensor, logdet: Tensor) -> Conditional:
    """Factor the coefficients' conditional. Where that fails, `log_marginal` is NaN and so rejects."""
    (batch, _, profiles), size = weights.shape, precision.shape[-1]
    overlap = torch.bmm(weights.mT, evidence.replicates * weights).view(batch, profiles, 1, profiles, 1)
    information = overlap * evidence.gram.view(batch, 1, size, 1, size)
    if evidence.lost is not None:
        lost = (weights[:, :, None, :, None] * evidence.lost.unsqueeze(3)).reshape(batch, -1, profiles * size)
        information -= torch.bmm(lost.mT, lost).view_as(information)
    root, failed = factor_precision(information, precision)
    score = torch.bmm(weights.mT, evidence.score).view(batch, -1, 1)
    whitened = torch.linalg.solve_triangular(root, score.expand(*root.shape[:-1], 1), upper=False)
    terms = root.diagonal(dim1=-2, dim2=-1).log().unsqueeze(-1).addcmul_(whitened, whitened, value=-0.5)
    log_marginal = logdet.sum(-1).mul_(0.5).sub_(terms.sum((-2, -1)))
    return Conditional(root, whitened, log_marginal.masked_fill_(failed.bool(), math.nan))


def update_kernel(
    state: State, model: Model, evidence: TrendEvidence, profile: int, tuning: Tuning, count: int, random: Random
) -> tuple[Conditional, Conditional]:
    """Try `count` new values of one profile's kernel, in place. Returns the conditional before and after.

    The tries are independent, or else lie at a random distance, because the conditional can be far narrower in one
    part of the posterior than in another. Several tries can afford to miss, so they go further.
    """
    batch, (near, widening) = len(state.kernel), FAR if count > 2 else NEAR
    centre, spread = tuning.kernel_centre[:, profile], widening * tuning.kernel_spread[:, profile]
    angle = random.uniform(state.kernel[:, :1, :1]).mul_(math.pi / 2 / near).clamp_(max=math.pi / 2)
    steps = random.normal(angle, (batch, count + 1, 2)).mul_(angle.sin())
    points = scatter(standardised(state.kernel[:, profile], centre, spread), angle.cos(), steps)
    values = torch.baddbmm(centre.unsqueeze(1), points, spread.mT).transpose(0, 1)
    old, new = (state.kernel, state.precision, state.logdet), (values[1:], *model.trend.precision(values[1:]))
    kernel, precision, logdet = (_with_tries(*pair, profile) for pair in zip(old, new, strict=True))
    conditional = condition(evidence, state.weights, precision, logdet)
    log_weight = model.kernel_prior.log_density(values.contiguous()).add_(conditional.log_marginal).T
    index = choose_try(log_weight.add(points.square_().sum(-1), alpha=0.5), random).squeeze(1)
    index = torch.arange(batch, device=index.device).add_(index, alpha=batch)
    state.kernel, state.precision, state.logdet, *after = (
        tried.flatten(0, 1).index_select(0, index) for tried in (kernel, precision, logdet, *conditional)
    )
    return Conditional(*(tried[0] for tried in conditional)), Conditional(*after)


def _with_tries(now: Tensor, values: Tensor, profile: int) -> Tensor:
    """`now` (batch, profile, ...), and after it a copy for each of the profile's `values` (try, batch, ...)."""
    if now.shape[1] == 1:
        return torch.cat([now.unsqueeze(0), values.unsqueeze(2)])
    tries = now.repeat(len(values) + 1, *[1] * now.ndim)
    tries[1:, :, profile] = values
    return tries


def whiten(coefficients: Tensor, conditional: Conditional) -> Tensor:
    """The coefficients as standard normals, independent of the kernels and weights, which may then move."""
    return torch.baddbmm(conditional.whitened_mean, conditional.root.mT, coefficients.flatten(1)[..., None], beta=-1)


def draw_coefficients(old: Tensor, conditional: Conditional, correlation: float, random: Random) -> Tensor:
    """Coefficients (batch, size, 1) whose `whiten`ed form has that correlation with the old one."""
    whitened = conditional.whitened_mean.add(old, alpha=correlation)
    whitened.add_(random.normal(old), alpha=math.sqrt(1 - correlation**2))
    return torch.linalg.solve_triangular(conditional.root.mT, whitened, upper=True)
