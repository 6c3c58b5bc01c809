"""Small inputs in the forms that real tools save, with made-up values, against the answers in cases/."""

import json
from contextlib import nullcontext
from pathlib import Path

import pytest

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_covariates, read_events

CASES = Path(__file__).parent / "cases"
ANSWERS = json.loads((CASES / "answers.json").read_text())
COVARIATES = json.loads((CASES / "covariates.json").read_text())


def options_of(name):
    given = ANSWERS[name]["options"]
    return {
        option: CASES / name / value[1:] if str(value).startswith("@") else value for option, value in given.items()
    }


def check(found, right):
    assert {"*" if "*" in right else name: list(rows.values()) for name, rows in found.items()} == right
    assert len(found) == len(right)


# Where a case allows a refusal or an answer, these are answered, with the warning that they must give.
ANSWERED = {"camera_failed": None, "undated_rows": "Left out 1 row without a date.*row 3"}


@pytest.mark.parametrize("name", ANSWERS)
def test_case(name, picture):
    case, options, warning = ANSWERS[name], options_of(name), ANSWERED.get(name)
    with pytest.warns(FrapWarning, match=warning) if warning else nullcontext():
        if "refusal" in case and name not in ANSWERED:
            with pytest.raises(FrapError, match=case["refusal"]):
                read_events(CASES / name / case["path"], **options)
        else:
            check(picture(read_events(CASES / name / case["path"], **options)), case["right"])


@pytest.mark.parametrize(
    ("name", "mend", "right"),
    [
        ("dated_history", {"orientation": "rows"}, ANSWERS["dated_history"]["right"]),
        ("repeated_readings", {"site_column": "origin", "pool_sites": True}, {"*": ["1000", "0010"]}),
        ("repeated_readings", {"merge_sites": True}, {"*": ["1010"]}),
        ("camera_folders", {"site": "south"}, {"badger": ["0100", "0001"]}),
        ("camera_folders", {"merge_sites": True}, {"badger": ["1100", "0011"]}),
        ("addaxai_folders", {"site": "Ford", "min_confidence": 0.5}, {"badger": ["0100", "0001"]}),
    ],
)
def test_the_mend_that_a_refusal_names_works(name, mend, right, picture):
    check(picture(read_events(CASES / name / ANSWERS[name]["path"], **options_of(name), **mend)), right)


def test_radians_are_read_once_the_name_says_so(read, picture):
    text = (CASES / "radian_time" / "calls.csv").read_text().replace('"time"', '"time (radians)"')
    check(picture(read(text, **options_of("radian_time"))), ANSWERS["radian_time"]["right"])


@pytest.mark.parametrize(
    "name",
    [name for name, case in ANSWERS.items() if case.keys() == {"path", "options", "right"} and name != "daily_folder"],
)
def test_an_open_file_reads_as_its_path_does(name, picture):
    if (path := CASES / name / ANSWERS[name]["path"]).is_dir():
        (path,) = path.iterdir()
    with path.open("rb") as file:
        check(picture(read_events(file, **options_of(name))), ANSWERS[name]["right"])


@pytest.mark.parametrize("name", COVARIATES)
def test_covariates(name):
    case, folder = COVARIATES[name], CASES / name
    events = read_events(folder / case["events"], **case["event_options"])
    found = read_covariates(folder / case["path"], events, **case["options"])
    assert {column: values.values.tolist() for column, values in found.items()} == case["right"]
