"""A program written against a release keeps working. Additions are free."""

import pytest
from hydra.utils import get_object

from tests.support import surface


def broken_calls(then, now):
    """The arguments that a call which worked with the signature `then` would stumble over."""
    by_name = {argument.strip("*="): argument for argument in now}
    broken = []
    for position, argument in enumerate(then):
        successor = by_name.pop(argument.strip("*="), None)
        lost = successor is None or (argument.endswith("=") and not successor.endswith("="))
        if lost or (not argument.startswith("*") and (successor.startswith("*") or now.index(successor) != position)):
            broken.append(argument)
    return broken + [argument for argument in by_name.values() if not argument.endswith("=")]


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (["a=", "b=", "d=", "c=", "*e="], []),
        (["a", "b="], ["*c="]),
        (["b=", "a", "*c="], ["a", "b="]),
        (["a", "*b=", "*c"], ["b=", "*c="]),
        (["a", "b=", "*c=", "*d"], ["*d"]),
    ],
)
def test_the_comparison_of_signatures_sees_each_break(now, broken):
    assert broken_calls(["a", "b=", "*c="], now) == broken


def test_every_name_takes_the_calls_that_it_took(record):
    now = surface.names()
    assert set(record["names"]) <= set(now)
    assert {name: bad for name, then in record["names"].items() if (bad := broken_calls(then, now[name]))} == {}


def test_every_task_has_the_keys_and_choices_that_it_had(record):
    now = surface.config_keys()
    for task, keys in record["config_keys"].items():
        assert set(keys) <= set(now[task]), task
    assert set(record["config_choices"]) <= set(surface.config_choices())


def test_cells_keep_their_folders_and_batches(record):
    assert surface.cells(record["cells"]) == record["cells"]


@pytest.mark.parametrize(
    "path",
    [
        *("pyro.FractionalGaussianNoise", "pyro.sample_events", "pyro.sample_hurst", "pyro.sample_trend"),
        *("cli.study.Plan", "cli.folders.sweep_record.Guard"),
        *(f"study.functions.{name}" for name in ("f1", "f2", "f3", "f4", "f5", "case1", "case2")),
    ],
)
def test_the_import_paths_that_a_release_showed_still_work(path):
    """In its manual, or in a config that users may have copied."""
    assert callable(get_object(f"frap_torch.{path}"))
