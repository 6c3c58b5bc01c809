"""Posteriors of four Rivendell species, against those of an independent sampler such as `dense_sampler`."""

import numpy as np
import pytest

import frap_torch as ft
from tests.support import dense_sampler

EXPECTED = {  # mean and sd of H, and the mean event probability
    "Swainson's Thrush": (0.907, 0.021, 0.474),
    "Hermit Warbler": (0.855, 0.022, 0.440),
    "Pacific Wren": (0.893, 0.024, 0.214),
    "Brown Creeper": (0.758, 0.039, 0.041),
}


def test_rivendell_has_its_known_counts():
    events = ft.example_events("rivendell")
    assert (events.shape, events.attrs["interval_seconds"]) == ((15, 10, 180), 60)
    assert events.sel(series=list(EXPECTED)).sum(["replicate", "interval"]).to_numpy().tolist() == [891, 843, 380, 73]


def test_rivendell_posteriors():
    events = ft.example_events("rivendell").sel(series=list(EXPECTED))
    table = ft.fit(events, target_ess=400, progress=False, cores=1).summary()
    for species, (mean, sd, prob) in EXPECTED.items():
        hurst = table.loc["hurst"].loc[species]
        assert hurst["mean"] == pytest.approx(mean, abs=0.01)
        assert hurst["sd"] == pytest.approx(sd, rel=0.15)
        assert table.loc["mean_prob"].loc[species, "mean"] == pytest.approx(prob, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["fgn", "layered"])
def test_a_short_stretch_agrees_with_the_dense_sampler(noise):
    events = ft.example_events("rivendell").sel(series="Pacific Wren", drop=True)[:6, 70:82].to_numpy().copy()
    events[0, 3:6] = np.nan
    table = ft.fit(events, noise=noise, draws=500, progress=False, cores=1).summary()
    for variable, (draws,) in dense_sampler.sample(events[None], noise, 2000).items():
        ours = table.loc[variable].squeeze()
        assert abs(ours["mean"] - draws.mean()) < 4 * np.hypot(
            dense_sampler.mcse(draws), ours["sd"] / ours["ess_bulk"] ** 0.5
        )


@pytest.mark.slow
def test_the_dense_sampler_gives_the_reference_values():
    """Those have a Monte Carlo error of 0.002 in H."""
    events = ft.example_events("rivendell").sel(series=list(EXPECTED)).to_numpy()
    hurst = dense_sampler.sample(events, "fgn", 10_000)["hurst"]
    errors = hurst.mean(1) - [mean for mean, _, _ in EXPECTED.values()]
    assert (abs(errors) < 4 * np.hypot(dense_sampler.mcse(hurst), 0.002)).all()
