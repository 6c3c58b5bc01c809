import numpy as np
import torch

from frap_torch.engines.exact.sampler.information import COMMON, RARE, SPARSE, difficulty
from frap_torch.engines.exact.sampler.pace import quantiles_pay
from frap_torch.model.noise import get_noise


def test_rare_events_rare_silence_and_gaps_all_make_a_data_set_harder():
    rng = np.random.default_rng(0)
    values = (rng.random((6, 1, 10, 180)) < np.reshape([0.3, 0.03, 0.004, 0.996, 0.3, 0.3], (6, 1, 1, 1))).astype(float)
    values[4][rng.random(values[4].shape) < 0.75] = np.nan
    values[5, 0, 2:] = np.nan  # empty replicates are left out, and hide nothing
    assert difficulty(values).tolist() == [COMMON, SPARSE, RARE, RARE, SPARSE, COMMON]


def test_the_quantile_step_is_for_many_short_and_mostly_recorded_replicates():
    def pays(shape, noise="layered", kind=COMMON, profiles=1, share=1.0, freedom=0.0):
        recorded = torch.from_numpy(np.random.default_rng(0).random((2, 1, *shape)) < share)
        return quantiles_pay(
            get_noise(noise)(shape[1]), profiles, 32, kind, recorded, torch.full((2, 1, 1, shape[1]), freedom)
        )

    season = 152, 180
    assert all([pays(season), pays(season, "fgn", SPARSE), pays(season, share=0.7), pays(season, "fgn", freedom=0.2)])
    assert not any([pays((10, 180)), pays((600, 1440)), pays(season, share=0.2), pays(season, profiles=2)])
    assert not any([pays(season, "fgn"), pays(season, "independent", RARE)])
