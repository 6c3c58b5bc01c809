"""The fast engine: its batches over the cores, its checkpoint and its record."""

from __future__ import annotations

import logging
import math
import time
import zlib
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from frap_torch.base.cores.budget import thread_count, usable_cores
from frap_torch.base.cores.mapping import map_on_cores
from frap_torch.base.devices import CPU, device_for, free_bytes
from frap_torch.base.errors import FrapError
from frap_torch.base.memory import GB
from frap_torch.base.progress import Progress
from frap_torch.engines.assembly import Outcome
from frap_torch.engines.checkpoint import read_checkpoint, write_checkpoint
from frap_torch.engines.engine import Engine
from frap_torch.engines.fast.blocks import Blocks
from frap_torch.engines.fast.fitting import CHECKS, DRAWS, fit_batch
from frap_torch.engines.fast.layout import Layout
from frap_torch.engines.fast.scores import Quantiles
from frap_torch.engines.fast.settling import MOST_SWEEPS
from frap_torch.engines.fast.sharing import widened
from frap_torch.engines.fast.sweep import NUMBERS_PER_CELL, Batch
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import DTYPES, Execution
from frap_torch.results.fast_record import FastRecord

log = logging.getLogger("frap_torch")

BATCH_CELLS = {"cpu": 60_000, "cuda": 2_000_000}  # replicates x intervals, over a batch's series
MOST_IN_BATCH = {"cpu": 16, "cuda": 256}
CELLS_PER_SECOND = 15_000  # on one core, roughly
Finished = dict[tuple[int, ...], dict[str, Tensor]]  # by a batch's data sets


