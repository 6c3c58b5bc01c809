"""Simulation-based calibration: where the truth falls among the draws, over data sets simulated from the prior."""

import numpy as np

LIMIT = 4.0  # standard errors; a correct sampler exceeds it in one statistic out of 16,000


def scores(truth, draws):
    """Standard scores that are N(0, 1) for a correct sampler, from truth (data set,) and draws (data set, 2, draw).

    They test the mean and the spread of the truth's rank, and the mean error of the posterior mean. The spread
    multiplies the ranks in two chains: a square of one rank would add its Monte Carlo variance.
    """
    truth, draws = np.asarray(truth), np.asarray(draws)
    rank = (draws < truth[:, None, None]).mean(2) + (draws == truth[:, None, None]).mean(2) / 2 - 0.5
    statistics = {"location": rank.mean(1), "spread": rank.prod(1) - 1 / 12, "bias": draws.mean((1, 2)) - truth}
    return {name: value.mean() / (value.std() / np.sqrt(len(truth))) for name, value in statistics.items()}


def assert_calibrated(quantities):
    found = {(name, kind): z for name, pair in quantities.items() for kind, z in scores(*pair).items()}
    print("largest score:", max((round(abs(float(z)), 2), key) for key, z in found.items()))
    assert {key: z for key, z in found.items() if not abs(z) < LIMIT} == {}
