"""How much of each step an iteration holds. Any choice samples the same posterior; a good one does so sooner."""

from __future__ import annotations

import math
from typing import NamedTuple

from torch import Tensor

from frap_torch.base.errors import FrapError
from frap_torch.engines.exact.sampler.information import COMMON, RARE, SPARSE, difficulty_at
from frap_torch.engines.exact.sampler.state import Data, Model, State
from frap_torch.model.covariance.bands import slow_variance
from frap_torch.model.covariance.dense import LONGEST
from frap_torch.model.covariance.interface import Covariance
from frap_torch.model.noise.family import Noise

MUCH_ABSENCE = 0.1  # a share of the replicates
FEWEST_ROWS, MOST_COEFFICIENTS = 60, 64  # of a data set and of its trend, for the quantile step


class Pace(NamedTuple):
    """One schedule for the whole batch. Each `every` is in iterations, and 0 is never."""

    reflections: int  # in each latent step
    draw_every: int  # latent steps that end with a draw, and not with a reflection
    trend_every: int  # steps on the mean
    kernel_every: int  # those that also move the kernels
    quiet_every: int
    noise_every: int = 1
    carry_noise_every: int = 0
    carry_mean_every: int = 0
    absence_every: int = 0
    quantile_every: int = 0


def choose_pace(model: Model, data: Data, state: State, covariance: Covariance) -> Pace:
    """The schedule for the chains' present state."""
    plain, kind = _without_carrying(model, data, state, covariance), difficulty_at(float(data.hidden.median()))
    absent = float(data.only_outcome.abs().sum() / data.rows.sum().clamp(min=1)) if model.season else 0
    if quantiles_pay(model.noise, model.profiles, model.basis.shape[1], kind, data.allowance == 0, data.freedom):
        return _with_quantiles(plain, model, data, kind)._replace(absence_every=1 if absent else 0)
    pace = _with_carrying(plain, model, state, kind)
    if absent > MUCH_ABSENCE and len(model.noise.parameters) > 1:
        # The latents of those replicates hold the noise back as those of rare events do, whatever the overall rate.
        pace = pace._replace(reflections=min(pace.reflections, 2), carry_noise_every=1)
    return pace._replace(absence_every=4 if absent else 0)


def quantiles_pay(noise: Noise, profiles: int, coefficients: int, kind: int, recorded: Tensor, freedom: Tensor) -> bool:
    """Whether the quantile step serves data sets of this class, given where they are recorded and `latent_freedom`.

    Its loop and its dense factor need many replicates to share them, and it gains nothing where most is unrecorded.
    On common events, the other steps move a single parameter well enough, unless there are quiet stretches.
    """
    length, least = recorded.shape[-1], 2 if kind == COMMON and not _has_quiet(freedom) else 1
    if profiles > 1 or coefficients > MOST_COEFFICIENTS or length > LONGEST or len(noise.parameters) < least:
        return False
    rows = int(recorded.any(-1).sum())
    return rows / len(recorded) >= max(FEWEST_ROWS, length / 3) and 2 * int(recorded.sum()) > rows * length


def _has_quiet(freedom: Tensor) -> bool:
    return float(freedom.mean(-1).max()) > 0.02


def _with_quantiles(pace: Pace, model: Model, data: Data, kind: int) -> Pace:
    several = len(model.noise.parameters) > 1
    # Under a season, half as many jumps save a sparser series about as much time as its longer runs then cost.
    every = (2 if model.season and kind != COMMON else 1) if several else 3
    return pace._replace(
        reflections=min(pace.reflections, 5 if kind == COMMON and not several else 2),
        trend_every=1 if model.season or not several else 2,
        quiet_every=min(pace.quiet_every, 1) if kind == COMMON else pace.quiet_every,
        noise_every=8 if several else 1,
        carry_mean_every=(0, 4, 2)[kind] if data.design else 0,  # the quantile step only rescales the effects
        quantile_every=every,
    )


def _with_carrying(pace: Pace, model: Model, state: State, kind: int) -> Pace:
    several = len(model.noise.parameters) > 1
    if kind == RARE:
        # Steps that hold the latents fixed hardly move here. They still serve whatever the carrying map gets wrong.
        return pace._replace(
            reflections=min(pace.reflections, 2),
            trend_every=4,
            kernel_every=4,
            quiet_every=0,
            noise_every=2 if several else 4,
            carry_noise_every=1,
            carry_mean_every=1,
        )
    if kind == SPARSE:
        pace = pace._replace(carry_noise_every=1, carry_mean_every=4, noise_every=1 if several else 4)
        return pace._replace(trend_every=2) if model.profiles == 1 else pace
    if several:
        return pace._replace(carry_noise_every=8, trend_every=2 if model.profiles == 1 else 1)
    # With little slow variance, as at H = 0.2, the signs hide most of what the latents say about it.
    slow = float(slow_variance(model.bands.variances(state.noise)).median())
    if slow < 0.3:
        return pace._replace(carry_noise_every=1, reflections=min(pace.reflections, 3))
    return pace


def _without_carrying(model: Model, data: Data, state: State, covariance: Covariance) -> Pace:
    white = covariance.white_sd.flatten().square()
    if not (white > 0).all():
        raise FrapError(f"A chain is where {model.noise.label} is nearly singular. Narrow the priors on the noise.")

    # A reflection moves a latent by about sqrt(d), so a smaller d takes more of them. Rare events do too: few
    # latents then bounce off zero, and bounces are what passes energy between the modes.
    rate = state.mean.mul(-math.sqrt(0.5)).erfc().mean((1, 2, 3)) / 2
    rarity = (4 * rate * (1 - rate)).clamp(min=0.05) ** -0.3
    wanted = (0.6 * rarity / white).clamp(max=10)
    reflections = max(1, round(float(wanted.mean()))) if model.noise.parameters else 1
    # Drawing the smooth part renews the latents too, unless the noise is nearly white.
    draw_every = 2 if float(white.mean()) < 0.6 else 1

    # The quiet step has a row of work for each coefficient, where a reflection has one for each replicate.
    replicates, coefficients = state.residual.shape[2], state.coefficients.shape[2]
    quiet_every = 2 * math.ceil(max(1.0, coefficients / (replicates * (reflections + 4)) * 3))
    trend_dominates = reflections == 1 or coefficients > 64
    return Pace(
        reflections=reflections,
        draw_every=draw_every,
        trend_every=2 if trend_dominates and model.profiles == 1 else 1,
        kernel_every=1 if model.profiles > 1 else 2,
        quiet_every=quiet_every if _has_quiet(data.freedom) else 0,
    )
