"""The trend functions f of Chakraborty, Ovaskainen and Dunson, who use them on t = 0..90.

A trend function maps the times 0..length to one value each, or to a row of values for each profile of a mixture.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri


def f1(t: np.ndarray) -> np.ndarray:
    """Two periods of a sine."""
    return np.sin(4 * np.pi * t / 90)


def f2(t: np.ndarray) -> np.ndarray:
    """A logistic rise to 5."""
    return 5 / (1 + np.exp(-2.5 * (t - 45) / 15))


def f3(t: np.ndarray) -> np.ndarray:
    """A parabola."""
    return 2 - 2 * ((t - 45) / 45) ** 2


def f4(t: np.ndarray) -> np.ndarray:
    """A falling line with a wave on it."""
    return -1.2 * (t - 45) / 45 + 0.5 * np.cos(3 * np.pi * t / 90) - 1.7


def f5(t: np.ndarray) -> np.ndarray:
    """A small sine whose amplitude changes sign."""
    return 0.1 * f1(t) * np.log(f2(t))


def case1(t: np.ndarray) -> np.ndarray:
    """The profiles of the supplement's Case 1."""
    return np.stack([f1(t), f2(t), f3(t)])


def case2(t: np.ndarray) -> np.ndarray:
    """The profiles of the supplement's Case 2."""
    return np.stack([f3(t), f4(t), f5(t)])


def half(t: np.ndarray) -> np.ndarray:
    """Not the paper's, nor are the next two: an event probability of 0.5."""
    return np.zeros_like(t)


def rare(t: np.ndarray) -> np.ndarray:
    """An event probability of 0.05, at tau = 0.1."""
    return 0.1 * ndtri(0.05) * t


def peak(t: np.ndarray) -> np.ndarray:
    """An event probability that rises from 0.05 to 0.6 around t = 60, at tau = 0.1."""
    return 0.1 * np.cumsum(ndtri(0.05 + 0.55 * np.exp(-(((t - 61) / 25) ** 2))))
