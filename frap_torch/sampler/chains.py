"""One iteration of all chains: the order of the steps, and which variant of each runs when.

The schedule depends on the iteration's number alone. So it never reads from the device, and every iteration after
warm-up is a fixed sequence of steps that each leave the posterior unchanged.
"""

from __future__ import annotations

from dataclasses import fields
from itertools import permutations

import torch
from torch import Tensor

from frap_torch.sampler import adaptation, membership, trend
from frap_torch.sampler.latent import update_latents
from frap_torch.sampler.memory import MemoryStep, Move
from frap_torch.sampler.randomness import Random
from frap_torch.sampler.start import initial_state, initial_tuning
from frap_torch.sampler.state import Data, Model

REFLECTIONS = 2
TAILS_EVERY = 24  # iterations between latent draws that reach any distance
WALK_EVERY = 12  # iterations between random walks of the memory and the kernels


class Chains:
    """`chains` Markov chains for each data set of events (data set, series, replicate, interval)."""

    def __init__(self, model: Model, events: Tensor, chains: int, warmup: int, seed: int) -> None:
        self.model, self.chains, self.warmup = model, chains, warmup
        self._events = events
        self._memory_step = MemoryStep(model)
        self.random = Random(seed, events.device)
        self.data = Data(events.repeat_interleave(chains, 0))
        self.state = initial_state(model, self.data, chains, self.random)
        self.tuning = initial_tuning(model, self.data)
        self.iteration = 0
        self._covariance = model.covariance.at(self.state.memory)

    def step(self) -> None:
        """Advance every chain by one iteration."""
        state, basis = self.state, self.model.trend.basis
        # The first iterations let the latents and the trend settle at the starting values, which keeps chains apart.
        settling = self.iteration < min(10, self.warmup // 10)
        tails = settling or self.iteration % TAILS_EVERY == 0
        state.residual = update_latents(
            state.residual, state.trend(basis), self.data, self._covariance, self.random, REFLECTIONS, tails
        )
        if not settling:
            self._update_memory()
        before = state.trend(basis)
        self._update_trend(settling)
        state.residual += before - state.trend(basis)
        if self.iteration < self.warmup:
            self._learn_kernels()
        self.iteration += 1

    def _walks(self) -> bool:
        every = 2 if self.iteration < self.warmup // 2 else WALK_EVERY
        return self.iteration % every == 1

    def _adapt(self, step_size: Tensor, log_ratio: Tensor) -> None:
        if self.iteration < self.warmup:
            adaptation.adapt(step_size, log_ratio, self.iteration)

    def _update_memory(self) -> None:
        move: Move = "walk" if self._walks() else "centre" if self.iteration < self.warmup // 8 else "reflect"
        log_ratio = self._memory_step(self.state, self.data, self.random, move, self.tuning.memory_step)
        if move == "walk":
            self._adapt(self.tuning.memory_step, log_ratio)
        self._covariance = self.model.covariance.at(self.state.memory)

    def _update_trend(self, settling: bool) -> None:
        state, model = self.state, self.model
        evidence = trend.gather_evidence(state, self.data, self._covariance, model.trend.basis)
        conditional = trend.condition(evidence, state.weights, state.precision, state.logdet)
        standardised = trend.standardise(state.coefficients, conditional)
        if not settling:
            conditional = self._update_ridges(evidence, self._update_kernels(evidence, conditional))
        state.coefficients = trend.draw_coefficients(standardised, conditional, self.random).view_as(state.coefficients)
        if model.profiles > 1:
            membership.update_weights(state, evidence, model.weight_scale, self.random)

    def _update_kernels(self, evidence: trend.Evidence, conditional: trend.Conditional) -> trend.Conditional:
        propose = adaptation.propose_walk if self._walks() else adaptation.propose_jump
        for profile in range(self.model.profiles):
            proposal = propose(self.tuning, profile, self.state.kernel[:, profile], self.random)
            conditional, log_ratio = trend.update_kernel(
                self.state, self.model, evidence, conditional, profile, proposal, self.random
            )
            if self._walks():
                self._adapt(self.tuning.kernel_step[:, profile], log_ratio)
        return conditional

    def _update_ridges(self, evidence: trend.Evidence, conditional: trend.Conditional) -> trend.Conditional:
        for scaled, other in permutations(range(self.model.profiles), 2):
            step_size = self.tuning.ridge_step[:, scaled, other]
            conditional, log_ratio = membership.move_along_ridge(
                self.state, evidence, conditional, (scaled, other), step_size, self.model.weight_scale, self.random
            )
            self._adapt(step_size, log_ratio)
        return conditional

    def _learn_kernels(self) -> None:
        """Estimate the kernel proposal from three growing windows of warm-up."""
        done = self.iteration + 1
        if done > self.warmup // 8 and self.warmup >= 40:
            adaptation.observe_kernels(self.tuning, self.state.kernel)
            if done in (self.warmup // 4, self.warmup // 2, self.warmup):
                # Chains label several profiles in different orders, so those cannot share an estimate.
                adaptation.estimate_kernels(self.tuning, self.chains if self.model.profiles == 1 else 1)

    def snapshot(self) -> dict[str, Tensor]:
        """Everything that changes from one iteration to the next, by name."""
        parts = {field.name: getattr(part, field.name) for part in (self.state, self.tuning) for field in fields(part)}
        iteration = torch.tensor(self.iteration, device="cpu")
        return {**parts, "iteration": iteration, "generator": self.random.generator.get_state()}

    def restore(self, snapshot: dict[str, Tensor], data_sets: Tensor) -> None:
        """Continue from a snapshot that holds the chains of these data sets."""
        device = self._events.device
        for part in (self.state, self.tuning):
            for field in fields(part):
                setattr(part, field.name, snapshot[field.name].to(device, copy=True))
        self.iteration = int(snapshot["iteration"])
        self.random.generator.set_state(snapshot["generator"])
        self.data = Data(self._events[data_sets.to(device)].repeat_interleave(self.chains, 0))
        self._covariance = self.model.covariance.at(self.state.memory)
