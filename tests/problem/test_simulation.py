import numpy as np
import pytest
from scipy.stats import norm

import frap_torch as ft
from tests.support import dense


@pytest.mark.parametrize(
    ("noise", "options"),
    [("fgn", {"hurst": 0.05}), ("fgn", {"hurst": 0.9}), ("ar1", {"rho": -0.6}), ("independent", {})],
)
def test_pairs_of_events_follow_the_arcsine_law(noise, options):
    events = ft.simulate(length=11, replicates=100_000, **options).to_numpy().astype(float)
    expected = 0.25 + np.arcsin(dense.covariance(noise, next(iter(options.values()), 0), 11)) / (2 * np.pi)
    error = np.sqrt(expected * (1 - expected) / len(events))
    assert abs((events.T @ events / len(events) - expected) / error).max() < 4


def test_each_series_has_its_own_trend_and_memory():
    mean = np.array([[-1.0, 0, 0], [2, 0, 0]])
    events = ft.simulate(hurst=[0.2, 0.8], mean=mean, replicates=40_000).to_numpy()
    limit = 4 * 0.5 / np.sqrt(40_000)
    np.testing.assert_allclose(events.mean(1), norm.cdf(mean), atol=limit)
    expected = 0.25 + np.arcsin(2 ** (2 * np.array([0.2, 0.8]) - 1) - 1) / (2 * np.pi)
    np.testing.assert_allclose((events[..., 1] * events[..., 2]).mean(1), expected, atol=limit)


def test_the_seed_decides_the_events():
    first, again, other = (ft.simulate(hurst=0.7, length=200, seed=seed) for seed in (0, 0, 1))
    assert first.identical(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hurst": 1.0}, "strictly between 0 and 1"),
        ({"hurst": 0.7, "rho": 0.1}, "not both"),
        ({"prob": 2}, "between 0 and 1"),
        ({"mean": [0, 0, 0]}, "do not agree"),
        ({"length": None}, "Give length"),
        ({"replicates": 10**12}, "Lower length"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ft.FrapError, match=message):
        ft.simulate(**{"length": 10} | options)
