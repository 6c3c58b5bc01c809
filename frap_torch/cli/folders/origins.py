"""What a table or a page was made from, as short texts that change with it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from frap_torch.events.covariates.predictors import Predictors
from frap_torch.problem.identity import identity
from frap_torch.results.fit import Fit


@dataclass(frozen=True)
class Origin:
    """All of it is empty for a task that reads no events."""

    data: str = ""  # the events
    reading: str = ""  # their labels, and the account of how they were read, which the pages quote
    predictors: str = ""
    fits: tuple[str, ...] = ()  # the draws of each fit behind it
    source: str = ""  # whatever else decides the figures

    def with_fits(self, fits: Iterable[Any], source: str = "") -> Origin:
        """That of a result which also draws on these. Any that is no `Fit` follows from the inputs alone."""
        draws = (digest(fit.posterior["mean_prob"].to_numpy().tobytes()) for fit in fits if isinstance(fit, Fit))
        return replace(self, fits=tuple(dict.fromkeys(draws)), source=source)

    def lies_within(self, present: Origin) -> bool:
        """Whether it has the present inputs, and no fit but those that are there."""
        same = (self.data, self.reading, self.predictors) == (present.data, present.reading, present.predictors)
        return same and set(self.fits) <= set(present.fits)


def origin_of(
    events: xr.DataArray, covariates: Mapping[str, xr.DataArray] = {}, groups: xr.DataArray | None = None
) -> Origin:
    """That of a result which follows from these inputs alone."""
    labels = [str(label) for label in events["replicate"].to_numpy()]
    reading = digest(json.dumps([labels, plain_attributes(events)], sort_keys=True).encode())
    return Origin(describe_data(events), reading, Predictors(dict(covariates), groups).describe())


def describe_data(events: xr.DataArray) -> str:
    """A short text that changes with the events."""
    return str(identity([events], {})["data"])


def plain_attributes(events: xr.DataArray) -> dict[str, str]:
    """The same for the events and for their stored copy."""
    return {str(name): str(np.ravel(value).tolist()) for name, value in events.attrs.items()}


def digest(content: bytes) -> str:
    """A short checksum."""
    return hashlib.sha256(content).hexdigest()[:12]
