"""Each write of a second run fails in turn. The folder then holds the first run's results whole, or the second's."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import frap_torch as ft
from frap_torch.cli import report
from frap_torch.read.layouts.matrix import write_matrix
from frap_torch.report import writing

STUDY = Path(__file__).parents[2] / "study" / "stored" / "format-1"
DATA = "data.path=events.csv"
FIT = [DATA, "sampler.warmup=2", "sampler.draws=32", "sampler.chains=1", "basis_size=1"]
TABLES = [*FIT, "report.html=false"]
LEAN = ["report.panels=0", "report.exploration=false", "report.predictive_draws=200", "report.mmpp_states=null"]
SCAN = ["scan", DATA, "report.panels=0"]
OUT = Path("results")
slow = pytest.mark.slow
RUNS = {  # the first command, the second, and whether the first one's fits are deleted in between
    "scan": ([*SCAN, "report.figures=svg"], [*SCAN, "data.path=other.csv", "report.figures=pdf"], False),
    "report": (["fit", *TABLES], ["report", *LEAN, "report.figures=svg"], False),
    "fit": (["fit", *TABLES], ["fit", *TABLES, "data.path=other.csv"], True),
    "fresh": (["fit", *TABLES], ["fit", *TABLES, "data.path=other.csv", "fresh=true"], False),
    "explore": (["explore", DATA, "panels=0"], ["explore", "data.path=other.csv", "panels=0"], False),
    "compare": (["compare", *FIT, "dic_draws=32"], ["compare", *FIT, "dic_draws=32", "seed=1"], True),
    "mixed": (["mixed", *TABLES, "profiles=[1,2]"], ["mixed", *TABLES, "profiles=[1,2]", "seed=1"], True),
    "activity": (["activity", DATA, "report.html=false"], ["activity", "data.path=other.csv"], False),
    "collect": (["collect", f"study={STUDY}", "out=results"],) * 2 + (False,),
}


@pytest.fixture(autouse=True)
def small(frap, monkeypatch):
    """Too few events to weigh, and figures that need no drawing."""
    for seed, name in enumerate(("events.csv", "other.csv")):
        write_matrix(ft.simulate(prob=0.2, length=8, replicates=3, series=2, seed=seed), name)
    for module in (report, writing):
        monkeypatch.setattr(module, "figure_files", lambda sections, kind: [(f"0{n}-a.{kind}", b"a") for n in (1, 2)])


def exports(folder=OUT):
    """A new fit is kept as soon as it is finished. Some versions of HDF5 put the time into a file."""
    paths = [path for path in folder.rglob("[!.]*") if path.is_file() and path.name != "fit.nc"]
    paths = [path for path in paths if path.suffix != ".npz" and "earlier" not in path.relative_to(folder).parts]
    return {
        str(path.relative_to(folder)): ft.load(path).events.values.tobytes()
        if path.suffix == ".nc"
        else path.read_bytes()
        for path in paths
    }


def failing(patch, number, trouble):
    """Fails that one of the calls by which content reaches the disk or a file gets its name. Gives their counter."""
    calls = itertools.count()

    def troubled(real):
        def call(*arguments):
            if next(calls) == number:
                raise trouble
            return real(*arguments)

        return call

    for name in ("fsync", "replace"):
        patch.setattr(os, name, troubled(getattr(os, name)))
    return calls


@pytest.mark.parametrize(
    ("name", "most"),
    [("scan", 8), ("fit", 4), ("fresh", 3), *(pytest.param(name, 99, marks=slow) for name in RUNS)],
)
def test_a_failed_write_leaves_the_old_results_or_the_new(frap, monkeypatch, name, most):
    first, second, deleted = RUNS[name]
    assert frap(*first)[0] == 0
    for path in OUT.rglob("fit.nc") if deleted else ():
        path.unlink()
    old, random = exports(), np.random.default_rng(0)
    shutil.copytree(OUT, "old")
    with monkeypatch.context() as patch:
        calls = failing(patch, None, None)
        assert frap(*second)[0] == 0
    new = exports()
    assert new != old or name == "collect"
    for number in sorted(random.permutation(next(calls))[:most]):
        shutil.rmtree(OUT), shutil.copytree("old", OUT)
        full = random.random() < 0.7
        with monkeypatch.context() as patch:
            failing(patch, number, OSError(errno.ENOSPC, "No space") if full else KeyboardInterrupt())
            status, output = frap(*second)
        assert status == (2 if full else 130), output
        moved = exports(OUT / "earlier" / "1")
        assert (moved or exports()) == old, number
        assert moved or "Wrote" not in output
        assert ".tmp" not in output
        assert not list(OUT.rglob("*.tmp*"))
    assert frap(*second)[0] == 0
    assert exports() == new


@pytest.mark.parametrize("typo", ["plan.series=typo", "plan.length=[20,2]", "plan.simulations=many"])
def test_a_mistake_in_the_plan_is_found_before_the_scan(frap, monkeypatch, typo):
    assert frap(*SCAN)[0] == 0
    old = exports()
    monkeypatch.setattr("frap_torch.cli.scan.scan", None)
    status, output = frap(*SCAN, "seed=1", typo)
    assert (status, typo.partition("=")[0] in output, exports()) == (2, True, old)


def test_write_report_replaces_its_figures_whole_and_keeps_the_users(monkeypatch):
    scan, figures = ft.scan(ft.read_events("events.csv"), progress=False), OUT / "page-figures"
    figures.mkdir(parents=True)
    for name in ("07-released.svg", "07-released.csv", "08-mine.svg"):
        (figures / name).write_text("Matplotlib")
    ft.write_report(scan, OUT / "page.html", figures="svg")
    (figures / "02-a.svg").write_text("edited")
    old = exports()
    for number in itertools.count():
        with monkeypatch.context() as patch:
            failing(patch, number, OSError(errno.ENOSPC, "No space"))
            try:
                ft.write_report(scan, OUT / "page.html", figures="pdf", title="New")
                break
            except ft.FrapError:
                assert exports() == old
    assert number > 10
    assert set(exports(figures)) == {"01-a.pdf", "02-a.pdf", "02-a.svg", "08-mine.svg"}
    ft.write_report(scan, OUT / "page.html")
    assert set(exports(figures)) == {"02-a.svg", "08-mine.svg"}


def test_write_report_takes_a_synchrony():
    found = ft.synchrony(ft.simulate(prob=0.4, length=40, replicates=30, series=3), progress=False)
    assert "<title>Pairs</title>" in ft.write_report(found, "pairs.html", title="Pairs").read_text()
