"""What the scan keeps of one series: each model's evidence, and particles from its posterior."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import logsumexp, softmax
from torch import Tensor

from frap_torch.verdict.weighing.models import MODELS, RIVALS, Candidate, Lags, Parameters
from frap_torch.verdict.weighing.scatter import Correlation

IS_LONG = np.array([model.long is not None for model in MODELS])
LOG_PRIOR = -np.log(2 * np.where(IS_LONG, len(MODELS) - len(RIVALS), len(RIVALS)))  # even odds, and even within a side


@dataclass(frozen=True)
class Particles:
    """Points (dimension, particle) of one model, on the host."""

    model: Candidate
    points: Tensor
    window: int

    @property
    def parameters(self) -> Parameters:
        """With one row."""
        return Parameters(self.model, self.points[None], self.points.new_full((1,), self.window))

    def at(self, lags: np.ndarray, window: int | None = None) -> Lags:
        """Lags above 0 as the parameters take them. In another `window`, the replicates' curves stretch with it."""
        values = torch.from_numpy(lags.astype(np.float64))[None]
        return Lags.of(values, values.new_full((1,), window or self.window))

    def mean_correlation(self, window: int | None = None) -> Correlation:
        """Over the particles."""

        def correlation(lags: np.ndarray) -> np.ndarray:
            parts, parameters = np.array_split(lags, 1 + len(lags) // 4096), self.parameters
            means = [parameters.correlation(self.at(part, window))[0].mean(-1) for part in parts]
            return torch.cat(means).double().numpy().clip(max=1)

        return correlation


@dataclass(frozen=True)
class Posterior:
    """Along `MODELS`."""

    log_evidence: np.ndarray
    errors: np.ndarray  # of Monte Carlo
    points: Tensor  # (model, dimension, particle), of equal weight within a model and in no order
    window: int

    @property
    def log_factor(self) -> float:
        """The log of the Bayes factor for long memory."""
        joint = self.log_evidence + LOG_PRIOR
        return float(logsumexp(joint[IS_LONG]) - logsumexp(joint[~IS_LONG]))

    @property
    def log_factor_mcse(self) -> float:
        """Its Monte Carlo error, given the covariance of the powers."""
        return float(np.linalg.norm((self.weights(IS_LONG) + self.weights(~IS_LONG)) * self.errors))

    def weights(self, among: np.ndarray | None = None) -> np.ndarray:
        """The models' probabilities, given that one of those marked holds."""
        return softmax(np.where(True if among is None else among, self.log_evidence + LOG_PRIOR, -np.inf))

    def particles(self, model: int, chosen: slice = slice(None)) -> Particles:
        """Those of the model with this number."""
        return Particles(MODELS[model], self.points[model, :, chosen], self.window)

    def mixture(self, count: int, among: np.ndarray | None = None) -> Sequence[Particles]:
        """So many particles in all, from each model by its probability."""
        counts = np.diff(np.rint(count * np.r_[0, self.weights(among).cumsum()])).astype(int)
        return [self.particles(model, slice(own)) for model, own in enumerate(counts) if own]

    def truths(self, count: int, among: np.ndarray) -> list[Particles]:
        """As `mixture`, but one by one."""
        size = self.points.shape[-1]
        models = np.searchsorted(self.weights(among).cumsum(), (np.arange(count) + 0.5) / count)
        return [self.particles(model, slice(k % size, k % size + 1)) for k, model in enumerate(models)]

    def draws(self, of: Callable[[Particles], Tensor], among: np.ndarray | None = None) -> np.ndarray:
        """Of any (1, ..., particle) that follows from the particles, over the models."""
        return torch.cat([of(part)[0] for part in self.mixture(self.points.shape[-1], among)], -1).double().numpy()
