"""Made-up worlds whose memory is known. They share no code with the model, so that they can judge it.

Each draws events (replicate, interval) from a generator, or those and the covariates that go with them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, gammaln, ndtr

Draw = Callable[[Generator, int, int], Any]  # from the numbers of replicates and of intervals
Correlation = Callable[[np.ndarray], np.ndarray]  # from the lags
Lengths = Callable[[Generator, int], np.ndarray]  # of so many bouts
SHORT = 0.5  # the H of any short memory


class World(NamedTuple):
    """A truth that `truth.world` names."""

    label: str
    hurst: float
    draw: Draw

    def events(self, random: Generator, shape: tuple[int, int]) -> Any:
        """As a user's truth gives them."""
        return self.draw(random, *shape)


def trend(length: int, shift: float | np.ndarray = 0.0) -> np.ndarray:
    return -0.9 + 0.9 * np.exp(-((((np.arange(length) + 0.5) / length - 0.35 - shift) / 0.2) ** 2))


def noise(random: Generator, count: int, length: int, correlation: Correlation) -> np.ndarray:
    """Stationary Gaussian rows, with `correlation` as a function of the lags."""
    row = correlation(np.arange(length + 1.0))
    sizes = np.fft.fft(np.r_[row, row[-2:0:-1]]).real.clip(0)
    normal = random.normal(size=(count, 2 * length)) + 1j * random.normal(size=(count, 2 * length))
    return np.fft.fft(normal * np.sqrt(sizes / (2 * length))).real[:, :length]


def ar1(rho: float, share: float = 1.0) -> Correlation:
    return lambda k: np.where(k == 0, 1, share * rho**k)


def scales(*layers: tuple[float, float]) -> Correlation:
    return lambda k: np.sum([share * np.exp(-k / time) for share, time in layers], axis=0)


