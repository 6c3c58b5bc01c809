"""A job's folder follows from its resolved config."""

import random
from pathlib import Path

import pandas as pd
import pytest
import yaml

from frap_torch.base.options import declared
from frap_torch.cli import scan
from frap_torch.cli.sweeps.jobs import IGNORED
from frap_torch.problem.settings import Execution

SCAN = ["scan", "-m", "report.html=false"]
FIT = ["fit", "-m", "report.html=false", "memory=false", "sampler.warmup=2", "sampler.draws=4", "basis_size=1"]


def folders():
    return sorted(Path("results").glob("[!.]*/"))


def scanned():
    return sorted(pd.read_csv(folder / "scan.csv")["series"].item() for folder in folders())


@pytest.mark.parametrize("form", ["{}", pytest.param("choice({})", marks=pytest.mark.slow)])
def test_paths_that_look_like_numbers_stay_text(works, write, form):
    write("1.10", "1.1", "2024_01")
    works(*SCAN, f"data.path={form.format('1.10,1.1,2024_01')}")
    assert scanned() == ["of 1.1", "of 1.10", "of 2024_01"]


def awkward(draw):
    parts = ["1", "0", "10", ".", ".", "_", "e", ",", " ", "(", ")", "[", "]", "(1)", "[2]", "a"]
    while (text := "".join(draw.choices(parts, k=draw.randint(1, 4)))) != text.strip() or not text.strip("."):
        pass
    return text


def typed(text):
    """As the manual says: among other values, one with a comma or a lone bracket needs quotes."""
    bare = text.replace("(1)", "").replace("[2]", "")
    return f"'{text}'" if set(bare) & set(",()[]") or text[0] + text[-1] == "[]" else text


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))])
@pytest.mark.parametrize("key", ["path", "series"])
def test_a_value_reaches_its_job_unchanged_and_only_the_same_work_shares_a_folder(works, monkeypatch, key, seed):
    draw, seen = random.Random(f"{key} {seed}"), []
    monkeypatch.setattr(scan, "run", lambda cfg: seen.append((cfg.data[key], cfg.out)))
    values = list(dict.fromkeys(awkward(draw) for _ in range(7)))
    works(*SCAN, f"data.{key}={','.join(map(typed, values))}")
    assert [str(value) for value, _ in seen] == values
    places = [out for _, out in seen]
    assert len(set(places)) == len(folders()) == len(values)
    for index in draw.sample(range(len(values)), 2):
        works(*SCAN, f"data.{key}={typed(values[index])}", "cores=1", "seed=0")
        assert seen[-1] == seen[index]
    works(*SCAN, f"data.{key}=[{','.join(map(typed, values))}],[other]")
    assert [str(value) for value in seen[-2][0]] == values
    assert seen[-2][1] not in places


def test_one_job_again_by_itself_is_resumed(works, write):
    write("a.csv", "b.csv")
    works(*FIT, "data.path=a.csv,b.csv")
    assert "already holds this fit" in works(*FIT, "data.path=./b.csv", "trend=rate", "progress=false")
    assert len(folders()) == 2


def test_each_folder_holds_its_resolved_config_which_runs_again(works, write):
    write("north/ev.csv", "south/ev.csv")
    works(*SCAN, "data.path=north/ev.csv,south/ev.csv", "report.title=${data.path} at ${price}")
    for side, folder in zip(("north", "south"), folders(), strict=True):
        config = yaml.safe_load((folder / "scan-config.yaml").read_text())
        assert (config["data"]["path"], folder.name.startswith(f"path-{side}-ev.csv_")) == (f"{side}/ev.csv", True)
    works("scan", "--config-dir", str(folder), "--config-name", "scan-config", "out=again", "report.html=true")
    assert "<title>south/ev.csv at ${price}</title>" in Path("again/report.html").read_text()


def test_an_interpolation_counts_by_its_value(works, write, monkeypatch):
    write("a.csv", "1.10")
    for value in ("a.csv", "1.10", "a.csv"):
        monkeypatch.setenv("D", value)
        works(*SCAN, "data.path=${oc.env:D}")
    assert scanned() == ["of 1.10", "of a.csv"]


RELEASED = {  # by 0.3.0, for "data.path=a b.csv"
    "a list": "data.path-b.csv_report.html-False_3cd6dcc0",
    "one value": "data.path-a-b.csv-_report.html-False_4420d4fc",
}


@pytest.mark.parametrize("made_by", RELEASED)
def test_the_folder_of_a_released_sweep_is_found_however_the_job_is_typed(works, write, made_by):
    write("a b.csv", "2024")
    old = Path("results", RELEASED[made_by])
    old.mkdir(parents=True)
    for again in (["data.path=2024,a b.csv"], ["data.path=./a b.csv", "seed=0"]):
        works(*SCAN, *again)
        assert (len(folders()), pd.read_csv(old / "scan.csv")["series"].item()) == (2, "of a b.csv")


def test_a_released_folder_serves_only_the_first_job_that_takes_it(works, write, monkeypatch):
    write("a.csv", "b.csv")
    Path("results", "data.path-_report.html-False_2815bb49").mkdir(parents=True)
    for value in ("a.csv", "b.csv"):
        monkeypatch.setenv("D", value)
        works(*SCAN, "data.path=${oc.env:D}")
    assert scanned() == ["of a.csv", "of b.csv"]


def test_the_settings_that_change_no_result_are_those_declared_so():
    assert set(IGNORED) == {"out", "fresh", *declared(Execution)} - {"device", "checkpoint"}
