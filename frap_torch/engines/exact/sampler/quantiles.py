"""The latents' sequential quantiles, and the passes over the intervals between the two.

With Sigma = L L', each latent given the earlier ones of its replicate is a normal, cut off at zero. Its *mass* is the
chance of the recorded side, and u is its quantile on that side. Given all u, the likelihood is the product of the
masses. An unrecorded interval has mass 1.

Tensors here are (interval, batch, row), and in units of sqrt(2) sds of that normal, which suits `erf`. A latent is the
sum of its `centre` x and its `innovation` e. With s the sign, twice the mass is 1 + s erf(x), and

    erf(e) = s (1 - u) - u erf(x).

The passes are the sampler's only loop over intervals.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.state import Data
from frap_torch.model.covariance.dense import whiten

BLOCK = 12  # intervals that share one matrix product with all before them
REACH = 5.0  # the innovations up to which erf, in float64, still tells quantiles apart


class Quantiles(NamedTuple):
    """erf(e) = offset - share erf(x), in float64. Where nothing is recorded, the share is 0 and e stays."""

    offset: Tensor
    share: Tensor


class Path(NamedTuple):
    """The latents under one mean and one noise."""

    unit: Tensor  # (batch, interval, interval): L, each row over its diagonal entry
    scale: Tensor  # (interval, batch, 1): the size of the units
    latent: Tensor
    innovation: Tensor
    mass: Tensor  # twice the mass

    def centre(self) -> Tensor:
        """x."""
        return self.latent - self.innovation

    def log_likelihood(self) -> Tensor:
        """(batch,), up to a constant. NaN, which rejects a move to or from here, if a quantile is out of reach."""
        total = self.mass.log().sum(0).sum(1, dtype=torch.float64)
        return total.masked_fill_(~(self.innovation.abs().amax(0).amax(1) < REACH), math.nan)


class Slopes(NamedTuple):
    """Of the log likelihood, with the quantiles fixed."""

    mean: Tensor  # (interval, batch, row)
    covariance: Tensor  # (batch, interval, interval), a lower triangle: in L^-1 Sigma L^-T


def by_interval(values: Tensor) -> Tensor:
    """(batch, series, replicate, interval) -> a view (interval, batch, row)."""
    return values.flatten(1, 2).permute(2, 0, 1)


def _blocks(length: int) -> list[slice]:
    return [slice(first, min(first + BLOCK, length)) for first in range(0, length, BLOCK)]


def _forward(unit: Tensor, start: Tensor, quantiles: Quantiles) -> tuple[Tensor, Tensor, Tensor]:
    """e, the latents start + unit e, and erf(x). Within a block it works in float64."""
    found, totals, centres = torch.empty_like(start), torch.empty_like(start), torch.empty_like(quantiles.share)
    known, new = centres.new_empty(2, BLOCK, *start.shape[1:])
    pairs, rows = list(zip(known, new, strict=True)), list(zip(centres, *quantiles, strict=True))
    for block in _blocks(len(start)):
        before, running = slice(block.start), known[: block.stop - block.start]
        earlier = torch.bmm(unit[:, block, before], found[before].transpose(0, 1))
        torch.add(start[block], earlier.transpose(0, 1), out=running)
        columns = unit[:, block, block].permute(2, 1, 0).unsqueeze(-1).double()
        for column, (centre, innovation), (kept, offset, share) in zip(columns, pairs, rows[block], strict=False):
            torch.addcmul(offset, share, torch.erf(centre, out=kept), value=-1, out=innovation).erfinv_()
            running.addcmul_(column, innovation)
        found[block], totals[block] = new[: len(running)], running
    return found, totals, centres


def _backward(unit: Tensor, direct: Tensor, follows: Tensor) -> tuple[Tensor, Tensor]:
    """The z with z = direct - follows (unit' z - z), and unit' z as (batch, interval, row).

    That is linear, so a block's weights are formed at once, and an interval then takes a single operation.
    """
    found, totals = torch.empty_like(direct), []
    own, weights = direct.new_empty(BLOCK, *direct.shape[1:]), direct.new_empty(BLOCK, BLOCK, *direct.shape[1:])
    steps = [(own[:index], weights[index, :index], own[index]) for index in range(1, BLOCK)]
    for block in reversed(_blocks(len(direct))):
        after, size, within = slice(block.stop, None), block.stop - block.start, unit[:, block, block]
        later = torch.bmm(unit[:, after, block].mT, found[after].transpose(0, 1))
        torch.addcmul(direct[block], follows[block], later.transpose(0, 1), value=-1, out=own[:size])
        torch.mul(within.permute(1, 2, 0).unsqueeze(-1), follows[block], out=weights[:size, :size])
        for earlier, weight, settled in reversed(steps[: size - 1]):
            earlier.addcmul_(weight, settled, value=-1)
        found[block] = own[:size]
        totals.append(later.baddbmm_(within.mT, own[:size].transpose(0, 1)))
    return found, torch.cat(totals[::-1], 1)


class Passes:
    """For one batch of data."""

    def __init__(self, data: Data) -> None:
        self._shape = data.sign.shape
        self._sign = by_interval(data.sign * (data.allowance == 0)).contiguous()  # 0 where nothing is recorded
        self._exact_sign = self._sign.double()
        self._recorded = self._exact_sign.abs()
        self._lower = self._sign.new_ones(len(self._sign), len(self._sign)).tril_()

    def _units(self, root: Tensor, mean: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """A `Path`'s first two fields, and the mean in those units."""
        sds = root.diagonal(dim1=1, dim2=2).unsqueeze(-1)
        scale = sds.transpose(0, 1) * math.sqrt(2)
        return (
            root / sds,
            scale,
            torch.div(by_interval(mean.expand(self._shape)), scale, out=torch.empty_like(self._sign)),
        )

    def _mass(self, centre_erf: Tensor) -> Tensor:
        return centre_erf.mul(self._exact_sign).add_(1)

    def read(self, root: Tensor, mean: Tensor, residual: Tensor) -> tuple[Quantiles, Path]:
        """The quantiles of these latents. This needs no loop."""
        unit, scale, latent = self._units(root, mean + residual)
        innovation = whiten(root, residual.flatten(1, 2).mT).transpose(0, 1)
        innovation = torch.mul(innovation, math.sqrt(0.5), out=torch.empty_like(latent))
        level, centre = innovation.to(torch.float64, copy=True).erf_(), (latent - innovation).double().erf_()
        mass = self._mass(centre)
        share = torch.addcmul(self._recorded, self._exact_sign, level, value=-1).div_(mass)
        return Quantiles(level.addcmul_(share, centre), share), Path(
            unit, scale, latent, innovation, mass.to(root.dtype)
        )

    def rebuild(self, quantiles: Quantiles, root: Tensor, mean: Tensor) -> Path:
        """The latents that have these quantiles under another mean or noise: one pass forward."""
        unit, scale, start = self._units(root, mean)
        innovation, latent, centres = _forward(unit, start, quantiles)
        return Path(unit, scale, latent, innovation, self._mass(centres).to(root.dtype))

    def residual(self, path: Path, mean: Tensor) -> Tensor:
        """The latents less their mean, as the sampler holds them."""
        latent = (path.latent * path.scale).permute(1, 2, 0).unflatten(1, self._shape[1:3])
        return torch.sub(latent, mean, out=mean.new_empty(self._shape))

    def slopes(self, quantiles: Quantiles, path: Path) -> Slopes:
        """One pass back."""
        exponent = path.centre().square_().clamp_(max=40).neg_()
        direct = exponent.exp().mul_(self._sign).div_(path.mass).mul_(2 / math.sqrt(math.pi))
        follows = exponent.addcmul_(path.innovation, path.innovation).exp_().mul_(quantiles.share.to(direct.dtype))
        in_centre, total = _backward(path.unit, direct, follows)  # from the slopes in x of the log mass, and of -e
        triangle = torch.bmm(total, path.innovation.permute(1, 2, 0)).mul_(self._lower)
        triangle.diagonal(dim1=1, dim2=2).sub_((in_centre * path.latent).sum(-1).T).mul_(0.5)
        return Slopes(in_centre.div_(path.scale), triangle)

    def sensitivity(self, path: Path) -> Tensor:
        """The root of the Fisher information that each outcome has about its centre."""
        centre = path.centre().abs_().clamp_(max=6)
        tail = centre.erfc()
        return centre.square_().neg_().exp_().mul_(self._sign).div_((math.pi / 4 * tail * (2 - tail)).sqrt_())
