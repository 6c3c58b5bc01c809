"""From a batch of series to the evidence on each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from frap_torch.verdict.rule import MemoryEvidence, factor_needed
from frap_torch.verdict.weighing.bands import telling_rows
from frap_torch.verdict.weighing.cycles import cycle_in
from frap_torch.verdict.weighing.importance import refine
from frap_torch.verdict.weighing.likelihood import BandLikelihood, Target
from frap_torch.verdict.weighing.link import Link
from frap_torch.verdict.weighing.models import MODELS, PILOT, RIVALS
from frap_torch.verdict.weighing.posterior import Particles, Posterior
from frap_torch.verdict.weighing.residuals import Residuals, Series, residuals_of
from frap_torch.verdict.weighing.scatter import fitted_scatter, rough_scatter
from frap_torch.verdict.weighing.short_lags import rest_in, with_room
from frap_torch.verdict.weighing.tempering import Sample, Streams, temper

SHORTEST_WINDOW = 4  # intervals in which the replicates are not all the same
PILOT_DRAWS = 150  # whose mean correlation is the pilot's
BATCH_PARTICLES, BATCH_VALUES = {"cpu": 3000, "cuda": 64_000}, 4_000_000


class Precision(NamedTuple):
    """How much work a series gets."""

    particles: int  # for each model
    draws: int  # in a round of importance sampling
    rounds: int  # at most
    error: float  # that one model may add to the log Bayes factor
    simulated: int  # replicates of 180 intervals. Longer ones are fewer, down to half as many.


FINE, COARSE = Precision(500, 1600, 24, 0.03, 2000), Precision(150, 600, 6, 0.2, 400)


class Weighed(NamedTuple):
    """One series."""

    evidence: MemoryEvidence
    posterior: Posterior
    target: Target
    rest: int  # intervals after an event in which another is rare
    width: float  # this and the rest are those of the `Residuals`
    moves: bool
    repeats: float


def batch_size(values: int, device: torch.device, precision: Precision) -> int:
    """How many series of so many values to weigh at a time. On a CPU, more than fit its cache gain nothing."""
    return max(1, min(BATCH_PARTICLES[device.type] // precision.particles, BATCH_VALUES // values))


@torch.inference_mode()
def weigh(batch: Sequence[Series], precision: Precision, seed: int, device: torch.device) -> list[Weighed | None]:
    """None for a series whose replicates are too short, or all the same."""
    seeds = [int(one) >> 1 for one in np.random.SeedSequence(seed).generate_state(3, np.uint64)]
    everything = [residuals_of(series) for series in batch]
    usable = {k: one for k, one in enumerate(everything) if _can_be_weighed(batch[k].events, one)}
    if not usable:
        return [None] * len(batch)
    targets = _targets(list(usable.values()), precision, seeds, device)
    found = integrate(targets, precision, seeds[2], device)
    weighed = {
        k: _conclude(batch[k].events, usable[k], target, Sample(*(part[:, at] for part in found)))
        for at, (k, target) in enumerate(zip(usable, targets, strict=True))
    }
    return [weighed.get(k) for k in range(len(batch))]


def integrate(targets: Sequence[Target], precision: Precision, seed: int, device: torch.device) -> Sample:
    """Every model's evidence and posterior, on the host and with the axes (model, series) in front."""
    likelihood = BandLikelihood(targets, MODELS, device)

    def enough(log_evidence: torch.Tensor, error: torch.Tensor) -> torch.Tensor:
        sides = log_evidence.view(len(MODELS), -1).split([len(RIVALS), len(MODELS) - len(RIVALS)])
        # A model whose evidence is uncertain may be short of it, so it is taken to matter more than it seems to.
        return (torch.cat([side.softmax(0) for side in sides]).flatten() * (1 + 10 * error)).clamp(
            max=1
        ) * error < precision.error

    start = temper(likelihood, precision.particles, Streams(likelihood.streams, seed))
    random = Streams(likelihood.streams, seed + 1)  # afresh, because tempering draws until its slowest series is done
    found = refine(likelihood, start, random, precision.draws, precision.rounds, enough)
    return Sample(*(part.unflatten(0, (len(MODELS), -1)).cpu() for part in found))


def _can_be_weighed(events: np.ndarray, residuals: Residuals) -> bool:
    differing = (events == 1).any(0) & (events == 0).any(0)
    left = np.abs(residuals.values).max(0) > 1e-6
    return bool(left.sum() >= SHORTEST_WINDOW and (residuals.centred or differing.sum() >= SHORTEST_WINDOW))


def _targets(batch: list[Residuals], precision: Precision, seeds: list[int], device: torch.device) -> list[Target]:
    """A rough fit of one flexible model comes first: replicates simulated from it say how the powers vary.

    The link is made exact there too.
    """
    links = [Link.of(one) for one in batch]
    powers = [link.observed(one.values) for one, link in zip(batch, links, strict=True)]
    rough = [
        Target(link, one.window, own.mean(0), rough_scatter(telling_rows(one.values) / one.repeats, link.edges))
        for one, link, own in zip(batch, links, powers, strict=True)
    ]
    likelihood = BandLikelihood(list(map(with_room, rough)), [PILOT], device)
    pilots = (
        temper(likelihood, precision.particles, Streams(likelihood.streams, seeds[0])).points[..., :PILOT_DRAWS].cpu()
    )
    targets = []
    for one, target, own, points in zip(batch, rough, powers, pilots, strict=True):
        pilot = Particles(PILOT, points, one.window).mean_correlation()
        count = round(precision.simulated * min(1, max(0.5, 180 / one.values.shape[1])))
        link = target.link.exact_at(one, pilot(one.step * np.arange(1, one.values.shape[1])))
        targets.append(target._replace(link=link, scatter=fitted_scatter(one, own, link.edges, pilot, count, seeds[1])))
    return list(map(with_room, targets))


def _conclude(events: np.ndarray, residuals: Residuals, target: Target, found: Sample) -> Weighed:
    """`found` has a row for each model."""
    points, log = found.points.clone(), found.log_likelihood
    posterior = Posterior(found.log_evidence.double().numpy(), found.error.double().numpy(), points, target.window)
    model, particle = divmod(int(log.argmax()), log.shape[1])
    best = Particles(MODELS[model], points[model, :, particle, None], target.window)
    rival = posterior.particles(int(posterior.log_evidence[: len(RIVALS)].argmax())).parameters
    time = sum((share * time for share, time in zip(rival.shares, rival.times, strict=True)), 0 * rival.level)
    rest, span = rest_in(events), target.window / max(residuals.step, target.set_aside / 2)
    evidence = MemoryEvidence(
        bayes_factor=math.exp(max(-700, min(700, posterior.log_factor))),
        misfit=-2 * float(log.max()) / len(target.powers),
        stretches=_stretches(events, max(1.0, float(time.median()))) / residuals.repeats,
        cycle=cycle_in(residuals, target, best.mean_correlation()(target.link.lags), rest),
        needed=factor_needed(span, len(residuals.values) / residuals.repeats),
    )
    return Weighed(evidence, posterior, target, rest, residuals.width, residuals.moves, residuals.repeats)


def _stretches(events: np.ndarray, time: float) -> int:
    """How many stretches of this length hold the rarer outcome, when each replicate is cut into them."""
    rows, columns = np.nonzero(events == int(np.nanmean(events) < 0.5))
    return len(np.unique(rows * events.shape[1] + columns // time))
