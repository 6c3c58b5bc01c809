"""A particle filter over the latent noise: the GHK simulator with resampling, one block of intervals at a time.

A particle is the short state of `innovations`, so resampling copies no history. Within a block the uniforms are a
randomly shifted Sobol set. Particles are float32; replicates that reach tails where that is too coarse are
reported, and the caller repeats them with `careful=True`, in float64 on the log scale.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad
from torch.special import log_ndtr

from frap_torch.model.covariance.innovations import Innovations, innovation_blocks
from frap_torch.model.noise.family import Noise
from frap_torch.model.truncated import normal_above

BLOCK = 8  # intervals between resamplings
CERTAIN = 9.0  # the margin of an unrecorded interval: Phi rounds to 1 there
SMALLEST_LOG_PROBABILITY = math.log(1e-5)  # erfinv in float32 resolves a tail of this size into about 300 values
ROOT_TWO = math.sqrt(2)
CACHED_PARTICLES = 2**16  # they stay in a CPU's cache
BYTES_PER_PARTICLE = 2**11  # at the peak; layered noise over 600 intervals takes 1,300
GPU_SHARE = 1 / 4


class Step(NamedTuple):
    """One block, before resampling. Shapes are (batch, BLOCK, replicate, run, particle) unless given."""

    margin: Tensor  # the conditional mean of the latent over its conditional sd
    log_probability: Tensor  # of the recorded value under the proposal
    log_mean_weight: Tensor  # (batch, replicate, run): the block's term of the log-likelihood
    coarse: Tensor  # (batch, replicate): whether particles that matter went beyond float32


def run_filter(
    noise: Noise,
    values: Tensor,
    mean: Tensor,
    events: Tensor,
    force: Tensor,
    generator: torch.Generator,
    *,
    runs: int,
    particles: int,
    careful: bool,
) -> Iterator[Step]:
    """Filter `runs` times independently. `values` is (batch, variable); the others are (batch, replicate, interval).

    With the `force` of `lookahead`, each innovation is drawn around its `pull`, and a particle's weight for an
    interval is P(recorded value | past, pull) exp(pull^2 / 2 - force * conditional mean of the noise). The product
    over a whole series is the importance ratio, whatever the force. With zero force it is the plain filter.
    """
    dtype, device = torch.float64 if careful else torch.float32, mean.device
    exact = innovation_blocks(noise, values.cpu().double(), events.shape[-1], BLOCK)
    blocks = [Innovations(*(part.to(device, dtype) for part in block)) for block in exact]
    means, signs, forces = (in_blocks(x.to(dtype)) for x in (mean, (2 * events - 1).nan_to_num(0.0), force))
    points = sobol_points(particles).to(device, dtype)
    batch, replicates = events.shape[:2]
    cloud = (batch, BLOCK, replicates, runs, particles)
    state = points.new_zeros(batch, replicates * runs * particles, blocks[0].decay.shape[-1])
    spare = torch.empty_like(state)

    for block, level, sign, push, pull in zip(blocks, means, signs, forces, pulls(blocks, forces), strict=True):
        sd = block.factor.diagonal(dim1=1, dim2=2)[..., None]
        margin = ((block.readout / sd) @ state.mT).view(cloud).add_(spread(level / sd))
        uniform = shifted_points(points, cloud, generator)
        innovation, log_probability = advance(margin, block.factor / sd, spread(sign), spread(pull), uniform, careful)
        tilt = spread((pull.square() / 2 + push * level).sum(1))
        log_weight = torch.addcmul(log_probability, spread(push * sd), margin, value=-1).sum(1).add_(tilt)
        top = log_weight.amax(-1, keepdim=True)
        weight = (log_weight - top).exp_()
        total = weight.sum(-1, keepdim=True)
        weight /= total
        deep = (weight * (log_probability.amin(1) < SMALLEST_LOG_PROBABILITY)).sum(-1)
        yield Step(margin, log_probability, (top + (total / particles).log())[..., 0], ~(deep < 0.01).all(-1))
        state.mul_(block.decay[:, None]).baddbmm_(innovation.flatten(2).mT, block.gain.mT)
        torch.index_select(state.flatten(0, 1), 0, ancestors(weight, generator), out=spare.flatten(0, 1))
        state, spare = spare, state


def advance(
    margin: Tensor, factor: Tensor, sign: Tensor, pull: Tensor, uniform: Tensor, careful: bool
) -> tuple[Tensor, Tensor]:
    """Draw a block's innovations given the recorded signs, adding each one's effect to the later margins in place."""
    offset = torch.where(sign == 0, CERTAIN, sign * pull)
    side = torch.where(sign == 0, 1.0, sign)
    innovation, log_probability = torch.empty_like(margin), torch.empty_like(margin)
    for step in range(BLOCK):
        signed_mean = torch.addcmul(offset[:, step], sign[:, step], margin[:, step])
        log_probability[:, step], draw = (careful_draw if careful else quick_draw)(signed_mean, uniform[:, step])
        torch.addcmul(pull[:, step], side[:, step], draw, out=innovation[:, step])
        margin[:, step + 1 :].addcmul_(factor[:, step + 1 :, step, None, None, None], innovation[:, step, None])
    return innovation, log_probability


def quick_draw(signed_mean: Tensor, uniform: Tensor) -> tuple[Tensor, Tensor]:
    """log Phi(signed_mean), and a standard normal given that it exceeds -signed_mean. Overwrites `signed_mean`."""
    twice = signed_mean.mul_(-1 / ROOT_TWO).erfc_()
    draw = (twice * uniform).sub_(1).clamp_(-1 + 2**-24, 1 - 2**-24).erfinv_().mul_(-ROOT_TWO)
    return twice.mul_(0.5).log_(), draw


def careful_draw(signed_mean: Tensor, uniform: Tensor) -> tuple[Tensor, Tensor]:
    """The same, however far out the bound lies."""
    return log_ndtr(signed_mean), normal_above(-signed_mean, uniform.clamp(2**-53, 1 - 2**-53))


def pulls(blocks: list[Innovations], forces: Tensor) -> list[Tensor]:
    """For each innovation, the sum of the later forces times its effect on their intervals."""
    later = forces.new_zeros(*blocks[0].decay.shape, forces.shape[-1])
    result = []
    for block, force in zip(reversed(blocks), forces.flip(0), strict=True):
        result.append(block.factor.tril(-1).mT @ force + block.gain.mT @ later)
        later = block.decay[..., None] * later + block.readout.mT @ force
    return result[::-1]


def ancestors(weight: Tensor, generator: torch.Generator) -> Tensor:
    """Systematic resampling along the last axis of normalised weights, as indices into the flattened particles."""
    particles = weight.shape[-1]
    shift = torch.rand(*weight.shape[:-1], 1, generator=generator, dtype=weight.dtype, device=weight.device)
    ends = weight.nan_to_num(0.0).cumsum(-1).mul_(particles).add_(shift).long().clamp_(max=particles)
    ends[..., -1] = particles
    ends = (ends.view(-1, particles) + torch.arange(0, ends.numel(), particles, device=ends.device)[:, None]).flatten()
    return ends.new_zeros(len(ends) + 1).index_add_(0, ends, torch.ones_like(ends))[:-1].cumsum(0)


def sobol_points(count: int) -> Tensor:
    """(BLOCK, count) points that fill the unit cube evenly."""
    with torch.device("cpu"):
        return torch.quasirandom.SobolEngine(BLOCK).draw(count, dtype=torch.float64).T


def shifted_points(points: Tensor, shape: tuple[int, ...], generator: torch.Generator) -> Tensor:
    """Deal the points to the particles at random, and shift them round the cube so that each is uniform."""
    order = torch.randperm(shape[-1], generator=generator, device=points.device)
    shift = torch.rand(*shape[:-1], 1, generator=generator, dtype=points.dtype, device=points.device)
    return (points[:, order].contiguous()[:, None, None] + shift).frac_()


def in_blocks(values: Tensor) -> Tensor:
    """(batch, replicate, interval) -> (block, batch, BLOCK, replicate), padded with zeros."""
    return pad(values, (0, -values.shape[-1] % BLOCK)).unflatten(-1, (-1, BLOCK)).permute(2, 0, 3, 1).contiguous()


def spread(values: Tensor) -> Tensor:
    """Add axes for runs and particles."""
    return values[..., None, None]


def chunk_particles(device: torch.device) -> int:
    """A GPU pays for each launch and not for the cache, so it takes what fits in a share of its memory.

    Estimates depend on the chunks, so this goes by the card and never by what is free at the moment.
    """
    if device.type != "cuda":
        return CACHED_PARTICLES
    fitting = int(GPU_SHARE * torch.cuda.get_device_properties(device).total_memory / BYTES_PER_PARTICLE)
    return max(CACHED_PARTICLES, fitting)
