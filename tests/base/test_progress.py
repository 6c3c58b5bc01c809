import re

import pytest

from frap_torch.base import progress
from frap_torch.base.progress import tracked
from frap_torch.model.likelihood import estimates


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", -1.0)


def test_a_short_stage_says_nothing(capsys):
    assert list(tracked("abc", "Checking", shown=True)) == ["a", "b", "c"]
    assert capsys.readouterr().err == ""


def test_a_long_stage_counts_its_items_only_when_asked(impatient, capsys):
    list(tracked("ab", "Hidden", shown=False))
    list(tracked(iter("ab"), "Checking", total=2, shown=True))
    assert re.sub(r", \d+ s", "", capsys.readouterr().err) == "Checking: series 1 of 2\nChecking: series 2 of 2\n"


@pytest.mark.parametrize("shown", [True, False])
def test_the_commands_follow_their_stages_after_sampling(impatient, frap, monkeypatch, shown):
    monkeypatch.setattr(estimates, "chunk_particles", lambda device: 256)
    frap("simulate", "series=2", "length=8", "replicates=2", "out=.")
    quick = ["data.path=events.csv", "sampler.warmup=4", "sampler.draws=8", "basis_size=1", "report.panels=2"]
    status, output = frap("mixed", *quick, "profiles=[1,2]", "report.html=false", f"progress={shown}")
    assert status == 0
    output += frap("report", "fit=results/profiles_1", "report.exploration=false", f"progress={shown}")[1]
    stages = ["Summarising: ", "DIC: series 2 of 2", "Particle filter: ", "Checking the fit: series 1", "Drawing: "]
    assert [stage in output for stage in stages] == [shown] * len(stages)