def fgn(hurst: float) -> Correlation:
    return lambda k: (abs(k - 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + (k + 1) ** (2 * hurst)) / 2


def arfima(d: float) -> Correlation:
    return lambda k: np.exp(gammaln(k + d) + gammaln(1 - d) - gammaln(k - d + 1) - gammaln(d))


def probit(correlation: Correlation, level: float = 0, weather: float = 0, shift: float = 0, missed: float = 0) -> Draw:
    """Noise around the trend. Each replicate's level has the sd `level`, and `weather` links it to the one before."""

    def draw(random: Generator, count: int, length: int) -> Any:
        mean = trend(length, shift * random.normal(size=(count, 1))) + level * noise(random, 1, count, ar1(weather)).T
        events = mean + noise(random, count, length, correlation) > 0
        return 1.0 * (events & (random.random(events.shape) >= missed))

    return draw


def bouts(on: Lengths, off: Lengths) -> Draw:
    """On and off by turns, with events in 75% and 4% of the intervals. Each draws so many lengths."""

    def draw(random: Generator, count: int, length: int) -> Any:
        before = 10 * length + 1000  # so that the window opens at no special moment
        turns, states = (before + length) // 4, []
        for _ in range(count):
            ends = np.stack([on(random, turns), off(random, turns)], 1).ravel().cumsum()
            states.append(np.searchsorted(ends, before + np.arange(length) + 0.5) % 2 == 0)
        return 1.0 * (random.random((count, length)) < np.where(states, 0.75, 0.04))

    return draw


def geometric(mean: float) -> Lengths:
    return lambda random, size: random.geometric(1 / mean, size)


def gamma(mean: float, shape: float) -> Lengths:
    return lambda random, size: random.gamma(shape, mean / shape, size)


def lognormal(mean: float, sd: float) -> Lengths:
    return lambda random, size: random.lognormal(np.log(mean) - sd**2 / 2, sd, size)


def pareto(least: float, tail: float) -> Lengths:
    """Bouts with this tail have H = (3 - tail) / 2."""
    return lambda random, size: least * (1 + random.pareto(tail, size))


def exciting(random: Generator, count: int, length: int) -> Any:
    """Each event brings on 0.7 more, about five intervals later."""
    base, excess, events = 0.3 * ndtr(trend(length)), np.zeros(count), []
    for interval in range(-100, length):
        events.append(random.random(count) < 1 - np.exp(-base[max(interval, 0)] - excess))
        excess = 0.8 * excess + 0.2 * 0.7 * events[-1]
    return 1.0 * np.stack(events[100:], 1)


def absent(draw: Draw) -> Draw:
    """No events in the first 30% and the last 20% of the survey."""

    def drawn(random: Generator, count: int, length: int) -> Any:
        place = (np.arange(count * length).reshape(count, length) + 0.5) / (count * length)
        return draw(random, count, length) * ((place > 0.3) & (place < 0.8))

    return drawn


def recorded(draw: Draw, on: int, every: int) -> Draw:
    return lambda random, count, length: np.where(np.arange(length) % every < on, draw(random, count, length), np.nan)


def windy(random: Generator, count: int, length: int) -> Any:
    """The wind has long memory and silences the birds, who have none."""
    wind, levels = noise(random, count, length, fgn(0.9)), 0.3 * random.normal(size=(count, 1))
    return 1.0 * (trend(length) + levels - 0.7 * wind + random.normal(size=wind.shape) > 0), {"wind": wind}


def resting(correlation: Correlation, rest: int) -> Draw:
    """An animal that is silent for so many intervals after each call."""

    def draw(random: Generator, count: int, length: int) -> Any:
        events = np.c_[np.zeros((count, rest)), probit(correlation, level=0.25)(random, count, length)]
        for interval in range(rest, rest + length):
            events[:, interval] *= 1 - events[:, interval - rest : interval].max(1)
        return events[:, rest:]

    return draw


def moving(mean: Callable[[np.ndarray, np.ndarray], np.ndarray], correlation: Correlation) -> Draw:
    """Noise around mean(day, time), with both from 0 to 1, and a level of sd 0.25 for each day."""

    def draw(random: Generator, count: int, length: int) -> Any:
        day, time = (np.arange(count)[:, None] + 0.5) / count, (np.arange(length) + 0.5) / length
        levels = 0.25 * random.normal(size=(count, 1))
        return 1.0 * (mean(day, time) + levels + noise(random, count, length, correlation) > 0)

    return draw


def peak(time: np.ndarray, centre: float | np.ndarray, width: float) -> np.ndarray:
    return np.exp(-(((time - centre) / width) ** 2))


def dawn(day: np.ndarray, time: np.ndarray) -> np.ndarray:
    since = time - 0.45 + 0.33 * np.sin(0.8 * np.pi * day)
    return -2.6 + 2.6 * expit(since / 0.02) - 0.8 * since.clip(0)


def step(day: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.where(time > 0.4 - 0.25 * day, -0.3, -2.0)


def trading(day: np.ndarray, time: np.ndarray) -> np.ndarray:
    later = expit((day - 0.5) / 0.08)
    return -1.4 + 1.5 * (1 - later) * peak(time, 0.3, 0.12) + 1.5 * later * peak(time, 0.75, 0.12)


def swinging(day: np.ndarray, time: np.ndarray) -> np.ndarray:
    return -1.3 + 1.5 * peak(time, 0.5 + 0.2 * np.sin(4 * np.pi * day), 0.15)


def arriving(day: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Absent for 40% of the season. It then sings all day, and ever more only at dawn."""
    settled = ((day - 0.4) / 0.6).clip(0)
    return np.where(day < 0.4, -3.2, -0.3 - 1.2 * settled + 1.5 * settled * peak(time, 0.25, 0.12))


def at_sites(correlation: Correlation) -> Draw:
    """Three sites share the replicates. The peak comes earlier at one, later at another, and stays at the third."""
    means = [
        lambda day, time: -1.2 + 1.4 * peak(time, 0.5 - 0.3 * day, 0.15),
        lambda day, time: -1.5 + 1.4 * peak(time, 0.4 + 0.4 * day, 0.2),
        lambda day, time: -0.9 + 0.9 * peak(time, 0.35, 0.2),
    ]

    def draw(random: Generator, count: int, length: int) -> Any:
        sites = np.arange(count) * len(means) // count
        events = [moving(mean, correlation)(random, (sites == k).sum(), length) for k, mean in enumerate(means)]
        return np.concatenate(events), {"site": sites} if count > 1 else {}

    return draw


TWO_SCALES, THREE_SCALES = scales((0.6, 1.5), (0.4, 15)), scales((0.4, 1), (0.3, 6), (0.3, 30))
STEADY = {
    "days": World("Days differ", SHORT, probit(ar1(0.0), level=0.5)),
    "days-ar1": World("Days differ, AR(1)", SHORT, probit(ar1(0.4), level=0.5)),
    "missed": World("AR(1), calls missed", SHORT, probit(ar1(0.85), missed=0.3)),
    "ar1-white": World("AR(1) plus white", SHORT, probit(ar1(0.88, 0.6))),
    "peak": World("The peak moves", SHORT, probit(ar1(0.3), level=0.2, shift=0.15)),
    "weather": World("Weather lasts for days", SHORT, probit(ar1(0.4), level=0.5, weather=0.8)),
    "two-scales": World("Two time scales", SHORT, probit(TWO_SCALES)),
    "three-scales": World("Three time scales", SHORT, probit(THREE_SCALES)),
    "slow-scale": World("A slow time scale, days differ", SHORT, probit(scales((0.5, 2), (0.5, 60)), level=0.5)),
    "everything": World("Three scales, days differ, calls missed", SHORT, probit(THREE_SCALES, level=0.5, missed=0.3)),
    "bouts": World("Geometric bouts", SHORT, bouts(geometric(6), geometric(14))),
    "even-bouts": World("Even bouts", SHORT, bouts(gamma(6, 3), gamma(14, 3))),
    "uneven-bouts": World("Uneven bouts", SHORT, bouts(lognormal(6, 1), lognormal(14, 1))),
    "exciting": World("Events excite events", SHORT, exciting),
    "absent": World("Absent for half the season", SHORT, absent(probit(ar1(0.7), level=0.3))),
    "duty": World("Two scales, 1 interval in 5", SHORT, recorded(probit(TWO_SCALES), 1, 5)),
    "duty-blocks": World("Two scales, 10 intervals in 30", SHORT, recorded(probit(TWO_SCALES), 10, 30)),
    "wind": World("Wind with long memory", SHORT, windy),
    "long": World("H 0.85", 0.85, probit(fgn(0.85))),
    "long-missed": World("H 0.85, calls missed", 0.85, probit(fgn(0.85), missed=0.3)),
    "long-days": World("H 0.75, days differ", 0.75, probit(fgn(0.75), level=0.5)),
    "long-absent": World("H 0.85, absent for half", 0.85, absent(probit(fgn(0.85)))),
    "long-duty": World("H 0.85, 1 interval in 5", 0.85, recorded(probit(fgn(0.85)), 1, 5)),
    "arfima": World("ARFIMA, d 0.35", 0.85, probit(arfima(0.35))),
    "heavy-bouts": World("Heavy-tailed bouts", 0.8, bouts(pareto(2, 1.4), pareto(4, 1.4))),
}


BRIEF = lambda k: np.where(k == 0, 1, scales((0.4, 2), (0.35, 10))(k))  # noqa: E731
CURVES = {
    "dawn": ("Dawn moves", dawn),
    "step": ("A step at dawn", step),
    "trading": ("Two peaks trade places", trading),
    "swinging": ("A peak swings", swinging),
    "arriving": ("A late arrival", arriving),
}
MOVING: dict[str, World] = {}
for prefix, hurst, correlation in (("", SHORT, BRIEF), ("long-", 0.85, fgn(0.85))):
    MOVING |= {prefix + name: World(label, hurst, moving(mean, correlation)) for name, (label, mean) in CURVES.items()}
    MOVING[prefix + "sites"] = World("Sites differ", hurst, at_sites(correlation))

AWKWARD = {
    "rests": World("Rests for 3 intervals", SHORT, resting(ar1(0.0), 3)),
    "rests-bouts": World("Rests for 2 intervals, AR(1)", SHORT, resting(ar1(0.9, 0.6), 2)),
    "rare": World("Rare, two time scales", SHORT, moving(lambda day, time: trend(len(time)) - 2.4, BRIEF)),
    "long-rests": World("H 0.85, rests for 2 intervals", 0.85, resting(fgn(0.85), 2)),
    "long-rare": World("H 0.85, rare", 0.85, moving(lambda day, time: trend(len(time)) - 2.4, fgn(0.85))),
}


def mimic(longest: int, hurst: float, **options: float) -> Draw:
    """Three time scales from one interval to the `longest`, with the shares that a power law would give them."""
    times = np.geomspace(1, longest, 3)
    shares = times ** (2 * hurst - 2)
    return probit(scales(*zip(shares / shares.sum(), times, strict=True)), **options)


# The Bayes factor that `long` needs was set on these, so they take no part in judging it.
MIMICS = {
    f"mimic-{longest}-{name}": World(f"Scales up to {longest}, {label}", SHORT, mimic(longest, hurst, **options))
    for longest in (20, 50, 150)
    for name, label, hurst, options in (
        ("plain", "as for H 0.8", 0.8, {"level": 0.3}),
        ("missed", "as for H 0.9, calls missed", 0.9, {"level": 0.4, "missed": 0.4}),
    )
}
WORLDS = STEADY | MOVING | AWKWARD | MIMICS
