"""Proposals that follow the slope of a log likelihood, for the quantile step.

Each is made from the slope at the present point. Its `correction` takes the slope at the proposed point, and returns
its part of the log Metropolis ratio: the priors, and the chance of the way back over that of the way there.
"""

from __future__ import annotations

import math
from dataclasses import replace

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.adaptation import Tuning, pooled
from frap_torch.engines.exact.sampler.patches import Patches, lay_patches
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State
from frap_torch.engines.exact.sampler.steps import trend
from frap_torch.engines.exact.sampler.steps.scale import mean_dimension, prior_quadratic, scale_mean
from frap_torch.model.covariance.dense import Dense

TRIES = 128
SURER = 3  # about how many times as much the quantiles say about the noise as the events do


def _in_scale(information: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """The information between the features and log c (batch, feature, 1), and that of log c (batch, 1)."""
    cross = information.sum(2, keepdim=True).mul_(-2)
    return cross, cross.sum(1).mul_(-2).add_(2 * size)


def _slope_in_scale(state: State, model: Model, data: Data, slope: Tensor) -> Tensor:
    return (mean_dimension(model, data) - prior_quadratic(state, model, data) - 2 * slope.sum(1)).unsqueeze(1)


def patches_ahead(
    state: State,
    model: Model,
    data: Data,
    dense: Dense,
    slope: Tensor,
    information: Tensor,
    chains: int,
    random: Random,
) -> Patches:
    """Around where the slopes of a data set's chains point, with the mean's factor integrated out."""
    slope, (cross, precision) = slope.double(), _in_scale(information, mean_dimension(model, data))
    information = information - cross * cross.mT / precision.unsqueeze(-1)
    score = slope - cross.squeeze(-1) * _slope_in_scale(state, model, data, slope) / precision
    score += (information @ dense.features(state.noise).double().unsqueeze(-1)).squeeze(-1)
    return lay_patches(dense.features, information / SURER, pooled(score, chains) / SURER, model.noise_prior, random)


class NoiseAim:
    """A new noise, chosen among many tries by the prior and a quadratic in the features; and a factor for the mean.

    The events fix the mean in units of the noise within a replicate. So the noise can move far only if the mean is
    rescaled with it. To the likelihood, a factor c on the mean is the same as -2 log c added to every feature.
    """

    def __init__(
        self, state: State, model: Model, data: Data, dense: Dense, slope: Tensor, tuning: Tuning, random: Random
    ) -> None:
        self._model, self._data, self._size = model, data, mean_dimension(model, data)
        patches = Patches(tuning.patch_centre, tuning.patch_root)
        tries = torch.cat([state.noise.unsqueeze(1), patches.draw(TRIES, random)], 1)
        self._prior = model.noise_prior.log_density(tries).sub_(patches.log_density(tries))  # over the tries' density
        self._features, self._information = dense.features(tries).double(), tuning.noise_information
        self._cross, self._precision = _in_scale(self._information, self._size)

        chances, centres = self._chances(torch.zeros_like(self._precision, dtype=torch.long), slope, state)
        self._chosen = random.choose(chances, 1)
        jitter = random.normal(self._precision)
        self._log_factor = centres.gather(1, self._chosen).addcmul_(jitter, self._precision.rsqrt())
        self._log_ratio = (self._prior - chances).gather(1, self._chosen).addcmul_(jitter, jitter, value=0.5)
        self.position = tries.gather(1, self._chosen.unsqueeze(-1).expand_as(tries[:, :1])).squeeze(1)

    def _chances(self, origin: Tensor, slope: Tensor, state: State) -> tuple[Tensor, Tensor]:
        """From the try `origin`: the log chance of choosing each other one, and the mean of its log c."""
        change = self._features - self._features.gather(1, origin.unsqueeze(-1).expand(-1, -1, slope.shape[1]))
        slope, pull = slope.double(), (change @ self._cross).squeeze(-1)
        in_scale = _slope_in_scale(state, self._model, self._data, slope) - pull
        gain = torch.baddbmm(slope.unsqueeze(1), change, self._information, alpha=-0.5).mul_(change).sum(-1)
        centres = in_scale / self._precision
        weight = gain.add_(self._prior).addcmul_(centres, in_scale, value=0.5).nan_to_num_(-math.inf)
        return weight.scatter_(1, origin, -math.inf).log_softmax(1), centres

    def scale_halfway(self, state: State) -> None:
        """Multiply the mean's unknowns by the root of c. A move between two such calls is the same on the way back."""
        quadratic = prior_quadratic(state, self._model, self._data).unsqueeze(1)
        self._log_ratio += (self._size * self._log_factor - quadratic * self._log_factor.expm1()) / 2
        scale_mean(state, self._model, self._data, (self._log_factor / 2).exp().unsqueeze(-1))

    def correction(self, state: State, slope: Tensor) -> Tensor:
        """(batch,), at the proposed state."""
        chances, centres = self._chances(self._chosen, slope, state)
        missed = (self._log_factor + centres[:, :1]).square() * self._precision
        return (self._log_ratio + chances[:, :1] - self._prior[:, :1] - missed / 2).squeeze(1)


class TrendAim:
    """Moves a single profile and its kernel in place, by the trend's own step given a made-up observation of it.

    That observation lies up the slope from the present coefficients, and its precision is `information`.
    """

    def __init__(
        self, state: State, model: Model, slope: Tensor, information: Tensor, tuning: Tuning, random: Random
    ) -> None:
        self._root = torch.linalg.cholesky_ex(information).L
        pull = self._whiten(slope)
        error = random.normal(pull).add_(pull)
        seen = torch.baddbmm(error, self._root.mT, state.coefficients.mT)
        evidence = trend.TrendEvidence(information, (self._root @ seen).mT, torch.ones_like(seen[:, :1]))
        one = replace(state, weights=evidence.replicates)  # all series have the same trend
        _, conditional = trend.update_kernel(one, model, evidence, 0, tuning, model.kernel_tries, random)
        state.kernel, state.precision, state.logdet = one.kernel, one.precision, one.logdet
        state.coefficients = trend.draw_coefficients(seen, conditional, 0.0, random).mT.contiguous()
        self._before, self._error = _tilt(pull, error), seen.sub_(self._root.mT @ state.coefficients.mT)

    def _whiten(self, slope: Tensor) -> Tensor:
        return torch.linalg.solve_triangular(self._root, slope.unsqueeze(-1), upper=False)

    def correction(self, slope: Tensor) -> Tensor:
        """(batch,)."""
        return _tilt(self._whiten(slope), self._error) - self._before


def _tilt(pull: Tensor, error: Tensor) -> Tensor:
    """log N(error; pull, I) - log N(error; 0, I)."""
    return error.sub(pull, alpha=0.5).mul_(pull).sum((1, 2))
