"""The quantile step: one long jump of the noise and the trend, with the latents' sequential quantiles held fixed.

The latents say ten to a hundred times as much about the noise as the events do, and their quantiles only two to four
times. But a new value then costs a pass over the intervals, so the jump is aimed: by the slope of the log likelihood,
and by a curvature that warm-up measures. A Metropolis test makes it exact, however good or bad the aim is.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

from torch import Tensor

from frap_torch.engines.exact.sampler.adaptation import Clock, Tuning, pooled
from frap_torch.engines.exact.sampler.quantiles import Passes, Path, Quantiles, Slopes
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State
from frap_torch.engines.exact.sampler.steps.aiming import NoiseAim, TrendAim, patches_ahead
from frap_torch.model.covariance.dense import Dense

NUDGE = 0.02  # of a feature, for the differences that measure the curvature
ACCEPTANCE = 0.5  # at which the trend's step size aims; the noise alone is accepted about three times in four
TREND_STEPS = (0.1, 1.0)  # the range of that step size
LEAST_INFORMATION = 0.02  # about the trend at an interval, so that it has a limit where nothing ever happens
FORGETTING = 0.05  # of the trend's information, in a call during warm-up


class QuantileStep:
    """The step for one batch of data, and a model with one profile."""

    def __init__(self, model: Model, data: Data, dense: Dense, chains: int) -> None:
        self._model, self._data, self._dense, self._chains = model, data, dense, chains

    @cached_property
    def _passes(self) -> Passes:
        return Passes(self._data)

    def __call__(self, state: State, tuning: Tuning, clock: Clock, random: Random) -> None:
        """Update the noise, the mean and the latents in place."""
        model, data, dense, passes = self._model, self._data, self._dense, self._passes
        factor = dense.factor(state.noise)
        quantiles, path = passes.read(factor.root, state.mean, state.residual)
        slopes, log_ratio = passes.slopes(quantiles, path), -path.log_likelihood()
        if not tuning.noise_information.numel():
            tuning.noise_information = self._noise_information(state, factor.by_lag, quantiles, path)
        slope = dense.slope(factor, slopes.covariance)
        if not tuning.patch_centre.numel():
            tuning.patch_centre, tuning.patch_root = patches_ahead(
                state, model, data, dense, slope, tuning.noise_information, self._chains, random
            )

        new, noise = replace(state), NoiseAim(state, model, data, dense, slope, tuning, random)
        new.noise, factor = noise.position, dense.factor(noise.position)
        noise.scale_halfway(new)
        trend = self._aim_trend(new, slopes, tuning, clock, random)
        noise.scale_halfway(new)
        new.set_mean(model, data)

        path = passes.rebuild(quantiles, factor.root, new.mean)
        slopes, new.residual = passes.slopes(quantiles, path), data.without_padding(passes.residual(path, new.mean))
        log_ratio += path.log_likelihood() + noise.correction(new, dense.slope(factor, slopes.covariance))
        log_ratio += trend.correction(self._in_coefficients(slopes))
        if clock.before():
            clock.adapt(tuning.quantile_step, log_ratio, ACCEPTANCE)
            tuning.quantile_step = pooled(tuning.quantile_step, self._chains).clamp_(*TREND_STEPS)
        state.accept(random.accept(log_ratio), new)

    def _in_coefficients(self, slopes: Slopes) -> Tensor:
        return slopes.mean.sum(-1).T.double() @ self._model.basis

    def _aim_trend(self, state: State, slopes: Slopes, tuning: Tuning, clock: Clock, random: Random) -> TrendAim:
        if not tuning.trend_information.numel():
            tuning.trend_information = self._trend_information(slopes)
        elif clock.before():
            tuning.trend_information = tuning.trend_information.lerp(self._trend_information(slopes), FORGETTING)
        information = tuning.trend_information / tuning.quantile_step.square().view(-1, 1, 1)
        return TrendAim(state, self._model, self._in_coefficients(slopes), information, tuning, random)

    def _trend_information(self, slopes: Slopes) -> Tensor:
        """The sum of the squares of the replicates' slopes. It is positive definite even if the basis is redundant."""
        basis = self._model.basis
        by_row = (slopes.mean.permute(1, 2, 0) @ basis.to(slopes.mean.dtype)).double()
        information = pooled(by_row.mT @ by_row, self._chains).add_(basis.T @ basis, alpha=LEAST_INFORMATION)
        information.diagonal(dim1=1, dim2=2).mul_(1 + 1e-8).add_(1e-6)
        return information

    def _noise_information(self, state: State, by_lag: Tensor, quantiles: Quantiles, path: Path) -> Tensor:
        """Fisher's, in the features, from how each of them moves the centres. It takes a pass for each."""
        passes, weights, centre = self._passes, self._passes.sensitivity(path) / NUDGE, path.centre()
        directions = self._dense.directions(by_lag)
        changes = centre.new_empty(len(by_lag), len(directions), len(centre), centre.shape[2])
        for direction, change in zip(directions, changes.unbind(1), strict=True):
            moved = passes.rebuild(quantiles, self._dense.root(by_lag.add(direction, alpha=NUDGE)), state.mean)
            change.copy_(moved.centre().sub_(centre).mul_(weights).transpose(0, 1))
        return pooled((changes.flatten(2) @ changes.flatten(2).mT).double(), self._chains)
