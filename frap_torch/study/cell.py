"""A cell of a study: one truth, fitted in one way to a number of data sets."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from frap_torch.analysis.compare.dic import LEAST_DRAWS
from frap_torch.base.errors import FrapError
from frap_torch.base.memory import GB
from frap_torch.base.options import positive_number, whole_number
from frap_torch.engines import engine_for
from frap_torch.engines.exact.limits import MAX_LATENTS, bytes_needed
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings, completed
from frap_torch.study.truth import Truth, digest

# Cells that differ in one of these lie side by side in a study. A folder refuses any other difference.
DESIGN_AXES = ("function", "tau", "hurst", "replicates", "length", "series")
METHOD_AXES = ("method", "trend", "noise", "priors", "basis_size", "weight_scale", "dtype", "device", "seed", "tag")
AXES = (*DESIGN_AXES, "profiles", *METHOD_AXES)
# The axes of format 1, in the order of a folder's checksum. A later axis enters it only away from its former value.
FIRST_AXES = (
    *("function", "tau", "hurst", "replicates", "length", "series", "profiles"),
    *("trend", "priors", "basis_size", "weight_scale", "dtype", "device", "seed", "tag"),
)


@dataclass(kw_only=True)
class Cell:
    """All that decides a cell's results. conf/study.yaml describes the fields."""

    truth: Truth
    settings: Settings
    priors: Mapping[str, Any] | None = None
    priors_name: str = "default"
    data_sets: int = 30
    batch_gb: float = 1.0
    threads: int = 1
    device: str = "cpu"  # as it was asked for: the machine that plans a sweep may have no GPU
    dic_draws: int | None = None
    save_fits: bool = False
    tag: str = ""

    def __post_init__(self) -> None:
        self.data_sets = whole_number("data_sets", self.data_sets, 1, 1_000_000)
        self.batch_gb = positive_number("batch_gb", self.batch_gb)
        self.threads = whole_number("threads", self.threads, 1, 1024)
        if not re.fullmatch(r"auto|cpu|cuda(:\d+)?", self.device):
            raise FrapError(f"device={self.device} is not known. Use auto, cpu, cuda or cuda:N.")
        if not isinstance(self.save_fits, bool):
            raise FrapError(f"save_fits must be true or false, not {self.save_fits!r}.")
        if self.dic_draws is not None:
            self.dic_draws = whole_number("dic_draws", self.dic_draws, LEAST_DRAWS)
            if self.settings.chains * self.settings.draws < LEAST_DRAWS:
                raise FrapError(f"DIC needs at least {LEAST_DRAWS} draws. Raise sampler.draws, or set dic_draws=null.")
        if self.truth.mixed and self.settings.profiles is None:
            self.settings = replace(self.settings, profiles=len(self.truth.curves))
        if not self.truth.mixed and self.settings.profiles is not None:
            raise FrapError("profiles needs a function with a row for each profile, such as function=case1.")

    def check(self) -> None:
        """Raise whatever a fit would about the priors, the length and the number of profiles."""
        events = np.resize([0, 1], (self.truth.series, 1, self.truth.length))
        engine_for(
            Problem([events], replace(self.settings, draws=1, target_ess=None), self.priors), Execution(device="cpu")
        )

    @property
    def batch_size(self) -> int:
        """Data sets in a batch. Draws depend on it, so it follows from `batch_gb` and never from the free memory."""
        shape = (self.truth.series, self.truth.replicates, self.truth.length)
        one, two = (sum(bytes_needed((count, *shape), self.settings)) for count in (1, 2))
        fitting = 1 + (self.batch_gb * GB - one) // (two - one)
        most = max(1, min(fitting, MAX_LATENTS // (math.prod(shape) * self.settings.chains)))
        return math.ceil(self.data_sets / math.ceil(self.data_sets / most))

    def record(self) -> dict[str, Any]:
        """The cell as plain values, which are stored with its results."""
        return {
            **self.truth.described(),
            **asdict(self.settings),
            "function_checksum": self.truth.checksum(),
            "priors": self.priors_name,
            "device": self.device.partition(":")[0],
            **{name: getattr(self, name) for name in ("data_sets", "batch_size", "threads", "dic_draws", "save_fits")},
            "tag": self.tag,
        }

    @property
    def name(self) -> str:
        """The name of the cell's folder: its main settings to read, and a checksum of all its axes."""
        record = self.record()
        function = record["function"].partition("(")[0].rpartition(".")[2]
        parts = [function[:30], "tau{tau}_H{hurst}_R{replicates}_n{length}_{trend}".format(**record)]
        former = completed({})
        parts += [record[axis] for axis in ("noise", "method") if record[axis] != former[axis]]
        parts += [f"K{record['profiles']}" if self.truth.mixed else "", self.tag[:30]]
        readable = re.sub(r"[^A-Za-z0-9_.-]+", "-", "_".join(filter(None, parts)))
        later = sorted([axis, record[axis]] for axis in set(AXES) - set(FIRST_AXES) if record[axis] != former.get(axis))
        return f"{readable}_{digest([record[axis] for axis in FIRST_AXES] + later)[:8]}"


def batches(record: Mapping[str, Any]) -> list[range]:
    """The numbers of the data sets in each batch of the cell with this record."""
    count, size = record["data_sets"], record["batch_size"]
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