class FastEngine(Engine):
    """Expectation propagation. The work is kept batch by batch, and Ctrl-C gives no partial fit."""

    delays = "They are approximate, since method=fast."

    def __init__(self, problem: Problem, execution: Execution) -> None:
        super().__init__(problem, execution)
        settings, self._cells = problem.settings, problem.values[0].size
        if settings.profiles is not None or settings.trend == "paper":
            what = "trend=paper" if settings.profiles is None else "mixed membership"
            raise FrapError(f"method=fast cannot fit {what}. Use method=exact.")
        self._dtype, self._count = DTYPES[settings.dtype], settings.chains * settings.draws
        sizes = (math.prod(map(len, one.labels().values())) for one in problem.terms(0) if one.name != "season")
        self._coefficients = settings.basis_size + sum(sizes)
        points = 3 * sum(len(prior.values) for prior in problem.scale_priors.values())  # those of `scale_slopes`
        self._bytes = NUMBERS_PER_CELL * self._dtype.itemsize * self._cells + 24 * points * self._coefficients**2
        self._device = device_for(execution.device, problem.values.size, "fit", self._shortage)
        if lacking := self._shortage(self._device):
            raise FrapError(lacking)
        self._each = self._batch_size(self._device)
        self._working = self._bytes * self._each

    def _batch_size(self, device: torch.device) -> int:
        """A GPU's batch takes at most half of its free memory."""
        most = min(BATCH_CELLS[device.type] // self._cells, MOST_IN_BATCH[device.type], len(self.problem.values))
        return max(1, most if device == CPU else min(most, int(free_bytes(device) / 2 / self._bytes)))

    def _shortage(self, device: torch.device) -> str:
        count, _, replicates, length = self.problem.values.shape
        per_draw = length + 2 * self._coefficients + 2 * replicates * bool(self.problem.settings.season)
        needs = {CPU: 2.5 * self._dtype.itemsize * count * self._count * per_draw}  # saving makes a copy
        needs[device] = needs.get(device, 0) + self._bytes * self._batch_size(device)
        for place, needed in needs.items():
            if needed > (free := free_bytes(place)):
                return (
                    f"This fit needs about {needed / GB:,.1f} GB on {place}, and {free / GB:,.1f} GB is free. "
                    "Lower draws, or fit fewer series or replicates at a time."
                )
        return ""

    @property
    def device(self) -> torch.device:
        return self._device

    def seconds_needed(self) -> float:
        return (
            self.problem.values.size
            / CELLS_PER_SECOND
            / min(self._cores, math.ceil(len(self.problem.values) / self._each))
        )

    @property
    def _cores(self) -> int:
        return usable_cores(self.execution.cores) if self._device == CPU else 1

    def has_checkpoint(self, *, any_device: bool = False) -> bool:
        return bool(self._stored())

    @cached_property
    def _identity(self) -> dict[str, object]:
        return self.problem.identity()

    def _stored(self) -> Finished:
        """Finished series serve on any device."""
        path = self.execution.checkpoint
        parts = path and read_checkpoint(
            path, self._identity, lambda kept, _: [x for x in DRAWS + CHECKS if x not in kept]
        )
        return {tuple(members): kept for members, kept in parts or [] if kept is not None}

    def infer(self) -> Outcome:
        problem, finished = self.problem, self._stored()
        left = sorted(set(range(len(problem.values))).difference(*finished))
        if finished:
            log.info("Resuming from %s, with %d series left.", self.execution.checkpoint, len(left))
        with thread_count(1):
            layout = Layout.of(problem)
            blocks = Blocks.of(problem.noise, Quantiles.of([problem.noise_prior]), problem.values.shape[2])
        batches = [tuple(left[at : at + self._each]) for at in range(0, len(left), self._each)]
        values, seeds, count, device, dtype = (
            problem.values[:, 0],
            _seeds(problem),
            self._count,
            self._device,
            self._dtype,
        )
        alone = self.execution.progress and len(batches) == 1

        @torch.inference_mode()
        def fit_some(members: tuple[int, ...]) -> dict[str, Tensor]:
            rows = list(members)
            signs = np.nan_to_num(2 * values[rows] - 1).astype(np.int8)
            own = layout.select(torch.tensor(rows, device="cpu")).to(device)
            batch = Batch(torch.from_numpy(signs).to(device, dtype), blocks.to(device, dtype), own)
            with closing(Progress("Fitting", 0, MOST_SWEEPS, alone, unit="sweep", brief=True)) as progress:
                return fit_batch(batch, [seeds[row] for row in rows], count, progress.advance)

        saver = _Saver(self.execution, self._identity, finished, batches)
        try:
            how = {"size": self._working // 3, "cores": self._cores, "progress": self.execution.progress}
            map_on_cores(fit_some, batches, f"Fitting {len(left)} series", unit="batch", keep=saver.note, **how)
        finally:
            saver.save()
        return widened(problem, self._outcome(layout, finished), self.execution)

    def _outcome(self, layout: Layout, finished: Finished) -> Outcome:
        order = np.argsort(np.concatenate(list(finished)))
        joined = {name: torch.cat([one.pop(name) for one in finished.values()])[order] for name in DRAWS + CHECKS}
        noise, scales, coefficients = (joined[name][:, None] for name in DRAWS)
        terms = {term.name: (coefficients[..., None, own], scales[..., None, its]) for term, own, its in layout.slots}
        checks = zip(*(joined[name].view(len(self.problem.inputs), -1).tolist() for name in CHECKS), strict=True)
        records = [FastRecord.of(events, *own) for events, own in zip(self.problem.inputs, checks, strict=True)]
        return Outcome(noise, terms, records)


def _seeds(problem: Problem) -> list[int]:
    """Other events get other random numbers, and so does each further series with the same events."""
    seen, seeds = Counter[int](), []
    for values in problem.values:
        checksum = zlib.crc32(np.nan_to_num(2 * values - 1).astype(np.int8).tobytes())
        seeds.append((seen[checksum] << 96) + (problem.settings.seed << 32) + checksum)
        seen[checksum] += 1
    return seeds


class _Saver:
    """Adds batches to the finished ones. It saves on the timer, or more often if that costs little."""

    def __init__(
        self, execution: Execution, identity: dict[str, object], finished: Finished, batches: list[tuple[int, ...]]
    ) -> None:
        self._execution, self._identity, self._finished, self._batches = execution, identity, finished, batches
        self._due, self._saved = 0.0, len(finished)

    def note(self, results: Mapping[int, dict[str, Tensor]]) -> None:
        self._finished |= {self._batches[at]: result for at, result in results.items()}
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if (path := self._execution.checkpoint) and len(self._finished) > self._saved:
            began, self._saved = time.monotonic(), len(self._finished)
            write_checkpoint(path, self._identity, list(self._finished.items()))
            self._due = time.monotonic() + min(self._execution.checkpoint_seconds, 20 * (time.monotonic() - began))
