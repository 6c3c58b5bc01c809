import numpy as np
import pytest
from scipy.stats import norm

from frap_torch.problem.settings import Settings
from frap_torch.results.fit import load
from frap_torch.study import functions
from frap_torch.study.cell import Cell
from frap_torch.study.running import run_cell
from frap_torch.study.scores import hurst_scores, membership_scores, relative_error
from frap_torch.study.store import CellFolder
from frap_torch.study.truth import Truth


@pytest.mark.parametrize("trend", ["rate", "paper"])
def test_scores_follow_from_the_saved_fit_by_the_papers_definitions(tmp_path, trend):
    truth = Truth("f2", functions.f2, hurst=0.6, tau=0.1, replicates=8, length=40, series=1, seed=0)
    settings = Settings(trend=trend, chains=2, warmup=20, draws=30)
    cell, folder = Cell(truth=truth, settings=settings, data_sets=2, save_fits=True), CellFolder(tmp_path)
    run_cell(cell, folder)
    f = (functions.f2(np.arange(41.0)) - functions.f2(np.array(0.0))) / 0.1
    for number, row in enumerate(folder.scores(0, cell.record())):
        fit = load(folder.fit(number))
        assert np.array_equal(fit.events, truth.draw(number).events)
        estimate = np.r_[0, norm.ppf(fit.posterior["prob"].astype(float)).cumsum(-1).mean((0, 1))]
        assert row["remse"] == pytest.approx(((estimate - f) ** 2).sum() / (f**2).sum(), rel=0.01)
        squares = (norm.cdf(np.diff(estimate)) - norm.cdf(np.diff(f))) ** 2
        assert row["prob_mse"] == pytest.approx(squares.mean(), rel=0.01)
        summary = fit.summary().loc["hurst"]
        for ours, theirs in (("mean", "mean"), ("lower", "lower"), ("upper", "upper"), ("ess", "ess_bulk")):
            assert row[f"hurst_{ours}"] == pytest.approx(summary[theirs])
        assert row["converged"] is False


def test_coverage_and_width():
    draws = np.linspace(0, 1, 402).reshape(2, -1)
    assert [hurst_scores(draws, truth)["coverage"] for truth in (0.02, 0.03, 0.97, 0.98)] == [0, 1, 1, 0]
    assert hurst_scores(draws, 0.5)["width"] == pytest.approx(0.95)


def test_a_flat_truth_has_no_relative_error():
    assert np.isnan(relative_error(np.ones(5), np.zeros(5)))


def test_profiles_are_matched_to_the_truth_before_they_are_scored():
    random, order = np.random.default_rng(0), [2, 0, 1]
    weights, profiles = random.dirichlet(np.ones(3), 20), random.standard_normal((3, 9))
    estimates = (weights + np.array([0.03, -0.03, 0]))[:, order], (profiles * [[1.1], [1.2], [1.3]])[order]
    expected = {"weight_mae": 0.02, "remse_1": 0.01, "remse_2": 0.04, "remse_3": 0.09}
    assert membership_scores(*estimates, weights, profiles) == pytest.approx(expected)
