"""All that a folder shows comes from its present inputs, and that is settled before any work."""

import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import frap_torch as ft
from frap_torch.cli.folders.locks import claimed
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.read.layouts.matrix import write_matrix
from frap_torch.verdict import scanning

SAMPLING = ["data.path=events.csv", "sampler.warmup=2", "sampler.draws=4", "sampler.chains=1", "basis_size=1"]
FIT = ["fit", *SAMPLING, "report.html=false"]
PAGE = ["report.html=true", "report.panels=0", "report.exploration=false", "report.predictive_draws=200"]
PAGE += ["report.mmpp_states=null"]
LONGER = [*SAMPLING, "sampler.draws=32"]
OUT = Path("results")
slow = pytest.mark.slow
_scanned = {}


def write_events(seed):
    events = ft.simulate(prob=0.5, length=20, replicates=3, series=2, seed=seed)
    write_matrix(events.assign_coords(series=["wren", "owl"]), "events.csv")


@pytest.fixture(autouse=True)
def events(frap, monkeypatch):
    """The same few series are scanned again and again, so that is done once, and nothing is planned."""
    weigh = scanning.weigh

    def remembering(series, grid, seed, device):
        key = b"".join(one.events.tobytes() for one in series), str([one.sites for one in series]), seed
        return _scanned.get(key) or _scanned.setdefault(key, weigh(series, grid, seed, device))

    monkeypatch.setattr(scanning, "weigh", remembering)
    monkeypatch.setattr("frap_torch.analysis.memory.table.replicates_needed", lambda scan: np.nan)
    write_events(0)


@pytest.fixture
def interrupted(frap, monkeypatch):
    """Runs a command up to its first iteration."""

    def run(*arguments):
        step = Run.step
        with monkeypatch.context() as patch:
            patch.setattr(Run, "step", lambda run: (step(run), signal.raise_signal(signal.SIGINT)))
            return frap(*arguments)

    return run


def content(path):
    """Some versions of HDF5 put the time into a file."""
    if path.name == "scan.nc":
        return ft.load(path).table.to_csv().encode()
    return ft.load(path).posterior["prob"].to_numpy().tobytes() if path.name == "fit.nc" else path.read_bytes()


def files(folder=OUT):
    found = (path for path in folder.rglob("[!.]*") if path.is_file())
    named = {str(path.relative_to(folder)): content(path) for path in found}
    return {name: found for name, found in named.items() if not name.startswith("earlier/")}


def test_an_assessment_with_other_priors_is_not_shown_with_a_new_fit(works):
    grouped = [*FIT, "groups=replicate"]
    works(*grouped)
    old = files()
    (OUT / "fit.nc").unlink()
    assert "was left out" in works(*grouped, "priors=flat", "memory=false")
    works(*grouped, "priors=flat", "memory=false", "out=clean")
    # A scan has no priors.
    wanted = files(Path("clean")) | {name: old[name] for name in ("scan.csv", "scan.nc", "memory/fit.nc")}
    assert files() == wanted
    assert wanted["effects.csv"] != old["effects.csv"]
    assert "was left out" in works("report", "report.html=false")
    assert files() == wanted


@slow
def test_an_assessment_of_the_present_inputs_is_still_shown(works):
    works(*FIT)
    before = files()
    assert "left out" not in works(*FIT, "memory=false") + works("report", "report.html=false")
    assert files() == before


def test_every_fit_is_checked_before_the_first_one_runs(works, interrupted):
    works(*FIT)
    (OUT / "fit.nc").unlink()
    write_events(1)
    before = files()
    status, output = interrupted(*FIT)
    assert status == 2
    assert "memory/fit.nc holds another fit: data is" in output
    assert "fresh=true" in output
    assert files() == before


@pytest.mark.parametrize(
    ("command", "first", "last"),
    [
        pytest.param(["compare", *LONGER, "dic_draws=32"], "fgn", "independent", marks=slow),
        pytest.param(["mixed", *LONGER, "profiles=[1,2]", "report.html=false"], "profiles_1", "profiles_2", marks=slow),
    ],
)
def test_a_comparison_is_checked_whole_and_stays_until_its_fits_are_made_again(
    works, interrupted, command, first, last
):
    works(*command)
    before = files()
    for path in OUT.glob("*/fit.nc"):
        if path.parent.name != last:
            path.unlink()
    status, output = interrupted(*command, "seed=1")
    assert (status, f"{last}/fit.nc holds another fit" in output) == (2, True)
    assert interrupted(*command)[0] == 130
    assert (files()["comparison.csv"], f"{first}/fit.nc" in files()) == (before["comparison.csv"], False)
    works(*command)
    assert files() == before


def test_the_tables_of_other_inputs_go_once_the_new_ones_are_whole(works, interrupted):
    days = (np.datetime64("2024-05-01") + np.arange(20)).astype(str)
    write_matrix(ft.simulate(length=5, replicates=20).assign_coords(replicate=days), "events.csv")
    works("scan", SAMPLING[0], "report.html=false", "plan.replicates=4")
    works(*FIT, *PAGE, "memory=false", "season=true", "report.figures=svg")
    assert {"scan.csv", "plan.csv", "report.html", "rate_by_date.csv", "season_dates.csv"} < set(files())
    assert any(name.startswith("figures/") for name in files())
    (OUT / "fit.nc").unlink()
    write_events(1)
    old = files()
    assert interrupted(*FIT, "memory=false")[0] == 130
    assert files() | {"checkpoint.npz": b""} == old | {"checkpoint.npz": b""}
    assert "also holds" not in works(*FIT, "memory=false")
    assert set(files()) == {"fit.nc", "summary.csv", "rate_by_time.csv", "peak_times.csv"}


