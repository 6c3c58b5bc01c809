"""A fit's covariates and groups, and the columns that they make."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from frap_torch.events.covariates.matching import ROW, is_missing, is_text


class Column(NamedTuple):
    """What has one effect: a covariate of numbers, or one category of a covariate of text."""

    covariate: str
    category: str | None = None
    reference: str | None = None

    @property
    def label(self) -> str:
        """Its name along the posterior's axis `covariate`."""
        return self.covariate if self.category is None else f"{self.covariate}: {self.category} vs {self.reference}"

    def of(self, values: xr.DataArray) -> xr.DataArray:
        """Its numbers, from the covariate's values."""
        return values if self.category is None else (values == self.category).where(~is_missing(values)).astype(float)


@dataclass(frozen=True, eq=False)
class Predictors:
    """Checked covariates and groups on the axes of some events. It is false if there are none."""

    covariates: dict[str, xr.DataArray] = field(default_factory=dict)
    groups: xr.DataArray | None = None
    columns: tuple[Column, ...] = ()
    group_labels: tuple[str, ...] = ()
    mean: np.ndarray = field(default_factory=lambda: np.empty((1, 0)))  # (series, column), over the recorded intervals
    sd: np.ndarray = field(default_factory=lambda: np.empty((1, 0)))

    def __bool__(self) -> bool:
        return bool(self.columns or self.group_labels)

    @property
    def varies(self) -> np.ndarray:
        """Whether each column changes within a replicate."""
        return np.array(["interval" in self.covariates[column.covariate].dims for column in self.columns], bool)

    @property
    def order(self) -> np.ndarray:
        """The columns as the `Design` has them."""
        return np.argsort(~self.varies, kind="stable")

    def of_series(self, series: int | np.ndarray) -> Predictors:
        """Those of the series at some positions, or of one series, which lose their series axis."""
        if not self:
            return self
        return replace(
            self,
            covariates={name: _one(values, series) for name, values in self.covariates.items()},
            groups=None if self.groups is None else _one(self.groups, series),
            mean=self.mean[np.atleast_1d(series)],
            sd=self.sd[np.atleast_1d(series)],
        )

    def standardised(self, index: int, events: xr.DataArray) -> np.ndarray:
        """A column (series, replicate, interval or 1), in sds from its mean. Where it is missing, it is at its mean."""
        column = self.columns[index]
        values = spread_over(column.of(self.covariates[column.covariate]), events)
        return np.nan_to_num((values - self.mean[:, index, None, None]) / self.sd[:, index, None, None])

    def members(self, events: xr.DataArray) -> np.ndarray:
        """Whether each replicate is in each group: (series, replicate, group)."""
        assert self.groups is not None
        return spread_over(self.groups, events) == np.array(self.group_labels, dtype=object)

    def describe(self) -> str:
        """A short text that changes with any name or value. Empty if there are none."""
        if not self:
            return ""
        digest = hashlib.sha256(json.dumps([self.columns, self.group_labels]).encode())
        for values in (*self.covariates.values(), *([] if self.groups is None else [self.groups])):
            plain = values.to_numpy()
            content = json.dumps(plain.tolist()).encode() if is_text(values) else np.nan_to_num(plain, nan=np.inf)
            digest.update(str(values.dims).encode() + bytes(np.ascontiguousarray(content).data))
        names = [*self.covariates, *([f"{len(self.group_labels)} groups"] if self.group_labels else [])]
        return f", with {', '.join(names)}, checksum {digest.hexdigest()[:12]}"


def spread_over(values: xr.DataArray, events: xr.DataArray) -> np.ndarray:
    """A read-only view (series, replicate, interval), where the last axis has length 1 if the values lack it."""
    plain = values.to_numpy().reshape([values.sizes.get(dim, 1) for dim in ("series", *ROW)])
    return np.broadcast_to(plain, (events.sizes.get("series", 1), events.sizes["replicate"], plain.shape[-1]))


def _one(values: xr.DataArray, series: int | np.ndarray) -> xr.DataArray:
    return values.isel(series=series, missing_dims="ignore", drop=True)
