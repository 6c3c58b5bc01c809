"""The options of `read_events`, each with its default, its check and its text."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any

import numpy as np

from frap_torch.base.errors import FrapError
from frap_torch.base.options import declared, option
from frap_torch.read import option_checks as checks
from frap_torch.read.source import Source, as_sources
from frap_torch.read.units import DAY, MINUTE, Schedule, SunStart, show_day, show_duration

_EVERYWHERE = {"layout", "format", "series", "site", "pool_sites", "min_events", "exclude_dates", "series_column"}
_EVERYWHERE |= {"site_column", "coordinates", "missing", "encoding", "decimal", "sheet", "date_format"}
_DATED = {"first_date", "last_date", "whole_record", "date_column", "value_column", "effort_column", "threshold"}
_APPLICABLE = {
    "matrix": {"orientation", "interval", "replicate_column", "interval_column", "threshold"},
    "long": {"interval", "replicate_column", "interval_column", "value_column", "effort_column", "threshold"},
    "daily": _DATED | {"stamps"},
    "detections": _DATED
    | {"interval", "length", "start", "min_confidence", "recording_length", "recordings", "timezone", "merge_sites"}
    | {"time_column", "file_column", "offset_column", "confidence_column", "schedule", "latitude", "longitude"}
    | {"stamps"},
    "trials": {"interval", "length", "time_column", "replicate_column"},
}


class NothingRecorded(FrapError):
    """The dates and windows that were asked for miss a record."""


@dataclass(frozen=True)
class Declared:
    """Each field has the type that its check gives. Dates are days since 1970."""

    layout: str | None = option(
        None,
        checks.choice(*_APPLICABLE),
        '"matrix", "long", "detections", "daily" or "trials". By default the header decides.',
    )
    format: str | None = option(
        None, checks.NAME, 'A container such as "parquet" or a tool such as "kaleidoscope", if it is not recognised.'
    )
    series: tuple[str, ...] = option(
        (), checks.NAMES, "The series or species to keep, in this order. Species may be given by scientific name."
    )
    site: tuple[str, ...] = option(
        (), checks.NAMES, 'The sites or recorders to keep, or "all". Several become separate series.'
    )
    min_events: int = option(0, checks.COUNT, "Keep only the series with at least this many events.")
    first_date: int | None = option(None, checks.FIRST_DAY, 'The first day to keep: a year, "2021-06" or "2021-06-01".')
    last_date: int | None = option(None, checks.LAST_DAY, "The last day to keep, which is included.")
    exclude_dates: tuple[str | Source, ...] = option(
        (),
        checks.DATES,
        'Days to read as unrecorded: dates, ranges such as "2021-06-01/2021-06-05", or a file of them.',
    )
    interval: int | None = option(
        None,
        checks.DURATION,
        'The width of an interval, such as "30s", or a number of seconds. One minute for detections.',
    )
    length: int | None = option(  # counted once the interval is known
        None,
        lambda _, value: value,
        'The number of intervals in a window, or a duration such as "3h". By default as many as the longest day has.',
    )
    start: int | SunStart | None = option(
        None,
        checks.START,
        'The clock time at which each window opens, such as "05:30", or "sunrise" or "sunset" with any offset, as in '
        '"sunrise-30min". By default, with each day\'s first recording.',
    )
    min_confidence: float | dict[str, float] | tuple[Source, ...] | None = option(
        None,
        checks.CONFIDENCE,
        "Detections below it do not count, unless a person has confirmed them. A table, or a mapping such as "
        '{"Wren": 0.5, "default": 0.25}, gives one for each species. Without a default, other species are left out.',
    )
    recording_length: int | None = option(
        None, checks.DURATION, "How long each recording lasts. The time between recordings is unrecorded."
    )
    recordings: tuple[Source, ...] = option(
        (),
        lambda name, value: as_sources(value, name),
        "The audio files or their folder, a table of deployments, or a table of recording periods.",
    )
    schedule: Schedule | None = option(
        None,
        checks.SCHEDULE,
        '"continuous", or a duty cycle such as "1min/5min": on for the first of every five minutes.',
    )
    timezone: tzinfo | None = option(
        None,
        checks.ZONE,
        'The zone of `start`, of the dates, and of times whose zone the file does not state, such as "America/Chicago" '
        'or "UTC-06:00".',
    )
    stamps: str | None = option(
        None,
        checks.choice("start", "end"),
        'Whether a reading\'s time marks the "start" or the "end" of the span that it covers. By default the start, '
        "unless the file's format says otherwise.",
    )
    latitude: float | None = option(None, checks.LATITUDE, "Degrees north, for the sun. By default those in the file.")
    longitude: float | None = option(None, checks.LONGITUDE, "Degrees east, for the sun.")
    merge_sites: bool = option(False, checks.FLAG, "Treat all chosen sites or recorders as one.")
    pool_sites: bool = option(
        False, checks.FLAG, "One series for each species, with a replicate for each site and day."
    )
    coordinates: tuple[Source, ...] = option(
        (),
        lambda name, value: as_sources(value, name),
        "A table of each `site`, with its `latitude` and `longitude`. By default any that the files give.",
    )
    threshold: float | None = option(
        None,
        checks.NUMBER,
        "An event is a value above it. 0 for a daily series; other values must be 0 or 1 without it.",
    )
    whole_record: bool = option(False, checks.FLAG, "One long replicate, rather than one for each year or day.")
    orientation: str | None = option(
        None, checks.choice("rows", "columns"), 'Whether a matrix has one replicate in each of its "rows" or "columns".'
    )
    missing: tuple[str, ...] = option(
        (), checks.CODES, "Further codes for an unrecorded value, beside empty cells, NA, -9999 and -999."
    )
    date_format: str | None = option(None, checks.DATE_FORMAT, 'A strptime pattern such as "%d/%m/%Y".')
    decimal: str | None = option(None, checks.choice(".", ","), 'The decimal mark, "." or ",".')
    encoding: str | None = option(None, checks.ENCODING, "The encoding of a text file without a byte-order mark.")
    sheet: str | None = option(None, checks.NAME, "The name of a workbook's sheet, or of a database's table.")
    series_column: tuple[str, ...] = option((), checks.COLUMN, "The column of series or species.")
    site_column: tuple[str, ...] = option((), checks.COLUMN, "The column of sites, stations or recorders.")
    replicate_column: tuple[str, ...] = option((), checks.COLUMN, "The column of replicates or trials.")
    interval_column: tuple[str, ...] = option((), checks.COLUMN, "The column of intervals.")
    value_column: tuple[str, ...] = option((), checks.NAMES, "The column of values. Several become several series.")
    date_column: tuple[str, ...] = option((), checks.COLUMN, "The column of dates.")
    time_column: tuple[str, ...] = option((), checks.COLUMN, "The column of times.")
    file_column: tuple[str, ...] = option((), checks.COLUMN, "The column of the recordings' names.")
    offset_column: tuple[str, ...] = option((), checks.COLUMN, "The column of seconds into the recording.")
    confidence_column: tuple[str, ...] = option((), checks.COLUMN, "The column of the classifier's confidence.")
    effort_column: tuple[str, ...] = option(
        (),
        checks.COLUMN,
        "A column of effort, such as the minutes for which a logger ran. A row with none is unrecorded.",
    )


OPTIONS = declared(Declared)


@dataclass(frozen=True)
class Options(Declared):
    """What the user asked for. `columns` maps a role to the header names given for it."""

    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    given: frozenset[str] = frozenset()
    checked: Mapping[str, Any] = field(default_factory=dict)
    excluded: tuple[int, ...] = ()  # the days that `exclude_dates` names

    def with_defaults(self, **defaults: Any) -> Options:
        """These options, with further keywords of `read_events` in place of those that are not set."""
        return replace(_combined({**_checked(defaults), **self.checked}), given=self.given, excluded=self.excluded)

    def for_another_table(self) -> Options:
        """Without the options that describe the main table alone."""
        return replace(self, columns={}, sheet=None, format=None, stamps=None)

    @property
    def step(self) -> int:
        """The width of one interval for detections."""
        return self.interval or MINUTE

    @property
    def all_sites(self) -> bool:
        return [name.casefold() for name in self.site] == ["all"]

    @property
    def wants_sites(self) -> bool:
        """Whether they speak of sites. In a table with no column of sites, each column of values is then one."""
        return bool(self.pool_sites or self.site or self.coordinates)

    def check_apply_to(self, layout: str) -> None:
        """Refuse options that this layout would have to ignore."""
        if idle := sorted(self.given - _EVERYWHERE - _APPLICABLE[layout]):
            raise FrapError(
                f"{idle[0]}= does not apply to the {layout} layout, which this file seems to have. "
                "Leave it out, or name another layout with layout=."
            )

    def within_dates(self, days: np.ndarray) -> np.ndarray:
        """Mark the days from `first_date` to `last_date`; at least one must be."""
        first = -math.inf if self.first_date is None else self.first_date
        last = math.inf if self.last_date is None else self.last_date
        chosen = (days >= first) & (days <= last)
        if not chosen.any():
            raise NothingRecorded(
                f"Nothing lies between first_date= and last_date=: the record runs from {show_day(days.min())} "
                f"to {show_day(days.max())}."
            )
        return chosen


def parse_options(raw: Mapping[str, Any]) -> Options:
    """Check the keywords of `read_events`, as Python or Hydra delivers them."""
    return _combined(_checked(raw))


def _checked(raw: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: OPTIONS[name].metadata["check"](name, value)
        for name, value in raw.items()
        if value is not None and not (value is False and OPTIONS[name].default is False)
    }


def _combined(checked: dict[str, Any]) -> Options:
    columns = {name.removesuffix("_column"): names for name, names in checked.items() if name.endswith("_column")}
    options = Options(**checked, columns=columns, given=frozenset(checked), checked=checked)
    if "length" in checked:
        options = replace(options, length=checks.count_intervals(checked["length"], options.step))
    _check_together(options)
    return options


def _check_together(options: Options) -> None:
    if options.merge_sites and options.pool_sites:
        raise FrapError(
            "merge_sites= makes the sites one, and pool_sites= gives each its own replicates. Set only one."
        )
    if options.merge_sites and options.coordinates:
        raise FrapError(
            "merge_sites= makes the sites one, so coordinates= has no use. For the sun, set latitude= and longitude=."
        )
    if (options.latitude is None) != (options.longitude is None):
        raise FrapError("latitude= and longitude= belong together. Give both.")
    if options.latitude is not None and not isinstance(options.start, SunStart):
        raise FrapError("latitude= and longitude= serve only to find the sun. Set start='sunrise', or leave them out.")
    if options.length and options.length * options.step > (36_600 * DAY if options.whole_record else DAY):
        raise FrapError(
            f"length={options.length} intervals of {show_duration(options.step)} last more than "
            + ("a century." if options.whole_record else "a day, so the days' windows would overlap.")
            + " Lower length= or interval="
            + ("." if options.whole_record else ", or set whole_record=True for one long replicate.")
        )
