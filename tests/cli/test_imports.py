import sys

import pytest

from frap_torch.cli.main import TASKS


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])


@pytest.mark.parametrize("task", TASKS)
def test_a_module_that_is_missing_stops_every_task_before_it_writes(frap, tmp_path, task):
    status, output = frap(task, "imports=[json,no_such.module]")
    assert (status, "imports names no_such.module, and there is no such module" in output) == (2, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("given", "words"),
    [("[broken]", "ModuleNotFoundError: No module named 'absent'"), ("broken.py", "names of modules"), ("3", "not 3")],
)
def test_other_mistakes_are_named(frap, tmp_path, given, words):
    (tmp_path / "broken.py").write_text("import absent")
    status, output = frap("simulate", f"imports={given}")
    assert (status, words in output) == (2, True)


def test_a_module_beside_the_command_is_imported_before_a_study_is_planned(frap, tmp_path):
    (tmp_path / "imported_trends.py").write_text("def line(t):\n    return 0.1 * t\n")
    tiny = ["length=16", "replicates=3", "data_sets=1", "sampler.warmup=4", "sampler.draws=16", "basis_size=2"]
    status, output = frap("study", "-m", "imports=[imported_trends]", "function._target_=imported_trends.line", *tiny)
    assert status == 0, output
