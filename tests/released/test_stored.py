"""What a release stored opens whole, resumes, and counts as the same work."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import ndtr

import frap_torch as ft
from frap_torch.base.options import option
from frap_torch.problem import settings
from frap_torch.problem.identity import differences
from frap_torch.study import cell
from frap_torch.study.collecting import read_study
from tests.support import surface

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")


def test_a_fit_opens_whole_and_can_be_used(record, tmp_path):
    for name, noted in record["fits"].items():
        check_fit(ft.load(tmp_path / f"fit-{name}.nc"), noted, tmp_path)


def check_fit(fit, noted, tmp_path):
    options = dict(noted["options"])
    assert {name: x.to_numpy().tolist() for name, x in fit.covariates.items()} == options.pop("covariates", {})
    assert (fit.groups if fit.groups is None else fit.groups.to_numpy().tolist()) == options.pop("groups", None)
    if dates := options.pop("dates", None):
        assert fit.posterior["date"].dt.strftime("%Y-%m-%d").values.tolist() == sorted(set(dates))
    assert options.items() <= fit.settings.items()
    assert fit.model.mixed == ("weights" in noted["sums"])
    assert set(fit.model.terms) == {"effects", "levels", "group_effects", "season"} & set(noted["sums"])
    assert {key: float(fit.posterior[key].astype(float).sum()) for key in noted["sums"]} == pytest.approx(noted["sums"])
    np.testing.assert_array_equal(fit.events, ft.read_events(tmp_path / "events.csv"))
    np.testing.assert_allclose(ndtr(fit.trend()), fit.posterior["prob"], atol=1e-5)
    assert np.isfinite(fit.summary()["mean"]).all()
    assert np.isfinite(ft.dic(fit, draws=32)["dic"]).all()
    fit.save(tmp_path / "again.nc")
    assert ft.load(tmp_path / "again.nc").posterior.identical(fit.posterior)


def assert_same_table(found, noted):
    assert (found["index"], found["columns"]) == (noted["index"], noted["columns"])
    for row, then in zip(found["data"], noted["data"], strict=True):
        assert row == [pytest.approx(value, rel=1e-4) if isinstance(value, float) else value for value in then]


@pytest.mark.parametrize("name", ["scan", "assessment"])
def test_a_scan_and_an_assessment_show_what_they_showed(record, tmp_path, name):
    if name not in record:
        pytest.skip("this release could not save one")
    noted = record[name]
    ft.load(tmp_path / f"{name}.nc").save(tmp_path / "again.nc")
    result = ft.load(tmp_path / "again.nc")
    found = surface.shown(result, tmp_path)
    assert_same_table(found["table"], noted["table"])
    assert [line for line in found["printed"] if line in noted["printed"]] == noted["printed"]
    assert ("Scan again." in (tmp_path / "shown.html").read_text()) == ("bayes_factor_needed" not in result.table)
    assert found["methods"] == noted["methods"]
    assert noted["figures"]
    for figure, then in zip(found["figures"], noted["figures"], strict=True):
        assert_same_table(figure, then)
    planned = result.table["time_scales"].first_valid_index()
    assert np.isfinite(getattr(result, "scan", result).plan(series=planned, simulations=2)["settled"]).all()


def test_an_activity_has_the_columns_that_it_had(record, tmp_path):
    if "activity" not in record:
        pytest.skip("this release had none")
    now = surface.activity_columns(ft.load(tmp_path / "fit-season.nc"))
    assert all(set(columns) <= set(now[name]) for name, columns in record["activity"].items())


def test_a_fast_fit_with_further_terms_means_what_it_meant(record, tmp_path):
    if "terms" not in record:
        pytest.skip("this release had none")
    found = surface.with_terms(ft.load(tmp_path / "terms.nc"))
    assert found["prob"] == pytest.approx(record["terms"]["prob"], abs=1e-5)
    assert found["said"] == record["terms"]["said"]


def test_a_fast_checkpoint_and_a_study_of_estimators_open(record, tmp_path, caplog):
    if "estimators" not in record["commands"]:
        pytest.skip("this release had none")
    caplog.set_level("INFO", "frap_torch")
    options = record["fits"]["arfima"]["options"] | {"noise": "fgn", "checkpoint": tmp_path / "checkpoint-fast.npz"}
    assert not ft.fit(ft.read_events(tmp_path / "events.csv"), **options, progress=False).record.exact
    assert "with 0 series left" in caplog.text
    assert read_study(tmp_path / "estimators").cells["status"].tolist() == ["finished"]


def test_a_fit_passes_its_settings_to_its_rivals(record, tmp_path):
    comparison = ft.compare_noise(ft.load(tmp_path / "fit-ar1.nc"), progress=False)
    assert comparison.fits["fgn"].settings["basis_size"] == record["fits"]["ar1"]["options"]["basis_size"]


@pytest.mark.parametrize("name", ["mixed", "warmup", "extension", "effects", "season"])
def test_a_checkpoint_resumes_and_keeps_its_draws(record, tmp_path, caplog, name):
    if name not in record["checkpoints"]:
        pytest.skip("this release had no such fits")
    caplog.set_level("INFO", "frap_torch")
    path, noted = tmp_path / f"checkpoint-{name}.npz", record["checkpoints"][name]
    with np.load(path) as archive:
        groups = stored_groups(dict(archive))
    method = ft.fit_mixed if name == "mixed" else ft.fit
    events = ft.read_events(tmp_path / noted.get("events", "events.csv"))
    fit = method(events, **noted["options"], checkpoint=path, device="cpu", progress=False)
    assert f"at iteration {noted['iteration']}." in caplog.text
    assert not fit.partial
    hurst = fit.posterior["hurst"].transpose(..., "chain", "draw").to_numpy()
    hurst, thin = hurst.reshape(-1, *hurst.shape[-2:]), fit.posterior["thin"].to_numpy()
    assert (hurst.std(-1) > 0).all()
    assert groups
    for members, stored, logits in groups:
        for index, member in enumerate(members):
            further = thin[member] // stored["thin"][index]
            count = stored["stored"] if index in stored["active"] else logits.shape[-1]
            kept = 1 / (1 + np.exp(-logits[index, :, further - 1 : count : further]))
            np.testing.assert_allclose(hurst[member, :, : kept.shape[-1]], kept, rtol=1e-12)
            if name == "effects":
                scales = stored.get("draws_group_scale", stored.get("draws_scales"))
                kept = np.exp(scales[index, :, :count].reshape(len(kept), -1))
                np.testing.assert_allclose(fit.posterior["group_sd"][:, :count, member], kept, rtol=1e-6)


def stored_groups(arrays):
    """For each group that has started: its data sets, its arrays, and its draws of logit H."""
    if "draws_memory" in arrays:  # format 1
        return [(range(len(arrays["thin"])), arrays, arrays["draws_memory"])]
    return [
        (members, own, own["draws_noise"][..., 0])
        for number, members in enumerate(json.loads(str(arrays["header"]))["groups"])
        if (own := {key.partition("/")[2]: x for key, x in arrays.items() if key.startswith(f"{number}/")})
    ]


def test_a_finished_folder_is_found_finished(record, tmp_path, frap):
    path = tmp_path / "finished" / "fit.nc"
    before = path.read_bytes()
    status, output = frap(*record["commands"]["finished"], "out=finished")
    assert status == 0, output
    assert "already holds this fit" in output
    assert path.read_bytes() == before
    assert ft.load(path.parent / "memory" / "fit.nc").settings["noise"] == "layered"
    assert (path.parent / "memory.csv").read_text().startswith("series,verdict,")
    assert "bayes_factor_needed" in ft.load(path.parent / "scan.nc").table


def test_a_new_report_corrects_the_folders_verdicts(record, tmp_path, frap):
    if not (path := tmp_path / "finished" / "scan.csv").exists():
        pytest.skip("this release had no scan")
    assert frap("report", "fit=finished", "report.html=false")[0] == 0
    assert "bayes_factor_needed" in path.read_text()


def test_a_failed_cell_tells_why_and_goes_on(record, tmp_path, frap):
    folder = tmp_path / "failed-study"
    (scores,) = folder.glob("*/scores-0.json")
    before = scores.read_bytes()
    assert read_study(folder).cells[["status", "problem"]].values.tolist() == [
        ["failed", "The machine ran out of memory."]
    ]
    status, output = frap(*record["commands"]["failed-study"], "out=failed-study")
    assert status == 0, output
    assert "Resuming from" in output
    assert read_study(folder).cells["status"].tolist() == ["finished"]
    assert scores.read_bytes() == before


@pytest.fixture
def new_setting(monkeypatch):
    """Settings as a later release might have them, with a default that is not the former behaviour."""

    @dataclass(kw_only=True)
    class Later(settings.Settings):
        polish: int = option(3, lambda name, value: value, "How much to polish.", formerly=0)

    monkeypatch.setattr(settings, "Settings", Later)
    return Later


def test_a_setting_that_a_file_lacks_has_its_former_value(record, tmp_path, new_setting):
    assert ft.load(tmp_path / "fit-ar1.nc").settings["polish"] == 0
    (path,) = tmp_path.glob("failed-study/*/cell.json")
    stored = json.loads(path.read_text())["content"]
    assert differences(stored, stored | {"polish": 0}) == ""
    assert differences(stored, stored | {"polish": 3}) == "polish is 0 there and 3 now"


def test_a_new_axis_renames_only_the_cells_that_use_it(record, new_setting, monkeypatch):
    monkeypatch.setattr(cell, "AXES", ("polish", *cell.AXES))
    described = cell.Cell.record
    for polish, same in ((0, True), (3, False)):
        monkeypatch.setattr(cell.Cell, "record", lambda self, polish=polish: described(self) | {"polish": polish})
        assert (surface.cells([""])[""] == record["cells"][""]) == same
