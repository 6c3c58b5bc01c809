import re

import pytest

from frap_torch import progress
from frap_torch.progress import showing_progress, tracked


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", -1.0)


def test_a_short_stage_says_nothing(capsys):
    with showing_progress(True):
        assert list(tracked("abc", "Checking")) == ["a", "b", "c"]
    assert capsys.readouterr().err == ""


def test_a_long_stage_counts_its_items_only_when_asked(impatient, capsys):
    list(tracked("ab", "Hidden"))
    with showing_progress(True):
        list(tracked(iter("ab"), "Checking", total=2))
    assert re.sub(r", \d+ s", "", capsys.readouterr().err) == "Checking: series 1 of 2\nChecking: series 2 of 2\n"
