"""The one way in: a file or a folder becomes events."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Sequence
from datetime import date, time, timedelta, tzinfo
from pathlib import Path

import numpy as np
import xarray as xr

from frap_torch.data.account import Account, check_size
from frap_torch.data.detections.events import read_detections
from frap_torch.data.detections.tables import gather_file, gather_folder
from frap_torch.data.layouts.daily import read_daily
from frap_torch.data.layouts.long import read_long
from frap_torch.data.layouts.matrix import read_array, read_matrix
from frap_torch.data.layouts.pooling import label_sites
from frap_torch.data.layouts.recognition import detect_layout
from frap_torch.data.options import SECOND, Options, as_path, parse_options, show_start
from frap_torch.data.text.decoding import magic
from frap_torch.data.text.header import find_header
from frap_torch.data.text.rows import open_sheet, reading
from frap_torch.data.time.windows import TOO_LARGE
from frap_torch.errors import FrapError, FrapWarning

log = logging.getLogger("frap_torch")


def read_events(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    series: str | Sequence[str] | None = None,
    site: str | Sequence[str] | None = None,
    first_date: str | int | date | None = None,
    last_date: str | int | date | None = None,
    interval: str | float | timedelta | None = None,
    length: int | str | None = None,
    start: str | time | None = None,
    min_confidence: float | None = None,
    recording_length: str | float | timedelta | None = None,
    recordings: str | os.PathLike[str] | None = None,
    schedule: str | None = None,
    timezone: str | tzinfo | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    merge_sites: bool = False,
    pool_sites: bool = False,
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

    Args:
        path: A CSV, TSV or text file (possibly compressed), an xlsx workbook, an SQLite file, a .npy array,
            or a folder of detection tables.
        layout: "matrix", "long", "detections" or "daily". By default the header decides.
        series: The series or species to keep, in this order. Species may be given by scientific name.
        site: The sites or recorders to keep. Several become separate series.
        first_date, last_date: The range to keep, both included: a year, "2021-06" or "2021-06-01".
        interval: The width of an interval, such as "30s", or a number of seconds. One minute for detections.
        length: The number of intervals in a window, or a duration. By default the longest day's.
        start: The clock time at which each window opens, or "sunrise" or "sunset" with any offset, as in
            "sunrise-30min". By default, with each day's first recording.
        min_confidence: Detections below it do not count.
        recording_length: How long each recording lasts. The time between recordings is unrecorded.
        recordings: The folder of audio files, a table of deployments, or a table of recording periods.
        schedule: "continuous", or a duty cycle such as "1min/5min": on for the first of every five minutes.
        timezone: The zone of `start`, of the dates, and of times that have no UTC offset.
        latitude, longitude: Degrees north and east, for sunrise and sunset. By default those in the file.
        merge_sites: Treat all chosen sites or recorders as one.
        pool_sites: A replicate for each site and day, with the coordinate `site`.
        threshold: An event is a value above it. 0 for a daily series; other values must be 0 or 1 without it.
        whole_record: One long replicate, rather than one for each year or day.
        orientation: Whether a matrix has one replicate in each of its "rows" or "columns".
        missing: Further codes for an unrecorded value, beside empty cells, NA and -9999.
        date_format: A strptime pattern such as "%d/%m/%Y".
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of a text file without a byte-order mark.
        sheet: The name of a workbook's sheet, or of a database's table.
        series_column, site_column, replicate_column, interval_column, value_column, date_column, time_column,
            file_column, offset_column, confidence_column: The names of columns that are not recognised. Several
            value columns become several series.
        effort_column: A column of effort, such as the minutes for which a logger ran. A row with none is unrecorded.

    Returns:
        A float32 array (series, replicate, interval) of 0, 1, and NaN where nothing was recorded. Detections
        have the coordinate `start_time`, the local time at which each replicate begins. If the recorded time was
        guessed and the guess matters, `attrs["effort_doubt"]` says how much.

    Raises:
        FrapError: The file is wrong or ambiguous. The message names the place, and the option that settles it.
    """
    options = parse_options({name: value for name, value in locals().items() if name != "path"})
    check_size((1, 1, options.length or 1), TOO_LARGE)
    source, account = existing(path), Account()
    if isinstance(start, int):
        account.doubts.append(
            f"start={start} was read as {show_start(options.start)}, since YAML turns an unquoted clock time "
            "into such a number. Write the time with a colon, in quotation marks."
        )
    with reading(source):
        events = label_sites(_read(source, options, account), account.sites, pool=options.pool_sites)
    if np.isnan(events.values).all():
        raise FrapError(f"{source} has no recorded value in the part that was chosen. Check the file and the options.")
    if options.interval:
        events.attrs.setdefault("interval_seconds", options.interval / SECOND)
    events.attrs["description"] = account.describe(source.resolve().name if source.is_dir() else source.name, events)
    log.info("%s", events.attrs["description"])
    if "effort_doubt" in events.attrs:
        log.warning("%s", events.attrs["effort_doubt"])
    for doubt in dict.fromkeys(account.doubts):
        warnings.warn(doubt, FrapWarning, stacklevel=2)
    return events


def existing(path: object, option: str = "path") -> Path:
    try:
        source = as_path(path)
    except (ValueError, TypeError):
        raise FrapError(f"Name the file or folder to read with {option}=, not a {type(path).__name__}.") from None
    if not (os.path.isfile(source) or os.path.isdir(source)):
        problem = "is not a regular file" if os.path.exists(source) else "does not exist"
        raise FrapError(f"{source} {problem}. Check {option}=.")
    return source


def _read(source: Path, options: Options, account: Account) -> xr.DataArray:
    if source.name == "datapackage.json":  # it only lists the tables beside it
        source = source.parent
    if source.is_dir():
        _require(options, "detections", f"{source} is a folder")
        return read_detections(gather_folder(source, options, account), source, options, account)
    if magic(source).startswith(b"\x93NUMPY"):
        _require(options, "matrix", f"{source} is an array")
        return read_array(source, options, account)
    with open_sheet(source, options, account) as sheet:
        header = find_header(source, sheet.head, options)
        layout = options.layout or detect_layout(sheet, header, options)
        options.check_apply_to(layout)
        if header.format.name and layout == "daily":
            account.notes.append(f"columns of {header.format.name}")
        if layout == "matrix":
            return read_matrix(sheet, options, account)
        if layout == "detections":
            return read_detections(gather_file(sheet, header, options), source, options, account)
        return (read_long if layout == "long" else read_daily)(sheet, header, options, account)


def _require(options: Options, layout: str, reason: str) -> None:
    if options.layout not in (None, layout):
        raise FrapError(f"{reason}, which can only have layout={layout!r}. Leave out layout=, or give another path.")
    options.check_apply_to(layout)
