"""The standard normal's distribution function, and truncated normals that are accurate however far out they lie."""

from __future__ import annotations

import math

import torch
from torch import Tensor
from torch.special import erfcx, log_ndtr, ndtri


def upper_quantile(log_tail: Tensor) -> Tensor:
    """The x with log P(N(0, 1) > x) = log_tail."""
    deep = -60.0 if log_tail.dtype == torch.float32 else -690.0  # exp(deep) is still a normal number
    direct = ndtri(log_tail.clamp(min=deep).exp_()).neg_()
    # Beyond that, solve y^2 = log(erfcx(y) / 2) - log_tail for y = x / sqrt 2. Each round gains a factor of x^2.
    rest = -math.log(2) - log_tail.clamp(max=deep)
    far = rest.sqrt()
    for _ in range(3 if log_tail.dtype == torch.float32 else 4):
        far = erfcx(far).log_().add_(rest).sqrt_()
    return torch.where(log_tail > deep, direct, far.mul_(math.sqrt(2)))


def normal_above(lower: Tensor, uniform: Tensor) -> Tensor:
    """N(0, 1) given that it exceeds `lower` (which may be -inf). `uniform`, in (0, 1), is the share left above."""
    return torch.maximum(upper_quantile(uniform.log() + log_ndtr(-lower)), lower)


def normal_between(lower: Tensor, upper: Tensor, uniform: Tensor) -> Tensor:
    """N(0, 1) given that it lies in the finite range [lower, upper], from `uniform` in (0, 1)."""
    sign = torch.ones_like(lower).copysign(lower + upper)  # mirror, so that the range lies mostly above zero
    near, far = torch.minimum(sign * lower, sign * upper), torch.maximum(sign * lower, sign * upper)
    log_near = log_ndtr(-near)
    log_tail = log_near + torch.log1p((1 - uniform) * torch.expm1(log_ndtr(-far) - log_near))
    return sign * upper_quantile(log_tail).clamp(near, far)


def normal_cdf(x: Tensor) -> Tensor:
    """Phi(x), in place. Unlike `torch.special.ndtr`, it keeps its relative accuracy in the lower tail."""
    return x.mul_(-math.sqrt(0.5)).erfc_().mul_(0.5)
