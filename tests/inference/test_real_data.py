"""Posteriors of four Rivendell species, against those of an independent dense sampler."""

import pytest

import frap_torch as ft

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
