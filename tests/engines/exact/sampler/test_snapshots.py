"""A checkpoint's contents are a schema of their own, which no renamed field can slip past."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import frap_torch as ft
from frap_torch.engines.exact.sampler import snapshots
from frap_torch.engines.exact.sampler.adaptation import Tuning
from frap_torch.engines.exact.sampler.pace import Pace
from frap_torch.engines.exact.sampler.state import State

RELEASED = Path(next(path for path in Path(__file__).parents if path.name == "tests"), "released")
pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")


def test_the_schema_holds_all_that_changes_between_iterations():
    assert sorted(snapshots.STATE) == sorted(field.name for field in fields(State))
    assert sorted(snapshots.TUNING) == sorted(field.name for field in fields(Tuning))
    assert sorted(snapshots.PACE) == sorted(Pace._fields)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0", "present"])
def test_a_checkpoint_that_lacks_any_field_is_refused_and_kept(tmp_path, release):
    folder, path = RELEASED / release.replace("present", "0.3.0"), tmp_path / "run.npz"
    options = json.loads((folder / "record.json").read_text())["checkpoints"]["warmup"]["options"]
    events, options = ft.read_events(folder / "events.csv"), options | {"device": "cpu", "progress": False}
    if release == "present":
        ft.fit(events, **options, checkpoint=path)
    else:
        shutil.copy(folder / "checkpoint-warmup.npz", path)
    with np.load(path) as archive:
        whole = dict(archive)
    header = json.loads(str(whole["header"]))
    names = {key.removeprefix("0/") for key in whole if key.startswith("0/") or "/" not in key} - {"header"}
    assert names - {"kernel_step"} == set(snapshots.FIELDS[header["format_version"]])  # which format 1 wrote in vain
    for name in ("kernel_spread", "pace" if "pace" in names else "pace_quiet_every"):
        np.savez(path, **{key: values for key, values in whole.items() if key.removeprefix("0/") != name})
        before = path.read_bytes()
        with pytest.raises(ft.FrapError, match=f"lacks {name}"):
            ft.fit(events, **options, checkpoint=path)
        assert path.read_bytes() == before
