"""Small inputs in the forms that real tools save, with made-up values, against the answers in cases/."""

import json
from pathlib import Path

import pytest

from frap_torch.base.errors import FrapError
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


@pytest.mark.parametrize("name", ANSWERS)
def test_case(name, picture):
    case, options = ANSWERS[name], options_of(name)
    if "refusal" in case:
        with pytest.raises(FrapError, match=case["refusal"]):
            read_events(CASES / name / case["path"], **options)
        options["orientation"] = "rows"  # the one refusal that also has a right answer asks for this
    if "right" in case:
        check(picture(read_events(CASES / name / case["path"], **options)), case["right"])


@pytest.mark.parametrize(
    "name", [name for name, case in ANSWERS.items() if case.keys() == {"path", "options", "right"}]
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
