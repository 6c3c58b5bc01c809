import numpy as np
import pytest
from scipy import stats

import frap_torch as ft
from frap_torch.analysis.checks.calibration import calibrate, calibration
from frap_torch.events.arrays import as_events


def test_a_small_case_worked_by_hand():
    events = as_events([[1, 0, 1], [0, np.nan, np.nan], [0, 0, 0]])
    result = calibrate(events, events.copy(data=[[0.55, 0.15, 1.0], [0.51, 0.99, 0.99], [0.11, 0.13, 0.4]]))
    np.testing.assert_allclose(result["predicted"], [0.7, 2.85 / 7])
    np.testing.assert_allclose(result["difference"], [0.7 - 0.5, 2.85 / 7 - 2 / 7])
    assert result["bin_count"].values.tolist() == [0, 3, 0, 0, 1, 2, 0, 0, 0, 1]
    np.testing.assert_allclose([result["bin_predicted"][5], result["bin_observed"][5]], [0.53, 0.5])


def test_the_range_of_chance_is_binomial_for_equal_predictions():
    events = ft.simulate(prob=0.2, replicates=30, length=100)
    result = calibrate(events, events * 0 + 0.2)
    for span, count, tolerance in (("last", 30, 1e-6), ("all", 3000, 1 / 3000)):
        expected = 0.2 - stats.binom.ppf([0.975, 0.025], count, 0.2) / count
        np.testing.assert_allclose(
            result[["chance_lower", "chance_upper"]].sel(span=span).to_array(), expected, atol=tolerance
        )


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_a_fit_of_the_true_model_predicts_sharply_and_is_calibrated():
    events = ft.simulate(hurst=0.9, prob=0.4, replicates=30, length=60, seed=1)
    result = calibration(ft.fit(events, chains=2, warmup=150, draws=100, progress=False), draws=8)
    assert result["bin_count"][[0, 8]].min() > 30  # the marginal probability alone would reach neither end
    used = result.where(result["bin_count"] > 30, drop=True)
    error = np.sqrt(used["bin_predicted"] * (1 - used["bin_predicted"]) / used["bin_count"])
    assert (abs(used["bin_observed"] - used["bin_predicted"]) < 4 * error).all()
