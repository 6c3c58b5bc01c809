"""Small inputs in the forms that real tools save, with made-up values, against the answers in cases/answers.json."""

import json
from pathlib import Path

import pytest

from frap_torch.data import read_events
from frap_torch.errors import FrapError

CASES = Path(__file__).parent / "cases"
ANSWERS = json.loads((CASES / "answers.json").read_text())


@pytest.mark.parametrize("name", ANSWERS)
def test_case(name, picture):
    case, folder = ANSWERS[name], CASES / name
    options = {
        option: folder / value[1:] if str(value).startswith("@") else value for option, value in case["options"].items()
    }
    if "refusal" in case:
        with pytest.raises(FrapError, match=case["refusal"]):
            read_events(folder / case["path"], **options)
        return
    found = picture(read_events(folder / case["path"], **options))
    assert {"*" if "*" in case["right"] else name: list(rows.values()) for name, rows in found.items()} == case["right"]
    assert len(found) == len(case["right"])