@slow
def test_a_page_and_its_figures_go_when_the_tables_get_another_onset_share(works):
    works(*FIT, *PAGE, "memory=false", "report.figures=svg")
    works("report", "report.html=false", "report.onset_share=0.5")
    assert not [name for name in files() if name == "report.html" or name.startswith("figures/")]


def test_a_fresh_start_keeps_the_earlier_results_whole_and_can_be_resumed(works, interrupted):
    works(*FIT)
    (OUT / "summary.csv").write_text("edited")
    (OUT / "notes.txt").write_text("mine")
    old = files()
    write_events(1)
    assert interrupted(*FIT, "fresh=true")[0] == 130
    assert files(OUT / "earlier" / "1") | {"notes.txt": b"mine"} == old
    assert "Resuming from" in works(*FIT, "fresh=true")
    assert works(*FIT, "fresh=true").count("already holds this fit") == 2
    assert [path.name for path in (OUT / "earlier").iterdir()] == ["1"]
    works(*FIT, "out=clean")
    assert files() == files(Path("clean")) | {"notes.txt": b"mine"}
    (OUT / "earlier" / "1" / "summary.csv").unlink()
    works("report", "fit=results/earlier/1", "report.html=false")
    assert (OUT / "earlier" / "1" / "memory.csv").read_bytes() == old["memory.csv"]


@pytest.mark.parametrize("moves", [pytest.param(0, marks=slow), 3, pytest.param(6, marks=slow)])
def test_a_fresh_start_that_is_cut_off_ends_in_one_folder(works, frap, monkeypatch, moves):
    works(*FIT)
    old, replace, done = files(), Path.replace, []
    write_events(1)

    def cut_off(path, target):
        if len(done) == moves:
            raise KeyboardInterrupt
        done.append(replace(path, target))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", cut_off)
        assert frap(*FIT, "fresh=true", "memory=false")[0] == 130
    works(*FIT, "fresh=true", "memory=false")
    assert files(OUT / "earlier" / "1") == old
    assert set(files()) == {"fit.nc", "summary.csv", "rate_by_time.csv", "peak_times.csv"}


@slow
def test_a_fresh_start_moves_other_tasks_results_and_damaged_work_but_no_file_of_the_user(works, frap):
    works("scan", SAMPLING[0], "report.panels=0")
    works("explore", SAMPLING[0], "panels=0")
    (OUT / "checkpoint.npz").write_text("damaged")
    old = files()
    write_events(1)
    (OUT / "summary.csv").write_text("mine")
    status, output = frap(*FIT, "fresh=true")
    assert (status, "fresh" in output) == (2, False)
    assert files() == old | {"summary.csv": b"mine"}
    (OUT / "summary.csv").unlink()
    assert "also holds" not in works(*FIT, *PAGE, "memory=false", "fresh=true")
    assert files(OUT / "earlier" / "1") == old


@slow
def test_a_fresh_start_moves_the_profiles_that_a_comparison_leaves_out(works):
    mixed = ["mixed", *LONGER, "report.html=false"]
    works(*mixed, "profiles=2", "out=results/profiles_3")
    old = files()
    assert "also holds" not in works(*mixed, "profiles=[1,2]", "fresh=true") + works(*mixed, "profiles=[1,2]")
    assert files(OUT / "earlier" / "1") == old


def test_a_folder_in_use_is_left_alone(works, frap):
    works(*FIT, "memory=false")
    before = files()
    with claimed(OUT):
        assert "Another run is writing" in frap(*FIT, "seed=1", "fresh=true")[1]
    assert files() == before


def test_the_same_events_read_otherwise_keep_their_draws_and_get_the_new_account(works):
    starts = [f"2024050{day}_06{minute}000" for day in (1, 2, 3) for minute in (0, 1, 2)]
    calls = "".join(f"{start}.wav,{60 * k + 59},Wren,0.9\n" for start in starts for k in (0, 3, 4, 9))
    Path("first.csv").write_text("file,start,species,confidence\n" + calls)
    shutil.copy("first.csv", "second.csv")
    Path("files.csv").write_text("file,duration\n" + "".join(f"{start}.wav,600\n" for start in starts))
    works(*FIT, *PAGE, "data.path=first.csv", "data.min_confidence=0.25")
    old = ft.load(OUT / "fit.nc")
    old.events.attrs.setdefault("effort_doubt", "A guess.")
    old.save(OUT / "fit.nc", groups={"mine": xr.Dataset({"note": 1})})
    works("report", *PAGE)
    assert all(text in (OUT / "report.html").read_text() for text in ("time is uncertain", "first.csv", "0.25"))
    output = works(*FIT, "data.path=second.csv", "data.min_confidence=0.75", "data.recordings=files.csv")
    assert output.count("already holds this fit") == 2
    assert not (OUT / "report.html").exists()
    works("report", *PAGE)
    page = (OUT / "report.html").read_text()
    assert ["time is uncertain" in page, "first.csv" in page, "second.csv" in page] == [False, False, True]
    for path in (OUT / "fit.nc", OUT / "memory" / "fit.nc"):
        assert "0.75" in ft.load(path).events.attrs["description"]
    assert ft.load(OUT / "fit.nc").posterior.identical(old.posterior)
    with xr.open_datatree(OUT / "fit.nc", engine="h5netcdf") as tree:
        assert tree["mine"]["note"] == 1
