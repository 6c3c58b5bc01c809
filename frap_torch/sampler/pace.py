"""How much of each step an iteration holds. Any choice samples the same posterior; a good one does so sooner."""

from __future__ import annotations

import math
from typing import NamedTuple

from frap_torch.model.covariance.interface import Covariance
from frap_torch.sampler.state import Data, Model, State


class Pace(NamedTuple):
    """One schedule for the whole batch."""

    reflections: int  # in each latent step
    draw_every: int  # iterations between the latent steps that end with a draw, and not with a reflection
    trend_every: int  # iterations between trend steps
    kernel_every: int  # iterations between the trend steps that also move the kernels
    quiet_every: int  # iterations between quiet steps; 0 for none


def choose_pace(model: Model, data: Data, state: State, covariance: Covariance) -> Pace:
    """The schedule for the chains' present state."""
    white = covariance.white_sd.flatten().square()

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
    has_quiet = float(data.freedom.mean(-1).max()) > 0.02
    trend_dominates = reflections == 1 or coefficients > 64
    return Pace(
        reflections,
        draw_every,
        2 if trend_dominates and model.profiles == 1 else 1,
        1 if model.profiles > 1 else 2,
        quiet_every if has_quiet else 0,
    )
