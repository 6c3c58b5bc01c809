"""The covariance of the noise, in the forms that the sampler, the filter and the simulation need."""

from __future__ import annotations

from functools import lru_cache

import torch
from torch import Tensor
from torch.fft import irfft, rfft

from frap_torch.base.devices import CPU
from frap_torch.base.errors import FrapError
from frap_torch.model.covariance.circulant import colour, embedding_size, embedding_spectrum
from frap_torch.model.covariance.direct import Direct
from frap_torch.model.covariance.interface import Covariances
from frap_torch.model.covariance.table import CovarianceTable
from frap_torch.model.covariance.woodbury import Woodbury
from frap_torch.model.noise.family import LONGEST_DENSE, Sampled
from frap_torch.model.priors import PriorTable, noise_prior

TOLERANCE = 3e-3  # on the root mean square of the relative error in the variance of a derived family's modes


def make_covariances(
    noise: Sampled, basis: Tensor, dtype: torch.dtype, device: torch.device, prior: PriorTable | None = None
) -> Covariances:
    """The quickest implementation that serves the family, for a trend basis (interval, coefficient) on the CPU."""
    return implementation(noise, len(basis), dtype, prior)(noise, basis, dtype, device)


def implementation(
    noise: Sampled, length: int, dtype: torch.dtype, prior: PriorTable | None = None
) -> type[CovarianceTable | Woodbury | Direct]:
    """That of a derived family is tried on members out to four sds of the prior, by default the family's own."""
    if not noise.noise.derived:
        return CovarianceTable if len(noise.noise.parameters) <= 1 else Woodbury
    members = tuple(map(tuple, (prior or noise_prior({}, noise.noise)).members(4.0).tolist()))
    if _woodbury_holds(noise, length, dtype, members):
        return Woodbury
    if length <= LONGEST_DENSE:
        return Direct
    if _woodbury_holds(noise, length, torch.float64, members):
        raise FrapError(f"Over {length:,} intervals, {noise.noise.label} is too smooth for float32. Use dtype=float64.")
    raise noise.noise.too_long(length)


@lru_cache(maxsize=16)
def _woodbury_holds(noise: Sampled, length: int, dtype: torch.dtype, members: tuple[tuple[float, ...], ...]) -> bool:
    """Whether Sigma times its solution gives back a draw of each member, as measured by Sigma^-1."""
    position, size = torch.tensor(members, dtype=torch.float64, device=CPU), embedding_size(length)
    covariance = Woodbury(noise, position.new_ones(length, 1), dtype, CPU).at(position)
    generator, excess = torch.Generator(CPU).manual_seed(0), covariance.excess
    x = colour(excess, torch.empty_like(excess).normal_(generator=generator), length)
    x = x.addcmul(covariance.white_sd, torch.empty_like(x).normal_(generator=generator))
    spectrum = embedding_spectrum(noise, noise.noise.constrain(position), length).unsqueeze(1)
    missed = irfft(spectrum * rfft(covariance.solve(x).double(), size))[..., :length] - x
    fixed, quadratic = covariance.log_density(missed.to(dtype), position.new_ones(len(x)))
    return bool(fixed.isfinite().all() and (quadratic.abs() < length * TOLERANCE**2).all())
