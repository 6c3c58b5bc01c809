import numpy as np

from frap_torch.sampler.grouping import COMMON, FIXED_COST, RARE, difficulty


def test_a_data_set_is_rare_by_its_rarer_outcome_among_the_recorded_intervals():
    values = np.zeros((5, 1, 2, 100))
    values[0, 0, :, :30] = values[1, 0, 0, :3] = values[2, 0, :, 1:] = values[3, 0, 0, :3] = 1
    values[3, 0, :, 10:] = np.nan
    assert difficulty(values).tolist() == [COMMON, RARE, RARE, COMMON, RARE]
    assert set(difficulty(values)) <= set(FIXED_COST)
