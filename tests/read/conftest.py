import warnings

import pytest

from frap_torch.base.errors import FrapWarning
from frap_torch.read import read_events


@pytest.fixture(autouse=True)
def _no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", FrapWarning)
        yield


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: read_events(write(content), **options)


@pytest.fixture
def picture():
    """Events as {series: {replicate: "01.."}}, with a dot for an unrecorded interval."""

    def picture(events):
        return {
            str(name): {
                str(replicate): "".join({0: "0", 1: "1"}.get(value, ".") for value in row.tolist())
                for replicate, row in zip(events.replicate.values, rows, strict=True)
            }
            for name, rows in zip(events.series.values, events.values, strict=True)
        }

    return picture
