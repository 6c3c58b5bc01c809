"""The ways to infer, and the choice among them."""

from __future__ import annotations

from frap_torch.engines.engine import Engine
from frap_torch.engines.exact.engine import ExactEngine
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution

ENGINES: dict[str, type[Engine]] = {"exact": ExactEngine}


def engine_for(problem: Problem, execution: Execution, method: str = "exact") -> Engine:
    """The engine of that name, with the problem in hand."""
    return ENGINES[method](problem, execution)
