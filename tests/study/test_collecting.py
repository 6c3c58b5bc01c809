import math
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from frap_torch.problem.settings import Settings
from frap_torch.study import functions
from frap_torch.study.cell import Cell
from frap_torch.study.collecting import read_study
from frap_torch.study.comparing import beside_paper, pooled, profile_choices, published, verdict
from frap_torch.study.store import CellFolder
from frap_torch.study.truth import Truth

ROW = {"hurst_mean": 0.74, "coverage": 1, "width": 0.1, "remse": 9.0, "prob_mse": 0.1, "hurst_ess": 200, "r_hat": 1.0}


def store(study, name, rows, *, length=90, profiles=None, trend="rate", **options):
    """A cell of three data sets, one in each batch, with made-up scores for the first few."""
    replicates = 25 if profiles is None else 20
    given = {"hurst": 0.75, "tau": 0.1, "replicates": replicates, "length": length, "series": 20, "seed": 0}
    truth, settings = Truth(name, getattr(functions, name), **given), Settings(trend=trend, profiles=profiles)
    cell = Cell(truth=truth, settings=settings, data_sets=3, batch_gb=1e-9, **options)
    folder = CellFolder(study / cell.name)
    folder.register(cell.record())
    for number, row in enumerate(rows):
        folder.save_scores(number, cell.record(), [{"data_set": number, "converged": True, **ROW, **row}])
    return folder


@pytest.fixture
def ragged(tmp_path):
    store(tmp_path, "f1", [{"remse": 0.1}, {"remse": 0.2}, {"remse": 0.6, "coverage": 0, "converged": False}])
    store(tmp_path, "f2", [{}, {}])
    store(tmp_path, "f3", [])
    store(tmp_path, "f4", [{}]).save_failure("Out of <b>memory</b> | twice.")
    scores = store(tmp_path, "f5", [{}, {}, {}]).path / "scores-1.json"
    scores.write_text(scores.read_text().replace("9.0", "8.0"))
    return tmp_path


def test_only_finished_cells_enter_means(ragged):
    study = read_study(ragged)
    assert study.cells["status"].tolist() == ["finished", "unfinished", "missing", "failed", "damaged"]
    assert study.cells["remse"].notna().tolist() == [True, False, False, False, False]
    first = study.cells.iloc[0]
    assert (first["remse"], first["remse_mcse"]) == pytest.approx((0.3, math.sqrt(0.07 / 3)))
    assert (first["averaged"], first["unconverged"]) == (3, 1)
    (whole,) = pooled(study).to_dict("records")
    assert (whole["cells"], whole["cells_left_out"], whole["fits"], whole["unconverged"]) == (1, 4, 3, 1)
    assert (whole["coverage"], whole["worst_hurst_bias"]) == pytest.approx((2 / 3, 0.01))


def test_unconverged_fits_can_be_left_out(ragged):
    first = read_study(ragged, converged_only=True).cells.iloc[0]
    assert (first["remse"], first["averaged"], first["unconverged"]) == pytest.approx((0.15, 2, 1))


def test_the_command_names_all_that_is_amiss(frap, ragged):
    status, output = frap("collect", f"study={ragged}")
    assert status == 0
    for line in ("unfinished: f2_", "missing: f3_", "failed: f4_", "damaged: f5_", "4 of 5 cells have no results"):
        assert line in output
    assert "1 of those fits, in 1 cells, have not converged, and the means include them" in output
    page = (ragged / "study.md").read_text()
    assert "| f1 | 0.1 | 0.75 | 25 | 1.37 | 0.30 (0.15) ↓ | 0.75 | 0.74 | 1 |" in page
    assert "| f3 | 0.1 | 0.75 | 25 | 0.06 | missing | 0.76 | missing | 0 |" in page
    assert r"Out of \<b>memory\</b> \| twice." in page
    assert len(pd.read_csv(ragged / "fits.csv")) == 7


def test_a_study_with_no_results_yet(frap, tmp_path):
    assert frap("collect", f"study={tmp_path}")[0] == 2
    folder = store(tmp_path, "f1", [])
    assert "Cells: 1 missing" in frap("collect", f"study={tmp_path}")[1]
    (folder.path / "cell.json").write_text("{")
    assert "Cells: 1 damaged" in frap("collect", f"study={tmp_path}")[1]


