"""Whether stored work, from this release or an earlier one, belongs to a job."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from frap_torch.events.arrays import with_series
from frap_torch.events.calendar import replicate_years
from frap_torch.events.covariates.predictors import Predictors
from frap_torch.events.dates import needed_dates
from frap_torch.events.places import places_of
from frap_torch.problem.settings import completed
from frap_torch.problem.terms import kinds_in


def identity(
    inputs: Sequence[xr.DataArray], settings: Mapping[str, Any], predictors: Predictors | None = None
) -> dict[str, Any]:
    """The settings with a short description of the data, which changes with any value, series name or predictor."""
    digest = hashlib.sha256()
    for events in map(with_series, inputs):
        digest.update(events.fillna(2).to_numpy().astype(np.uint8).tobytes())
        digest.update(json.dumps([str(name) for name in events["series"].to_numpy()]).encode())
    shape = " x ".join(map(str, inputs[0].shape))
    count = sum(int((events == 1).sum()) for events in inputs)
    more = predictors.describe() if predictors else ""
    found = {"data": f"{shape} with {count} events, checksum {digest.hexdigest()[:12]}{more}", **settings}
    needs = {need for kind in kinds_in(settings, predictors or Predictors()) for need in kind.needs}
    if "years" in needs:
        found["years"] = (
            f"checksum {hashlib.sha256(np.asarray(replicate_years(inputs[0]), np.int64).tobytes()).hexdigest()[:12]}"
        )
    if "space" in (settings.get("terms") or ()):
        found["coordinates"] = f"checksum {hashlib.sha256(places_of(inputs[0], 'replicate').tobytes()).hexdigest()[:6]}"
    if "dates" in needs:
        days = needed_dates(inputs[0])
        found["dates"] = f"{days.min()} to {days.max()}, checksum {hashlib.sha256(days.tobytes()).hexdigest()[:12]}"
    return found


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """The entries in which two identities differ, in words. Empty if there are none."""
    stored, wanted = completed(stored), completed(wanted)
    keys = [key for key in stored if key in wanted and stored[key] != wanted[key]]
    return "; ".join(f"{key} is {stored[key]} there and {wanted[key]} now" for key in keys)
