"""The probability of recorded events with the latents integrated out, and predictions from the same filter.

In both functions `values` is (batch, variable), of the noise. `mean` (g, on the probit scale)
and `events` (0, 1, or NaN where unrecorded) broadcast to (batch, replicate, interval). The cost is proportional to
that size times the number of particles, and the memory that is used does not grow with the batch.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor
from torch.special import log_ndtr

from frap_torch.base.progress import tracked
from frap_torch.model.likelihood.lookahead import guess_force
from frap_torch.model.likelihood.particles import Step, chunk_particles, run_filter
from frap_torch.model.noise.family import Noise, autocovariance

CHUNK_INTERVALS = 2**22  # replicates times intervals held at once
CHUNK_FACTORS = 2**20  # sets of values times intervals held at once

Reader = Callable[[Iterator[Step]], tuple[Tensor, Tensor]]


class Estimate(NamedTuple):
    """A Monte Carlo estimate and the estimated variance of its error."""

    value: Tensor
    variance: Tensor


def estimate_log_likelihood(
    noise: Noise,
    values: Tensor,
    mean: Tensor,
    events: Tensor,
    generator: torch.Generator,
    *,
    particles: int = 128,
    runs: int = 16,
    force: Tensor | None = None,
    progress: bool = False,
) -> Estimate:
    """log P(events) for each replicate: (batch, replicate), in float64 on the CPU. Exact for white noise.

    `runs` (at least 2) independent filters of `particles` each give the error. A `force` from `force_for` may be
    shared by a batch of similar parameters; without one, each member gets its own.
    """
    mean, events, _ = torch.broadcast_tensors(mean, events, values.new_empty(len(values), 1, 1))
    if is_white(noise, values):
        parts = slices(len(mean), max(1, CHUNK_INTERVALS // mean[0].numel()))
        exact = torch.cat([independent_log_likelihood(mean[part].cpu().double(), events[part].cpu()) for part in parts])
        return Estimate(exact, torch.zeros_like(exact))
    force = None if force is None else force.expand_as(mean)
    logs = filter_all(read_logs, noise, values, mean, events, force, generator, runs, particles, progress)
    # A run is unbiased for the likelihood and its log is close to normal, so the log is low by half its variance.
    scatter = logs.var(-1)
    value = (logs.mean(-1) + scatter / 2).clamp(max=0)
    recorded = ~events.isnan().all(-1).cpu()
    return Estimate(value * recorded, (scatter / runs + scatter**2 / (2 * (runs + 1))) * recorded)


def one_step_probabilities(
    noise: Noise,
    values: Tensor,
    mean: Tensor,
    events: Tensor,
    generator: torch.Generator,
    *,
    particles: int = 256,
    progress: bool = False,
) -> Tensor:
    """P(event in an interval | what was recorded before it): (batch, replicate, interval), in float64 on the CPU.

    After a replicate's last recorded interval these are the forecasts for the rest of it.
    """
    mean, events, _ = torch.broadcast_tensors(mean, events, values.new_empty(len(values), 1, 1))
    if is_white(noise, values):
        return log_ndtr(mean.cpu().double()).exp()
    no_force = mean.new_zeros(()).expand_as(mean)
    predicted = filter_all(read_predictions, noise, values, mean, events, no_force, generator, 1, particles, progress)
    return predicted[..., : events.shape[-1]]


def independent_log_likelihood(mean: Tensor, events: Tensor) -> Tensor:
    """The closed form for white noise, summed over the last axis."""
    return log_ndtr(torch.where(events == 1, mean, -mean)).masked_fill(events.isnan(), 0.0).sum(-1)


def is_white(noise: Noise, values: Tensor) -> bool:
    """Whether every member of the batch is uncorrelated."""
    return bool((autocovariance(noise, values, min(noise.window, 64) + 1)[:, 1:].abs() < 1e-15).all())


def read_logs(steps: Iterator[Step]) -> tuple[Tensor, Tensor]:
    """Each run's log-likelihood (batch, replicate, run), and which replicates need a careful pass."""
    terms, coarse = zip(*((step.log_mean_weight, step.coarse) for step in steps), strict=True)
    return torch.stack(terms).cpu().double().sum(0), torch.stack(coarse).any(0).cpu()


def read_predictions(steps: Iterator[Step]) -> tuple[Tensor, Tensor]:
    """One run's event probabilities (batch, replicate, padded interval), and which replicates need a careful pass."""
    parts, coarse = [], []
    for step in steps:
        earlier = torch.zeros_like(step.log_probability)
        earlier[:, 1:] = step.log_probability[:, :-1].cumsum(1)
        parts.append((earlier.softmax(-1) * torch.erfc(step.margin * -math.sqrt(0.5))).sum((-2, -1)) / 2)
        coarse.append(step.coarse)
    return torch.cat(parts, 1).mT.cpu().double().clamp(max=1), torch.stack(coarse).any(0).cpu()


def filter_all(
    read: Reader,
    noise: Noise,
    values: Tensor,
    mean: Tensor,
    events: Tensor,
    force: Tensor | None,
    generator: torch.Generator,
    runs: int,
    particles: int,
    progress: bool,
) -> Tensor:
    """Filter chunk by chunk, and repeat carefully the replicates for which float32 was too coarse."""
    run = partial(run_filter, noise, runs=runs, particles=particles)
    batch, replicates, length = mean.shape
    rows = max(1, min(chunk_particles(mean.device) // (runs * particles), CHUNK_INTERVALS // length))
    members = max(1, min(rows // replicates, CHUNK_FACTORS // length))

    def filter_chunk(these: slice, those: slice) -> Tensor:
        given = values[these], mean[these, those], events[these, those]
        data = (*given, force_for(noise, *given) if force is None else force[these, those])
        result, coarse = read(run(*data, generator, careful=False))
        if coarse.any():
            seed = int(torch.randint(2**62, (), generator=generator, device=generator.device))
            on_cpu = torch.Generator("cpu").manual_seed(seed)
            for pairs in coarse.nonzero().split(max(1, CHUNK_FACTORS // length)):
                member, row = pairs.T
                level, recorded, push = (x.cpu()[member, row, None] for x in data[1:])
                steps = run(data[0].cpu()[member], level, recorded, push, on_cpu, careful=True)
                result[member, row] = read(steps)[0][:, 0]
        return result

    across = slices(replicates, rows)
    chunks = tracked(list(product(slices(batch, members), across)), "Particle filter", "chunk", shown=progress)
    parts = [filter_chunk(these, those) for these, those in chunks]
    return torch.cat([torch.cat(parts[first : first + len(across)], 1) for first in range(0, len(parts), len(across))])


def force_for(noise: Noise, values: Tensor, mean: Tensor, events: Tensor) -> Tensor:
    """`guess_force` in float64 on the CPU, returned in float32 on the device of `mean`."""
    return guess_force(noise, *(x.cpu().double() for x in (values, mean, events))).float().to(mean.device)


def slices(count: int, most: int) -> list[slice]:
    """Cut range(count) into nearly equal parts of at most `most`."""
    size = math.ceil(count / math.ceil(count / most))
    return [slice(start, start + size) for start in range(0, count, size)]
