"""About how many replicates would settle an open verdict.

Posterior draws take turns as the truth. Further replicates under each are simulated as the powers of the events in a
few bands of frequency, whose logs are about normal. All other draws are reweighted by that evidence, and the verdict's
rule is applied to the result. Powers vary more than this where events are rare, so the answer tends to be low there.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import logit, logsumexp

from frap_torch.analysis.memory.layers import Layers
from frap_torch.analysis.memory.verdict import AGAINST_LONG, FOR_LONG, LAG, NEGLIGIBLE, SURE
from frap_torch.analysis.posterior_draws import evenly_spaced

MULTIPLES = (1.5, 2, 3, 4, 6, 8)  # of the replicates so far. Beyond the last, too few draws keep any weight.
LIKELY = 0.5  # the share of futures that must reach a verdict
TRUTHS, MOST_DRAWS, BANDS = 200, 4000, 14
NULL_SHARE = 0.08  # the draws nearest to H = 1/2 stand for it
NEIGHBOURS = 10  # draws on either side of a truth that resemble it only because they follow it in the chain


def replicates_needed(layers: Layers, recorded: np.ndarray, factor: float) -> float:
    """The total at which a verdict becomes `LIKELY`, or infinity if none of `MULTIPLES` does that.

    Args:
        layers: the posterior so far.
        recorded: (replicate, interval), whether each was. Further replicates are taken to have such gaps too.
        factor: the Bayes factor so far.
    """
    count = int(recorded.any(1).sum())
    chances = chances_of_verdict(layers, recorded, factor)
    enough = (multiple for multiple, chance in zip(MULTIPLES, chances, strict=True) if chance >= LIKELY)
    return next((float(math.ceil(multiple * count)) for multiple in enough), math.inf)


def chances_of_verdict(layers: Layers, recorded: np.ndarray, factor: float) -> list[float]:
    """The share of futures that end in `long` or `not long`, for each of `MULTIPLES`."""
    kept = evenly_spaced(len(layers.hurst), MOST_DRAWS)
    scores, logits = _scores(layers, recorded)[kept], logit(layers.hurst[kept])
    above, null = logits > 0, abs(logits) <= np.quantile(abs(logits), NULL_SHARE)
    small = layers.long_correlation(LAG).ravel()[kept] < NEGLIGIBLE
    truths = evenly_spaced(len(kept), TRUTHS)
    apart = abs(truths[:, None] - np.arange(len(kept))) > NEIGHBOURS
    errors = np.random.default_rng(0).normal(size=scores[truths].shape)
    chances = []
    for multiple in MULTIPLES:
        expected = math.sqrt(multiple - 1) * scores
        log_weights = np.where(apart, (expected[truths] + errors) @ expected.T - (expected**2).sum(1) / 2, -np.inf)
        under_long, under_null = (logsumexp(log_weights[:, part], 1) - np.log(part.sum()) for part in (above, null))
        log_factor = math.log(factor) + under_long - under_null
        negligible = logsumexp(np.where(small, log_weights, -np.inf), 1) - logsumexp(log_weights, 1) >= math.log(SURE)
        decided = (log_factor >= math.log(FOR_LONG)) | (log_factor <= math.log(AGAINST_LONG)) | negligible
        chances.append(float(decided.mean()))
    return chances


def _scores(layers: Layers, recorded: np.ndarray) -> np.ndarray:
    """(draw, band): the log of each band's expected power, in standard errors of data like those so far."""
    length, lags = layers.length, np.r_[0, layers.lags(60)]
    covariance = event_covariance(layers.trend(), layers.at(lags).sum(1))
    pairs = np.fft.irfft((abs(np.fft.rfft(recorded, 2 * length)) ** 2).sum(0))[:length] / recorded.sum()
    # The expected periodogram is linear in the covariance, which is interpolated between the lags.
    hats = np.stack([np.interp(np.arange(length), lags, unit) for unit in np.eye(len(lags))]) * pairs
    spectra = 2 * np.fft.rfft(hats).real - hats[:, :1]
    edges = np.unique(np.r_[0, np.geomspace(1, spectra.shape[1], BANDS).round().astype(int)])
    widths = np.diff(edges)
    power = covariance @ (np.add.reduceat(spectra, edges[:-1], 1) / widths)
    freedom = np.where(edges[:-1] == 0, 1, 2 * widths) * recorded.sum() / length
    logs = np.log(power.clip(min=1e-12))
    return (logs - logs.mean(0)) * np.sqrt(freedom / 2)


def event_covariance(trend: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """The covariance of two events at the same height of the trend whose latents are so correlated, on average.

    With r = sin(u), its derivative in u is exp(-g^2 / (1 + r)) / (2 pi).
    """
    edges = np.linspace(-np.pi / 2, np.pi / 2, 513)
    heights = np.quantile(trend, (np.arange(32) + 0.5) / 32)[:, None]
    slope = np.exp(-(heights**2) / (1 + np.sin((edges[1:] + edges[:-1]) / 2))).mean(0) / (2 * np.pi)
    table = np.r_[0, np.cumsum(slope * np.diff(edges))]
    return np.interp(np.arcsin(correlation.clip(-1, 1)), edges, table - table[len(table) // 2])
