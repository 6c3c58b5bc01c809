import numpy as np
import pytest
import torch

from frap_torch.analysis.explore.scales import lemma_probability, scale_probabilities
from frap_torch.base.errors import FrapError
from frap_torch.model.covariance.circulant import draw_noise
from frap_torch.model.noise import get_noise


@pytest.mark.parametrize("scale", [1, 2, 5])
def test_probabilities_match_counting_window_by_window(scale):
    events = np.random.default_rng(0).choice([0, 1, np.nan], (2, 4, 60), p=[0.75, 0.2, 0.05])
    result = scale_probabilities(events, scales=[scale])
    for series, rows in enumerate(events):
        windows = np.array([[row[i : i + scale].max() for i in range(61 - scale)] for row in rows])  # NaN if any gap
        following = windows[:, scale:][windows[:, :-scale] == 1]
        assert result["marginal"][series].item() == pytest.approx(np.nanmean(windows))
        assert result["conditional"][series].item() == pytest.approx(np.nanmean(following))


def test_default_scales_are_the_papers_that_fit_twice():
    assert scale_probabilities(np.zeros((1, 180)))["scale"].values.tolist() == [1, 2, 4, 9, 15, 30, 60, 90]
    assert scale_probabilities(np.zeros((1, 20)))["scale"].values.tolist() == [1, 2, 4, 9]


def test_silence_has_no_conditional_probability():
    result = scale_probabilities(np.zeros((2, 20)))
    assert (result["marginal"] == 0).all()
    assert result["conditional"].isnull().all()


@pytest.mark.parametrize("hurst", [0.3, 0.85])
@pytest.mark.parametrize("scale", [1, 8])
def test_lemma_matches_simulated_rises_at_any_scale(hurst, scale):
    noise = draw_noise(
        get_noise("fgn")(2 * scale), torch.tensor([hurst]), 20_000, 2 * scale, torch.Generator().manual_seed(0)
    )
    rises = (noise.reshape(-1, 2, scale).sum(-1) > 0).numpy()
    observed = scale_probabilities(rises)["conditional"].item()
    assert abs(observed - lemma_probability(hurst)) < 4 * np.sqrt(observed * (1 - observed) / rises[:, 0].sum())


def test_bad_arguments_are_named():
    with pytest.raises(FrapError, match="scales"):
        scale_probabilities(np.zeros((1, 20)), scales=[1, 21])
    with pytest.raises(FrapError, match="hurst"):
        lemma_probability(1.2)
