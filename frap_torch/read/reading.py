"""The one way in: files, folders and DataFrames become events."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from datetime import date, time, timedelta, tzinfo
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.options import documented
from frap_torch.read.account import Account, check_size, plural
from frap_torch.read.containers import ARRAY, container_of, open_sheet
from frap_torch.read.coordinates import placed
from frap_torch.read.detections.events import read_detections
from frap_torch.read.detections.tables import gather_many, gather_one
from frap_torch.read.layouts.daily import read_daily
from frap_torch.read.layouts.long import read_long
from frap_torch.read.layouts.matrix import read_array, read_matrices
from frap_torch.read.layouts.pooling import label_sites
from frap_torch.read.layouts.recognition import detect_layout
from frap_torch.read.layouts.trials import read_trials
from frap_torch.read.options import Declared, Options, parse_options
from frap_torch.read.registry import check_format
from frap_torch.read.selection import describe_exclusion, exclude_days, frequent_series, with_excluded_days
from frap_torch.read.source import Input, Inputs, Source, as_sources, name_of, reading, unfold
from frap_torch.read.table import headed, header_of
from frap_torch.read.time.windows import TOO_LARGE
from frap_torch.read.units import SECOND, show_start

log = logging.getLogger("frap_torch")
LAYOUTS = {"matrix": read_matrices, "long": read_long, "daily": read_daily, "trials": read_trials}  # and detections


@documented(Declared)
def read_events(
    path: Inputs,
    *,
    layout: str | None = None,
    format: str | None = None,
    series: str | Sequence[str] | None = None,
    site: str | Sequence[str] | None = None,
    min_events: int | None = None,
    first_date: str | int | date | None = None,
    last_date: str | int | date | None = None,
    exclude_dates: Input | date | Sequence[Input | date] | None = None,
    interval: str | float | timedelta | None = None,
    length: int | str | None = None,
    start: str | time | None = None,
    min_confidence: float | Mapping[str, float] | Input | None = None,
    recording_length: str | float | timedelta | None = None,
    recordings: Inputs | None = None,
    schedule: str | None = None,
    timezone: str | tzinfo | None = None,
    stamps: str | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    merge_sites: bool = False,
    pool_sites: bool = False,
    coordinates: Inputs | None = None,
    threshold: float | None = None,
    whole_record: bool = False,
    orientation: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    series_column: str | None = None,
    site_column: str | None = None,
    replicate_column: str | None = None,
    interval_column: str | None = None,
    value_column: str | Sequence[str] | None = None,
    date_column: str | None = None,
    time_column: str | None = None,
    file_column: str | None = None,
    offset_column: str | None = None,
    confidence_column: str | None = None,
    effort_column: str | None = None,
) -> xr.DataArray:
    """Read a 0/1 matrix, a long table, time-stamped detections or a daily series as binary events.

    One line on what was understood is logged, and kept in `attrs["description"]`. docs/data.md has the details.

    Returns:
        A float32 array (series, replicate, interval) of 0, 1, and NaN where nothing was recorded. Detections
        have the coordinate `start_time`, the local time at which each replicate begins. If the recorded time was
        guessed and the guess matters, `attrs["effort_doubt"]` says how much.

    Raises:
        FrapError: The file is wrong or ambiguous. The message names the place, and the option that settles it.

    Args:
        path: A path, an open file, a DataFrame, or a list of them. A file may be text (possibly compressed), xlsx,
            Parquet, Feather, SQLite or a .npy array. A folder holds detection tables.
    """
    return read_with(path, {name: value for name, value in locals().items() if name != "path"})


def read_with(
    path: Inputs,
    keywords: Mapping[str, Any],
    check_length: Callable[[int], None] | None = None,
    *,
    progress: bool = False,
) -> xr.DataArray:
    """`read_events`, for a caller that can refuse a number of intervals before large events are made."""
    options, start = parse_options(keywords), keywords.get("start")
    check_size((1, 1, options.length or 1), TOO_LARGE)
    check_format(options.format)
    sources, options, account = (
        as_sources(path, "path"),
        with_excluded_days(options),
        Account(check_length=check_length, progress=progress),
    )
    if isinstance(start, int):
        account.doubts.append(
            f"start={start} was read as {show_start(options.start)}, since YAML turns an unquoted clock time "
            "into such a number. Write the time with a colon, in quotation marks."
        )
    events = label_sites(_read(sources, options, account), account.sites, pool=options.pool_sites)
    events = placed(events, options.coordinates or None)
    if options.interval:
        events.attrs.setdefault("interval_seconds", options.interval / SECOND)
    if options.excluded and account.layout != "detections":
        exclude_days(events, options, account)
    describe_exclusion(options, account)
    if np.isnan(events.values).all():
        raise FrapError(
            f"{name_of(sources)} has no recorded value in the part that was chosen. Check the file and the options."
        )
    if options.all_sites:
        account.notes.append("all sites")
    if options.min_events:
        events = frequent_series(events, options, account)
    events.attrs["description"] = account.describe(name_of(sources, short=True), events)
    log.info("%s", events.attrs["description"])
    if "effort_doubt" in events.attrs:
        log.warning("%s", events.attrs["effort_doubt"])
    for doubt in dict.fromkeys(account.doubts):
        warnings.warn(doubt, FrapWarning, stacklevel=3)
    return events


def _read(sources: Sequence[Source], options: Options, account: Account) -> xr.DataArray:
    # A data package's own file only lists the tables beside it.
    sources = [
        Source(each.path.parent) if each.path.name == "datapackage.json" and each.content is None else each
        for each in sources
    ]
    name = name_of(sources)
    if folder := next((each for each in sources if each.is_folder), None):
        _require(options, "detections", f"{folder.path} is a folder")
    if folder or (len(sources) > 1 and _layout_of_several(sources, options) == "detections"):
        options.check_apply_to("detections")
        return read_detections(gather_many(sources, options, account), name, options, account)
    if len(sources) > 1:
        sources = [source for source, _ in unfold(sources)]
        account.notes.append(plural(len(sources), "file"))
    elif container_of(sources[0], options) is ARRAY:
        _require(options, "matrix", f"{name} is an array")
        with reading(sources[0].path):
            return read_array(sources[0], options, account)
    with closing(headed(sources, options, account)) as sheets:
        first = next(sheets)
        layout = options.layout or detect_layout(*first, options)
        options.check_apply_to(layout)
        if layout == "detections":
            return read_detections(gather_one(first, options, account), name, options, account)
        return LAYOUTS[layout](chain([first], sheets), options, account)


def _layout_of_several(sources: Sequence[Source], options: Options) -> str | None:
    """That of the first which is not empty, as the table of a silent recording may be."""
    for source in () if options.layout else sources:
        with open_sheet(source, options, Account()) as sheet:
            if any(map(any, sheet.head)):
                return detect_layout(sheet, header_of(sheet, options), options)
    return options.layout


def _require(options: Options, layout: str, reason: str) -> None:
    if options.layout not in (None, layout):
        raise FrapError(f"{reason}, which can only have layout={layout!r}. Leave out layout=, or give a list of files.")
    options.check_apply_to(layout)
