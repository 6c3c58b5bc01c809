"""A job: a problem laid out for the sampler, on a device."""

from __future__ import annotations

import copy
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, compress
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from frap_torch.base.cores.budget import thread_count
from frap_torch.engines.assembly import Outcome
from frap_torch.engines.exact.placement import place_job
from frap_torch.engines.exact.sampler.chains import Chains
from frap_torch.engines.exact.sampler.state import FactoredPrior, Model
from frap_torch.model.covariance import implementation, make_covariances
from frap_torch.model.covariance.bands import Bands
from frap_torch.model.covariance.dense import make_dense
from frap_torch.model.mean.basis import Factored
from frap_torch.model.mean.design import Design
from frap_torch.model.noise.family import Sampled
from frap_torch.model.priors import PriorTable, scale_prior
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import DTYPES, Execution, Settings, trend_prior
from frap_torch.problem.terms.season import SeasonTerm
from frap_torch.problem.terms.term import ColumnTerm, LinearTerm, Term, design_of
from frap_torch.results.chain_record import ChainRecord

Kind = TypeVar("Kind", bound=Term)


class Job:
    """The linear terms make one `design`, the season has steps of its own, and any other term is `factored`."""

    @thread_count(1)
    def __init__(self, problem: Problem, execution: Execution) -> None:
        self.problem, self.execution = problem, execution
        self._linear, self._factored = self._terms(LinearTerm), self._others()  # type: ignore[type-abstract]
        sizes = (math.prod(map(len, term.labels().values())) for term in (*self._linear, *self._factored))
        varying = [column.covariate for column in compress(problem.predictors[0].columns, problem.predictors[0].varies)]
        owners = (name for term in problem.terms(0) if isinstance(term, ColumnTerm) for name in term.owners())
        self.columns = sum(name in varying for name in owners), sum(sizes)
        self.device = place_job(problem.values.shape, problem.settings, execution, self.columns)
        held = recorded_lattice(problem.values)  # to refuse at once a noise that no form holds
        length = problem.values[..., held].shape[-1]
        implementation(Sampled(problem.noise, held.step), length, DTYPES[self.settings.dtype], problem.noise_prior)
        self.design = self._design() if self._linear else None
        self.bases = tuple(map(self._basis, range(len(self._factored))))
        self.season = next((term.basis(term.fitted) for term in self._terms(SeasonTerm)), None)
        self.scale_prior, self.season_prior = self._joined(self._linear), self._joined(self._terms(SeasonTerm))

    @property
    def settings(self) -> Settings:
        """The problem's."""
        return self.problem.settings

    @property
    def values(self) -> np.ndarray:
        """The problem's."""
        return self.problem.values

    def _terms(self, kind: type[Kind], index: int = 0) -> list[Kind]:
        return [term for term in self.problem.terms(index) if isinstance(term, kind)]

    def _others(self, index: int = 0) -> list[Term]:
        return [term for term in self.problem.terms(index) if not isinstance(term, LinearTerm | SeasonTerm)]

    def _joined(self, terms: Iterable[Term]) -> PriorTable:
        tables = scale_prior({}, ()), *(self.problem.scale_priors[term.name] for term in terms)
        return PriorTable(torch.cat([table.values for table in tables]))

    def _by_data_set(self, parts: Iterable[Tensor]) -> Tensor:
        """From a batch of one for each input."""
        return torch.cat([part[0] for part in parts]).unflatten(0, self.values.shape[:2])

    def _design(self) -> Design:
        linear = (self._terms(LinearTerm, k) for k in range(len(self.problem.inputs)))  # type: ignore[type-abstract]
        return self._joined_design([design_of(terms, terms[0].fitted, DTYPES[self.settings.dtype]) for terms in linear])

    def _joined_design(self, parts: Sequence[Design]) -> Design:
        by_interval = self._by_data_set(part.by_interval for part in parts)
        # An unrecorded latent integrates out under any mean, and with this one it holds the effects back least.
        by_interval.masked_fill_(torch.from_numpy(np.isnan(self.values)).unsqueeze(2), 0)
        by_replicate = self._by_data_set(part.by_replicate for part in parts)
        return replace(parts[0], by_interval=by_interval, by_replicate=by_replicate)

    def _basis(self, number: int) -> Factored | Design:
        terms = (self._others(k)[number] for k in range(len(self.problem.inputs)))
        parts: list[Any] = [term.basis(term.fitted, DTYPES[self.settings.dtype]) for term in terms]
        if isinstance(parts[0], Design):
            return self._joined_design(parts)
        return Factored(self._by_data_set(part.by_replicate for part in parts), parts[0].by_interval)

    def _places(self) -> list[tuple[slice, slice]]:
        """Of each factored term's coefficients, and of its scales, among those of all."""
        counts = [basis.size for basis in self.bases], [len(term.scales) for term in self._factored]
        spans = ([slice(end - n, end) for n, end in zip(own, accumulate(own), strict=True)] for own in counts)
        return list(zip(*spans, strict=True))

    def part(self, data_sets: Sequence[int]) -> Job:
        """The job for these data sets alone, with a seed that no other part of it has."""
        if len(data_sets) == len(self.values):
            return self
        part, stream = copy.copy(self), np.random.SeedSequence(self.settings.seed, spawn_key=(data_sets[0],))
        part.problem = self.problem.part(data_sets, int(stream.generate_state(1, np.uint64)[0]) >> 1)
        part.design = self.design and self.design.select(list(data_sets))
        part.bases = tuple(basis.select(list(data_sets)) for basis in self.bases)
        return part

    def start(self) -> Chains:
        """Build the tables on the device and start the chains."""
        problem, settings, device, dtype = self.problem, self.settings, self.device, DTYPES[self.settings.dtype]
        held = recorded_lattice(self.values)
        basis = problem.trend.process.basis[held].contiguous()
        design = self.design and self.design.at(held, device, dtype)
        seen = Sampled(problem.noise, held.step)
        model = Model(
            noise=problem.noise,
            trend=trend_prior(vars(settings), self.values.shape[-1], device),
            basis=basis.to(device),
            covariances=make_covariances(
                seen,
                torch.cat([basis, torch.ones_like(basis[:, :1])], 1) if design or self.season else basis,
                dtype,
                device,
                problem.noise_prior,
            ),
            bands=Bands(seen, len(basis), dtype, device),
            dense=make_dense(seen, len(basis), dtype, device),
            noise_prior=problem.noise_prior.to(device),
            kernel_prior=problem.scale_priors[problem.trend.name].to(device),
            scale_prior=self.scale_prior.to(device),
            season=self.season and self.season.to(device),
            season_prior=self.season_prior.to(device),
            factored=tuple(
                FactoredPrior(term.prior(device), problem.scale_priors[term.name].to(device), *places)
                for term, places in zip(self._factored, self._places(), strict=True)
            ),
            profiles=settings.profiles or 1,
            weight_scale=settings.weight_scale,
        )
        events = torch.from_numpy(np.ascontiguousarray(self.values[..., held])).to(device, dtype)
        bases = tuple(one.at(held, device, dtype) for one in self.bases)
        # Fits that shared their random numbers would have correlated draws, and too narrow a difference.
        seed = (settings.seed << 32) + zlib.crc32(np.nan_to_num(self.values, nan=2).astype(np.int8).tobytes())
        return Chains(model, events, settings.chains, settings.warmup, seed, design, bases)

    def outcome(self, draws: Mapping[str, Tensor], thin: Tensor, partial: bool = False) -> Outcome:
        """The sampler's draws, divided among the terms."""
        terms = {self.problem.trend.name: (draws["coefficients"], draws["kernel"])}
        for term in self._linear:
            assert self.design is not None
            own = [self.design.scales.index(name) for name in term.scales]
            terms[term.name] = draws["effects"][..., self.design.place(term.name)], draws["scales"][..., own]
        if self.season:
            terms[SeasonTerm.name] = draws["season"], draws["season_kernel"]
        for factored, (place, scales) in zip(self._factored, self._places(), strict=True):
            terms[factored.name] = draws["factored"][..., place], draws["factored_scales"][..., scales]
        return Outcome(
            draws["noise"], terms, [ChainRecord()] * len(self.problem.inputs), draws["weights"], thin, partial
        )

    def identity(self) -> dict[str, Any]:
        """What a checkpoint must share with it. Random streams differ between kinds of device."""
        return {**self.problem.identity(), "device": self.device.type}


def recorded_lattice(values: np.ndarray) -> slice:
    """The sparsest evenly spaced intervals that include every recorded one.

    The latents elsewhere integrate out exactly. Where a recorder ran one minute in five, leaving them out saves
    work and, far more, keeps them from pinning H.
    """
    recorded = np.flatnonzero(~np.isnan(values).all((0, 1, 2))).tolist()
    if len(recorded) < 2:
        return slice(None, None, 1)
    return slice(recorded[0], recorded[-1] + 1, int(np.gcd.reduce(np.diff(recorded))))
