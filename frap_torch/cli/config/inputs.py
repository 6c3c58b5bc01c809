"""What a fitting task is given: the events, with the covariates and groups that its config names."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import xarray as xr
from omegaconf import DictConfig

from frap_torch.base.errors import FrapError
from frap_torch.base.words import quoted
from frap_torch.cli.config.options import events_from, paths_from, plain, settings_from
from frap_torch.cli.parsing.spelling import advising
from frap_torch.events.covariates.checking import checked_predictors
from frap_torch.events.series import pooled_sites
from frap_torch.problem import problem
from frap_torch.problem.settings import Settings
from frap_torch.read.covariates import read_covariates
from frap_torch.read.names import fold

log = logging.getLogger("frap_torch")


class Inputs(NamedTuple):
    """The first three arguments of `fit`."""

    events: xr.DataArray
    covariates: dict[str, xr.DataArray]
    groups: xr.DataArray | None

    @property
    def have_effects(self) -> bool:
        """Whether a fit of them has any."""
        return bool(self.covariates) or self.groups is not None


def inputs_from(cfg: DictConfig, check_length: Callable[[int], None] | None = None) -> Inputs:
    """Read, joined and checked. Where `missing_covariates` says so, the events have lost intervals.

    `check_length` refuses too long a window before it is read. By default the limit is a fit's.
    """
    options, settings = plain(cfg.covariates), Settings(**settings_from(cfg))
    path = options.pop("path")
    if path is None and (given := [key for key, value in options.items() if value is not None]):
        raise FrapError(f"covariates.{given[0]} is set, but there is no table. Name one with covariates.path=FILE.")
    if not isinstance(cfg.groups, str | None):
        raise FrapError(f"groups must be auto, null, site, replicate or a column's name, not {cfg.groups!r}.")
    events = events_from(cfg, check_length or (lambda length: problem.check_length(length, settings)))
    name = ("site" if len(pooled_sites(events)) > 1 else None) if cfg.groups == "auto" else cfg.groups
    in_table = name is not None and name not in ("site", "replicate")
    try:
        covariates = {} if path is None else _read(paths_from(path), events, options, name if in_table else None)
        groups = _take_column(str(name), covariates) if in_table else name
        events, found = checked_predictors(events, covariates, groups, settings.reference, settings.missing_covariates)
    except FrapError as error:
        if path is None:
            raise
        raise FrapError(
            f"{error}\nThe table's options start with `covariates.`, as in covariates.columns=[wind,rain]."
        ) from error
    if found.group_labels:
        log.info("Each %s has an effect of its own: %s. groups=null leaves them out.", name, quoted(found.group_labels))
    return Inputs(events, found.covariates, found.groups)


def _read(path: list[str], events: xr.DataArray, options: dict[str, Any], also: str | None) -> dict[str, xr.DataArray]:
    if (columns := options["columns"]) is not None:
        names = [*(columns if isinstance(columns, list) else [columns]), *([] if also is None else [also])]
        options = options | {"columns": [str(name) for name in names]}
    with advising("covariates"):
        return read_covariates(path, events, **options)


def _take_column(name: str, covariates: dict[str, xr.DataArray]) -> xr.DataArray:
    for column in covariates:
        if fold(column) == fold(name):
            return covariates.pop(column)
    known = ["auto", "null", "site", "replicate", *covariates]
    raise FrapError(f"groups={name} is not a column of covariates.path. Use one of {quoted(known, 12)}.")
