from pathlib import Path

import pytest

import frap_torch as ft
from frap_torch.read.layouts.matrix import write_matrix


@pytest.fixture
def write(frap):
    """Each file gets a series with the file's name, and too few events to weigh."""

    def run(*paths):
        for path in paths:
            events = ft.simulate(prob=0.2, length=8, replicates=3, series=1)
            write_matrix(events.assign_coords(series=[f"of {path}"]), Path(path))

    return run
