import warnings

import pytest

import frap_torch as ft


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
