import numpy as np
import pytest

import frap_torch as ft
from frap_torch.engines.fast import engine
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from tests.support.pretended_gpu import pretended_gpu


def test_a_small_card_gets_smaller_batches_and_a_full_one_is_passed_over(monkeypatch):
    def placed(free, device="auto"):
        monkeypatch.setattr(engine, "free_bytes", lambda place: free if place.type == "cuda" else 1e11)
        found = engine.FastEngine(problem, Execution(device=device))
        return found.device.type, found._each

    problem = Problem([np.zeros((40, 150, 180))], Settings(method="fast"))
    with pretended_gpu():
        assert placed(1e10) == ("cuda", 40)
        assert placed(1e9) == ("cuda", 9)
        with pytest.warns(ft.FrapWarning, match="chose the CPU. This fit needs"):
            assert placed(1e7)[0] == "cpu"
        with pytest.raises(ft.FrapError, match="on cuda:0"):
            placed(1e7, "cuda")
