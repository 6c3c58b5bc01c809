import json
import shutil
from pathlib import Path

import pytest


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*/record.json")), ids=lambda path: path.parent.name)
def record(request, tmp_path):
    """What scripts/record_release.py noted of a release. Its sample files are copied into `tmp_path`."""
    shutil.copytree(request.param.parent, tmp_path, dirs_exist_ok=True)
    return json.loads(request.param.read_text())