def test_scores_of_another_cell_or_format_are_not_read(tmp_path):
    one, other = store(tmp_path, "f1", [{}] * 3), store(tmp_path, "f2", [{}] * 3)
    shutil.copy(one.path / "scores-0.json", other.path)
    newer = one.path / "scores-0.json"
    newer.write_text(newer.read_text().replace('"format_version": 1', '"format_version": 5'))
    problems = read_study(tmp_path).cells["problem"]
    assert "newer frap_torch" in problems[0]
    assert "function is f1 there and f2 now" in problems[1]


def test_methods_are_never_pooled(tmp_path):
    store(tmp_path / "a", "f1", [{}] * 3)
    store(tmp_path / "a", "f1", [{"coverage": 0}] * 3, trend="paper")
    store(tmp_path / "a", "f1", [{}] * 3, tag="long")
    coverage = pooled(read_study(tmp_path)).set_index("method")["coverage"].to_dict()
    assert coverage == {"paper, tag=": 0, "rate, tag=": 1, "rate, tag=long": 1}
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert pooled(read_study(tmp_path))["fits"].tolist() == [3] * 6


def test_only_the_papers_own_designs_are_set_beside_it(tmp_path):
    store(tmp_path, "f1", [{}] * 3, length=91)
    store(tmp_path, "case1", [{}] * 3, profiles=2)
    store(tmp_path, "case2", [{"remse_1": 1, "remse_2": 2, "remse_3": 3}] * 3, profiles=3)
    table = beside_paper(read_study(tmp_path))
    assert table[["published", "value"]].to_numpy().tolist() == [["0.29", 1], ["0.09", 2], ["0.06", 3]]


def test_verdicts_allow_for_chance_and_rounding():
    # With a relative error of 10% on both sides, a ratio must pass exp(0.283) = 1.327.
    words = [verdict(error, error / 10, 30, "1.000", 30) for error in (0.74, 0.77, 1.31, 1.34)]
    assert words == ["lower", "level", "level", "higher"]
    assert [verdict(0.014, 1e-5, 30, printed, 30) for printed in ("0.01", "0.010")] == ["level", "higher"]
    assert verdict(1.34, 0.134, 30, "1.000", 1) == "level"
    assert verdict(math.nan, math.nan, 0, "1.0", 30) == ""


def test_dic_chooses_only_where_every_rival_is_there(tmp_path):
    def rows(*values):
        return [{"dic": value, "dic_mcse": 1.0} for value in values]

    for name, last in (("case1", rows(30, 11, 30)), ("case2", rows(30))):
        for profiles, scores in ((2, rows(20, 20, 5)), (3, rows(10, 10, 10)), (4, last)):
            store(tmp_path, name, scores, profiles=profiles)
    table = profile_choices(read_study(tmp_path))[["profiles", "chosen", "clear", "of"]].to_numpy().tolist()
    assert table == [[2, 1, 1, 3], [3, 2, 1, 3], [4, 0, 0, 3], [2, 0, 0, 0], [3, 0, 0, 0], [4, 0, 0, 0]]


@pytest.mark.parametrize(
    ("caption", "measures"),
    [
        ("caption{Relative mean square error", ["remse", "hurst_mean"]),
        ("caption{Mean square error", ["prob_mse", "hurst_mean"]),
        (r"\multirow{2}{*}{ $H$ }", ["coverage", "width"]),
    ],
)
def test_published_figures_are_those_in_the_papers_source(shared_data, caption, measures):
    source = (shared_data.parent / "paper.tex").read_text().partition(caption)[2].partition(r"\end{tabular}")[0]
    lines = [line.split("&")[-10:] for line in source.splitlines() if re.search(r"& [\d.()]+\s*\\\\", line)]
    printed = [[re.search(r"[\d.]+", entry)[0] for entry in line] for line in lines]
    keys = ["tau", "hurst", "replicates", "function"]
    table = published().pivot(index=keys, columns="measure", values="published")[measures].dropna()
    assert table.to_numpy().reshape(-1, 10).tolist() == printed


def test_a_study_in_format_1_opens_whole():
    study = read_study(Path(__file__).parent / "stored" / "format-1")
    assert study.cells[["function", "status", "fits"]].to_numpy().tolist() == [["f1", "finished", 2]]
    assert study.fits["hurst_mean"].tolist() == pytest.approx([0.468996, 0.593400], abs=1e-6)
