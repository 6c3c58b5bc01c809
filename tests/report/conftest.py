import dataclasses
import warnings

import numpy as np
import pytest

import frap_torch as ft


@pytest.fixture(scope="session")
def quick_fit():
    """Fit briefly. These tests are about presentation, so the chains need not converge."""

    def run(events, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ft.FrapWarning)
            function = ft.fit_mixed if "profiles" in options else ft.fit
            return function(events, **{"chains": 2, "warmup": 30, "draws": 60, "progress": False} | options)

    return run


@pytest.fixture(scope="session")
def awkward_events():
    names = ["Mésange ウ", '<script>alert("x")</script>', r"$\frac{ and $6", "=a/b", "_under\x07"]
    events = ft.simulate(hurst=0.8, prob=np.linspace(0.1, 0.6, 40), replicates=4, series=5, seed=1)
    events[0, 1, 5:15] = np.nan
    events[3] = 0
    return events.assign_coords(series=names, replicate=["$x^$", "<i>", "c", "d"])


@pytest.fixture(scope="session")
def awkward_fit(quick_fit, awkward_events):
    return quick_fit(awkward_events)


@pytest.fixture(scope="session")
def mixed_fit(quick_fit, awkward_events):
    return quick_fit(awkward_events, profiles=2)


@pytest.fixture(scope="session")
def resized():
    """A fit with its series repeated up to a count."""

    def run(fit, count):
        pick = {"series": np.arange(count) % fit.events.sizes["series"]}
        names = {"series": [f"Black-throated Gray Warbler {index}" for index in range(count)]}
        posterior, events = (part.isel(pick).assign_coords(names) for part in (fit.posterior, fit.events))
        return dataclasses.replace(fit, posterior=posterior, events=events)

    return run
