"""What every way to infer has in common: it takes a `Problem`, and gives draws and a record of its run."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import torch

from frap_torch.base.devices import resolve_device
from frap_torch.base.memory import naming_lack_of_memory
from frap_torch.engines.assembly import Outcome, label_results
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution
from frap_torch.results.fit import Fit


class Engine(ABC):
    """One problem, ready to run. Making it refuses at once what it cannot do."""

    delays: ClassVar[str] = ""  # what can make it take longer than `seconds_needed`

    def __init__(self, problem: Problem, execution: Execution) -> None:
        self.problem, self.execution = problem, execution

    @property
    def device(self) -> torch.device:
        """Where it runs."""
        return resolve_device(self.execution.device)

    @abstractmethod
    def infer(self) -> Outcome:
        """Do the work."""

    def fits(self) -> list[Fit]:
        """Do the work, and give a result for each of the problem's inputs."""
        with naming_lack_of_memory():
            return label_results(self.problem, self.infer(), self.execution)

    def seconds_needed(self) -> float:
        """About how long the work will take here. 0 if it is a matter of seconds."""
        return 0.0

    def has_checkpoint(self, *, any_device: bool = False) -> bool:
        """Whether the execution's checkpoint holds work on this problem. One that holds anything else is refused."""
        return False
