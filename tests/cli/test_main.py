import subprocess
import sys

import numpy as np
import pytest
from hydra import compose, initialize_config_dir

import frap_torch as ft
from frap_torch.cli.config.options import plain
from frap_torch.cli.launch import CONF
from frap_torch.cli.main import TASKS

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
QUICK = ["sampler.warmup=20", "sampler.draws=20", "progress=false", "report.html=false", "memory=false"]


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"]])
def test_help_imports_nothing_slow(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "frap_torch", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("usage: frap")
    assert not {"torch", "pandas", "xarray", "numpy"} & {
        line.split("|")[-1].strip() for line in done.stderr.splitlines()
    }


@pytest.mark.parametrize("task", TASKS)
def test_every_task_has_a_config(task):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        assert ("out" in plain(compose(task))) == (task != "gpu")  # which writes nothing


def test_every_public_name_resolves():
    assert [getattr(ft, name).__name__.rpartition(".")[2] for name in ft.__all__] == ft.__all__


def test_simulate_then_fit_gives_the_draws_of_python(frap, tmp_path):
    folder = "é, [it's] a=b"
    assert frap("simulate", "hurst=[0.6,0.8]", "length=20", "replicates=3", f"out={folder}")[0] == 0
    assert frap("fit", f"data.path={folder}/events.csv", "seed=3", *QUICK)[0] == 0
    events = ft.simulate(hurst=[0.6, 0.8], length=20, replicates=3)
    expected = ft.fit(events, warmup=20, draws=20, seed=3, progress=False)
    np.testing.assert_array_equal(ft.load("results/fit.nc").posterior["hurst"], expected.posterior["hurst"])
    assert {path.name for path in (tmp_path / "results").glob("[!.]*")} == {
        "fit.nc",
        "summary.csv",
        "rate_by_time.csv",
        "peak_times.csv",
    }
    assert "exists" in frap("simulate", f"out={folder}")[1]


def test_priors_come_from_the_config(frap):
    prior = "priors.hurst={_target_:pyro.distributions.Uniform,low:0.2,high:0.3}"
    assert frap("fit", prior, *QUICK)[0] == 0
    hurst = ft.load("results/fit.nc").posterior["hurst"]
    assert 0.2 <= hurst.min() < hurst.max() <= 0.3
    status, message = frap("fit", "priors=flat", *QUICK)
    assert status == 2
    assert "hurst_prior is [0.2" in message


def test_a_sweep_gives_each_job_a_folder(frap, tmp_path):
    assert frap("fit", "-m", "seed=1,2", *QUICK)[0] == 0
    assert sorted(ft.load(path).settings["seed"] for path in tmp_path.glob("results/*/fit.nc")) == [1, 2]


def test_mixed_fits_one_number_of_profiles_or_chooses_among_several(frap, tmp_path):
    frap("simulate", "series=3", "length=12", "replicates=2", "out=.")
    assert frap("mixed", "data.path=events.csv", "profiles=2", "out=one", *QUICK)[0] == 0
    assert frap("mixed", "data.path=events.csv", "profiles=[1,2]", "out=both", *QUICK)[0] == 0
    assert ft.load("one/fit.nc").posterior.identical(ft.load("both/profiles_2/fit.nc").posterior)
    assert len((tmp_path / "both/comparison.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fit", "data.path=absent.csv"], "absent.csv"),
        (["fit", "data.length=90"], "data.path"),
        (["fit", "draws=5"], "draws is not a setting"),
        (["fit", "draws=5"], "Did you mean sampler.draws?"),
        (["fit", "sampler.draw=5"], "Did you mean sampler.draws?"),
        (["fit", "samplr.draws=5"], "samplr.draws is not a setting of this task. Did you mean sampler.draws?"),
        (["fit", "sampler.seed=5"], "Did you mean seed?"),
        (["fit", "+data.seris=Wren"], "Did you mean data.series?"),
        (["fit", "priors=flatt"], "Did you mean flat? The choices are: default, flat."),
        (["fit", "-m", "priors=flat,2"], "priors is a group of settings"),
        (["fit", "hydra/launcher=slrum"], "Did you mean slurm?"),
        (["fit", "data.series=Pacific", "Wren"], "needs quotes"),
        (["fit", "priors.hurst={low:"], "Could not read priors.hurst={low:"),
        (["fit", "data.example=rivendel"], "Did you mean rivendell?"),
        (["fit", "data.example=rivendell", "data.series=Swainsons Trush"], "Did you mean"),
        (["fit", "data.example=rivendell", "data.path=a.csv"], "Leave one of them out"),
        (["fit", "sampler.draws=many"], "draws must be a whole number"),
        (["fit", "sampler=5"], "sampler"),
        (["fit", "+sampler.thin=5"], "sampler.thin"),
        (["report", "+report.panel=3"], "report.panel is not a setting"),
        (["fit", "report=5"], "report is a group of settings"),
        (["fit", "+draws=5"], "draws is not a setting"),
        (["fit", "~seed"], "seed cannot be removed"),
        (["study", "experiment=small", "+sampler.thin=5"], "sampler.thin"),
        (["fit", "device=cuda:7"], "cuda:7"),
        (["fit", "events.csv"], "data.path=events.csv"),
        (["fit", "priors.hurst=0.7"], "must be a distribution"),
        (["fit", "priors.hurst={_target_:pyro.distributions.Beta}"], "Beta"),
        (["fit", "report.panels=-1"], "panels"),
        (["fit", "memory=3"], "memory must be true or false"),
        (["mixed"], "more than the 1 series"),
        (["simulate", "hurst=2"], "between 0 and 1"),
        (["simulate", "+colour=red"], "colour"),
    ],
)
def test_mistakes_get_a_short_error_and_leave_nothing(frap, tmp_path, arguments, cause):
    status, message = frap(*arguments)
    assert status == 2
    assert cause in message
    assert len(message[message.index("frap: error: ") :].splitlines()) <= 3
    assert "Error executing" not in message
    assert list(tmp_path.iterdir()) == []
