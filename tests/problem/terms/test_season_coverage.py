"""Intervals of a real effect of lasting weather, in seasons that are not drawn from the model's prior."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import frap_torch as ft

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
COUNT, DAYS, LENGTH, EFFECT = 300, 60, 20, 0.2


def weather(correlation, rng):
    shocks = rng.normal(size=(COUNT // 3, DAYS))
    shocks[:, 1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)


@pytest.mark.slow
def test_the_effect_on_migrants_is_covered_at_the_nominal_rate():
    rng, day = np.random.default_rng(0), np.arange(DAYS)
    peak, width = rng.uniform(0.3, 0.7, (COUNT, 1)) * DAYS, rng.uniform(0.12, 0.3, (COUNT, 1)) * DAYS
    season = 2.5 * np.exp(-(((day - peak) / width) ** 2) / 2)
    rain = np.concatenate([weather(correlation, rng) for correlation in (0.0, 0.6, 0.9)])
    covariates = {"rain": xr.DataArray(rain, dims=("series", "replicate"))}
    noise = {"level_share": 0.08, "curve_share": 0.15, "short_share": 0.4, "short_time": 2, "hurst": 0.7}
    dated = {"dates": "2024-04-01", "replicates": DAYS, "series": COUNT, "season": season}
    mean = -2.8 + 0.5 * np.sin(np.linspace(0, np.pi, LENGTH))
    events = ft.simulate(mean=mean, covariates=covariates, effects={"rain": EFFECT}, **noise, **dated)
    short = {"chains": 1, "warmup": 200, "draws": 800, "max_iterations": 800, "basis_size": 8, "progress": False}
    draws = ft.fit(events, covariates=covariates, noise="layered", season="auto", **short).posterior["effects"]
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    covered = (lower < EFFECT) & (upper > EFFECT)
    print(f"{covered.mean():.3f} covered, {covered.reshape(3, -1).mean(1)} by correlation; mean {draws.mean():.3f}")
    assert abs(covered.mean() - 0.95) < 2 * np.sqrt(0.95 * 0.05 / COUNT)
