"""Intervals of a day-level effect, where days also differ for reasons that the fit is not told."""

import numpy as np
import pytest

import frap_torch as ft
from tests.support import dense

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
EFFECT, DAYS = 0.3, 14


def coverage(noise, data_sets, length, basis_size=32):
    """Bouts with rho 0.4, around a dawn peak and a level of sd 0.5 for each day."""
    rng = np.random.default_rng(0)
    wind, peak = rng.normal(size=DAYS), -0.9 + 0.9 * np.exp(-(((np.linspace(0, 1, length) - 0.35) / 0.2) ** 2))
    mean = peak + (EFFECT * wind + 0.5 * rng.normal(size=(data_sets, DAYS)))[..., None]
    events = dense.draw_events("ar1", 0.4, mean, 1, rng)[:, :, 0]
    options = {"chains": 2, "warmup": 150, "draws": 240, "progress": False, "cores": 1}
    fit = ft.fit(events, covariates={"wind": wind}, noise=noise, basis_size=basis_size, **options)
    table = fit.summary("effects")
    truth = EFFECT / np.sqrt(1 + 0.5**2 * (noise != "ar1"))  # the scale on which the noise has unit variance
    share = ((table["lower"] < truth) & (truth < table["upper"])).mean()
    print(f"{noise}: {share:.3f} of {data_sets}")
    return (share - 0.95) / np.sqrt(0.95 * 0.05 / data_sets)


def test_layered_noise_covers_the_effect_and_short_memory_alone_does_not():
    assert abs(coverage("layered", 40, 40, 12)) < 3
    assert coverage("ar1", 40, 40, 12) < -3


@pytest.mark.slow
def test_layered_noise_covers_the_effect_thoroughly():
    assert abs(coverage("layered", 200, 90)) < 3
