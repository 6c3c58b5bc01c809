import gc
import logging
import sys
import warnings
from pathlib import Path

import pytest

import frap_torch as ft
from frap_torch.cli.launch import launch


def pytest_collection_finish():
    """What the imports made lasts, and searching it for garbage again and again would cost the run many seconds."""
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)


@pytest.fixture(scope="session")
def shared_data():
    path = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not path.is_dir():
        pytest.skip("the real data sets are not in ../shared/data")
    return path


@pytest.fixture
def frap(tmp_path, monkeypatch, capsys):
    """Runs a task in this process and in `tmp_path`. Gives its exit status and output, and undoes Hydra's logging."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["frap"])
    root, own = logging.getLogger(), logging.getLogger("frap_torch")

    def run(task, *arguments):
        monkeypatch.setenv("HYDRA_FULL_ERROR", "0")
        handlers, levels = root.handlers[:], (root.level, own.level)
        try:
            status = launch(task, list(arguments))
        finally:
            root.handlers[:] = handlers
            root.setLevel(levels[0])
            own.setLevel(levels[1])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def works(frap):
    """Runs a task that must succeed, and gives its output."""

    def run(*arguments):
        status, output = frap(*arguments)
        assert status == 0, output
        return output

    return run


@pytest.fixture(autouse=True)
def few_planned_surveys(monkeypatch):
    """Every assessment that cannot tell plans for `replicates_needed`. The plan's own tests ask for more surveys."""
    monkeypatch.setattr("frap_torch.verdict.planning.SIMULATIONS", 2)


@pytest.fixture(scope="session")
def events():
    simulated = ft.simulate(hurst=[0.6, 0.75, 0.85], prob=0.35, length=24, replicates=5, seed=1)
    return simulated.assign_coords(series=["wren", "thrush", "é/<b>"])


@pytest.fixture(scope="session")
def quick():
    """A short fit, without the warning that it has not converged."""

    def run(events, method=ft.fit, **options):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The chains have not converged")
            return method(events, **{"warmup": 40, "draws": 30, "chains": 2, "progress": False, **options})

    return run
