"""What a study applies to each data set besides the fit: the scan, the classical estimators, and users' functions."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from frap_torch.analysis.explore import estimators as classical
from frap_torch.problem.settings import Execution
from frap_torch.study.truth import DataSet, Truth, offered
from frap_torch.verdict.findings import REVISION
from frap_torch.verdict.scanning import scan

FIT, SCAN = "fit", "scan"
NUMBERS = ("estimate", "lower", "upper")  # of H, and the ends of its 95% interval
_NOT_KEPT = ["reason", "description", "species", "site", "replicates"]  # of the scan's table


class Estimator(NamedTuple):
    """`function` takes one data set's events. The fit and the scan have none. `checksum` changes with the code."""

    name: str
    function: Callable[..., Any] | None = None
    checksum: str = ""

    def row(self, truth: Truth, number: int, execution: Execution) -> dict[str, Any]:
        """What it makes of a data set, or its `failure`. A lack of memory is the machine's, and is raised."""
        data = truth.draw(number)
        row = {"data_set": number, "data_checksum": data.checksum()}
        try:
            found = self._apply(data, truth, number, execution)
        except Exception as error:  # the user's code can raise anything
            if isinstance(error, MemoryError) or "out of memory" in str(error):
                raise
            found = {"failure": f"{type(error).__name__}: {error}"}
        return row | found

    def _apply(self, data: DataSet, truth: Truth, number: int, execution: Execution) -> dict[str, Any]:
        predictors: dict[str, Any] = {"covariates": data.covariates, "groups": data.groups}
        if self.function is not None:
            more = offered(self.function, **predictors, seed=truth.seed_for(self.name, number) % 2**32)
            events = data.events if self.name in BUILT_IN else data.events.to_numpy()
            return _understood(self.function(events, **more))
        how: dict[str, Any] = {"device": execution.device, "cores": execution.cores, "progress": False}
        table = scan(data.events, **predictors, seed=truth.seed, **how).table.drop(columns=_NOT_KEPT)
        names = {f"hurst_if_long{end}": name for end, name in zip(("", "_lower", "_upper"), NUMBERS, strict=True)}
        return dict(json.loads(table.rename(columns=names).iloc[0].to_json(double_precision=15)))


def _understood(result: Any) -> dict[str, Any]:
    """From a number, (estimate, lower, upper), a verdict as text, or a dict of some of those four."""
    if isinstance(result, xr.DataArray) and "reason" in result.coords and result["reason"].item():
        return {"failure": str(result["reason"].item())}
    if isinstance(result, tuple | list) and len(result) == len(NUMBERS):
        result = dict(zip(NUMBERS, result, strict=True))
    elif not isinstance(result, Mapping):
        result = {"verdict" if isinstance(result, str) else "estimate": result}
    if not result or not set(result) <= {*NUMBERS, "verdict"} or ("lower" in result) != ("upper" in result):
        return {"failure": "a dict must have the keys estimate, lower and upper, verdict, or several of those"}
    found: dict[str, Any] = {key: str(value) if key == "verdict" else float(value) for key, value in result.items()}
    if odd := [key for key in NUMBERS if not math.isfinite(found.get(key, 0))]:
        return {"failure": f"its {odd[0]} is {found[odd[0]]}"}
    return found


BUILT_IN = {
    FIT: Estimator(FIT),
    SCAN: Estimator(SCAN, None, f"revision {REVISION}"),
    **{
        name: Estimator(name, getattr(classical, name))
        for name in ("rescaled_range", "dfa", "gph", "local_whittle", "quasi_likelihood")
    },
}
