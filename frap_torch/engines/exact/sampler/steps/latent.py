"""The latent step: all of w at once, given the mean and the noise.

Split the residual x = w - g into a smooth part u ~ N(0, Sigma - d I) and white noise of variance d. Given x, u is
Gaussian; given u, the entries of x are independent truncated normals. Between those two draws come reflections of
x and of u about their conditional means. They need no random numbers, leave the joint density unchanged, and carry
the slow, smooth modes much further than a draw does.
"""

from __future__ import annotations

import math
from typing import Literal

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data
from frap_torch.model.covariance.circulant import colour
from frap_torch.model.covariance.interface import Covariance
from frap_torch.model.truncated import normal_above

Last = Literal["quick", "tails", "reflect"]
# Standard deviations up to which `erfinv` still resolves a truncated normal's tail.
QUICK_REACH = {torch.float32: 3.5, torch.float64: 6.0}


def update_latents(
    residual: Tensor, mean: Tensor, data: Data, covariance: Covariance, random: Random, reflections: int, last: Last
) -> Tensor:
    """A new residual. The `last` move of x is a quick draw, a slower one that reaches the tails, or a reflection."""
    x, sign = residual.flatten(1, 2), data.sign.flatten(1, 2)
    bound = torch.addcmul(data.sign_bound, data.sign, mean, value=-1).flatten(1, 2)  # the data say sign * x >= bound
    smooth = draw_smooth(x, covariance, random)
    for _ in range(reflections):
        x = reflect(x, smooth, sign, bound)
        smooth.lerp_(x - covariance.pull(x), 2)
    if last == "reflect":
        x = reflect(x, smooth, sign, bound)
    else:
        draw = draw_truncated if last == "tails" else draw_truncated_quickly
        x = draw(x, smooth, covariance.white_sd, sign, bound, random)
    return data.without_padding(x.view(residual.shape))


def draw_smooth(x: Tensor, covariance: Covariance, random: Random) -> Tensor:
    """u given x: draw both parts from their priors, then share out what their sum lacks (Matheron's rule)."""
    white = random.normal(x, (*x.shape[:2], *covariance.excess.shape[2:]))
    smooth = colour(covariance.excess, white, x.shape[-1])
    rest = torch.addcmul(x, random.normal(x), covariance.white_sd)
    return rest.sub_(covariance.pull(rest - smooth))


def reflect(x: Tensor, smooth: Tensor, sign: Tensor, bound: Tensor) -> Tensor:
    """Mirror each entry of x about u, unless that would contradict the data."""
    mirrored = torch.lerp(x, smooth, 2)
    return torch.lerp(x, mirrored, (mirrored * sign).ge_(bound))


def draw_truncated(x: Tensor, smooth: Tensor, sd: Tensor, sign: Tensor, bound: Tensor, random: Random) -> Tensor:
    """x given u, at any distance into the tails."""
    lower = torch.addcmul(bound, sign, smooth, value=-1).div_(sd).clamp_(min=-40)
    return torch.addcmul(smooth, sign, normal_above(lower, random.open_uniform(x)).mul_(sd))


def draw_truncated_quickly(
    x: Tensor, smooth: Tensor, sd: Tensor, sign: Tensor, bound: Tensor, random: Random
) -> Tensor:
    """x given u, by vectorised functions. The rare entries beyond their reach keep their value.

    Which entries those are depends on u alone, so this is still an exact Gibbs step on the others.
    """
    scale, almost_one = sd * math.sqrt(2), 1 - torch.finfo(x.dtype).eps / 2
    reach = QUICK_REACH[x.dtype] / math.sqrt(2)
    lower = torch.addcmul(bound, sign, smooth, value=-1).div_(scale).clamp_(-6, 2 * reach)
    level = lower.erf().lerp_(x.new_ones(()), random.uniform(x)).clamp_(-almost_one, almost_one)
    drawn = torch.addcmul(smooth, sign, level.erfinv_().clamp_(min=lower).mul_(scale))
    return drawn.lerp_(x, lower.ge_(reach))
