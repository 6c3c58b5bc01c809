"""The bundled examples."""

from __future__ import annotations

from importlib import resources
from typing import Any, NamedTuple

import xarray as xr

from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.read.reading import read_events


class Example(NamedTuple):
    """A file beside this module, the words that credit it, and what the file itself does not say."""

    file: str
    credit: str
    interval: str | None = None
    series: str | None = None


EXAMPLES = {
    "seattle": Example("seattle.csv", "Seattle's wet days, 2012-2015 (NOAA)", series="Seattle wet days"),
    "rivendell": Example("rivendell_minutes.csv", "dawn song at Rivendell (US National Park Service)", interval="1min"),
    "rivendell_season": Example(
        "rivendell_season.csv.gz", "a season of dawn song at Rivendell (US National Park Service)", interval="1min"
    ),
}


def example_events(name: str = "seattle") -> xr.DataArray:
    """A bundled data set, as from `read_events`.

    "seattle" is Seattle's wet days in 2012-2015: one series, four years of 365 days. A day is wet when its
    precipitation is above zero. The record is public-domain data of the US National Oceanic and Atmospheric
    Administration (NOAA), taken from `seattle-weather.csv` in the package vega_datasets.

    "rivendell" is 15 bird species on 1-10 June 2021, in the 180 minutes from the start of each morning's first
    recording. A minute has an event if an unverified BirdNET detection with a confidence of at least 0.25 starts in
    it. The detections are from the package NSNSDAcoustics of the US National Park Service, Natural Sounds and Night
    Skies Division, under the MIT licence in `frap_torch/read/examples/rivendell-LICENSE.md`.

    "rivendell_season" is made in the same way: the 12 commonest species on 152 dated mornings from 16 March 2021.
    Its windows are the recorder's own periods, so an hour without a detection of any species counts as silent.
    """
    return read_example(name)


def read_example(name: str, **options: Any) -> xr.DataArray:
    """An example, with options of `read_events`."""
    if not isinstance(name, str) or name not in EXAMPLES:
        guess = did_you_mean(str(name), list(EXAMPLES))
        raise FrapError(f"There is no example {name!r}.{guess} The examples are: {', '.join(EXAMPLES)}.")
    example = EXAMPLES[name]
    options.setdefault("interval", example.interval)
    with resources.as_file(resources.files("frap_torch.read.examples") / example.file) as path:
        events = read_events(path, **options)
    return events.assign_coords(series=[example.series]) if example.series and len(events) == 1 else events
