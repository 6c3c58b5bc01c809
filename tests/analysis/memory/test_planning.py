import numpy as np
import pytest
from scipy import stats

from frap_torch.analysis.memory.layers import Layers
from frap_torch.analysis.memory.planning import _scores, event_covariance, replicates_needed
from frap_torch.analysis.memory.wording import outlook
from frap_torch.inference.simulate import simulate
from tests.support.assessments import posterior


@pytest.mark.parametrize("rho", [-0.4, 0.1, 0.9])
def test_the_covariance_of_events(rho):
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([-0.8, -0.8])
    assert event_covariance(np.full(5, -0.8), np.array(rho)) == pytest.approx(
        both - stats.norm.cdf(-0.8) ** 2, abs=3e-5
    )


def test_the_scores_measure_how_far_apart_simulated_events_are():
    """The distance between two values of H, against that between simulated periodograms."""
    draws = posterior(0, 0, 0.7, length=64, draws=1, level=0.1, rate=0.5).isel(chain=[0, 1])
    draws["hurst"][1] = 0.8
    scores = _scores(Layers(draws), np.ones((10, 64), bool))
    powers = []
    for chain in (0, 1):
        values = {name: draws[name][chain].item() for name in ("hurst", "level_share", "short_share", "curve_share")}
        events = simulate(**values, length=64, replicates=4000, seed=chain).to_numpy()
        powers.append((abs(np.fft.fft(events - 0.5)) ** 2).mean(0))
    distance = 10 / 2 * (np.log(powers[0] / powers[1]) ** 2).sum()
    assert ((scores[0] - scores[1]) ** 2).sum() == pytest.approx(distance, rel=0.15)


def test_rarer_events_need_more_replicates():
    posteriors = [posterior(0.5, 0.8, 0.7, length=20, rate=rate) for rate in (0.5, 0.001)]
    needed = [replicates_needed(Layers(one), np.ones((4, 20), bool), 2) for one in posteriors]
    assert 4 < needed[0] < needed[1] == np.inf
    assert outlook(needed[1], 4) == "Even 32 replicates like these would probably not settle it."
