import logging
import sys

import pytest

from frap_torch.cli.launch import launch


@pytest.fixture
def frap(monkeypatch, capsys):
    """Runs a task in this process, and gives its exit status and output. Undoes what Hydra does to logging."""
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
