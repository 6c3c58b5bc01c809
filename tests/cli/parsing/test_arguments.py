import shutil

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import MissingConfigException
from hypothesis import given
from hypothesis import strategies as st

import frap_torch as ft
from frap_torch.cli.parsing.arguments import for_hydra
from frap_torch.cli.parsing.messages import explain


def read(*arguments):
    override = OverridesParser.create().parse_overrides(for_hydra(list(arguments))[-1:])[0]
    if override.is_sweep_override():
        return [read(f"key={choice}") for choice in override.sweep_string_iterator()]
    return override.value()


NAMES = ["Cooper's Hawk", "Mésange bleue", "ウグイス", "Junco (Oregon)", "'Apapane", "a=b & c", "1.10", "true"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("key", ["data.series", "++data.site", "data.value_column"])
def test_a_name_arrives_as_typed_alone_in_a_list_and_in_a_sweep(key, name):
    assert read(f"{key}={name}") == name
    assert read(f"{key}=[{name}, Bewick's Wren]") == [name, "Bewick's Wren"]
    assert read("-m", f"{key}={name},Wren") == [name, "Wren"]


@given(st.text("aé1 ,.'\"\\[](){}=:#", min_size=1, max_size=8).filter(lambda text: text[0] not in "'\""))
def test_any_path_arrives_as_typed(text):
    assert read(f"out={text}") == text


def test_other_forms(monkeypatch):
    monkeypatch.setenv("HOME", "/home/ann")
    assert read("data.series=Warbler, Hermit") == "Warbler, Hermit"
    assert read("data.series=['Warbler, Hermit',Pinson des arbres é]") == ["Warbler, Hermit", "Pinson des arbres é"]
    assert read("report.title=[Draft] Dawn, 2021") == "[Draft] Dawn, 2021"
    assert read("data.decimal=,") == ","
    assert read("data.missing=[-9999,néant]") == [-9999, "néant"]
    assert read("data.sheet=Année 1") == "Année 1"
    assert read("-m", "data.path=~/é (1).csv,~/b.csv") == ["/home/ann/é (1).csv", "/home/ann/b.csv"]
    assert read("-m", "data.series=[é,b],[c]") == [["é", "b"], ["c"]]


@pytest.mark.parametrize(
    "argument",
    [
        *("data.series=Pacific Wren", "data.series=[a,b],[c]", 'data.series="a,b"', "data.site=3", "data.site=null"),
        r"data.series=[Junco\,\ Oregon,Wren]",
        *("data.path=a.csv,b.csv", "seed=range(3)", "tag=${seed}", "priors.hurst={low: 0.1, high: 1}", "~seed"),
    ],
)
def test_what_hydra_reads_rightly_is_left_alone(argument):
    assert for_hydra([argument, "-m"]) == ["-m", argument]


def test_a_species_with_an_apostrophe_is_fitted(frap, tmp_path):
    (tmp_path / "é.csv").write_text("series,replicate,0,1,2\nCooper's Hawk,1,0,1,0\nWren,1,1,1,0\n")
    quick = ["sampler.warmup=4", "sampler.draws=4", "basis_size=1", "report.html=false", "memory=false"]
    assert frap("fit", "data.path=é.csv", "data.series=Cooper's Hawk", *quick)[0] == 0
    assert list(ft.load("results/fit.nc").events["series"]) == ["Cooper's Hawk"]


def test_a_missing_launcher_is_recognised_whatever_hydra_says():
    assert "cluster extra" in explain(MissingConfigException("", "hydra/launcher/joblib"), "fit", [])


@pytest.mark.skipif(shutil.which("srun") is not None, reason="this would submit a job")
def test_a_machine_without_slurm_gets_a_short_error(frap):
    pytest.importorskip("submitit")
    status, message = frap("simulate", "-m", "seed=1,2", "hydra/launcher=slurm")
    assert status == 2
    assert "The launcher could not start" in message
