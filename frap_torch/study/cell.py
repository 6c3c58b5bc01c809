"""A cell of a study: a number of data sets from one truth, one way to fit them, and the other estimators."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from frap_torch.analysis.compare.dic import LEAST_DRAWS
from frap_torch.base.errors import FrapError
from frap_torch.base.memory import GB
from frap_torch.base.options import positive_number, whole_number
from frap_torch.engines import engine_for
from frap_torch.engines.exact.limits import MAX_LATENTS, bytes_needed
from frap_torch.events.arrays import from_model
from frap_torch.events.dates import with_dates
from frap_torch.model.noise import get_noise
from frap_torch.problem.problem import Problem
from frap_torch.problem.registry import signature
from frap_torch.problem.settings import Execution, Settings, completed
from frap_torch.study.estimators import FIT, Estimator
from frap_torch.study.truth import PAPERS_TRUTH, DataSet, DrawnTruth, Truth, digest

# Cells that differ in one of these lie side by side in a study. A folder refuses any other difference.
TRUTH_AXES = tuple(PAPERS_TRUTH)
DESIGN_AXES = ("function", "tau", "hurst", "replicates", "length", "series")
METHOD_AXES = (
    *("method", "trend", "noise", "season", "terms", "smooth", "priors", "basis_size", "weight_scale"),
    *("dtype", "device", "seed", "tag"),
)
AXES = (*TRUTH_AXES, *DESIGN_AXES, "profiles", *METHOD_AXES)
# The axes of format 1, in the order of a folder's checksum. A later axis enters it only away from its former value.
FIRST_AXES = (
    *("function", "tau", "hurst", "replicates", "length", "series", "profiles"),
    *("trend", "priors", "basis_size", "weight_scale", "dtype", "device", "seed", "tag"),
)
# What a record of format 1 lacks, at the values that it stands for.
FORMAT_1 = {**PAPERS_TRUTH, "estimators": {FIT: ""}, "predictive_check": False, "batch_starts": None}
SIGNS = {"tau": "tau", "hurst": "H", "replicates": "R", "length": "n", "trend": ""}  # in a folder's name
FIRST_DAY = np.datetime64("2000-01-01")


@dataclass(kw_only=True)
class Cell:
    """All that decides a cell's results. conf/study.yaml describes the fields."""

    truth: Truth
    settings: Settings
    estimators: Sequence[Estimator] = (Estimator(FIT),)
    priors: Mapping[str, Any] | None = None
    priors_name: str = "default"
    data_sets: int = 30
    batch_gb: float = 1.0
    threads: int = 1
    device: str = "cpu"  # as it was asked for: the machine that plans a sweep may have no GPU
    dic_draws: int | None = None
    predictive_check: bool = False
    save_fits: bool = False
    tag: str = ""

    def __post_init__(self) -> None:
        self.data_sets = whole_number("data_sets", self.data_sets, 1, 1_000_000)
        self.batch_gb = positive_number("batch_gb", self.batch_gb)
        self.threads = whole_number("threads", self.threads, 1, 1024)
        if not re.fullmatch(r"auto|cpu|cuda(:\d+)?", self.device):
            raise FrapError(f"device={self.device} is not known. Use auto, cpu, cuda or cuda:N.")
        for name in ("predictive_check", "save_fits"):
            if not isinstance(getattr(self, name), bool):
                raise FrapError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        if self.truth.mixed and any(one.name != FIT for one in self.estimators):
            raise FrapError("Only the fit can estimate a mixture. Use estimators=[fit], or another function.")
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
        if any(one.name == FIT for one in self.estimators):
            events = from_model(np.resize([0, 1], (self.truth.series, 1, self.truth.length)))
            data = self.truth.first if self._dated or self._with_predictors else DataSet(events, self.truth.curves)
            engine_for(self.problem([data], draws=1, target_ess=None), Execution(device="cpu"))

    def problem(self, data_sets: Sequence[DataSet], **changes: Any) -> Problem:
        """That of fitting a batch. For a season or further terms, the replicates are days in a row."""
        days = FIRST_DAY + np.arange(self.truth.replicates) if self._dated else None
        inputs, first = [with_dates(data.events, days) for data in data_sets], data_sets[0]
        return Problem(inputs, replace(self.settings, **changes), self.priors, first.covariates, first.groups)

    @property
    def _dated(self) -> bool:
        return self.settings.season is True or bool(self.settings.terms)

    @property
    def _with_predictors(self) -> bool:
        drawn = isinstance(self.truth, DrawnTruth)
        return drawn and (self.truth.first.covariates is not None or self.truth.first.groups is not None)

    @cached_property
    def batch_size(self) -> int:
        """Data sets in a batch. Draws depend on it, so it follows from `batch_gb` and never from the free memory."""
        if self._with_predictors:  # which a batch would have to share
            return 1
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
            **signature(get_noise(self.settings.noise)),
            "function_checksum": self.truth.checksum(),
            "priors": self.priors_name,
            "device": self.device.partition(":")[0],
            **{name: getattr(self, name) for name in ("data_sets", "batch_size", "threads", "dic_draws", "save_fits")},
            "tag": self.tag,
            "estimators": {one.name: one.checksum for one in self.estimators},
            "predictive_check": self.predictive_check,
            "batch_starts": None,  # unless the cell grew, they follow from `batch_size`
        }

    @property
    def name(self) -> str:
        """The name of the cell's folder: its main settings to read, and a checksum of all its axes."""
        record, former = self.record(), completed(FORMAT_1)
        record["season"] = record["season"] is True  # cells with `auto` lie in the folder of those without
        names = (record[axis] for axis in ("function", "truth") if record[axis] != former.get(axis))
        parts = [name.partition("(")[0].rpartition(".")[2][:30] for name in names]
        parts += [f"{sign}{record[axis]}" for axis, sign in SIGNS.items() if record[axis] is not None]
        parts += [record[axis] for axis in ("noise", "method") if record[axis] != former[axis]]
        parts += [f"K{record['profiles']}" if self.truth.mixed else "", self.tag[:30]]
        readable = re.sub(r"[^A-Za-z0-9_.-]+", "-", "_".join(filter(None, parts)))
        later = sorted([axis, record[axis]] for axis in set(AXES) - set(FIRST_AXES) if record[axis] != former.get(axis))
        return f"{readable}_{digest([record[axis] for axis in FIRST_AXES] + later)[:8]}"


def batches(record: Mapping[str, Any]) -> list[range]:
    """The numbers of the data sets in each batch of the cell with this record."""
    starts = record["batch_starts"] or range(0, record["data_sets"], record["batch_size"])
    return [range(*ends) for ends in pairwise([*starts, record["data_sets"]])]
