"""The ways to infer, and the choice among them."""

from __future__ import annotations

from frap_torch.engines.engine import Engine
from frap_torch.engines.exact.engine import ExactEngine
from frap_torch.engines.fast.engine import FastEngine
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution

ENGINES: dict[str, type[Engine]] = {"exact": ExactEngine, "fast": FastEngine}  # one for each of `METHODS`


def engine_for(problem: Problem, execution: Execution) -> Engine:
    """The engine of the problem's `method`, with the problem in hand."""
    return ENGINES[problem.settings.method](problem, execution)
