"""One iteration of all chains: the order of the steps, and which of them run when.

The schedule depends on the iteration's number and on a `Pace` alone. So an iteration never reads from the device,
and after warm-up it is a fixed sequence of steps that each leave the posterior unchanged.
"""

from __future__ import annotations

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler import adaptation
from frap_torch.engines.exact.sampler.adaptation import Clock
from frap_torch.engines.exact.sampler.pace import Pace, choose_pace
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.snapshots import PACE, STATE, TUNING, Snapshot
from frap_torch.engines.exact.sampler.start import initial_state, initial_tuning
from frap_torch.engines.exact.sampler.state import Data, Model
from frap_torch.engines.exact.sampler.steps.absence import move_absent
from frap_torch.engines.exact.sampler.steps.carry import CarryStep, Moves
from frap_torch.engines.exact.sampler.steps.factored import move_factored
from frap_torch.engines.exact.sampler.steps.latent import Last, update_latents
from frap_torch.engines.exact.sampler.steps.mean import move_mean
from frap_torch.engines.exact.sampler.steps.noise_grid import GridStep
from frap_torch.engines.exact.sampler.steps.noise_search import SearchStep
from frap_torch.engines.exact.sampler.steps.quantile import QuantileStep
from frap_torch.engines.exact.sampler.steps.quiet import QuietStep
from frap_torch.model.covariance.table import CovarianceTable
from frap_torch.model.mean.basis import Factored
from frap_torch.model.mean.design import Design

TAILS_EVERY = 32  # iterations between latent draws that reach any distance
FULL_PACE = 100  # the last iterations of warm-up. Before them, the quantile step runs half as often


def _due(every: int, iteration: int) -> bool:
    return every > 0 and iteration % every == 0


