"""What a scan is of: each series with its sites, its dates and the covariates that vary within a replicate."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.events.arrays import with_series
from frap_torch.events.calendar import replicate_years
from frap_torch.events.covariates.checking import matched_to
from frap_torch.events.covariates.matching import is_text
from frap_torch.events.covariates.predictors import spread_over
from frap_torch.events.dates import replicate_dates
from frap_torch.verdict.weighing.residuals import Series

LONGEST_WINDOW = 250_000  # intervals


def check_length(length: int) -> None:
    """Refuse replicates that would take many minutes and gigabytes each."""
    if length > LONGEST_WINDOW:
        raise FrapError(
            f"The series have {length:,} intervals, and a scan allows {LONGEST_WINDOW:,}. "
            "Use longer intervals, or cut the record into replicates."
        )


def series_in(events: xr.DataArray, sites: np.ndarray | None) -> dict[str, Series]:
    """By name, without covariates. Years count as days, and so does the order at a site if there are neither."""
    names = [str(name) for name in events["series"].to_numpy()] if "series" in events.dims else ["all"]
    dates, found = replicate_dates(events), {}
    dates = replicate_years(events) if dates is None else dates
    for index, (name, values) in enumerate(zip(names, with_series(events).to_numpy(), strict=True)):
        own = None if sites is None else sites[index]
        order = np.arange(len(values)) if own is None else pd.Series(own).groupby(own).cumcount().to_numpy()
        found[name] = Series(values, own, days=order if dates is None else (dates - dates.min()).astype(int))
    return found


@dataclass(frozen=True, eq=False)
class Subject:
    """The first three arguments of `scan`, matched to each other."""

    events: xr.DataArray
    covariates: dict[str, xr.DataArray]
    groups: xr.DataArray | None

    @classmethod
    def of(cls, events: xr.DataArray, covariates: Any, groups: Any, missing_covariates: str = "refuse") -> Self:
        """Where `missing_covariates` says so, the events lose intervals."""
        return cls(*matched_to(events, covariates, groups, missing_covariates))

    @cached_property
    def sites(self) -> np.ndarray | None:
        """(series, replicate): the groups, or else the events' pooled sites."""
        labels = self.events.coords.get("site") if self.groups is None else self.groups
        pooled = labels is not None and "replicate" in labels.dims
        return spread_over(labels, self.events)[..., 0].astype(str) if labels is not None and pooled else None

    @cached_property
    def series(self) -> dict[str, Series]:
        """Without their covariates."""
        return series_in(self.events, self.sites)

    @cached_property
    def varying(self) -> dict[str, xr.DataArray]:
        """The covariates that a scan takes off. Any other only adds to a replicate's level."""
        return {name: values for name, values in self.covariates.items() if "interval" in values.dims}

    def checksums(self) -> dict[str, str]:
        """For each series, a text that changes with anything that its row of the table rests on."""
        found, seconds = {}, float(self.events.attrs.get("interval_seconds") or 0)
        spread = {name: spread_over(values, self.events) for name, values in sorted(self.varying.items())}
        for index, (name, one) in enumerate(self.series.items()):
            assert one.days is not None
            sites = pd.factorize(np.zeros(len(one.days)) if one.sites is None else one.sites)[0]
            labels = [one.events.shape, seconds, sites.tolist(), one.days.tolist(), list(spread)]
            digest = hashlib.sha256(
                json.dumps(labels).encode() + np.nan_to_num(one.events, nan=2).astype("u1").tobytes()
            )
            for covariate, values in spread.items():
                known = values[index][~np.isnan(one.events)]
                text = is_text(self.varying[covariate])
                digest.update(json.dumps(known.tolist()).encode() if text else known.astype("<f4").tobytes())
            found[name] = digest.hexdigest()[:16]
        return found
