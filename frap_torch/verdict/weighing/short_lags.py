"""Keeping the shortest lags from deciding a question about the longest.

In every model the correlation falls smoothly from lag 0. Real events spill into the next interval, rest after a call,
or come in bouts with a least length. A model that is bent to follow that can no longer follow the slow bands. Room for
it costs evidence, though, so a series gets only as much as it needs.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from frap_torch.model.noise.layered import CURVE_SCALE
from frap_torch.verdict.weighing.bands import lagged_sums
from frap_torch.verdict.weighing.likelihood import COMMON_SD, FREE_SD, Target
from frap_torch.verdict.weighing.models import SHORTEST

STRADDLING = 0.05  # see `Target`
PERIODS, TURNS = (2, 4, 8, 16, 32), 8  # that may be set aside, in recorded intervals, if a window holds so many of them
SLACKS = COMMON_SD, FREE_SD  # the first is only for finding a slight misfit
LEAST_GAIN = 2.0  # in the log evidence, for each step to more room
TIMES, ROUNDS, STEPS = 16, 6, np.array([[1], [0.5], [0.25], [0.1], [0.03], [0]])  # of the fit that chooses
FAINT = 0.1  # a share at which the link is nearly linear
BINDING = 1e3  # the weight of the equation that makes its shares sum to 1
LONGEST_REST, LEAST_DIP, LASTING = 30, 4.0, 10  # intervals, standard errors, and the turns that make a cycle


def with_room(target: Target) -> Target:
    """The target with the least room under which some sum of exponentials, which every model is, fits about as well."""
    link, step = target.link, int(target.link.lags[0])
    layers = _layers(target)
    best, (most, _) = target, _fit(target, layers)
    periods = [period * step for period in PERIODS if period * TURNS <= link.edges[-1]]
    wider = [target._replace(set_aside=period, slack=slack) for period in periods for slack in SLACKS]
    for other in (target._replace(straddling=STRADDLING), *wider):
        score, errors = _fit(other, layers)
        spills = other.straddled @ np.linalg.solve(other.covariance, errors) > 0
        if score > most + LEAST_GAIN and (other.set_aside or spills):
            best, most = other, score
    return best._replace(slack=FREE_SD) if best.set_aside else best


def _layers(target: Target) -> np.ndarray:
    """(band, layer): the powers that each would add with all the variance. The last is a white part, which adds none.

    The link bends a layer more, the larger its share, and bends a mixture otherwise than its parts. So each comes
    faint, at full strength, and as a plain exponential of the events' covariance.
    """
    link, times = target.link, np.geomspace(SHORTEST, target.window, TIMES)[:, None]
    curve = np.exp(-0.5 * (link.lags / (CURVE_SCALE * target.window)) ** 2)
    shapes = np.vstack([np.exp(-link.lags / times), curve, np.ones_like(curve), np.zeros_like(curve)])
    plain = shapes[np.r_[times[:, 0] >= 2 * SHORTEST, True, True, True]] * link.covariance(np.ones_like(curve))
    return link.weights @ np.vstack([link.covariance(FAINT * shapes) / FAINT, link.covariance(shapes), plain]).T


def _fit(target: Target, layers: np.ndarray) -> tuple[float, np.ndarray]:
    """The best log-likelihood of any shares of the layers, and the errors of its logs."""
    root, white = np.linalg.cholesky(target.covariance), target.link.offset.clip(0) + target.floor
    whitening, around, fitted = np.linalg.inv(root), np.exp(target.logs), white
    for _ in range(ROUNDS):  # of Gauss and Newton's method, with the best of some shorter steps
        wanted = target.logs - np.log(around) + 1 - white / around
        design = np.vstack([whitening @ (layers / around[:, None]), np.full(layers.shape[1], BINDING)])
        weights, _ = nnls(design, np.r_[whitening @ wanted, BINDING], maxiter=100 * TIMES)
        tries = (fitted + STEPS * (white + layers @ weights - fitted)).clip(target.floor)
        misfits = (((target.logs - np.log(tries)) @ whitening.T) ** 2).sum(1)
        around = fitted = tries[misfits.argmin()]
    return float(-misfits.min() / 2 - np.log(np.diag(root)).sum()), target.logs - np.log(fitted)


def rest_in(events: np.ndarray) -> int:
    """For how many intervals after an event another is clearly less likely than just after them, or 0.

    A dip that is still there many turns later is a cycle, and a shallow one of a single interval is alternation.
    """
    ones, recorded = 1.0 * (events == 1), 1.0 * ~np.isnan(events)
    pairs, chances = (lagged_sums(ones, other)[1:].round(3) for other in (ones, recorded))
    rests = np.arange(1, min(LONGEST_REST, len(pairs) // 6) + 1)
    if not len(rests) or not chances[0] > 0:
        return 0
    during, first = pairs.cumsum()[rests - 1], chances.cumsum()[rests - 1]
    after, second = pairs.cumsum()[2 * rests] - during, (chances.cumsum()[2 * rests] - first).clip(1e-9)
    low, high, both = during / first, after / second, (during + after) / (first + second)
    dips = (high - low) / np.sqrt(both * (1 - both) * (1 / first + 1 / second) + 1e-12)
    at = int(dips.argmax())
    rest, halfway = int(rests[at]), (low[at] + high[at]) / 2
    if dips[at] < LEAST_DIP or pairs[0] / chances[0] > halfway or (rest == 1 and low[at] > high[at] / 2):
        return 0
    far = min(LASTING * (rest + 1), len(pairs) // 2)
    later = slice(far, far + 2 * rest + 2)
    expected = (low[at] + 0.25 * (high[at] - low[at])) * chances[later]
    return 0 if (pairs[later] + np.sqrt(expected) < expected).any() else rest