class Chains:
    """`chains` Markov chains for each data set of events (data set, series, replicate, interval)."""

    def __init__(
        self,
        model: Model,
        events: Tensor,
        chains: int,
        warmup: int,
        seed: int,
        design: Design | None = None,
        factored: tuple[Factored | Design, ...] = (),
    ) -> None:
        self.model, self.chains, self.warmup = model, chains, warmup
        self._events, self._design, self._factored = events, design, factored
        self._select(torch.arange(len(events), device=events.device))
        self.random = Random(seed, events.device)
        self.state = initial_state(model, self.data, chains, self.random)
        self.tuning = initial_tuning(model, self.data)
        self.iteration = 0
        self._covariance = model.covariances.at(self.state.noise)
        self.set_pace()

    def _select(self, data_sets: Tensor) -> None:
        rows = data_sets.repeat_interleave(self.chains)
        design, factored = self._design and self._design.select(rows), tuple(x.select(rows) for x in self._factored)
        self.data = Data(self._events[rows], design, self.model.season, factored)
        model, data, table = self.model, self.data, self.model.covariances
        single = isinstance(table, CovarianceTable) and model.noise.parameters
        self._noise_step = GridStep(model, data, table) if single else SearchStep(model, data)  # type: ignore[arg-type]
        self._quiet_step, self._carry_step = QuietStep(model, data), CarryStep(model, data)
        dense = model.dense if model.profiles == 1 else None
        self._quantile_step = dense and QuantileStep(model, data, dense, self.chains)

    @property
    def _clock(self) -> Clock:
        return Clock(self.iteration, self.warmup)

    def set_pace(self) -> None:
        """Fit the schedule to where the chains are. This reads from the device, so it is called between iterations."""
        self.pace = choose_pace(self.model, self.data, self.state, self._covariance)

    def step(self) -> None:
        """Advance every chain by one iteration."""
        state, pace, iteration = self.state, self.pace, self.iteration
        # The first iterations let the latents and the trend settle at the starting values, which keeps chains apart.
        settling, early = iteration < min(10, self.warmup // 10), iteration < self.warmup // 4
        tails = settling or iteration % TAILS_EVERY == 0
        last: Last = "tails" if tails else "reflect" if iteration % pace.draw_every else "quick"
        state.residual = update_latents(
            state.residual, state.mean, self.data, self._covariance, self.random, pace.reflections, last
        )
        clock, moves = self._clock, bool(self.model.noise.parameters) and not settling
        if moves and (early or _due(pace.noise_every, iteration)):
            self._covariance = self._noise_step(state, self._covariance, self.tuning, clock, self.random)
        if early or _due(pace.trend_every, iteration):
            tries = self.model.kernel_tries if not settling and (early or _due(pace.kernel_every, iteration)) else 0
            move_mean(state, self.model, self.data, self._covariance, self.tuning, clock, self.random, tries=tries)
            state.residual += state.refresh_mean(self.model, self.data)
            move_factored(state, self.model, self.data, self._covariance, self.tuning, clock, self.random)
        if (season := self.model.season) and _due(pace.absence_every, iteration + 1):
            calls = iteration // pace.absence_every
            move_absent(state, self.model, self.data, season, self._covariance, self.random, calls)
        if _due(pace.quiet_every, iteration + 1):
            self._quiet_step(state, self._covariance, self.random)
        turn = iteration // pace.carry_mean_every if _due(pace.carry_mean_every, iteration + 1) else None
        carried = Moves(moves and _due(pace.carry_noise_every, iteration + 1), turn)
        if not settling and (carried.noise or turn is not None):
            self._covariance = self._carry_step(state, self._covariance, self.tuning, clock, self.random, carried)
        sparing = 2 if iteration < self.warmup - FULL_PACE else 1
        if moves and self._quantile_step and _due(sparing * pace.quantile_every, iteration):
            self._quantile_step(state, self.tuning, clock, self.random)
            self._covariance = self.model.covariances.at(state.noise)
        if iteration < self.warmup:
            self._learn_proposals()
        self.iteration += 1

    def _learn_proposals(self) -> None:
        """Fit the proposals of the kernels, the noise and the season to three growing windows of warm-up."""
        done, tuning = self.iteration + 1, self.tuning
        if self.warmup >= 40 and done % (self.warmup // 8) == 0 and done < self.warmup - 8:
            tuning.patch_centre = tuning.patch_centre[:, :0, :0]  # to be laid again
        if done > self.warmup // 8 and self.warmup >= 40:
            adaptation.observe(tuning.kernel_moments, self.state.kernel)
            adaptation.observe(tuning.noise_moments, self.state.noise)
            adaptation.observe(tuning.season_moments, self.state.season_kernel)
            if done in (self.warmup // 4, 3 * self.warmup // 4):
                tuning.noise_information = tuning.noise_information[:, :0, :0]  # to be measured again
            if done in (self.warmup // 4, self.warmup // 2, self.warmup):
                # Chains label several profiles in different orders, so those cannot share an estimate.
                tuning.kernel_centre, tuning.kernel_spread, tuning.kernel_moments = adaptation.estimate(
                    tuning.kernel_moments, tuning.kernel_spread, self.chains if self.model.profiles == 1 else 1
                )
                tuning.noise_centre, tuning.noise_spread, tuning.noise_moments = adaptation.estimate(
                    tuning.noise_moments, tuning.noise_spread, self.chains
                )
                tuning.season_centre, tuning.season_spread, tuning.season_moments = adaptation.estimate(
                    tuning.season_moments, tuning.season_spread, self.chains
                )

    def _parts(self) -> list[tuple[object, str]]:
        """Where each of the chains' tensors lives."""
        return [*((self.state, name) for name in STATE), *((self.tuning, name) for name in TUNING)]

    def snapshot(self) -> Snapshot:
        """Everything that changes from one iteration to the next, by name."""
        counts = {"iteration": self.iteration} | {f"pace_{name}": getattr(self.pace, name) for name in PACE}
        return {
            **{name: getattr(part, name) for part, name in self._parts()},
            **{name: torch.tensor(count, device="cpu") for name, count in counts.items()},
            "generator": self.random.generator.get_state(),
        }

    def restore(self, snapshot: Snapshot, data_sets: Tensor) -> None:
        """Continue from a snapshot that holds the chains of these data sets."""
        device = self._events.device
        for part, name in self._parts():
            setattr(part, name, snapshot[name].to(device, copy=True))
        self.iteration = int(snapshot["iteration"])
        self.pace = Pace(**{name: int(snapshot[f"pace_{name}"]) for name in PACE})
        self.random.generator.set_state(snapshot["generator"])
        self._select(data_sets.to(device))
        self._covariance = self.model.covariances.at(self.state.noise)

    def narrow(self, keep: Tensor, data_sets: Tensor) -> None:
        """Go on with these data sets only. `keep` marks them among the ones that run now."""
        rows = keep.repeat_interleave(self.chains).to(self._events.device)
        for part, name in self._parts():
            setattr(part, name, getattr(part, name)[rows])
        self.restore(self.snapshot(), data_sets)
        self.set_pace()
