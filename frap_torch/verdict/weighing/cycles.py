"""Finding a cycle. In every model the power falls with the frequency, so a peak is something else."""

from __future__ import annotations

import numpy as np
from scipy import fft, special

from frap_torch.verdict.weighing.likelihood import Target
from frap_torch.verdict.weighing.residuals import Residuals

FALSE_ALARMS = 1e-3  # the chance of finding a sharp peak that is not there
FEWEST_TURNS, NEIGHBOURS, LEAST_RATIO, PADDING = 3, 16, 2.0, 4
LEAST_RISE, FAINTEST = 4.5, 1.2  # for a broad peak: in standard errors, and as a ratio
ECHO = 3  # a rest makes a peak of its own, at up to so many times its length


def cycle_in(residuals: Residuals, target: Target, correlation: np.ndarray, rest: int) -> float | None:
    """The period in intervals, given the best fit's correlation. An alternation's is twice the residuals' step."""
    shortest = ECHO * (rest + 1) if rest else 0
    # Bands that were set aside hide the rise that a rest causes, but must not hide a rhythm.
    bands = target if rest else target._replace(set_aside=0)
    period = _sharp_peak(residuals, target, correlation, shortest) or _broad_peak(bands, correlation, shortest)
    return period and period * residuals.step


def _sharp_peak(residuals: Residuals, target: Target, correlation: np.ndarray, shortest: int) -> float | None:
    """The periodogram over the fit's, which knows the gaps, is compared with the median of its neighbours."""
    link, length = target.link, residuals.values.shape[1]
    size = 2 * fft.next_fast_len(PADDING * length // 2, real=True)
    powers = np.abs(fft.rfft(residuals.values.astype(np.float32), size)) ** 2
    sums = np.r_[link.variance, 2 * link.pairs * (link.spline @ link.covariance(correlation))]
    ratios = powers / fft.rfft(sums, size).real.clip(1e-3 * link.variance)
    mean, each = ratios.mean(0), size / length  # the places for each independent frequency
    peaks, low = [], round(FEWEST_TURNS * each)
    while low < len(mean):
        top, low = low + int(mean[low : 2 * low].argmax()), 2 * low
        reach = round(max(NEIGHBOURS * each, top / 4))
        near = slice(max(round(each), top - reach), top + reach)
        own = ratios[:, near].mean(1)
        replicates = own.sum() ** 2 / ((own**2).sum() + 1e-30)  # where a few are loud, the rest add nothing
        if not replicates >= 1:
            continue
        replicates = max(1.0, replicates * (1 - residuals.spent / len(own)) / residuals.repeats)
        ratio = mean[top] / (np.median(mean[near]) + 1e-30) * special.gammaincinv(replicates, 0.5) / replicates
        freedom = replicates * (1 if top > len(mean) - each else 2)  # the highest frequency has no sine
        chance = special.fdtrc(freedom, replicates * len(mean[near]) / each, ratio)
        if ratio >= LEAST_RATIO and chance * length < FALSE_ALARMS and size / top > shortest:
            peaks.append(top)
    heights = powers[:, peaks].sum(0)  # the overtones of a brief event can be as strong as the cycle itself
    return size / peaks[int((heights > heights.max() / 2).argmax())] if peaks else None


def _broad_peak(target: Target, correlation: np.ndarray, shortest: int) -> float | None:
    """A band that has clearly more power than a slower one, beyond any rise that the gaps cause."""
    covariance, edges = target.covariance, target.link.edges
    logs, fitted = target.logs, np.log(target.link.expected(correlation).clip(0) + target.floor)
    rise = logs - logs[:, None] - (fitted - fitted[:, None]).clip(0)  # (from, to)
    variances = np.diag(covariance) + np.diag(covariance)[:, None] - 2 * covariance
    clear = np.flatnonzero(
        np.triu(rise > (LEAST_RISE * np.sqrt(variances.clip(0))).clip(np.log(FAINTEST)), 1).any(0)
        & (target.periods > shortest)
    )
    if not len(clear):
        return None
    top = clear[logs[clear].argmax()]
    return 2.0 if top == len(logs) - 1 else 2 * int(edges[-1]) / float(np.sqrt(edges[top] * edges[top + 1]))
