"""What one series shows, whatever its verdict: from the events themselves, and from the scan's fits."""

from __future__ import annotations

import math

import numpy as np
import torch

from frap_torch.verdict.weighing.models import RIVALS
from frap_torch.verdict.weighing.posterior import IS_LONG, Particles, Posterior

NEEDED = 3.0  # the Bayes factor by which more time scales must beat fewer
FAINT = 0.1  # dependence reaches as far as it keeps this correlation
BUSY = 0.9  # the quantile of a busy replicate, and one less that of a quiet one
SCALES = [f"time_scale_{number}" for number in range(1, len(RIVALS))]


def observed(events: np.ndarray) -> dict[str, float]:
    """Counts, rates and lengths in (replicate, interval)."""
    counts = (~np.isnan(events)).sum(1)
    found: dict[str, float] = {"events": int(np.nansum(events)), "replicates": int((counts > 0).sum())}
    if counts.any():
        rates = (np.nansum(events, 1) / counts.clip(1))[counts >= np.median(counts[counts > 0]) / 2]
        found["observed_quiet_rate"], found["observed_busy_rate"] = np.quantile(rates, [1 - BUSY, BUSY])
    return found | {"mean_run": mean_length(events, 1), "mean_gap": mean_length(events, 0)}


def mean_length(events: np.ndarray, outcome: int) -> float:
    """Of the runs of an outcome: the intervals in which one could be seen to end, for each that did.

    So a run that is cut short adds its time but no end. That is right for runs of any distribution.
    """
    following = events[:, 1:][events[:, :-1] == outcome]
    chances, ends = int((~np.isnan(following)).sum()), int((following == 1 - outcome).sum())
    return chances / ends if ends else math.nan


def gap_when_present(events: np.ndarray) -> float:
    """The mean gap between each replicate's first event and its last, which leaves out the time of absence."""
    seen = events == 1
    between = (seen.cumsum(1) > 0) & (seen[:, ::-1].cumsum(1)[:, ::-1] > 0)
    return mean_length(np.where(between, events, np.nan), 0)


def fitted(posterior: Posterior) -> dict[str, float]:
    """The time scales that short memory needs, the H that long memory needs, and the reach under either."""
    rivals = posterior.log_evidence[: len(RIVALS)]
    scales = int((rivals >= rivals.max() - math.log(NEEDED)).argmax())
    times = [float(time.median()) for time in posterior.particles(scales).parameters.times]
    hurst = posterior.draws(lambda one: one.parameters.hurst, IS_LONG)
    lags = np.unique(np.geomspace(1, posterior.window - 1, 60).round())
    reaches = ((within_replicates(posterior, lags) >= FAINT) * lags[:, None]).max(0)
    return {
        "time_scales": scales,
        **dict(zip(SCALES, times, strict=False)),
        "dependence_reach": float(np.quantile(reaches, 0.5, method="lower")),
        "hurst_if_long": hurst.mean(),
        "hurst_if_long_lower": np.quantile(hurst, 0.025),
        "hurst_if_long_upper": np.quantile(hurst, 0.975),
    }


def within_replicates(posterior: Posterior, lags: np.ndarray) -> np.ndarray:
    """(lag, draw): the latents' correlation, given a replicate's own level and curve."""

    def correlation(one: Particles) -> torch.Tensor:
        parameters = one.parameters
        return parameters.memory(one.at(lags)) / (1 - parameters.level - parameters.curve)

    return posterior.draws(correlation)


def between_replicates(posterior: Posterior) -> np.ndarray:
    """The mean shares of the variance that the replicates' levels and curves have."""
    return posterior.draws(lambda one: torch.cat([one.parameters.level, one.parameters.curve], 1)).mean(1)
